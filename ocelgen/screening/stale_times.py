"""Finds times that cannot be true: placeholders, and tickets that nobody closed.

One such time can stretch a log of two days to a year, and so ruin its release rate, its calendars
and a resource's mean time. Length alone proves nothing, as an operation may really last through a
breakdown or a weekend. So a time is stale only if the rest of the log speaks against it:

- it lies far outside the period in which everything else happened;
- many rows share it, although their other times are far away and far apart; or
- it makes an operation very long, and the resource or the order did other work all the while.

Only that time is removed. ``trusted_times.py`` keeps what it can of the row.
"""

from dataclasses import replace

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints, known
from ocelgen.durations import DAY, HOUR
from ocelgen.logs.event_log import EventLog
from ocelgen.screening.mended import Mended
from ocelgen.screening.route_fit import RouteFit
from ocelgen.screening.rows import FEWEST_ROWS, Rows, quantile_by
from ocelgen.screening.trusted_times import keep_trusted

# The body of a log is its distinct times, without this share at either end.
_FRINGE = 0.1
# A time is cut off from the body by a silence longer than the body, and longer than this.
_SHORTEST_VOID = 7 * DAY
# A plant may close for weeks. Work that looks whole is set aside only beyond a silence this long.
_LONGER_THAN_A_CLOSURE = 180 * DAY
# An operation may reach out of the log's period by a long weekend, by this share of the period, or
# by this quantile of all durations, whichever is most.
_LONG_WEEKEND = 4 * DAY
_OVERHANG_SHARE = 0.05
_OVERHANG_QUANTILE = 0.99
# An operation is suspect if it takes so many times the usual, and at least an hour.
_VERY_LONG = 10
# So many rows must share a time before it may be a placeholder.
_FEWEST_SHARING = 5
# So many whole operations in the midst of a long one show that its resource had not stopped.
_FEWEST_OVERTAKING = 3
# A resource serves one order at a time if at most this share of its other rows overlap.
_RARE_OVERLAPS = 0.02
# Where several are served at once, one slot may fail while the others work. There a stale row takes
# over a day, and lies beyond a jump by this factor in the resource's sorted durations.
_JUMP = 5
# An order's other rows vouch for a time if one is within this share of the operation's length.
_NEAR_SHARE = 0.25


def drop_stale_times(log: EventLog) -> Mended | None:
    """Return the log without its stale times, or None if it has none."""
    rows = Rows.of(log)
    trusted = rows
    # Each test sees only the times that those before it have left.
    for test in (_without_outlying, _without_placeholders, _without_overhanging, _without_unclosed):
        trusted = test(trusted)
    return None if trusted is rows else keep_trusted(rows, trusted)


def _without(rows: Rows, starts: Flags, ends: Flags, arrivals: Flags | None = None) -> Rows:
    """Return the rows without these times: the very same object, if there are none."""
    if arrivals is None:
        arrivals = starts  # No arrival is later than its start, so it is at least as stale.
    if not (starts.any() or ends.any() or arrivals.any()):
        return rows
    return replace(
        rows,
        arrive=np.where(arrivals, np.nan, rows.arrive),
        start=np.where(starts, np.nan, rows.start),
        end=np.where(ends, np.nan, rows.end),
    )


def _without_outlying(rows: Rows) -> Rows:
    """Remove the times that a long silence cuts off from the body of the log."""
    times = np.unique(known(np.concatenate([rows.arrive, rows.start, rows.end])))
    if _FRINGE * len(times) < 1:
        return rows
    fringe = int(_FRINGE * len(times))
    void = max(times[-1 - fringe] - times[fringe], _SHORTEST_VOID)
    if np.diff(times).max() <= void:
        return rows

    # What follows a silence may be the first work after a closure, so it must be remote.
    earliest, _ = _period(times, fringe, void)
    remote_before, remote_after = _period(times, fringe, max(void, _LONGER_THAN_A_CLOSURE))
    order_goes_on = np.bincount(rows.order, rows.ended >= earliest)[rows.order] > 0
    never_closed = np.isnan(rows.end)
    earliest_allowed = np.where(order_goes_on | never_closed, earliest, remote_before)

    def is_outside(time: Floats) -> Flags:
        return (time < earliest_allowed) | (time > remote_after)

    return _without(rows, is_outside(rows.start), is_outside(rows.end), is_outside(rows.arrive))


def _period(times: Floats, fringe: int, void: float) -> tuple[float, float]:
    """Return the first and last of the sorted times that no `void` parts from their body."""
    after_void = np.flatnonzero(np.diff(times) > void) + 1
    first = after_void[after_void <= fringe].max(initial=0)
    beyond = after_void[after_void >= len(times) - fringe].min(initial=len(times))
    return times[first], times[beyond - 1]


def _without_placeholders(rows: Rows) -> Rows:
    """Remove a constant that stands for "unknown", such as the time of the export."""
    starts = _has_placeholder(rows, rows.start, rows.end)
    ends = _has_placeholder(rows, rows.end, rows.start)
    return _without(rows, starts, ends)


def _has_placeholder(rows: Rows, times: Floats, other_times: Floats) -> Flags:
    """Return which rows have the commonest of the `times`, if that makes most of them very long.

    A batch, or a cut at a shift change, also gives rows one time. But their other times are close.
    """
    none = np.zeros(len(rows), bool)
    values, counts = np.unique(times[~np.isnan(rows.duration)], return_counts=True)
    if counts.max(initial=0) < _FEWEST_SHARING:
        return none
    shares_it = (times == values[counts.argmax()]) & ~np.isnan(rows.duration)
    if np.median(rows.duration[shares_it]) <= HOUR:
        return none
    longest = quantile_by(rows.resource + 1, np.where(shares_it, np.nan, rows.duration), 0.9)
    limit = np.maximum(_VERY_LONG * longest[shares_it], _shortest_suspect(rows))
    spread = np.ptp(np.quantile(other_times[shares_it], [0.25, 0.75]))
    is_far = (rows.duration[shares_it] > limit) & (spread > limit)
    return shares_it if is_far.mean() > 0.5 else none


def _shortest_suspect(rows: Rows) -> float:
    """Return the least length of a suspect row. On a coarse clock, one tick may be a day."""
    return max(HOUR, 3 * rows.shortest)


def _without_overhanging(rows: Rows) -> Rows:
    """Remove starts long before anything ended, and ends long after anything started."""
    whole = ~np.isnan(rows.duration)
    if whole.sum() < FEWEST_ROWS:
        return rows
    opening = np.nanmin(rows.end)
    closing = np.nanmax(rows.start)
    overhang = np.fmax(opening - rows.start, rows.end - closing)
    inside = whole & (overhang <= 0)
    if np.nanmax(overhang) <= _LONG_WEEKEND or not inside.any():
        return rows
    allowed = max(
        _LONG_WEEKEND,
        _OVERHANG_SHARE * (closing - opening),
        np.quantile(rows.duration[inside], _OVERHANG_QUANTILE),
    )
    # Some resources usually take that long, as an oven or an outside supplier may.
    usual = quantile_by(rows.resource + 1, np.where(inside, rows.duration, np.nan), 0.5)
    length = rows.duration
    if not rows.log.reading.is_cut:  # A cut keeps the open rows from before it on purpose.
        length = np.where(np.isnan(rows.end), closing - rows.start, length)
    is_long = length > _VERY_LONG * np.where(np.isnan(usual), rows.usual, usual)
    starts = is_long & (rows.start < opening - allowed)
    ends = is_long & (rows.end > closing + allowed)
    return _without(rows, starts, ends)


def _without_unclosed(rows: Rows) -> Rows:
    """Remove the doubtful time of each very long operation during which work went on."""
    is_long = (rows.duration > _VERY_LONG * rows.usual) & (rows.duration > _shortest_suspect(rows))
    if len(rows) < FEWEST_ROWS or not is_long.any():
        return rows
    is_long &= rows.duration > _VERY_LONG * rows.usual_for_kind
    is_stale = np.zeros(len(rows), bool)
    for resource in np.unique(rows.resource[is_long & (rows.resource >= 0)]):
        is_stale[_overtaken(rows, rows.by_resource[resource], is_long)] = True

    starts = np.zeros(len(rows), bool)
    ends = np.zeros(len(rows), bool)
    routes = None
    for row in np.flatnonzero(is_long).tolist():
        others = np.array(rows.of_order(rows.order[row]))
        others = others[others != row]
        within = (rows.start[others] > rows.start[row]) & (rows.end[others] < rows.end[row])
        if not (is_stale[row] or (within.any() and not rows.steps_overlap)):
            continue
        starts[row], ends[row] = _doubtful_time(rows, row, others, within.any())
        # An order that went on long before the row's end may have left it just after its start.
        went_on = rows.next_start[row] < rows.end[row] - _NEAR_SHARE * rows.duration[row]
        if starts[row] and went_on:
            routes = routes or RouteFit(rows, is_long)
            if routes.belongs_at_its_start(row):
                starts[row] = False
                ends[row] = True
    return _without(rows, starts, ends)


def _overtaken(rows: Rows, on_resource: Ints, is_long: Flags) -> Ints:
    """Return those of a resource's long rows that it cannot have been busy with."""
    suspects = on_resource[is_long[on_resource]]
    others = on_resource[~is_long[on_resource]]
    starts = rows.start[others]
    # Next to a real stop, other slots finish and begin their work, so the edges do not count.
    edge = _NEAR_SHARE * rows.duration[suspects]
    before = np.searchsorted(starts, rows.start[suspects] + edge)
    meanwhile = np.searchsorted(starts, rows.end[suspects] - edge) - before
    suspects = suspects[meanwhile >= _FEWEST_OVERTAKING]

    overlaps = (starts[1:] < rows.end[others][:-1]) & (starts[1:] > starts[:-1])
    if overlaps.sum() <= _RARE_OVERLAPS * len(others):
        return suspects
    durations = np.sort(known(rows.duration[on_resource]))
    beyond_jump = durations[1:][(durations[1:] > _JUMP * durations[:-1]) & (durations[1:] > DAY)]
    return suspects[rows.duration[suspects] >= beyond_jump.min(initial=np.inf)]


def _doubtful_time(rows: Rows, row: int, others: Ints, encloses: bool) -> tuple[bool, bool]:
    """Return whether a row's start is stale, and whether its end is.

    It is the one that is further from the `others`, the rest of its order. If both are near and
    the row `encloses` none of them, the order was really held there, and neither is stale.
    """
    times = known(np.concatenate([rows.start[others], rows.end[others]]))
    if not len(times):
        return False, True
    to_start = np.abs(times - rows.start[row]).min()
    to_end = np.abs(times - rows.end[row]).min()
    if max(to_start, to_end) < _NEAR_SHARE * rows.duration[row] and not encloses:
        return False, False
    return to_start > to_end, to_start <= to_end
