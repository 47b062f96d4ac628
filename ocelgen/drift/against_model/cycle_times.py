"""Evidence from the plant as a whole: the cycle times of its orders, beside the model's.

The log's orders are run through the model, each operation with the rank that its time had in the
plant (a quasi trace-driven run). If the model is true, the two series rise and fall together.

A check is one comparison of log and model, which looks back over a window of time. `aligned` is the
log with each visit matched to the model's station, route step and rules. `worked` has a row for
each finished operation, with its seconds of `work`, less pauses and blocking.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.drift.against_model.signals import Checks
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.correlated import correlated_run
from ocelgen.replay.releasing import whole_orders
from ocelgen.stats.intervals import covering

#: A closed loop that is started in mid-log fills in one lap, takes a burst of orders in the next,
#: and works that off in the third.
_SETTLING_LAPS = 3
#: A run holds about as many orders as the plant if it is off by one, and by this share of them.
_BACKLOG_TOLERANCE = 0.1
# Among fewer operations than this, a rank says too little, and the model draws its own.
_FEWEST_RANKED = 5


class ComparedOrders(NamedTuple):
    """The orders whose cycle times can be compared, in order of release."""

    real: Floats
    simulated: Floats
    #: When each left the real plant.
    completions: Floats


def compared_orders(
    aligned: AlignedLog, worked: pd.DataFrame, checks: Checks, seed: int
) -> ComparedOrders:
    """Return the orders' real cycle times, and those of a quasi trace-driven run."""
    orders, _ = whole_orders(aligned)
    # Orders that overtook one still in the plant are run too, or later ones would be out of turn.
    finished_since = orders["finished"] & (orders["completion_s"] >= checks.since)
    orders = orders[~orders["finished"] | finished_since.cummax()]
    finished = orders["finished"].to_numpy()
    # The run starts from an empty plant. It compares once the orders that it lacks have gone.
    comparable = _releases(orders) >= max(checks.since, _last_trace_of_partial_orders(aligned))
    if not (comparable & finished).any():
        return ComparedOrders(np.empty(0), np.empty(0), np.empty(0))

    ranks = rolling_ranks(worked[worked["start"] >= checks.since], checks.window)
    simulated = correlated_run(aligned, orders, ranks, seed)
    was_refitted = checks.since > -math.inf
    if was_refitted:
        comparable = _once_caught_up(aligned.model, orders, simulated, comparable)
    scored = comparable & finished
    return ComparedOrders(
        real=orders["cycle_time_s"].to_numpy()[scored],
        simulated=simulated["cycle_time_s"].to_numpy()[scored],
        completions=orders["completion_s"].to_numpy()[scored],
    )


def _last_trace_of_partial_orders(aligned: AlignedLog) -> float:
    """Return the last time of the orders that the log does not show from their release."""
    visits = aligned.visits
    ends = visits["ended"][~(visits["traced"] & visits["released"])]
    return ends.max() if len(ends) else -math.inf


def _once_caught_up(
    model: Model, real: pd.DataFrame, simulated: pd.DataFrame, comparable: Flags
) -> Flags:
    """Return which orders come after the run holds about as many as the plant.

    A run of a refitted model lacks the backlog that the plant built up before the refit.
    """
    in_plant = _orders_ahead(real)
    in_run = _orders_ahead(simulated)
    is_level = np.abs(in_plant - in_run) <= 1 + _BACKLOG_TOLERANCE * in_plant
    caught_up = np.maximum.accumulate(comparable & is_level)
    if model.releases.is_closed_loop:
        caught_up[: _SETTLING_LAPS * (model.releases.wip_limit or 0)] = False
    return caught_up


def _orders_ahead(orders: pd.DataFrame) -> Ints:
    """Return how many orders each one finds in the plant at its release."""
    releases = _releases(orders)
    return covering(releases, orders["completion_s"].to_numpy(), releases)


def _releases(orders: pd.DataFrame) -> Floats:
    return (orders["completion_s"] - orders["cycle_time_s"]).to_numpy()


def rolling_ranks(worked: pd.DataFrame, window: float) -> pd.Series:
    """Return each operation's rank among those of the last `window` seconds, and no later ones."""
    ranked = np.full(len(worked), np.nan)
    work = pd.Series(worked["work"].to_numpy(), pd.to_timedelta(worked["end"].to_numpy(), "s"))
    for rows in worked.groupby("timed_by").indices.values():
        recent = work.iloc[rows].rolling(pd.Timedelta(seconds=window), min_periods=_FEWEST_RANKED)
        ranked[rows] = (recent.rank() - 0.5) / recent.count()
    return pd.Series(ranked, worked.index)
