"""From a replay to its verdict: picks the series to compare, and has `verdict.py` judge them.

A replay is a set of runs of the model, with the log's own orders released into it. A sample is one
measure, such as cycle time, in the log and in each of those runs.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.errors import InputError
from ocelgen.history.visits import time_resolution
from ocelgen.logs.event_log import EventLog
from ocelgen.model.check import Check
from ocelgen.model.part import rounded
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import TooFewOrders, prepared, replay
from ocelgen.replay.verdict import DEFAULT_TOLERANCE, FEWEST, FEWEST_RUNS, Sample, Verdict, judge
from ocelgen.replay.wording import in_words, reason

#: What can be compared, by the name that `measure` takes, and in words.
MEASURES = {"cycle-time": "cycle time", "inter-departure": "inter-departure time"}
_COLUMNS = {"cycle-time": "cycle_time_s", "inter-departure": "completion_s"}
DEFAULT_REPLICATIONS = 40
# A check that nobody asked for simulates about so many operations.
_OPERATIONS_IN_A_CHECK = 2_000_000


class Judgement(NamedTuple):
    """A verdict, and the same for people."""

    verdict: Verdict
    #: A few sentences on the whole verdict.
    words: str
    #: One or two on what decided it.
    reason: str


def check(model: Model, log: EventLog, since: pd.Timestamp | None = None) -> Check:
    """Return the verdict on a replay of the log, or of its part `since` then.

    Cycle times are compared, with the usual tolerance. A model that cannot run the log's orders is
    not valid.
    """
    try:
        part = log if since is None else log.between(since=since)
        aligned = prepared(model, part, find_steps=False)
        replications = _affordable_replications(aligned)
        replayed = replay(aligned, replications, seed=0, workers=None)
    except TooFewOrders:
        too_few = "The log holds too few orders from release to completion to replay."
        return Check(verdict="inconclusive", reason=too_few)
    except InputError as error:
        return Check(verdict="not valid", reason=str(error).replace("\n", " "))
    judged = judge_runs(
        aligned, replayed.real, replayed.simulated, replications, "cycle-time", DEFAULT_TOLERANCE
    )
    mean = judged.verdict.figures[0]
    is_known = math.isfinite(mean.error) and math.isfinite(mean.chance)
    return Check(
        verdict=judged.verdict.outcome,
        reason=judged.reason,
        error=rounded(mean.error) if is_known else None,
        chance=rounded(mean.chance) if is_known else None,
    )


def judge_runs(
    aligned: AlignedLog,
    real: pd.DataFrame,
    simulated: pd.DataFrame,
    replications: int,
    measure: str,
    tolerance: float,
) -> Judgement:
    """Return the verdict on two tables of orders, which are like those of a `Replay`."""
    whole = Sample(values_of(real, measure), series(simulated, measure))
    by_type = _samples_by_type(real, simulated, measure)
    # A model that is slower by the tolerance finishes its last orders that much later.
    deadline = aligned.visits["ended"].max() + tolerance * real["cycle_time_s"].mean()
    finished = _finished_by(deadline, real, simulated, replications)
    verdict = judge(whole, by_type, tolerance, time_resolution(aligned.visits), finished)
    span = (aligned.log.last - aligned.log.first).total_seconds()
    name = MEASURES[measure]
    return Judgement(verdict, in_words(verdict, name, span), reason(verdict, name))


def series(orders: pd.DataFrame, measure: str) -> list[Floats]:
    """Return the measure in each replication that has any values."""
    column = orders[_COLUMNS[measure]].to_numpy()
    replications = orders.groupby("replication").indices.values()
    runs = (_values(column[rows], measure) for rows in replications)
    return [values for values in runs if len(values)]


def values_of(orders: pd.DataFrame, measure: str) -> Floats:
    """Return cycle times in order of release, or the gaps between completions."""
    return _values(orders[_COLUMNS[measure]].to_numpy(), measure)


def _values(column: Floats, measure: str) -> Floats:
    return column if measure == "cycle-time" else np.diff(np.sort(column))


def _samples_by_type(
    real: pd.DataFrame, simulated: pd.DataFrame, measure: str
) -> dict[str, Sample]:
    """Return a sample for each order type of which the log has enough orders."""
    counts = real["order_type"].value_counts()
    simulated_by_type = dict(iter(simulated.groupby("order_type", observed=True)))
    samples = {}
    for order_type in counts.index[counts >= FEWEST]:
        logged = real[real["order_type"] == order_type]
        runs = simulated_by_type.get(order_type, simulated[:0])
        samples[order_type] = Sample(values_of(logged, measure), series(runs, measure))
    return samples


def _finished_by(
    deadline: float, real: pd.DataFrame, simulated: pd.DataFrame, replications: int
) -> Sample:
    """Return how many orders the log has finished, and how many each run has by a deadline."""
    in_time = simulated["replication"][simulated["completion_s"] <= deadline]
    by_run = np.bincount(in_time, minlength=replications).astype(float)
    return Sample(np.array([float(len(real))]), list(by_run[:, None]))


def _affordable_replications(aligned: AlignedLog) -> int:
    """Return fewer for a long log, where each says more and takes longer."""
    affordable = _OPERATIONS_IN_A_CHECK // len(aligned.visits)
    return min(max(affordable, FEWEST_RUNS), DEFAULT_REPLICATIONS)
