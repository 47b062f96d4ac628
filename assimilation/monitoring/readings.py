"""Everything that the monitor reads from one log, at every check."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assimilation.validation.correlated import correlated_run, rolling_ranks
from ocelgen.arrays import Floats
from ocelgen.drift.against_model.capacity_gain import excess_signals
from ocelgen.drift.against_model.capacity_loss import silence_signals
from ocelgen.drift.against_model.routes import routing_signals
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.drift.against_model.times import overrun_signals, time_signals
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import whole_orders
from ocelgen.replay.work import operations_worked
from ocelgen.stats.intervals import covering
from twin_validators import Score

_FEWEST_ORDERS = 5
# A closed loop that is started in mid-log fills in one lap, takes a burst of orders in the next,
# and works that off in the third.
_LAPS = 3


class Readings(NamedTuple):
    #: At each check: the `score` of the plant's cycle times, and the `real` and `simulated` mean.
    cycle_times: pd.DataFrame
    signals: list[Signal]


def read(aligned: AlignedLog, checks: Checks, score: Score, seed: int) -> Readings:
    worked = operations_worked(aligned)
    signals = [
        *silence_signals(aligned, checks),
        *excess_signals(aligned, checks),
        *time_signals(aligned, worked, checks),
        *overrun_signals(aligned, checks),
        *routing_signals(aligned, checks),
    ]
    real, simulated, completions = _cycle_times(aligned, worked, checks, seed)
    by_completion = completions.argsort(kind="stable")
    bounds = np.searchsorted(
        completions[by_completion], [checks.times - checks.window, checks.times], "right"
    )
    # Successive checks often see the same orders.
    windows, of_check = np.unique(bounds.T, axis=0, return_inverse=True)
    scores = np.full((len(windows), 3), np.nan)
    for row, (first, stop) in zip(scores, windows, strict=True):
        if stop - first >= _FEWEST_ORDERS:
            own = np.sort(by_completion[first:stop])
            row[:] = score(real[own], simulated[own]), real[own].mean(), simulated[own].mean()
    return Readings(
        pd.DataFrame(scores[of_check.ravel()], columns=["score", "real", "simulated"]), signals
    )


def _cycle_times(
    aligned: AlignedLog, worked: pd.DataFrame, checks: Checks, seed: int
) -> tuple[Floats, Floats, Floats]:
    """Real and quasi trace-driven cycle times, in order of release, and the real completions."""
    visits, (orders, _) = aligned.visits, whole_orders(aligned)
    # Orders that overtook one still in the plant are run too, or later ones would be out of turn.
    recent = orders["finished"] & (orders["completion_s"] >= checks.since)
    orders = orders[~orders["finished"] | recent.cummax()]
    releases = (orders["completion_s"] - orders["cycle_time_s"]).to_numpy()
    # The run starts from an empty plant. It compares once the orders that it lacks have gone.
    lacking = visits["ended"][~(visits["traced"] & visits["released"])]
    scored = releases >= max(checks.since, lacking.max() if len(lacking) else -np.inf)
    if not orders["finished"][scored].any():
        return np.empty(0), np.empty(0), np.empty(0)
    ranked = rolling_ranks(worked[worked["start"] >= checks.since], checks.window)
    simulated = correlated_run(aligned, orders, ranked, seed)
    if checks.since > -np.inf:
        # Nor does a refitted model have the old one's backlog: wait until both hold as many.
        real, own = _in_plant(orders), _in_plant(simulated)
        scored = np.maximum.accumulate(scored & (np.abs(real - own) <= 1 + 0.1 * real))
        if not aligned.model.releases.gap:
            scored[: _LAPS * (aligned.model.releases.wip_limit or 0)] = False
    scored &= orders["finished"].to_numpy()
    return (
        orders["cycle_time_s"].to_numpy()[scored],
        simulated["cycle_time_s"].to_numpy()[scored],
        orders["completion_s"].to_numpy()[scored],
    )


def _in_plant(orders: pd.DataFrame) -> Any:
    """How many orders each one finds in the plant at its release."""
    completions = orders["completion_s"].to_numpy()
    releases = completions - orders["cycle_time_s"].to_numpy()
    return covering(releases, completions, releases)
