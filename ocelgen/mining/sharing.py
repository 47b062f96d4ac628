"""How orders share a station's resources: at once, in batches, or each keeping to its own."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ocelgen.history.visits import time_resolution
from ocelgen.mining.capacity.batch_groups import PLACE, BatchGroups, find_groups
from ocelgen.mining.capacity.batch_policy import Batching, find_batching
from ocelgen.mining.capacity.dedication import Dedications, find_dedications
from ocelgen.mining.capacity.overlaps import Overlaps, find_overlaps
from ocelgen.mining.capacity.slots import Capacities, extract_capacities
from ocelgen.mining.prepare.multigraph import Multigraph


@dataclass(frozen=True)
class Sharing:
    """Each step's result."""

    overlaps: Overlaps
    capacities: Capacities
    batching: Batching
    groups: BatchGroups
    dedications: Dedications

    def batch_by(self) -> dict[str, list[str]]:
        """By station: the fields that a batch agrees in, beside any group."""
        return {
            station: [
                name for name in fields if station not in self.groups.rules or name not in PLACE
            ]
            for station, fields in self.batching.batch_by.items()
        }


def find_sharing(
    graph: Multigraph,
    stations: Mapping[str, list[str]],
    kinds: Sequence[str],
    wanted: Collection[str],
) -> tuple[Multigraph, Sharing]:
    """The graph gets the runs' `vacated`, and the visits' `group`, `least` and `bound`."""
    visits, runs = graph.visits, graph.runs
    homes = Counter(name for own in stations.values() for name in own)
    apart = [name for name, own in stations.items() if all(homes[each] == 1 for each in own)]
    overlaps = find_overlaps(
        runs, visits, apart if "overlap" in wanted else [], time_resolution(visits)
    )
    runs = runs.assign(vacated=overlaps.vacated)
    single = {each for name in overlaps.times for each in stations[name]}
    capacities = extract_capacities(runs, visits, single)
    batching = Batching()
    if "batch-policy" in wanted:
        batching = find_batching(visits, capacities.batch, [*kinds, "step"])
    groups = find_groups(visits, capacities.batch, batching.batch_by)
    ungrouped = [each for each in batching.findings if each.where not in groups.rules]
    batching = replace(batching, findings=ungrouped)
    several = [name for name in apart if len(stations[name]) > 1 and capacities.batch[name][1] == 1]
    dedications = find_dedications(visits, several if "dedication" in wanted else [])
    visits = visits.assign(group=groups.group, least=groups.least, bound=dedications.bound)
    sharing = Sharing(overlaps, capacities, batching, groups, dedications)
    return replace(graph, visits=visits, runs=runs), sharing
