"""Limits from the model's own replications: what the monitor reads when nothing is wrong."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from assimilation.monitoring.readings import read
from ocelgen import EventLog, InputError
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.drift.against_model.stop_lengths import MARGIN
from ocelgen.replay.aligned_log import AlignedLog, align_log
from ocelgen.replay.releasing import experiment_with, opening_of
from ocelgen.runs.simulated_log import simulated_log
from petri_sim import SimulationError
from twin_validators import Score

#: No model has to score better than this, however well it repeats itself.
GOOD_ENOUGH = 0.9
# The rate of false alarms is shared by cycle times, processing times, routing and capacity.
_KINDS = 4
_MOST_CHECKS, _MOST_OPERATIONS, _REPLICATIONS = 500, 200_000, (3, 40)


class Limits(NamedTuple):
    #: For the score of cycle times.
    threshold: float
    by_kind: dict[str, float]

    def strength(self, signal: Signal) -> np.ndarray:
        """A signal's readings as multiples of its limit."""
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
    """Release the log's orders into the model, and monitor those runs as if they were the plant."""
    if orders.empty:
        return Limits(GOOD_ENOUGH, {})
    rate, fewest, most = false_alarms / _KINDS, *_REPLICATIONS
    wanted = math.ceil(2 / rate * checks.window / checks.times[-1])
    replications = max(fewest, min(wanted, most, _MOST_OPERATIONS // len(aligned.visits)))
    opening = opening_of(aligned)
    experiment = experiment_with(aligned, orders, seed + 1, opening)
    begins = (
        (opening.at if opening else orders["release"].iloc[0]) - aligned.origin
    ).total_seconds()
    times = checks.times[:: math.ceil(len(checks.times) / _MOST_CHECKS)]
    scores, highest = [], defaultdict(list)
    for replication in range(replications):
        progress(f"setting limits, run {replication + 1} of {replications}")
        try:
            log = _logged_like(simulated_log(experiment, replication), aligned.log)
        except SimulationError as error:
            raise InputError(f"The model cannot run to its end. {error}") from error
        later = begins + (log.first - experiment.start).total_seconds()
        if opening:  # A full plant takes long to empty, and nothing is checked meanwhile.
            log = log.between(until=experiment.start + (aligned.log.last - opening.at))
        readings = read(
            align_log(aligned.model, log), Checks(times - later, checks.window), score, seed
        )
        scores.extend(readings.cycle_times["score"].dropna())
        alike = defaultdict(list)
        for signal in readings.signals:
            alike[signal.kind].append(signal.readings)
        for kind, own in alike.items():
            highest[kind].append(np.max(own, axis=0))
    by_kind = {}
    for kind, values in highest.items():
        of_stops = kind.startswith(("silence", "hold"))
        share = rate / len(aligned.model.stations) if of_stops else rate
        limit = float(np.quantile(np.concatenate(values), 1 - share, method="higher"))
        by_kind[kind] = limit * (MARGIN if of_stops else 1)
    return Limits(
        float(min(np.quantile(scores or [1], rate, method="lower"), GOOD_ENOUGH)), by_kind
    )


def _logged_like(simulated: EventLog, real: EventLog) -> EventLog:
    if real.has_arrivals:
        return simulated
    operations = simulated.operations
    hidden = {
        name: operations[name].where(operations["order"].isna()) for name in ("arrive", "queue")
    }
    orders = simulated.orders.assign(
        release=operations.groupby("order", observed=True)["start"].min().array
    )
    return replace(simulated, operations=operations.assign(**hidden), orders=orders)
