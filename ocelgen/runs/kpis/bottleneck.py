"""The bottleneck: the station whose speeding up helps most. It is found by trying.

The *experiment* (a model, with the orders to release, a start and a seed) is run again with one
station faster at a time, on the same random numbers. A *period* is the part of each run that is
measured, such as all that follows the warm-up.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ocelgen.net.variants import Variants
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.measures import Period, by_station, measure, readings_over, state_times
from ocelgen.runs.kpis.trials import affordable, run_variants, shortened
from ocelgen.runs.replications import Run

# So many of the stations at which orders spend most time are tried.
_LONGEST_STAYS = 4
# So many of the most occupied stations are tried.
_MOST_OCCUPIED = 3
# Gains that differ by less than this are equal, and the more occupied station goes first.
_DIGITS = 6


def gains_from_speed(
    experiment: Experiment, runs: Sequence[Run], period: Period, workers: int | None
) -> pd.Series:
    """Return the share by which cycle time falls if a station works faster, the largest first.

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
    """Return the stations to try, the most occupied first.

    Blocking puts a station's queue before another, so both its load and the time spent there count.
    """
    plant = experiment.plant
    readings, spans = readings_over(experiment, runs, period)
    states = by_station(plant, state_times(plant, readings, spans))
    times = pd.DataFrame(
        {state: seconds.sum(axis=0) for state, seconds in states.items()}, plant.stations
    )
    on_shift = times.sum(axis=1) - times["off_shift"]
    occupied = 1 - (times["starved"] + times["blocked"]) / on_shift
    stays = pd.Series((readings.queueing + readings.in_process).sum(axis=0), plant.stations)
    occupied = occupied.where(readings.arrivals.sum(axis=0) > 0, 0).fillna(0)
    chosen = {*stays.nlargest(_LONGEST_STAYS).index, *occupied.nlargest(_MOST_OCCUPIED).index}
    ranked = occupied.sort_values(ascending=False, kind="stable").index
    return tuple(name for name in ranked if name in chosen)
