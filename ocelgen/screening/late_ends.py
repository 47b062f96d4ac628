"""Finds ends that were booked some time after the work was done.

Such a row overlaps its order's next step, or its resource's next operation. It would be mined as a
long operation, and as a second slot. Overlaps may also be real, so they count as late ends only on
a resource where they are the exception, and where the rows that have them are unusually long. An
end is then moved back to the first start that it overlaps.
"""

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.errors import listing
from ocelgen.logs.table import counted
from ocelgen.screening.mended import Mended
from ocelgen.screening.rows import Rows, rebuilt

# Fewer cases than this show no habit of a resource.
_FEWEST_CASES = 5
# If more than this share of a resource's rows overlap, that is how it works.
_MOST_OVERLAPPING = 1 / 3
# Times within this share of a full operation are at the same moment.
_SAME_MOMENT_SHARE = 0.02
# Rows with late ends are long: most are longer than this quantile of the resource's other rows.
_LONG_QUANTILE = 0.75


def mend_late_ends(rows: Rows) -> Mended | None:
    """Return the log with its late ends moved back, or None if it has none."""
    if rows.steps_overlap:
        return None
    ends = rows.end.copy()
    for turns in rows.by_resource.values():
        ends[turns] = _true_ends(rows, turns)
    late = np.flatnonzero(ends < rows.end)
    if not len(late):
        return None
    operations = rows.log.operations.copy()
    operations.loc[operations.index[late], "end"] = rows.times(ends[late])
    note = (
        f"{counted(len(late), 'end')} on {listing(operations['resource'].iloc[late].unique())} "
        "were booked after the order's next step or the resource's next operation had begun "
        f"({rows.examples(late, 'end')}). Each is moved back to that moment."
    )
    return Mended(rebuilt(rows.log, operations), [note])


def _true_ends(rows: Rows, turns: Ints) -> Floats:
    """Return the ends of one resource's rows, each no later than it can have been."""
    start = rows.start[turns]
    end = rows.end[turns]
    moment = _SAME_MOMENT_SHARE * rows.usual[turns[0]]
    moved_on = rows.next_start[turns]
    # The orders of a batch start together, so the next operation is the first to start later.
    taken_over = np.append(start, np.nan)[np.searchsorted(start, start + moment, "right")]
    order_overlaps = (moved_on < end - moment) & (moved_on > start + moment)
    resource_overlaps = taken_over < end - moment

    if resource_overlaps.any() and not _has_one_slot(rows, turns, resource_overlaps, moment):
        resource_overlaps[:] = False
    if not _are_late(end - start, order_overlaps | resource_overlaps):
        return end
    end = np.where(order_overlaps, moved_on, end)
    return np.where(resource_overlaps, np.minimum(end, taken_over), end)


def _has_one_slot(rows: Rows, turns: Ints, overlaps: Flags, moment: float) -> bool:
    """Return whether orders more often wait for the resource to be empty than start beside another.

    With a second slot, an order that has waited starts while another is still in work.
    """
    empty_at = np.fmax.accumulate(rows.end[turns])[:-1]
    following = turns[1:]
    starts_once_empty = np.abs(rows.start[following] - empty_at) <= moment
    # Where nothing says when an order came, starting at that very moment shows that it waited.
    came_just_then = rows.ready[following] >= empty_at - moment
    handovers = np.count_nonzero(starts_once_empty & ~came_just_then)
    return bool(handovers >= max(overlaps.sum(), _FEWEST_CASES))


def _are_late(duration: Floats, overlaps: Flags) -> bool:
    """Return whether the rows that overlap are a long minority of their resource's rows."""
    is_whole = ~np.isnan(duration)
    if not _FEWEST_CASES <= overlaps.sum() <= _MOST_OVERLAPPING * is_whole.sum():
        return False
    long = np.quantile(duration[is_whole & ~overlaps], _LONG_QUANTILE)
    return bool(np.median(duration[overlaps]) > long)
