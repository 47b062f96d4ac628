"""Edits to how one station works. The fields mean what the station's keys of those names mean."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ocelgen.model.data import AnyModel
from ocelgen.model.distributions import Distribution
from ocelgen.model.edits.base import KEEP, Edit, Keep, station_named, with_station
from ocelgen.model.rules import BatchRule, Rule, TimeRule, TravelRule
from ocelgen.model.stations import Dispatch, Setup


@dataclass(frozen=True)
class StationEdit(Edit):
    """An edit whose further fields are keys of the station, which it sets."""

    station: str

    def apply(self, model: AnyModel) -> AnyModel:
        keys = {key: value for key, value in vars(self).items() if key != "station"}
        return with_station(model, self.station, **keys)


@dataclass(frozen=True)
class SetBatchSizes(StationEdit):
    """Set the least and most orders in a batch."""

    batch_min: int | Keep = KEEP
    batch_max: int | Keep = KEEP


@dataclass(frozen=True)
class SetBatchPolicy(StationEdit):
    """Set which orders may share a batch."""

    batch_by: list[str] | Keep = KEEP
    batch_groups: list[BatchRule] | Keep = KEEP


@dataclass(frozen=True)
class SetBuffer(StationEdit):
    """Limit the queue, or with None lift the limit."""

    buffer: int | Keep | None = KEEP
    blocking: Literal["after_service", "before_service"] | Keep = KEEP


@dataclass(frozen=True)
class SetDispatch(StationEdit):
    """Set which waiting order goes next."""

    dispatch: Dispatch | Keep = KEEP
    priority_first: Literal["low", "high"] | Keep = KEEP


@dataclass(frozen=True)
class SetChoice(StationEdit):
    """Set which free resource takes an order. `resources` puts them in order of preference."""

    choice: Literal["longest_idle", "first", "random"]
    weights: dict[str, float] | Keep = KEEP
    resources: list[str] | Keep = KEEP


@dataclass(frozen=True)
class SetSetup(StationEdit):
    """Set the changeover between unlike operations."""

    setup: Setup | None


@dataclass(frozen=True)
class SetHandling(StationEdit):
    """Set the time that a resource spends before every operation."""

    handling: Distribution | None


@dataclass(frozen=True)
class SetOverlap(StationEdit):
    """Set how long before the end of an operation the next can begin."""

    overlap: Distribution | None


@dataclass(frozen=True)
class SetTravel(StationEdit):
    """Set the time to get to the station."""

    travel: list[TravelRule]


@dataclass(frozen=True)
class SetDelay(StationEdit):
    """Set the wait before the station that no resource explains."""

    delay: list[TravelRule]


@dataclass(frozen=True)
class SetStationTimes(StationEdit):
    """Replace all processing times of the station."""

    times: list[TimeRule]


@dataclass(frozen=True)
class AddDedications(Edit):
    """Add visits for which an order must go back to the resource that it had before."""

    station: str
    rules: list[Rule]

    def apply(self, model: AnyModel) -> AnyModel:
        earlier = station_named(model, self.station).dedicated
        return with_station(model, self.station, dedicated=[*earlier, *self.rules])


@dataclass(frozen=True)
class SetPlannedTimes(Edit):
    """Set the times that "shortest first" goes by, for the rules with certain means."""

    station: str
    planned_by_mean: Mapping[float, float]

    def apply(self, model: AnyModel) -> AnyModel:
        times = [
            rule.model_copy(update={"planned_s": self.planned_by_mean.get(rule.duration.mean)})
            for rule in station_named(model, self.station).times
        ]
        return with_station(model, self.station, times=times)
