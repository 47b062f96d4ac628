"""Sets of time intervals, each given as an array of starts and an array of ends.

An interval holds its start but not its end. One that does not start before it ends, or that has a
NaN for either, is empty.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints


class Intervals(NamedTuple):
    """Some intervals. They may overlap, unless they come from `union` or `without`."""

    starts: Floats
    ends: Floats

    def hold(self, times: Floats) -> Flags:
        """Return whether each time lies in at least one of the intervals."""
        return covering(self.starts, self.ends, times) > 0


def covering(starts: Floats, ends: Floats, times: Floats) -> Ints:
    """Return how many of the intervals hold each time."""
    proper = starts < ends
    opened = np.searchsorted(np.sort(starts[proper]), times, "right")
    closed = np.searchsorted(np.sort(ends[proper]), times, "right")
    return opened - closed


def coverage(starts: Floats, ends: Floats) -> Callable[[Floats], Floats]:
    """Return a function that gives how much of the time up to each of some times is covered.

    A moment is covered if it lies in at least one of the intervals, which must be finite.
    """
    proper = starts < ends
    edges = np.sort(np.r_[starts[proper], ends[proper]])
    if not len(edges):
        return np.zeros_like
    is_covered = covering(starts, ends, edges[:-1]) > 0
    covered_by_edge = np.r_[0, np.cumsum(np.diff(edges) * is_covered)]
    return lambda times: np.interp(times, edges, covered_by_edge)


def covered(starts: Floats, ends: Floats, times: Floats) -> Floats:
    """Return the `coverage` at these times."""
    return coverage(starts, ends)(times)


def together(sets: Sequence[Intervals]) -> Intervals:
    """Return the intervals of any number of sets as one set."""
    starts = np.concatenate([[], *(intervals.starts for intervals in sets)])
    ends = np.concatenate([[], *(intervals.ends for intervals in sets)])
    return Intervals(starts, ends)


def union(intervals: Intervals) -> Intervals:
    """Return the time that the intervals cover, as intervals that are in order and apart."""
    proper = intervals.starts < intervals.ends
    starts = np.sort(intervals.starts[proper])
    ends = np.sort(intervals.ends[proper])
    # Nothing is open between the first n ends and the next start, if that comes after them.
    opens = np.ones(len(starts), bool)
    closes = np.ones(len(starts), bool)
    opens[1:] = closes[:-1] = starts[1:] > ends[:-1]
    return Intervals(starts[opens], ends[closes])


def without(kept: Intervals, removed: Intervals) -> Intervals:
    """Return the time that `kept` covers and `removed` does not, in order and apart."""
    edges = np.unique(np.concatenate([*kept, *removed]))
    remains = kept.hold(edges[:-1]) & ~removed.hold(edges[:-1])
    return union(Intervals(edges[:-1][remains], edges[1:][remains]))


def covered_by_at_least(intervals: Intervals, count: int) -> Intervals:
    """Return the time in which `count` or more of the intervals overlap, in order and apart."""
    proper = intervals.starts < intervals.ends
    starts = np.sort(intervals.starts[proper])[count - 1 :]
    ends = np.sort(intervals.ends[proper])[: len(starts)]
    # So many are open whenever the starts are that many ahead of the ends.
    return union(Intervals(starts, ends))
