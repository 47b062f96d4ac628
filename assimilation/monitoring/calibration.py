"""Limits from the model's own replications: what the monitor reads when nothing is wrong.

The log's orders are released into the model several times, and those runs are read as if they
were the plant. Each limit is the reading that only the allowed share of their checks go beyond. So
shifts, setups, breakdowns and blocking raise no alarm if the model has them.

A check is one comparison of log and model, which looks back over a window of time. A reading is the
number that a check gives for one thing that is watched (a signal), such as a resource's processing
times. `aligned` is the log with each visit matched to the model's station, route step and rules.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from assimilation.monitoring.readings import Readings, read
from ocelgen.arrays import Floats
from ocelgen.toolkit import AlignedLog, Checks, Signal, align_log, logs_like
from twin_validators import Score

#: No model has to score better than this, however well it repeats itself.
GOOD_ENOUGH = 0.9
#: The rate of false alarms is shared by cycle times, processing times, routing and capacity.
_KINDS_OF_EVIDENCE = 4
#: The runs should be long enough for so many separate windows to go beyond a limit.
_WINDOWS_BEYOND = 2
#: There are at least so many runs, however large the log.
_FEWEST_REPLICATIONS = 3
#: Speed: there are at most so many runs.
_MOST_REPLICATIONS = 40
#: Speed: together they hold at most so many operations.
_MOST_OPERATIONS = 200_000
#: Speed: each is read at no more than so many of the checks.
_MOST_CHECKS = 500


class Limits(NamedTuple):
    """What a model is held to."""

    #: For the score of cycle times.
    threshold: float
    #: For the readings of each kind of signal.
    by_kind: dict[str, float]

    def strength(self, signal: Signal) -> Floats:
        """Return a signal's readings as multiples of its limit."""
        return signal.readings / max(signal.floor, self.by_kind.get(signal.kind, 0.0))


def calibrate(
    aligned: AlignedLog,
    orders: pd.DataFrame,
    checks: Checks,
    score: Score,
    false_alarms: float,
    seed: int,
    progress: Callable[[str], None] = lambda _: None,
) -> Limits:
    """Return limits at which about `false_alarms` of the checks fail if the model is true.

    `orders` are the log's `whole_orders`.
    """
    if orders.empty:
        return Limits(GOOD_ENOUGH, {})
    rate = false_alarms / _KINDS_OF_EVIDENCE
    replications = _replications(aligned, checks, rate)
    times = checks.times[:: math.ceil(len(checks.times) / _MOST_CHECKS)]

    def announce(run: int) -> None:
        progress(f"setting limits, run {run} of {replications}")

    readings = (
        read(
            align_log(aligned.model, run.log),
            Checks(times - run.begins, checks.window),
            score,
            seed,
        )
        for run in logs_like(aligned, orders, replications, seed, announce)
    )
    return _limits_from(readings, rate, len(aligned.model.stations))


def _replications(aligned: AlignedLog, checks: Checks, rate: float) -> int:
    """Return how many runs it takes to find a reading that is as rare as `rate`."""
    wanted = math.ceil(_WINDOWS_BEYOND / rate * checks.window / checks.times[-1])
    affordable = min(_MOST_REPLICATIONS, _MOST_OPERATIONS // len(aligned.visits))
    return max(_FEWEST_REPLICATIONS, min(wanted, affordable))


def _limits_from(runs: Iterable[Readings], rate: float, stations: int) -> Limits:
    """Return the limits that each kind of evidence goes beyond at `rate` of the runs' checks."""
    scores = []
    highest = defaultdict(list)
    rates = {}
    margins = {}
    for readings in runs:
        scores += [window.score for window in readings.cycle_times if not math.isnan(window.score)]
        readings_by_kind = defaultdict(list)
        for signal in readings.signals:
            readings_by_kind[signal.kind].append(signal.readings)
            # Each station has a limit of its own for stops, so the stations share that rate.
            rates[signal.kind] = rate / stations if signal.measures_a_stop else rate
            margins[signal.kind] = signal.margin
        # A check fails on any one signal, so the highest of a kind is what counts.
        for kind, by_signal in readings_by_kind.items():
            highest[kind].append(np.max(by_signal, axis=0))

    by_kind = {}
    for kind, by_run in highest.items():
        limit = np.quantile(np.concatenate(by_run), 1 - rates[kind], method="higher")
        by_kind[kind] = float(limit) * margins[kind]
    lowest_score = np.quantile(scores or [1], rate, method="lower")
    return Limits(float(min(lowest_score, GOOD_ENOUGH)), by_kind)
