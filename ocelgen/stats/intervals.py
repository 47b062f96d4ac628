"""Sets of time intervals, each given as an array of starts and an array of ends."""

from collections.abc import Callable

import numpy as np

from ocelgen.arrays import Floats, Ints


def covering(starts: Floats, ends: Floats, times: Floats) -> Ints:
    """How many of the intervals ``[start, end)`` hold each time."""
    proper = starts < ends
    opened = np.searchsorted(np.sort(starts[proper]), times, "right")
    return opened - np.searchsorted(np.sort(ends[proper]), times, "right")


def coverage(starts: Floats, ends: Floats) -> Callable[[Floats], Floats]:
    """Gives how much of the time up to each of some times lies in at least one of the intervals."""
    edges = np.sort(np.r_[starts[starts < ends], ends[starts < ends]])
    if not len(edges):
        return np.zeros_like
    inside = np.diff(edges) * (covering(starts, ends, edges[:-1]) > 0)
    sums = np.r_[0, inside.cumsum()]
    return lambda times: np.interp(times, edges, sums)


def covered(starts: Floats, ends: Floats, times: Floats) -> Floats:
    """The `coverage` at these times."""
    return coverage(starts, ends)(times)
