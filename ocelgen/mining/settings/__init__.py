"""Every threshold of mining, by name and with its reason. No user has to set any of them."""

from dataclasses import dataclass, field

from ocelgen.drift.in_log.settings import DriftSettings
from ocelgen.history.idleness import StopSettings
from ocelgen.mining.settings.capacity import CapacitySettings
from ocelgen.mining.settings.downtime import DowntimeSettings
from ocelgen.mining.settings.durations import DurationsSettings
from ocelgen.mining.settings.policies import PoliciesSettings
from ocelgen.mining.settings.prepare import PrepareSettings
from ocelgen.mining.settings.routes import RoutesSettings
from ocelgen.mining.settings.selection import SelectionSettings
from ocelgen.mining.settings.waiting import WaitingSettings


@dataclass(frozen=True)
class Settings:
    """A section for each folder of mining, and for the detectors that it shares with others."""

    prepare: PrepareSettings = field(default_factory=PrepareSettings)
    routes: RoutesSettings = field(default_factory=RoutesSettings)
    capacity: CapacitySettings = field(default_factory=CapacitySettings)
    waiting: WaitingSettings = field(default_factory=WaitingSettings)
    downtime: DowntimeSettings = field(default_factory=DowntimeSettings)
    durations: DurationsSettings = field(default_factory=DurationsSettings)
    policies: PoliciesSettings = field(default_factory=PoliciesSettings)
    selection: SelectionSettings = field(default_factory=SelectionSettings)
    stops: StopSettings = field(default_factory=StopSettings)
    drift: DriftSettings = field(default_factory=DriftSettings)
