"""Everything that the monitor reads from one log, at every check.

There are two kinds of evidence. The signals watch single resources and routing rules. The cycle
times watch the plant as a whole: the log's orders are run through the model, each operation with
the rank that its time had in the plant (a quasi trace-driven run), and the two series are scored.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from assimilation.validation.correlated import correlated_run, rolling_ranks
from ocelgen import EventLog, Model, generate
from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.drift.against_model.all_signals import signals_of
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import whole_orders
from ocelgen.replay.work import operations_worked
from ocelgen.stats.intervals import covering
from twin_validators import Score

#: A window with fewer finished orders has no score.
_FEWEST_ORDERS = 5
#: A closed loop that is started in mid-log fills in one lap, takes a burst of orders in the next,
#: and works that off in the third.
_SETTLING_LAPS = 3
#: A run holds about as many orders as the plant if it is off by one, and by this share of them.
_BACKLOG_TOLERANCE = 0.1


class CycleTimes(NamedTuple):
    """How the cycle times in one window compare with the model's. NaN if they are too few."""

    score: float = math.nan
    real_mean: float = math.nan
    simulated_mean: float = math.nan


class Readings(NamedTuple):
    """The evidence at all checks."""

    #: One for each check.
    cycle_times: list[CycleTimes]
    signals: list[Signal]


class _ComparedOrders(NamedTuple):
    """The orders whose cycle times can be compared, in order of release."""

    real: Floats
    simulated: Floats
    #: When each left the real plant.
    completions: Floats


def read(aligned: AlignedLog, checks: Checks, score: Score, seed: int) -> Readings:
    """Return the signals, and the `score` of the cycle times, at each of the `checks`."""
    worked = operations_worked(aligned)
    signals = signals_of(aligned, checks, worked, _mine_routes)
    orders = _compared_orders(aligned, worked, checks, seed)
    return Readings(_score_windows(orders, checks, score), signals)


def _mine_routes(log: EventLog) -> Model:
    return generate(log, quick=True)


def _score_windows(orders: _ComparedOrders, checks: Checks, score: Score) -> list[CycleTimes]:
    """Return for each check the comparison of the orders that finished in its window."""
    by_completion = orders.completions.argsort(kind="stable")
    completions = orders.completions[by_completion]
    firsts = np.searchsorted(completions, checks.times - checks.window, "right")
    stops = np.searchsorted(completions, checks.times, "right")
    windows = list(zip(firsts.tolist(), stops.tolist(), strict=True))
    # Speed: successive checks often see the same orders.
    compared = {}
    for first, stop in dict.fromkeys(windows):
        if stop - first < _FEWEST_ORDERS:
            compared[first, stop] = CycleTimes()
            continue
        by_release = np.sort(by_completion[first:stop])
        real = orders.real[by_release]
        simulated = orders.simulated[by_release]
        compared[first, stop] = CycleTimes(
            float(score(real, simulated)), real.mean(), simulated.mean()
        )
    return [compared[window] for window in windows]


def _compared_orders(
    aligned: AlignedLog, worked: pd.DataFrame, checks: Checks, seed: int
) -> _ComparedOrders:
    """Return the orders' real cycle times, and those of a quasi trace-driven run."""
    orders, _ = whole_orders(aligned)
    # Orders that overtook one still in the plant are run too, or later ones would be out of turn.
    finished_since = orders["finished"] & (orders["completion_s"] >= checks.since)
    orders = orders[~orders["finished"] | finished_since.cummax()]
    finished = orders["finished"].to_numpy()
    # The run starts from an empty plant. It compares once the orders that it lacks have gone.
    comparable = _releases(orders) >= max(checks.since, _last_trace_of_partial_orders(aligned))
    if not (comparable & finished).any():
        return _ComparedOrders(np.empty(0), np.empty(0), np.empty(0))

    ranks = rolling_ranks(worked[worked["start"] >= checks.since], checks.window)
    simulated = correlated_run(aligned, orders, ranks, seed)
    was_refitted = checks.since > -math.inf
    if was_refitted:
        comparable = _once_caught_up(aligned.model, orders, simulated, comparable)
    scored = comparable & finished
    return _ComparedOrders(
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
