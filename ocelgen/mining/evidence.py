"""What a mining step found about one behaviour, and on what grounds."""

from typing import NamedTuple

from ocelgen.model.edits.base import Edit
from ocelgen.stats.fitting import Fit

#: The behaviours that the default method mines beyond the paper's six steps, and their titles.
BEHAVIOURS = {
    "screening": "Dirt in the log",
    "dispatch": "Dispatch rules",
    "batch-policy": "Batch policy",
    "setups": "Setups and handling",
    "overlap": "Operations that overlap on a resource",
    "dedication": "Orders that keep their resource",
    "breakdowns": "Breakdowns",
    "maintenance": "Maintenance after so many orders",
    "interruptions": "Stops within operations",
    "calendars": "Shifts and calendars",
    "closures": "Holidays and closures",
    "buffers": "Buffers and blocking",
    "travel": "Travel",
    "delays": "Delay that nothing explains",
    "hidden-pools": "Resources that wait for something unseen",
    "spare-capacity": "More slots than were seen in use",
    "open-orders": "Orders that only seem to have left",
    "rework": "Rework, sampled steps and scrap",
    "route-memory": "Routes that depend on an order's past or attributes",
    "closed-loop": "Closed loop",
    "choice": "Choice between parallel machines",
    "attributes": "Times that depend on an attribute",
    "shared-resources": "Resources that serve several operations",
}

#: The behaviours that stand for waiting whose cause the log does not show.
UNEXPLAINED = ("delays", "hidden-pools")

#: A behaviour enters the model only if chance would show it less often than this. Every station
#: is tested for each, so it is far below the usual 5%.
CHANCE = 1e-4


class Finding(NamedTuple):
    """A behaviour that a stage proposes: its edits to the model, and the evidence for them.

    It is also one line of the report.
    """

    #: A key of `BEHAVIOURS`.
    behaviour: str
    #: The station, resources or order type that it is about.
    where: str
    #: What was found, and on what grounds, in words.
    found: str
    grounds: str
    #: The distributions that were fitted for it, each with a title for its chart.
    fits: tuple[tuple[str, Fit], ...] = ()
    #: What puts it into the base model. None are needed if the base model already holds it.
    edits: tuple[Edit, ...] = ()
    #: Another explanation that fits the same evidence, in words. The finding then stays only if
    #: the replay is better for it.
    rival: str | None = None
    #: Whether it is in the model only if selection takes it.
    is_proposal: bool = False
    #: Whether the user's own records state it, so that no replay may overrule it.
    is_recorded: bool = False

    @property
    def key(self) -> tuple[str, str]:
        """Its behaviour and place, by which a `Selection` names it."""
        return self.behaviour, self.where
