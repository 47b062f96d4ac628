"""Whether and when a plant that starts empty settles, and where work piles up if it does not."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ocelgen.model.distributions import Floats
from ocelgen.model.experiment import Experiment
from ocelgen.model.kpis.measures import Period, all_time, by_station, ratio, state_times
from ocelgen.model.kpis.meter import Readings
from ocelgen.model.replications import Run

# With fewer orders than this, a run has no steady state to speak of.
_FEWEST_ORDERS = 100
# A run must last so many mean cycle times for a warm-up to leave enough of it.
_FEWEST_TURNS = 3
# By default it lasts at least so many, as far as this many operations go.
_DEFAULT_TURNS, _MOST_OPERATIONS = 8, 10_000_000
# In a run that is longer still, a plant that fills holds less than this of its former share.
_HARDLY_LESS = 0.9
# Work keeps growing if the last quarter of a run holds this much more than the second. In an
# overloaded plant it holds 2.3 times as much.
_GROWTH = 1.4
# An overloaded station is out of work for less than this share of its time.
_NEVER_STARVED = 0.02
# Growth counts from this many orders on, and from this share of those that came meanwhile.
_FEWEST_PILED_UP, _SHARE_PILED_UP = 3, 0.01


def long_enough(experiment: Experiment, workers: int | None) -> Experiment:
    """With a larger `count` if the plant holds so many orders that it would hardly fill.

    An overloaded plant never fills, and keeps its count.
    """
    longer, share_before = experiment, math.inf
    while True:
        trials = longer.run(2, workers, most_exits=0)
        late = _quarter(longer, trials, 4)
        if late is None or overloaded(longer, trials):
            return experiment
        in_plant = late.in_plant.mean()
        share = in_plant / longer.count
        if share <= 1 / _DEFAULT_TURNS:
            return longer
        if share > _HARDLY_LESS * share_before and late.exits.mean() > 0:
            return experiment  # It holds a fixed share of all orders, however many come.
        affordable = _MOST_OPERATIONS * longer.count / max(trials[0].operations, 1)
        # A fifth more than is needed, so that the next trial does not just miss it.
        wanted = 1000 * math.ceil(min(1.2 * _DEFAULT_TURNS * in_plant, affordable) / 1000)
        if wanted < 1.1 * longer.count:
            return longer
        share_before = share if late.exits.mean() > 0 else math.inf
        longer = replace(longer, count=wanted)


def steady_period(experiment: Experiment, runs: Sequence[Run]) -> Period:
    """What is left after the warm-up, which is given or else found by MSER.

    MSER cuts where the mean of the remaining work in progress has its smallest standard error. A
    run that is not `from_empty`, or that never settles, has no warm-up of its own accord.
    """
    if experiment.warm_up is not None:
        return Period(first=int(experiment.warm_up > 0))
    if not experiment.from_empty or runs[0].finished[-1].sum() < _FEWEST_ORDERS:
        return Period()
    if is_too_short(runs) or keeps_growing(experiment, runs) or overloaded(experiment, runs):
        return Period()
    rows = min(run.last_open for run in runs)
    if rows < 2:
        return Period()
    times = runs[0].times[: rows + 1]
    held = experiment.meter.named(np.mean([run.readings[: rows + 1] for run in runs], axis=0))
    work_in_progress = np.diff(held.in_plant[:, 0]) / np.diff(times)
    # The first orders to finish had the plant to themselves, so the cut is never before them.
    earliest = min(max(int(times.searchsorted(_mean_cycle_time(runs))), 1), rows // 2)
    cuts = range(earliest, rows // 2 + 1)
    return Period(min(cuts, key=lambda cut: work_in_progress[cut:].var() / (rows - cut)))


def is_too_short(runs: Sequence[Run]) -> bool:
    """Whether releases end before the plant has had time to fill."""
    releasing = np.mean([run.times[run.last_open] for run in runs])
    return bool(releasing < _FEWEST_TURNS * _mean_cycle_time(runs))


def keeps_growing(experiment: Experiment, runs: Sequence[Run]) -> bool:
    """Whether the plant holds ever more orders as the run goes on."""
    early, late = _quarter(experiment, runs, 2), _quarter(experiment, runs, 4)
    if early is None or late is None:
        return False
    before, after = early.in_plant + early.outside, late.in_plant + late.outside
    piles_up = _piles_up(after - before, late.exits * _length(runs))
    return bool(after.mean() > _GROWTH * before.mean() and piles_up[0])


def overloaded(experiment: Experiment, runs: Sequence[Run]) -> list[str]:
    """The stations that are never out of work, and whose queues grow all the same."""
    early, late = _quarter(experiment, runs, 2), _quarter(experiment, runs, 4)
    if early is None or late is None:
        return []
    plant = experiment.plant
    states = by_station(plant, state_times(plant, late, np.ones((len(runs), 1))))
    on_shift = all_time(states) - states["off_shift"]
    starved = ratio(states["starved"].sum(axis=0), on_shift.sum(axis=0))
    growth = late.queueing + late.at_entry - early.queueing - early.at_entry
    swamped = _piles_up(growth, late.arrivals * _length(runs)) & (starved < _NEVER_STARVED)
    # While a plant fills, some queues grow too. But most of what it gains is then on its way.
    if 2 * growth[:, swamped].sum() < (late.in_plant - early.in_plant).sum():
        return []
    return [name for name, is_swamped in zip(plant.stations, swamped, strict=True) if is_swamped]


def _quarter(experiment: Experiment, runs: Sequence[Run], number: int) -> Readings | None:
    """Each run's readings for each second of one quarter of its releases, counted from 1."""
    rates = []
    for run in runs:
        first, last = (round(run.last_open * end / 4) for end in (number - 1, number))
        if first == last:
            return None
        span = run.times[last] - run.times[first]
        rates.append((run.readings[last] - run.readings[first]) / span)
    return experiment.meter.named(np.array(rates))


def _length(runs: Sequence[Run]) -> float:
    """The seconds between the middles of the second and the last quarter."""
    return float(np.mean([run.times[run.last_open] for run in runs]) / 2)


def _piles_up(growth: Floats, came: Floats) -> NDArray[np.bool_]:
    """For each column, whether the runs agree that its orders grow by more than a trifle."""
    mean = growth.mean(axis=0)
    chance = 2 * growth.std(axis=0) / math.sqrt(max(len(growth) - 1, 1))
    trifle = np.maximum(_FEWEST_PILED_UP, _SHARE_PILED_UP * came.mean(axis=0))
    return mean > np.maximum(chance, trifle)


def _mean_cycle_time(runs: Sequence[Run]) -> float:
    finished = sum(run.finished[-1].sum() for run in runs)
    return float(sum(run.cycle_time_sums[-1].sum() for run in runs) / max(finished, 1))
