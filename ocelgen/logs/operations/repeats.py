"""Rows that were exported twice, and operations that were reported in parts."""

import numpy as np
import pandas as pd

from ocelgen.logs.table import Notes

_IDENTITY = ("order", "resource", "timestamp", "event", "start", "end", "operation", "instance")
#: Rows with one digest are then compared in full, so any large odd number will do.
_MIXER = 6364136223846793005
_FEWEST_PARTS = 10
_CONTIGUOUS = pd.Timedelta(seconds=1)


def drop_repeated_rows(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Keep one of the rows that say the same.

    A column that tells most such rows apart, as a row id or an export time does, says nothing.
    """
    fields = [name for name in _IDENTITY if name in rows]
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
    """Join the parts of operations, which must be sorted by order and time.

    An order that stays on a resource with no Arrive between may have been reported in parts, or
    may have queued again. They are parts if, in the whole log, there is hardly ever a gap.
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
    what = (
        "on the same resource as the order's one before, kept separate (partial reports or rework)"
    )
    notes.count(again.sum() - part.sum(), "operation", what)
    last = np.r_[~part[1:], True]
    return operations[~part].assign(end=operations["end"][last].array).reset_index(drop=True)
