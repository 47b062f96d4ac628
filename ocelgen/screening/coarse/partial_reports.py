"""Finds completions that report only a part of a job, such as a pallet or a shift's work.

They must be joined before starts are estimated, or each would look like a short operation of an
order that found its resource idle.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, codes
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.table import counted
from ocelgen.screening.mended import Mended

# A log with fewer cases than this shows no habit of reporting in parts.
_FEWEST_PARTS = 5
# Rework queues again, so other orders often come between. Parts follow each other at once in at
# least this share of the cases on a resource.
_UNINTERRUPTED_SHARE = 0.8


def join_partial_reports(log: EventLog, is_completion: Flags) -> Mended | None:
    """Return the log with only the last completion of each job, or None if all are whole jobs."""
    operations = log.operations
    is_repeat = is_completion & operations["arrive"].isna().to_numpy()
    for name in ("order", "resource", "operation"):
        is_repeat &= np.diff(codes(operations[name]), prepend=-2) == 0
    if is_repeat.sum() < _FEWEST_PARTS:
        return None

    resource = codes(operations["resource"])
    turn = operations["end"].groupby(resource).rank(method="dense")
    follows_at_once = (turn.diff() <= 1).where(is_repeat).astype(float)
    is_habit = follows_at_once.groupby(resource).transform("mean") >= _UNINTERRUPTED_SHARE
    continues = (is_repeat & is_habit).to_numpy()
    if continues.sum() < _FEWEST_PARTS:
        return None

    is_last_part = np.r_[~continues[1:], True]
    last_ends: pd.Series = operations["end"][is_last_part]
    jobs = operations[~continues].assign(end=last_ends.array).reset_index(drop=True)
    note = (
        f"{counted(int(continues.sum()), 'completion')} of the order that the resource had just "
        "completed are taken for reports on one job, which ends with the last of them."
    )
    return Mended(replace(log, operations=jobs), [note])
