"""Everything that the monitor reads from one log, at every check.

There are two kinds of evidence. The signals watch single resources and routing rules. The cycle
times watch the plant as a whole: the log's orders are run through the model, each operation with
the rank that its time had in the plant (a quasi trace-driven run), and the two series are scored.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched. Its reading is a number at each check, high where the two disagree. `aligned`
is the log with each visit matched to the model's station, route step and rules.
"""

import math
from typing import NamedTuple

import numpy as np

from ocelgen import EventLog, Model, generate
from ocelgen.toolkit import (
    AlignedLog,
    Checks,
    ComparedOrders,
    Signal,
    compared_orders,
    operations_worked,
    signals_of,
)
from twin_validators import Score

#: A window with fewer finished orders has no score.
_FEWEST_ORDERS = 5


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


def read(aligned: AlignedLog, checks: Checks, score: Score, seed: int) -> Readings:
    """Return the signals, and the `score` of the cycle times, at each of the `checks`."""
    worked = operations_worked(aligned)
    signals = signals_of(aligned, checks, worked, _mine_routes)
    orders = compared_orders(aligned, worked, checks, seed)
    return Readings(_score_windows(orders, checks, score), signals)


def _mine_routes(log: EventLog) -> Model:
    return generate(log, quick=True)


def _score_windows(orders: ComparedOrders, checks: Checks, score: Score) -> list[CycleTimes]:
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
