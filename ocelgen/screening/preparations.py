"""Joins a row that only prepares for the next, such as a changeover, to the operation it serves.

Taken as a step of its own, it would seem to be rework or a detour, and its order would queue again
in between. An operation is a preparation if its order nearly always goes straight on, with no gap,
to another operation on the same resource.
"""

import numpy as np

from ocelgen.errors import listing
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.table import counted
from ocelgen.screening.mended import Mended
from ocelgen.screening.rows import Rows, rebuilt

# So many rows of an operation must lead straight into another, and this share of them.
_FEWEST_ROWS = 10
_LEAST_SHARE = 0.9
# There is no gap if it is at most this share of the first row's length.
_NO_GAP = 0.02


def join_preparations(log: EventLog) -> Mended | None:
    """Return the log with each preparation as the beginning of its operation, or None if none."""
    names = log.operations["operation"].cat.categories
    if len(names) < 2:
        return None
    rows = Rows.of(log)
    following = np.roll(np.arange(len(rows)), -1)
    leads_on = (
        ~rows.last
        & (rows.resource == rows.resource[following])
        & (rows.operation != rows.operation[following])
        & (rows.operation >= 0)
        & (rows.duration > 0)
        & (np.abs(rows.next_start - rows.end) <= _NO_GAP * rows.duration)
        & ~(rows.arrive[following] > rows.start)
    )
    leading = np.bincount(rows.operation[leads_on], minlength=len(names))
    judged = np.bincount(rows.operation[rows.operation >= 0], minlength=len(names))
    is_preparation = (leading >= _FEWEST_ROWS) & (leading >= _LEAST_SHARE * judged)
    joined = leads_on & is_preparation[rows.operation]
    # Of several in a row, only the last is joined.
    earlier = np.flatnonzero(joined & ~joined[following])
    if not len(earlier):
        return None

    operations = log.operations.copy()
    source = np.arange(len(rows))
    source[earlier + 1] = earlier
    for column in ("arrive", "queue", "start"):
        operations[column] = operations[column].array.take(source)
    note = (
        f"{counted(len(earlier), 'row')} of {listing(names[is_preparation])} lead straight into "
        f"another operation on the same resource ({rows.examples(earlier)}). Each counts as the "
        "beginning of that operation."
    )
    return Mended(rebuilt(log, operations.drop(operations.index[earlier])), [note])
