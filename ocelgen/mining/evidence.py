"""What a mining step found about one behaviour, and on what grounds."""

from typing import NamedTuple

from ocelgen.stats.fitting import Fit

#: The behaviours that the default method mines beyond the paper's six steps, and their titles.
BEHAVIOURS = {
    "dispatch": "Dispatch rules",
    "batch-policy": "Batch policy",
    "setups": "Setups and handling",
    "overlap": "Operations that overlap on a resource",
    "dedication": "Orders that keep their resource",
    "breakdowns": "Breakdowns",
    "maintenance": "Maintenance after so many orders",
    "interruptions": "Stops within operations",
    "calendars": "Shifts and calendars",
    "buffers": "Buffers and blocking",
    "travel": "Travel",
    "delays": "Delay that nothing explains",
    "rework": "Rework, sampled steps and scrap",
    "closed-loop": "Closed loop",
    "choice": "Choice between parallel machines",
    "attributes": "Times that depend on an attribute",
    "shared-resources": "Resources that serve several operations",
}

#: A behaviour enters the model only if chance would show it less often than this. Every station
#: is tested for each, so it is far below the usual 5%.
CHANCE = 1e-4


class Finding(NamedTuple):
    """One line of the report, with any fits behind it by their titles."""

    behaviour: str
    where: str
    found: str
    grounds: str
    fits: tuple[tuple[str, Fit], ...] = ()
