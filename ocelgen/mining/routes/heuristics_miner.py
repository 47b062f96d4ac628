"""The one place that uses pm4py. It is AGPL and slow to import, so it is loaded late."""

import contextlib
import io
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any


@cache
def load() -> Any:
    """pm4py's Heuristics Miner, without the banner that importing it prints."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        from pm4py.algo.discovery.heuristics.variants import classic
    return classic


def dependencies(
    follows: Mapping[tuple[str, str], int], first: str, last: str, noise: float
) -> set[tuple[str, str]]:
    """The edges of a directly-follows graph that the Heuristics Miner keeps."""
    miner = load()
    leaving, entering = Counter[str](), Counter[str]()
    for (source, target), count in follows.items():
        leaving[source] += count
        entering[target] += count
    occurrences = leaving | entering
    net = miner.apply_heu_dfg(
        dict(follows),
        activities=list(occurrences),
        activities_occurrences=dict(occurrences),
        start_activities={first: occurrences[first]},
        end_activities={last: occurrences[last]},
        parameters={
            # Labelled by station and event class, no edge has a reverse: one sighting gives 0.5.
            miner.Parameters.DEPENDENCY_THRESH: 0.5,
            # An order is in one place at a time, so no split is a parallel fork.
            miner.Parameters.AND_MEASURE_THRESH: float("inf"),
            miner.Parameters.DFG_PRE_CLEANING_NOISE_THRESH: noise,
        },
    )
    return {
        (name, target.node_name)
        for name, node in net.nodes.items()
        for target in node.output_connections
    }
