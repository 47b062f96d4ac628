"""The resources that are at work when the log ends, and the slots that each has then."""

from collections.abc import Collection
from dataclasses import dataclass, field

from ocelgen.drift.in_log.capacity import detect_capacity_changes
from ocelgen.mining.capacity.slots import Capacities
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts


@dataclass(frozen=True)
class PresentCapacity(Result):
    """The capacity that the model gets. Unless the latest plant is mined, it is the whole log's."""

    #: The resources of each station.
    resources: dict[str, list[str]]
    slots: dict[str, int]
    #: The least and most orders in a batch, by station.
    batch: dict[str, tuple[int, int]]
    #: Since when each resource that has stopped working has been silent.
    silent: dict[str, float] = field(default_factory=dict)
    #: When each resource's capacity last changed. Earlier idleness says nothing of how it works.
    changed_at: dict[str, float] = field(default_factory=dict)

    def has_single_slots(self, station: str) -> bool:
        """Return whether each resource of a station runs one operation at a time."""
        return all(self.slots.get(name, 1) == 1 for name in self.resources[station])


@stage(
    takes=Columns(
        visits=(
            "order_type step station resource last finished ready arrive start end ended run "
            "group least bound"
        ),
        runs="station resource start end",
    )
)
def find_present_capacity(
    given: Inputs, stations: Stations, graph: Multigraph, capacities: Capacities, shifts: Shifts
) -> PresentCapacity:
    """Allow for resources that have stopped, come back, or gained or lost slots."""
    if not given.options.latest:
        return PresentCapacity(stations.resources, capacities.slots, capacities.batch)
    detected = detect_capacity_changes(
        given.visits,
        given.runs,
        graph.moves,
        capacities.slots,
        capacities.batch,
        shifts.calendars,
        given.options.settings.drift,
    )
    seen = set(given.runs["resource"].unique())
    resources = {
        station: _working(names, seen, detected.silent)
        for station, names in stations.resources.items()
    }
    return PresentCapacity(
        resources,
        detected.slots,
        capacities.batch,
        detected.silent,
        detected.since,
        changes=detected.changes,
    )


def _working(resources: list[str], seen: Collection[str], silent: Collection[str]) -> list[str]:
    """Return those that have worked of late and still do, but never leave a station with none."""
    recent = [name for name in resources if name in seen]
    return [name for name in recent if name not in silent] or recent or resources
