"""Whether and when a plant that starts empty settles, and where work piles up if it does not.

An *experiment* is what to simulate: a model, the orders to release, a start and a seed. Its *steady
period* is the part of each run that follows the warm-up, and that KPIs are measured over.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.durations import DAY, WEEK
from ocelgen.model.downtime import Dated
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.measures import Period, all_time, by_station, ratio, state_times
from ocelgen.runs.meter import Readings
from ocelgen.runs.replications import Run

# With fewer orders than this, a run has no steady state to speak of.
_FEWEST_ORDERS = 100
# A run must last so many mean cycle times for a warm-up to leave enough of it.
_FEWEST_TURNS = 3
# By default it lasts at least so many.
_DEFAULT_TURNS = 8
# But it is not lengthened beyond this many operations.
_MOST_OPERATIONS = 10_000_000
# A queue of this many orders is long enough to take time to settle.
_LONG_QUEUE = 4
# It settles in so many orders, over the square of its station's spare capacity.
_SETTLING = 20
# A plant with shifts needs a week to fill and whole weeks to measure.
_FEWEST_WEEKS = 3
# In a run that is longer still, a plant that fills holds less than this of its former share.
_HARDLY_LESS = 0.9
# A backlog of less than this share of a run's orders may be chance, and a longer run will tell.
_CLEARLY_OVERLOADED = 0.05
# Work keeps growing if the last quarter of a run holds this much more than the second. In an
# overloaded plant it holds 2.3 times as much.
_GROWTH = 1.4
# An overloaded station is out of work for less than this share of its time.
_NEVER_STARVED = 0.02
# Growth counts from this many orders on.
_FEWEST_PILED_UP = 3
# It must also be this share of the orders that came meanwhile.
_SHARE_PILED_UP = 0.01


def long_enough(experiment: Experiment, workers: int | None) -> Experiment:
    """Return the experiment, with a larger `count` if the plant would hardly fill or settle.

    An overloaded plant never does, and keeps the count that showed it.
    """
    if experiment.is_closed_loop:
        pallets = experiment.model.releases.wip_limit or 0
        return replace(
            experiment, count=max(experiment.count, _rounded_up(_DEFAULT_TURNS * pallets))
        )
    longer = experiment
    share_before = math.inf
    while True:
        trials = longer.run(2, workers, most_exits=0)
        late = _quarter(longer, trials, 4)
        if late is None:
            return longer
        share = late.in_plant.mean() / longer.count
        if share > _CLEARLY_OVERLOADED and overloaded(longer, trials):
            return longer
        if share > max(_HARDLY_LESS * share_before, 1 / _DEFAULT_TURNS):
            return experiment  # It holds a fixed share of all orders, however many come.
        needed = max(_DEFAULT_TURNS * late.in_plant.mean(), orders_to_settle(longer, trials))
        affordable = _MOST_OPERATIONS * longer.count / max(trials[0].operations, 1)
        wanted = min(_rounded_up(needed), 1000 * int(affordable / 1000))
        if needed <= longer.count or wanted <= longer.count:
            return longer
        share_before = share if late.exits.mean() > 0 else math.inf
        longer = replace(longer, count=wanted)


def orders_to_settle(experiment: Experiment, runs: Sequence[Run]) -> float:
    """Return about how many orders a run needs, for its fullest queue and its weekly shifts."""
    model = experiment.model
    late = _quarter(experiment, runs, 4)
    if late is None or experiment.is_closed_loop:
        return 0.0
    # A queue forgets its start in a time that goes with 1 / (1 - load)².
    spare = np.fmax(_starved(experiment, late), _NEVER_STARVED)
    single = np.array([station.batch_max == 1 for station in model.stations])
    queues = single & (late.queueing.mean(axis=0) >= _LONG_QUEUE)
    for_queues = (_SETTLING / spare[queues] ** 2).max(initial=0)
    weekly = (model.releases_per_day() or 0) * WEEK / DAY if model.has_shifts() else 0
    return max(for_queues, _FEWEST_WEEKS * weekly)


def _rounded_up(orders: float) -> int:
    """With a fifth to spare, so that the next trial does not just miss it."""
    return 1000 * math.ceil(1.2 * orders / 1000)


def steady_period(experiment: Experiment, runs: Sequence[Run]) -> Period:
    """Return what is left after the warm-up, which is given or else found by MSER.

    MSER cuts where the mean of the remaining work in progress has its smallest standard error. A
    run that is not `from_empty`, or that never settles, has no warm-up of its own accord. Nor has
    one with a dated stop or change of pace, which a warm-up would hide.
    """
    if experiment.warm_up is not None:
        return Period(first=int(experiment.warm_up > 0))
    if not experiment.from_empty or runs[0].finished[-1].sum() < _FEWEST_ORDERS:
        return Period()
    if (
        _has_dated_periods(experiment)
        or is_too_short(runs)
        or keeps_growing(experiment, runs)
        or overloaded(experiment, runs)
    ):
        return Period()
    rows = min(run.last_open for run in runs)
    if rows < 2:
        return Period()
    times = runs[0].times[: rows + 1]
    held = experiment.meter.named(np.mean([run.readings[: rows + 1] for run in runs], axis=0))
    work_in_progress = np.diff(held.in_plant[:, 0]) / np.diff(times)
    # The first orders to finish had the plant to themselves, so the cut is never before them.
    earliest = min(max(int(times.searchsorted(mean_cycle_time(runs))), 1), rows // 2)
    cuts = range(earliest, rows // 2 + 1)
    best = min(cuts, key=lambda cut: work_in_progress[cut:].var() / (rows - cut))
    return Period(best, in_weeks=experiment.model.has_shifts())


def _has_dated_periods(experiment: Experiment) -> bool:
    """Return whether a dated stop or a change of pace begins or ends while orders are released."""
    times: list[float] = []
    for name, resource in experiment.model.resources.items():
        for downtime in experiment.plant.index.downtime_by_resource[name]:
            if isinstance(downtime.trigger, Dated):
                times += downtime.trigger.period.seconds(experiment.start)
        for pace in resource.pace:
            times += pace.seconds(experiment.start)
    return any(0 < time < experiment.checkpoints.max(initial=0) for time in times)


def is_too_short(runs: Sequence[Run]) -> bool:
    """Return whether releases end before the plant has had time to fill."""
    releasing = np.mean([run.times[run.last_open] for run in runs])
    return bool(releasing < _FEWEST_TURNS * mean_cycle_time(runs))


def keeps_growing(experiment: Experiment, runs: Sequence[Run]) -> bool:
    """Return whether the plant holds ever more orders as the run goes on."""
    early = _quarter(experiment, runs, 2)
    late = _quarter(experiment, runs, 4)
    if early is None or late is None:
        return False
    before = early.in_plant + early.outside
    after = late.in_plant + late.outside
    piles_up = _piles_up(after - before, late.exits * _length(runs))
    return bool(after.mean() > _GROWTH * before.mean() and piles_up[0])


def overloaded(experiment: Experiment, runs: Sequence[Run]) -> list[str]:
    """Return the stations that are never out of work, and whose queues grow all the same."""
    early = _quarter(experiment, runs, 2)
    late = _quarter(experiment, runs, 4)
    if early is None or late is None or experiment.is_closed_loop:
        return []
    plant = experiment.plant
    starved = _starved(experiment, late)
    growth = late.queueing + late.at_entry - early.queueing - early.at_entry
    swamped = _piles_up(growth, late.arrivals * _length(runs)) & (starved < _NEVER_STARVED)
    # While a plant fills, some queues grow too. But most of what it gains is then on its way.
    if 2 * growth[:, swamped].sum() < (late.in_plant - early.in_plant).sum():
        return []
    return [name for name, is_swamped in zip(plant.stations, swamped, strict=True) if is_swamped]


def _starved(experiment: Experiment, rates: Readings) -> Floats:
    """By station: the share of its time on shift in which it is out of work."""
    plant = experiment.plant
    states = by_station(plant, state_times(plant, rates, np.ones((len(rates.exits), 1))))
    on_shift = all_time(states) - states["off_shift"]
    return ratio(states["starved"].sum(axis=0), on_shift.sum(axis=0))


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


def mean_cycle_time(runs: Sequence[Run]) -> float:
    """Return the mean seconds of all orders of these runs, also those of the warm-up."""
    finished = sum(run.finished[-1].sum() for run in runs)
    return float(sum(run.cycle_time_sums[-1].sum() for run in runs) / max(finished, 1))
