"""The bottleneck: the station whose speeding up helps most. It is found by trying."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ocelgen.net.variants import Variants
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.measures import Period, by_station, measure, readings_over, state_times
from ocelgen.runs.kpis.trials import affordable, run_variants, shortened
from ocelgen.runs.replications import Run

# Tried are so many stations at which orders spend most time, and so many that are most occupied.
_LONGEST_STAYS, _MOST_OCCUPIED = 4, 3
# Gains that differ by less than this are equal, and the more occupied station goes first.
_DIGITS = 6


def gains_from_speed(
    experiment: Experiment, runs: Sequence[Run], period: Period, workers: int | None
) -> pd.Series:
    """The share by which cycle time falls if a station works faster, the largest first.

    In a closed loop it is the share by which output rises. Only likely stations are tried.
    """
    stations = _candidates(experiment, runs, period)
    part = shortened(runs, period)
    replications = min(max(affordable(runs, part) // len(stations), 1), len(runs))
    tasks = product(range(replications), range(len(stations)))
    faster = run_variants(experiment, Variants(faster=stations), tasks, part, workers)

    goal = "throughput_per_day" if experiment.is_closed_loop else "cycle_time_s"
    before = measure(experiment, runs[:replications], part)[goal, ""].mean()
    after = measure(experiment, faster, part)[goal, ""].to_numpy().reshape(replications, -1)
    change = after.mean(axis=0) / (before or np.nan) - 1
    gains = pd.Series(change if experiment.is_closed_loop else -change, list(stations))
    return gains.round(_DIGITS).sort_values(ascending=False, kind="stable")


def _candidates(experiment: Experiment, runs: Sequence[Run], period: Period) -> tuple[str, ...]:
    """The most occupied first. Blocking puts a station's queue before another, so both count."""
    plant = experiment.plant
    readings, spans = readings_over(experiment, runs, period)
    states = by_station(plant, state_times(plant, readings, spans))
    times = pd.DataFrame({state: own.sum(axis=0) for state, own in states.items()}, plant.stations)
    on_shift = times.sum(axis=1) - times["off_shift"]
    occupied = 1 - (times["starved"] + times["blocked"]) / on_shift
    stays = pd.Series((readings.queueing + readings.in_process).sum(axis=0), plant.stations)
    occupied = occupied.where(readings.arrivals.sum(axis=0) > 0, 0).fillna(0)
    chosen = {*stays.nlargest(_LONGEST_STAYS).index, *occupied.nlargest(_MOST_OCCUPIED).index}
    ranked = occupied.sort_values(ascending=False, kind="stable").index
    return tuple(name for name in ranked if name in chosen)
