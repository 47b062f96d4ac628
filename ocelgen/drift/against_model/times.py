"""Evidence from how long finished operations took.

Each operation has a normal score for being slow, fast and far from the mean (see `surprises.py`).
The sum of n such scores over the root of n is again a normal score. A resource's reading is the
highest of those, over the runs of its latest operations.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched. Its reading is a number at each check, high where the two disagree. `aligned`
is the log with each visit matched to the model's station, route step and rules. `worked` has a row
for each finished operation, with its seconds of `work`, less pauses and blocking.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints
from ocelgen.drift.against_model.signals import Checks, LatestEvents, Signal
from ocelgen.drift.against_model.surprises import SCORE_FLOOR, surprises
from ocelgen.drift.against_model.time_changes import can_be_held_up, mean_change, spread_change
from ocelgen.drift.change import Change
from ocelgen.replay.aligned_log import AlignedLog

#: One stop can hold up two operations that overlap, so where there are stops two prove nothing:
#: two scores of this size together stay below the floor.
_MOST_WITH_STOPS = 0.7 * SCORE_FLOOR
#: The most that the size of one score counts towards erratic times.
_LARGEST_SIZE = 2.5
#: The size of a normal score has mean 0.8. Only what is above this is evidence.
_USUAL_SIZE = 1
#: The size of a normal score has standard deviation 0.6. The evidence is measured in this.
_SPREAD_OF_SIZE = 0.7


def time_signals(aligned: AlignedLog, worked: pd.DataFrame, checks: Checks) -> Iterator[Signal]:
    """Yield for each resource the signal that it is slower, faster or more erratic than modelled.

    `worked` is the log's `operations_worked`.
    """
    operations = worked[worked["start"] >= checks.since]
    scores = _scores(aligned, operations)
    ends = operations["end"].to_numpy()
    for resource, rows in operations.groupby("resource", observed=True).indices.items():
        latest = LatestEvents(ends[rows], checks)
        totals = np.stack([latest.totals(score[rows]) for score in scores])
        # Its axes are the score, the check and the run.
        evidence = totals / np.sqrt(np.maximum(latest.counts(), 1))
        explain = partial(_explain, aligned, operations, scores, rows, latest)
        yield Signal("time", resource, evidence.max(axis=(0, 2)), SCORE_FLOOR, explain)


def _scores(aligned: AlignedLog, operations: pd.DataFrame) -> Floats:
    """Return three rows: how slow, how fast and how erratic each operation was."""
    slower, faster = surprises(aligned, operations, operations["work"].to_numpy())
    with_stops = can_be_held_up(aligned, operations)
    slower[with_stops] = slower[with_stops].clip(max=_MOST_WITH_STOPS)
    size = np.maximum(slower, faster).clip(0, _LARGEST_SIZE)
    erratic = (size - _USUAL_SIZE) / _SPREAD_OF_SIZE
    return np.stack([slower, faster, erratic])


def _explain(
    aligned: AlignedLog,
    operations: pd.DataFrame,
    scores: Floats,
    rows: Ints,
    latest: LatestEvents,
    check: int,
) -> Change:
    """Return the change of the resource with these `rows`. It began where the evidence peaks."""
    window = latest.positions(check)
    newest_first = rows[window][::-1]
    counts = np.arange(1, len(newest_first) + 1)
    slower, faster, erratic = scores[:, newest_first].cumsum(axis=1) / np.sqrt(counts)
    shifted = np.maximum(slower, faster)
    # A large shift also makes the times look erratic.
    has_shifted = shifted.max() >= min(erratic.max(), SCORE_FLOOR)
    evidence = shifted if has_shifted else erratic
    seen = int(evidence.argmax()) + 1
    onwards = operations.iloc[rows[window.stop - seen :]]
    if has_shifted:
        return mean_change(aligned, onwards, seen)
    return spread_change(aligned, onwards, seen)
