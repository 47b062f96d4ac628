"""Runs pm4py's Heuristics Miner, which decides which edges of a process are real and which noise.

This is the one place that uses pm4py. It is AGPL and slow to import, so it is loaded late.
"""

import contextlib
import io
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

# Activities are labelled by station and event class, so no edge has a reverse. One sighting then
# gives this dependency measure, and only the noise filter drops edges.
_DEPENDENCY_OF_ONE_SIGHTING = 0.5
# An order is in one place at a time, so no split is a parallel fork.
_NEVER_PARALLEL = float("inf")


@cache
def load() -> Any:
    """Return pm4py's Heuristics Miner, without the banner that importing it prints."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        from pm4py.algo.discovery.heuristics.variants import classic
    return classic


def dependencies(
    follows: Mapping[tuple[str, str], int], first: str, last: str, noise: float
) -> set[tuple[str, str]]:
    """Return the edges of a directly-follows graph that the Heuristics Miner keeps.

    `follows` counts each pair of activities. Every trace goes from the activity `first` to `last`.
    `noise` is the miner's pre-cleaning threshold, from 0 to 1.
    """
    if not follows:
        return set()
    miner = load()
    occurrences = _occurrences(follows)
    net = miner.apply_heu_dfg(
        dict(follows),
        activities=list(occurrences),
        activities_occurrences=dict(occurrences),
        start_activities={first: occurrences[first]},
        end_activities={last: occurrences[last]},
        parameters={
            miner.Parameters.DEPENDENCY_THRESH: _DEPENDENCY_OF_ONE_SIGHTING,
            miner.Parameters.AND_MEASURE_THRESH: _NEVER_PARALLEL,
            miner.Parameters.DFG_PRE_CLEANING_NOISE_THRESH: noise,
        },
    )
    return {
        (source, target.node_name)
        for source, node in net.nodes.items()
        for target in node.output_connections
    }


def _occurrences(follows: Mapping[tuple[str, str], int]) -> Counter[str]:
    """Return how often each activity is left or entered, whichever is more."""
    leaving = Counter[str]()
    entering = Counter[str]()
    for (source, target), count in follows.items():
        leaving[source] += count
        entering[target] += count
    return leaving | entering
