"""Makes a log of the times that are left once the stale ones have been removed.

A row that has lost one time stays as a step of its order's route, with no duration. An order's very
first and last times are estimated instead. Without the first it would seem to have been under way
before the log, and without the last it would seem to hold its resource for ever.
"""

import numpy as np

from ocelgen.arrays import Flags, Floats
from ocelgen.logs.event_log import TIME_COLUMNS
from ocelgen.logs.table import counted
from ocelgen.screening.mended import Mended
from ocelgen.screening.rows import Rows, quantile_by, rebuilt

# Starts are estimated for at most this share of a resource's rows. More would shape its times.
_FEW = 0.02
# Orders are released at a resource if it is the first of at least this share of those it serves.
_ENTRY_SHARE = 1 / 3
# An operation is over once the log has gone on for so many times its usual length.
_SURELY_OVER = 10


def keep_trusted(rows: Rows, trusted: Rows) -> Mended:
    """Return the log of the `rows` with only their `trusted` times, and notes on the others."""
    operations = rows.log.operations.copy()
    # An arrival alone would say that the order still waits.
    only_waits = np.isnan(np.fmin(rows.start, rows.end)) & ~np.isnan(trusted.arrive)
    is_left = only_waits | ~np.isnan(np.fmin(trusted.start, trusted.end))
    estimators = {"start": _first_starts, "end": _last_ends}
    notes = []
    for name, noun in zip(TIME_COLUMNS, ("arrival", "start", "end"), strict=True):
        lost = np.isnan(getattr(trusted, name)) & ~np.isnan(getattr(rows, name)) & is_left
        if not lost.any():
            continue
        operations[name] = operations[name].mask(lost)
        note = (
            f"Set aside as stale or a placeholder: {counted(lost.sum(), noun)} far from the rest "
            f"of the log or of the order ({rows.examples(np.flatnonzero(lost), name)}). The rest "
            "of each row is used."
        )
        if name in estimators:
            estimates = estimators[name](trusted, lost)
            estimated = ~np.isnan(estimates)
            if estimated.any():
                operations.loc[estimated, name] = rows.times(estimates[estimated])
                note += (
                    f" For {counted(estimated.sum(), 'order')} it was the {noun} of the whole "
                    "route, and is estimated from the resource's usual time."
                )
        notes.append(note)
    if not is_left.all():
        dropped = np.flatnonzero(~is_left)
        notes.append(
            f"Left out: {counted(len(dropped), 'operation')} with no time near the rest of the log "
            f"({rows.examples(dropped)})."
        )
    return Mended(rebuilt(rows.log, operations[is_left]), notes)


def _first_starts(rows: Rows, lost: Flags) -> Floats:
    """Return a start for each row that has `lost` it and is its order's release, and else NaN."""
    resource = rows.resource + 1
    is_first = rows.began == np.fmin.reduceat(rows.began, np.flatnonzero(rows.first))[rows.order]
    served = np.bincount(resource)
    is_entry = np.bincount(resource, is_first) >= _ENTRY_SHARE * served
    has_few = np.bincount(resource, lost) <= _FEW * served
    chosen = lost & is_first & np.isnan(rows.arrive) & (is_entry & has_few)[resource]
    median = quantile_by(resource, rows.duration, 0.5)
    starts = np.where(chosen, rows.end - median, np.nan)
    for row in np.flatnonzero(~np.isnan(starts)):  # It must not overlap the operation before.
        ends = rows.end[rows.resource == rows.resource[row]]
        starts[row] = ends[ends < rows.end[row] - median[row] / 2].max(initial=starts[row])
    return starts


def _last_ends(rows: Rows, lost: Flags) -> Floats:
    """Return an end for each row that has `lost` it, is its order's last and is over, else NaN."""
    is_last = rows.ended == np.fmax.reduceat(rows.ended, np.flatnonzero(rows.first))[rows.order]
    median = quantile_by(rows.resource + 1, rows.duration, 0.5)
    is_over = rows.start + _SURELY_OVER * median < np.nanmax(rows.ended)
    ends = np.where(lost & is_last & is_over & (rows.resource >= 0), rows.start + median, np.nan)
    for row in np.flatnonzero(~np.isnan(ends)):  # It must not overlap the next operation.
        starts = rows.start[rows.by_resource[rows.resource[row]]]
        ends[row] = starts[starts > rows.start[row] + median[row] / 2].min(initial=ends[row])
    return ends
