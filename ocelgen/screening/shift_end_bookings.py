"""Finds ends that were booked at the end of the shift, hours after the work was done.

A ticket that is left open is often closed when the shift ends, by hand or by the system. Such rows
are far too long, and all end at one time of day. Work that is cut or blocked at a shift change does
that too. So it counts as a habit only if the log contradicts most of those ends: the order's next
step, or the next operation of a resource with one slot, had begun before.

Once the habit is known, every long row that ends at that time of day gets an estimated end, whether
anything contradicts it or not. ``late_ends.py`` mends late ends that keep to no time of day.
"""

import numpy as np
from scipy.special import bdtrc

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.durations import DAY, HOUR
from ocelgen.errors import listing
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.table import counted
from ocelgen.screening.mended import Mended
from ocelgen.screening.rows import FEWEST_ROWS, Rows, quantile_by, rebuilt

# Times of day are rounded to this, as bookings by hand take some minutes.
_BIN = HOUR / 4
_BINS = int(DAY / _BIN)
# A row is long if it takes so many times a full operation. Beyond a long weekend it is stale.
_LONG = 2
_LONG_WEEKEND = 4 * DAY
# Fewer contradicted ends at one time of day show no habit.
_FEWEST_CASES = 5
# They gather at that time if chance would put as many there at most this seldom.
_CHANCE = 1e-6
# If more than this share of a resource's other rows overlap, an overlap there contradicts nothing.
_RARE_OVERLAPS = 0.05
# The next start is taken for the end if the duration is then within this quantile of the others.
_LIKELY_QUANTILE = 0.95


def mend_shift_end_bookings(log: EventLog) -> Mended | None:
    """Return the log with estimates for the ends booked at a shift's end, or None if none is."""
    if len(log.operations) < FEWEST_ROWS:
        return None
    rows = Rows.of(log)
    is_long = (rows.duration > _LONG * rows.usual) & (rows.duration < _LONG_WEEKEND)
    if is_long.sum() < _FEWEST_CASES:
        return None
    time_of_day = _times_of_day(log)
    if not _gathers(time_of_day, is_long).any():  # Speed: the rest is dearer.
        return None
    is_long &= rows.duration > _LONG * rows.usual_for_kind
    latest_end = _latest_ends(rows, is_long)
    is_contradicted = latest_end < rows.end
    cases = np.bincount(time_of_day, is_long & is_contradicted, _BINS)
    are_most = 2 * cases > np.bincount(time_of_day, is_long, _BINS)
    at_shift_end = (are_most & _gathers(time_of_day, is_long & is_contradicted))[time_of_day]
    has_habit = np.isin(rows.resource, rows.resource[at_shift_end & is_long & is_contradicted])
    is_late = at_shift_end & has_habit & (is_long | is_contradicted)
    if not is_late.any():
        return None

    late = np.flatnonzero(is_late)
    operations = log.operations.copy()
    operations.loc[is_late, "end"] = rows.times(_estimated_ends(rows, is_late, latest_end)[late])
    note = (
        f"{counted(len(late), 'end')} on {listing(operations['resource'][is_late].unique())} were "
        "booked at the end of a shift, most of them after the order or the resource had gone on "
        f"to other work ({rows.examples(late, 'end')}). Each is estimated from that next start and "
        "the resource's usual time."
    )
    return Mended(rebuilt(log, operations), [note])


def _times_of_day(log: EventLog) -> Ints:
    """Return the number of the quarter hour that is nearest to each end, on the local clock."""
    seconds = log.operations["end"].array.tz_localize(None).as_unit("s").asi8
    return ((seconds % DAY + _BIN / 2) // _BIN).astype(int) % _BINS


def _gathers(time_of_day: Ints, chosen: Flags) -> Flags:
    """Return for each time of day whether far more of its rows are `chosen` than of all rows."""
    cases = np.bincount(time_of_day[chosen], minlength=_BINS)
    ends = np.bincount(time_of_day, minlength=_BINS)
    chance = bdtrc(np.maximum(cases - 1, 0), ends, chosen.mean())
    return (cases >= _FEWEST_CASES) & (chance < _CHANCE)


def _latest_ends(rows: Rows, is_long: Flags) -> Floats:
    """Return for each row the first start that had to wait for its end, or NaN if none had to."""
    latest = np.full(len(rows), np.nan)
    for turns in rows.by_resource.values():
        start = rows.start[turns]
        # The orders of a batch start together, so the next operation is the first to start later.
        taken_over = np.append(start, np.nan)[np.searchsorted(start, start, "right")]
        moved_on = np.where(rows.next_start[turns] > start, rows.next_start[turns], np.nan)
        for next_start in (taken_over, moved_on):
            overlaps = (next_start < rows.end[turns])[~is_long[turns]]
            if overlaps.sum() <= _RARE_OVERLAPS * len(overlaps):
                latest[turns] = np.fmin(latest[turns], next_start)
    return latest


def _estimated_ends(rows: Rows, is_late: Flags, latest_end: Floats) -> Floats:
    """Return the latest end where that gives a likely duration, and else the end of a usual one."""
    sound = np.where(is_late, np.nan, rows.duration / np.maximum(rows.usual_for_kind, 1))
    usual = rows.usual_for_kind * quantile_by(rows.resource + 1, sound, 0.5)
    longest = rows.usual_for_kind * quantile_by(rows.resource + 1, sound, _LIKELY_QUANTILE)
    is_likely = latest_end - rows.start <= longest
    # A ticket that outlasted a shift's end was still in work then, and so holds a night.
    is_likely |= (rows.duration > DAY) & ~np.isnan(latest_end)
    return np.fmin(np.where(is_likely, latest_end, rows.start + usual), rows.end)
