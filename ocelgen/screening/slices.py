"""Joins the slices of one job: work reports, or a run that is cut at each change of shift.

Taken as operations, slices become loops in the route, and each seems to queue again. Two rows of
one order and operation on one resource are slices of one job if:

- the order did not arrive anew, or go to another step, between them;
- no other order started on the resource between them;
- the resource keeps such orders while others wait, as it would not if they were rework;
- such rows do not last just as long as the resource's other jobs, as rework would; and
- the pause between them was short, or off shift.

The job runs from the first slice's start to the last one's end, with its pauses.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints, combined, known
from ocelgen.durations import DAY, HOUR
from ocelgen.logs.event_log import AT_END, EventLog
from ocelgen.logs.operations.repeats import KEPT_SEPARATE
from ocelgen.logs.table import counted
from ocelgen.screening.mended import Mended
from ocelgen.screening.rows import Rows, quantile_by, rebuilt
from ocelgen.stats.intervals import coverage

# Fewer cases than this show no habit, of a resource or of a log.
_FEWEST_CASES = 5
# If the log does not show who waited, repeats are slices if other orders come between so few.
_RARELY_INTERRUPTED = 0.1
# Two sets of durations are alike if these quantiles are each within this factor.
_COMPARED_QUANTILES = (0.1, 0.5, 0.9)
_ALIKE_WITHIN = 1.3
_FEWEST_WHOLE_JOBS = 20
# A pause on shift is part of a job if it is no longer than the job's work, or than a meal break.
_MEAL_BREAK = HOUR
# A resource is off shift in the hours of the week when it works under this share of its mean.
_OFF_SHIFT_SHARE = 0.25
# No longer pause is time off.
_LONGEST_CLOSURE = 35 * DAY
_HOURS_IN_A_WEEK = round(7 * DAY / HOUR)


class _Repeats(NamedTuple):
    """Pairs of rows that follow each other among an order's rows on one resource."""

    earlier: Ints
    later: Ints

    def only(self, chosen: Flags) -> "_Repeats":
        return _Repeats(self.earlier[chosen], self.later[chosen])


def join_slices(log: EventLog) -> Mended | None:
    """Return the log with one operation for each job in slices, or None if it has no such jobs."""
    rows = Rows.of(log)
    repeats = _repeats(rows)
    if len(repeats.later) < _FEWEST_CASES:
        return None
    slices = repeats.only(_keeps_resource(rows, repeats))
    slices = slices.only(~_take_full_time(rows, repeats, slices))
    if len(slices.later) < _FEWEST_CASES:
        return None
    is_brief = _pause_on_shift(rows, slices) <= np.maximum(_work_of_job(rows, slices), _MEAL_BREAK)
    slices = slices.only(is_brief)
    if len(slices.later) < _FEWEST_CASES:
        return None

    heads = np.setdiff1d(slices.earlier, slices.later)
    note = (
        f"{len(slices.later) + len(heads)} rows are slices of {counted(len(heads), 'job')}: one "
        f"order on one resource, with no other order between ({rows.examples(heads)}). Each job "
        "counts as one operation, with its pauses."
    )
    if apart := len(repeats.later) - len(slices.later):
        note += (
            f" {counted(apart, 'other repeat')} came after another order or a long pause, or may "
            "be rework. Those stay operations of their own."
        )
    return Mended(_joined(rows, slices), [note])


def _repeats(rows: Rows) -> _Repeats:
    """Return the pairs in which the order may have stayed on the resource, by job and time."""
    if rows.steps_overlap:  # Rows on other resources may lie between a job's slices.
        sequence = np.lexsort((rows.resource, rows.order))
    else:
        sequence = np.arange(len(rows))
    earlier = sequence[:-1]
    later = sequence[1:]
    is_repeat = rows.resource[later] >= 0
    for name in (rows.order, rows.resource, rows.operation):
        is_repeat &= name[earlier] == name[later]
    is_repeat &= ~np.isnan(rows.duration[earlier] + rows.start[later])
    arrived_anew = rows.arrive[later] > rows.start[earlier]
    return _Repeats(earlier, later).only(is_repeat & ~arrived_anew)


def _keeps_resource(rows: Rows, repeats: _Repeats) -> Flags:
    """Return for each repeat whether the order kept the resource, as it does against rivals."""
    resource = rows.resource[repeats.later]
    rival = _next_rival(rows, repeats)
    interrupted = (rival >= 0) & (rows.start[rival] < rows.start[repeats.later])
    contested = (rival >= 0) & (rows.ready[rival] < rows.end[repeats.earlier])
    kept = contested & ~interrupted

    if contested.sum() >= _FEWEST_CASES:
        habit_of_log = 2 * kept.sum() >= contested.sum()
    else:
        habit_of_log = interrupted.mean() <= _RARELY_INTERRUPTED
    contests = np.bincount(resource, contested)
    habit = np.where(
        contests >= _FEWEST_CASES, 2 * np.bincount(resource, kept) >= contests, habit_of_log
    )
    return habit[resource] & ~interrupted


def _take_full_time(rows: Rows, repeats: _Repeats, slices: _Repeats) -> Flags:
    """Return for each pair whether its resource's "slices" last just as long as its whole jobs.

    Then they are rework that went ahead of the queue.
    """
    is_whole = ~np.isnan(rows.duration)
    is_whole[np.concatenate(repeats)] = False
    # Some order types may be reworked and others not, so each is measured by its own whole jobs.
    kind = combined(rows.resource, rows.operation, rows.order_type)
    usual = quantile_by(kind, np.where(is_whole, rows.duration, np.nan), 0.5)
    length = rows.duration / np.where(usual > 0, usual, np.nan)
    resources = rows.resource[slices.later]
    is_rework = np.zeros(len(resources), bool)
    for resource in np.unique(resources).tolist():
        here = resources == resource
        turns = rows.by_resource[resource]
        wholes = known(length[turns[is_whole[turns]]])
        parts = known(length[np.unique(np.concatenate(slices.only(here)))])
        if len(wholes) < _FEWEST_WHOLE_JOBS or not len(parts):
            continue
        of_parts = np.quantile(parts, _COMPARED_QUANTILES)
        of_wholes = np.quantile(wholes, _COMPARED_QUANTILES)
        longer = np.maximum(of_parts, of_wholes)
        is_rework[here] = (longer < _ALIKE_WITHIN * np.minimum(of_parts, of_wholes)).all()
    return is_rework


def _next_rival(rows: Rows, repeats: _Repeats) -> Ints:
    """Return the next row of another order on the resource after each earlier row, or -1."""
    rival = np.full(len(repeats.earlier), -1)
    resources = rows.resource[repeats.earlier]
    for resource in np.unique(resources):
        here = resources == resource
        earlier = repeats.earlier[here]
        turns = rows.by_resource[resource]
        order = np.append(rows.order[turns], -1)
        following = np.searchsorted(rows.start[turns], rows.end[earlier])
        changes = np.append(np.flatnonzero(np.diff(order)) + 1, len(turns))
        next_change = changes[np.searchsorted(changes[:-1], following, "right")]
        is_own = order[following] == rows.order[earlier]
        rival[here] = np.append(turns, -1)[np.where(is_own, next_change, following)]
    return rival


def _job_numbers(slices: _Repeats) -> Ints:
    """Return a number from 0 for each pair, which the pairs of one job share."""
    return np.cumsum(np.append(False, slices.earlier[1:] != slices.later[:-1]))


def _work_of_job(rows: Rows, slices: _Repeats) -> Floats:
    """Return for each pair the seconds of work in all slices of its job."""
    job = _job_numbers(slices)
    is_final = np.append(np.diff(job) != 0, True)
    final_work = np.nan_to_num(rows.duration[slices.later]) * is_final
    work = np.bincount(job, rows.duration[slices.earlier] + final_work)
    return work.astype(float)[job]


def _pause_on_shift(rows: Rows, slices: _Repeats) -> Floats:
    """Return how much of each long pause the resource could have worked. Short ones count whole.

    It could not when the whole plant stood still, or in the hours of the week when it seldom works.
    """
    left = rows.end[slices.earlier]
    resumed = rows.start[slices.later]
    pause = resumed - left
    is_long = (pause > _MEAL_BREAK) & (pause < _LONGEST_CLOSURE)
    if not is_long.any():
        return pause
    worked = ~np.isnan(rows.duration)
    plant_time = coverage(rows.start[worked], rows.end[worked])
    if len(rows.by_resource) > 1:
        pause[is_long] = plant_time(resumed[is_long]) - plant_time(left[is_long])

    since = max(np.nanmin(rows.start), left[is_long].min() - _LONGEST_CLOSURE)
    until = min(np.nanmax(rows.ended), resumed[is_long].max() + _LONGEST_CLOSURE)
    hours = HOUR * np.arange(since // HOUR, until // HOUR + 2)
    hour_of_week = np.arange(len(hours) - 1) % _HOURS_IN_A_WEEK
    resources = rows.resource[slices.later]
    for resource in np.unique(resources[is_long]):
        own = worked & (rows.resource == resource)
        busy = np.diff(coverage(rows.start[own], rows.end[own])(hours))
        usually_busy = np.bincount(hour_of_week, busy) / np.bincount(hour_of_week)
        on_shift = (usually_busy >= _OFF_SHIFT_SHARE * busy.mean())[hour_of_week]
        shift_time = HOUR * np.append(0, np.cumsum(on_shift))
        here = is_long & (resources == resource)
        by_resumption = np.interp(resumed[here], hours, shift_time)
        within = by_resumption - np.interp(left[here], hours, shift_time)
        pause[here] = np.minimum(pause[here], within)
    return pause


def _joined(rows: Rows, slices: _Repeats) -> EventLog:
    """Return the log with each job in the row of its first slice."""
    operations = rows.log.operations.copy()
    job = _job_numbers(slices)
    heads = slices.earlier[np.diff(job, prepend=-1) != 0]
    # Reports may overlap, so the last to start need not be the last to end. One with no end is.
    members = np.concatenate([heads, slices.later])
    jobs = np.concatenate([np.arange(len(heads)), job])
    by_end = np.lexsort((rows.end[members], jobs))
    tails = members[by_end][np.append(np.diff(jobs[by_end]) != 0, True)]

    source = np.arange(len(rows))
    source[heads] = tails
    for column in operations:
        if column == "end" or column.endswith(AT_END):
            operations[column] = operations[column].array.take(source)
    log = rebuilt(rows.log, operations.drop(operations.index[slices.later]))
    warnings = tuple(text for text in log.reading.warnings if KEPT_SEPARATE not in text)
    return replace(log, reading=replace(log.reading, warnings=warnings))
