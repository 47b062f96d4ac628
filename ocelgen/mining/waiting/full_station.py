"""Tests whether a station holds only so many orders, and lets in the next just as it makes room.

A station's *level* is the number of orders that have come in and not yet gone out. An order that
finds the level at its limit must wait, and comes in at the very moment at which another goes out.
Such coincidences also happen by chance, above all where times are coarse or regular. So they must
be far more common at that level than chance would make them, and the level must seldom be exceeded.

An order is *taken* when a resource takes it from the queue, before any setup or handling.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from ocelgen.arrays import Flags, Floats, Ints, quantile_of
from ocelgen.mining.evidence import CHANCE
from ocelgen.mining.settings.waiting import BufferSettings


@dataclass(frozen=True)
class Limit:
    """A limit on a station's queue, and the evidence for it."""

    #: How many orders may wait.
    size: int
    #: For each visit: whether it came just as the full station made room.
    blocked: Flags
    #: How many would have by chance.
    expected_by_chance: float


def find_limit(
    visits: pd.DataFrame,
    let_in: Floats,
    could_be_blocked: Flags,
    tolerance: float,
    settings: BufferSettings,
) -> Limit | None:
    """Return the limit on orders that one station has let in and not yet taken, if one is at work.

    The visits need `began`, `ready`, `taken` and `end`. `let_in` is when each took up a place, or
    NaN if the log does not say. Times within `tolerance` seconds of each other coincide.
    """
    came_in = np.where(np.isnan(let_in), visits["began"], let_in)
    entries = _Entries(came_in, ~np.isnan(let_in), could_be_blocked)
    taken = visits["taken"].to_numpy()
    limit = _test_limit(entries, taken, tolerance, settings)
    if limit is not None:
        return limit

    # With no buffer at all, it is the end of an operation that makes room.
    waits = taken - visits["ready"].to_numpy()
    orders_never_queue = quantile_of(waits, settings.unqueued_share) <= tolerance
    if not orders_never_queue:
        return None
    limit = _test_limit(entries, visits["end"].to_numpy(), tolerance, settings)
    return None if limit is None else replace(limit, size=0)


@dataclass(frozen=True)
class _Entries:
    """When each order took up a place at the station."""

    times: Floats
    #: Whether the log gives that time. If not, the visit's first event stands in for it.
    are_known: Flags
    could_be_blocked: Flags


class _Occupancy:
    """The level of a station over time. Orders that are not seen to go out do not count."""

    def __init__(self, came_in: Floats, went_out: Floats) -> None:
        self.is_counted = ~np.isnan(went_out)
        self._entries = np.sort(came_in[self.is_counted])
        self._exits = np.sort(went_out[self.is_counted])

    def level_before(self, times: Floats) -> Ints:
        """Return the level just before each time."""
        return np.searchsorted(self._entries, times) - np.searchsorted(self._exits, times)

    def level_after(self, times: Floats) -> Ints:
        """Return the level just after each time."""
        entered = np.searchsorted(self._entries, times, "right")
        return entered - np.searchsorted(self._exits, times, "right")

    def exits_between(self, starts: Floats, ends: Floats) -> Ints:
        """Return how many orders went out from each start to its end, both included."""
        return np.searchsorted(self._exits, ends, "right") - np.searchsorted(self._exits, starts)

    def usual_gap_between_exits(self) -> float:
        """Return the median, in seconds."""
        return np.median(np.diff(self._exits))


def _test_limit(
    entries: _Entries, went_out: Floats, tolerance: float, settings: BufferSettings
) -> Limit | None:
    """Return the level at which orders come in only as others go out, or None if there is none."""
    occupancy = _Occupancy(entries.times, went_out)
    just_before = entries.times - tolerance
    just_after = entries.times + tolerance
    level = occupancy.level_before(just_before)  # A blocked order sees the station full.
    own_exits = (went_out <= just_after).astype(int)
    meets_an_exit = occupancy.exits_between(just_before, just_after) > own_exits
    coincides = meets_an_exit & entries.are_known & (level > 0)
    suspects = coincides & entries.could_be_blocked
    if suspects.sum() < settings.fewest_coincidences:
        return None

    size = int(np.bincount(level[suspects]).argmax())
    found_full = level == size
    blocked = suspects & found_full
    # Those still waiting at the end are not counted in the level, and only seem to find room.
    found_room = (level > 0) & (level < size) & occupancy.is_counted
    chance = _chance_of_coincidence(occupancy, suspects[found_room], tolerance)
    expected = found_full.sum() * chance

    p_value = stats.poisson.sf(blocked.sum() - 1, settings.chance_margin * expected)
    is_beyond_chance = p_value < CHANCE / settings.strictness
    waited_for_room = np.count_nonzero(coincides & found_full)
    most_wait_when_full = waited_for_room >= settings.least_coinciding_share * found_full.sum()
    times_exceeded = np.count_nonzero(occupancy.level_after(just_after) > size)
    is_seldom_exceeded = times_exceeded <= settings.most_exceeded_share * blocked.sum()
    if is_beyond_chance and most_wait_when_full and is_seldom_exceeded:
        return Limit(size, blocked, float(expected))
    return None


def _chance_of_coincidence(
    occupancy: _Occupancy, coincided_with_room: Flags, tolerance: float
) -> float:
    """Return the chance that an order which is not blocked comes in just as another goes out."""
    at_random = 2 * tolerance / max(occupancy.usual_gap_between_exits(), tolerance)
    # How often orders meet an exit when there is room shows what coarse or regular times do.
    with_room = coincided_with_room.mean() if len(coincided_with_room) else 0.0
    return min(1.0, max(at_random, with_room))
