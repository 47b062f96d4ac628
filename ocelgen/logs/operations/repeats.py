"""Remove double counting from a log: rows exported twice, and operations reported in parts.

`drop_repeated_rows` runs on the file's rows, before events are paired into operations, and
`merge_parts` on the operations afterwards.
"""

import numpy as np
import pandas as pd

from ocelgen.logs.table import Notes

#: The fields that say what happened. Rows that agree in all of them may be repeats.
_IDENTITY = ("order", "resource", "timestamp", "event", "start", "end", "operation", "instance")
#: Rows with one digest are then compared in full, so any large odd number will do.
_MIXER = 6364136223846793005
#: Fewer cases than this are too few to show that a log reports work in parts.
_FEWEST_PARTS = 10
#: An end and the next start that are this close have no gap between them.
_CONTIGUOUS = pd.Timedelta(seconds=1)
#: The warning about repeats that are not joined here. Screening withdraws it if it joins them.
KEPT_SEPARATE = (
    "on the same resource as the order's one before, kept separate (partial reports or rework)"
)


def drop_repeated_rows(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the rows with only one of each set that says the same, and warn of the rest.

    Rows must agree in the `_IDENTITY` fields and in the attributes. A column that tells most such
    rows apart, as a row id or an export time does, is ignored.
    """
    fields = [name for name in _IDENTITY if name in rows]
    # Speed: a hash of each row picks out the few that need to be compared.
    digest = np.zeros(len(rows), np.int64)
    for name in fields:
        values = rows[name].array
        digest = digest * _MIXER + (values.codes if hasattr(values, "codes") else values.asi8)
    ranked = np.sort(digest)
    alike = rows[np.isin(digest, ranked[1:][ranked[1:] == ranked[:-1]])]
    if alike.empty:
        return rows
    others = [name for name in rows if name not in fields]
    repeats = alike.duplicated(fields).sum()
    telling = [name for name in others if 3 * alike.duplicated([*fields, name]).sum() > repeats]
    alike = alike.sort_values([name for name in others if name != "row"] + ["row"])
    repeated = alike.index[alike.duplicated(fields + telling)]
    notes.count(len(repeated), "row", "repeating another, counted once")
    return rows.drop(repeated)


def merge_parts(operations: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the operations, which must be sorted by order and time, with their parts joined.

    An order that stays on a resource with no Arrive between may have been reported in parts, or may
    have queued again. They are parts if, in the whole log, there is hardly ever a gap.

    A joined operation has the first part's start and the last part's end.
    """
    again = operations["resource"].notna() & operations["arrive"].isna()
    for name in ("order", "resource", "operation"):
        again &= operations[name].cat.codes.diff() == 0
    if not again.any():
        return operations
    start, left = operations["start"], operations["end"].shift()
    # A further end without a start of its own reports more of the same work.
    contiguous = (start - left).abs().le(_CONTIGUOUS) | (start.isna() & left.notna())
    part = (again & contiguous & start.notna().any()).to_numpy()
    if part.sum() < max(_FEWEST_PARTS, 0.9 * again.sum()):
        part = np.zeros(len(part), bool)
    notes.count(part.sum(), "partial report", "joined to the operation before, with no gap between")
    notes.count(again.sum() - part.sum(), "operation", KEPT_SEPARATE)
    last = np.r_[~part[1:], True]
    return operations[~part].assign(end=operations["end"][last].array).reset_index(drop=True)
