"""Evidence from operations that are still running, and have already taken too long.

A resource that is stuck finishes nothing, so its finished operations would never show it.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched. Its reading is a number at each check, high where the two disagree. `aligned`
is the log with each visit matched to the model's station, route step and rules.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.drift.against_model.stop_lengths import longest_holds
from ocelgen.drift.against_model.surprises import SCORE_FLOOR, surprises
from ocelgen.drift.change import Change
from ocelgen.durations import format_duration
from ocelgen.model.index import ModelIndex
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.work import can_be_blocked, worked_until

#: In place of the row of an operation.
_NONE_RUNNING = -1


def overrun_signals(aligned: AlignedLog, checks: Checks) -> Iterator[Signal]:
    """Yield for each resource the signal that the operation which it is on takes too long."""
    operations = _watched_operations(aligned)
    running = _running_at_checks(operations, checks)

    # Speed: all resources are scored together, in arrays by resource and check.
    rows = np.array(list(running.values()), int).reshape(-1, len(checks.times))
    busy = rows != _NONE_RUNNING
    under_way = operations.iloc[rows[busy]]
    work = worked_until(aligned, under_way, np.broadcast_to(checks.times, busy.shape)[busy])
    scores = np.zeros(busy.shape)
    scores[busy] = np.nan_to_num(surprises(aligned, under_way, work).slower)
    means = np.array([rule.duration.mean for _, _, rule in aligned.time_rules])
    overdue_s = np.zeros(busy.shape)
    overdue_s[busy] = np.nan_to_num(work - means[under_way["timed_by"]])

    index = ModelIndex(aligned.model)
    holds = longest_holds(aligned.model)
    for resource, score, seconds in zip(running, scores, overdue_s, strict=True):
        explain = partial(_explain, aligned, operations, running[resource], checks.times)
        stations = index.stations_of(resource)
        station = stations[-1].name if stations else None
        if station in holds:
            # One surprise lasts as long as its stop, so where there are stops their length decides.
            readings = np.where(score > SCORE_FLOOR, seconds, 0.0)
            yield Signal(f"hold {station}", resource, readings, holds[station], explain)
        else:
            yield Signal("time", resource, score, SCORE_FLOOR, explain)


def _watched_operations(aligned: AlignedLog) -> pd.DataFrame:
    """Return, by start, the operations of resources that have one slot and cannot be blocked."""
    visits = aligned.visits
    several_slots = {
        name for name, resource in aligned.model.resources.items() if resource.slots > 1
    }
    is_operation = visits["leads"] & visits["start"].notna()
    runs_alone = ~visits["resource"].isin(several_slots)
    can_leave = ~visits["station"].isin(can_be_blocked(aligned))
    return visits[is_operation & runs_alone & can_leave].sort_values("start")


def _running_at_checks(operations: pd.DataFrame, checks: Checks) -> dict[str, Ints]:
    """Return for each resource the row of the operation that it is on at each check."""
    start = operations["start"].to_numpy()
    # An order that went on without an end has lost a row. Only its last operation can be running.
    end = operations["end"].fillna(operations["start"].mask(operations["last"], np.inf)).to_numpy()
    is_evidence = (operations["timed_by"].to_numpy() >= 0) & (start >= checks.since)
    running = {}
    for resource, rows in operations.groupby("resource", observed=True).indices.items():
        started = np.searchsorted(start[rows], checks.times, "right")
        newest = rows[np.maximum(started - 1, 0)]
        is_running = (start[newest] < checks.times) & (checks.times < end[newest])
        running[resource] = np.where(is_running & is_evidence[newest], newest, _NONE_RUNNING)
    return running


def _explain(
    aligned: AlignedLog, operations: pd.DataFrame, running: Ints, times: Floats, check: int
) -> Change:
    """Return the change at a check. It has no edit, since the operation's time is not yet known."""
    as_table = operations.iloc[[running[check]]]
    operation = as_table.iloc[0]
    _, _, rule = aligned.time_rules[operation["timed_by"]]
    usual = format_duration(rule.duration.mean)
    so_far = format_duration(worked_until(aligned, as_table, times[[check]])[0])
    evidence = f"processing time from {usual} to over {so_far}, still running"
    return Change(operation["resource"], "time", evidence, operation["start"])
