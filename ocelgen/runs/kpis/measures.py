"""The KPIs of single runs, from what the meter read at the two ends of a period of each.

A run is one replication of an *experiment*: a model, with the orders to release, a start and a
seed. The *meter* reads the simulation's running totals, such as the seconds that each resource has
worked. It does so at the start, at set times called *checkpoints*, and at the end, and the run
keeps a row for each reading. A *period* is the part of a run between two such rows, such as all
that follows the warm-up.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ocelgen.arrays import Floats
from ocelgen.durations import DAY, WEEK
from ocelgen.model.downtime import share_held_up
from ocelgen.net.plant_net import PlantNet
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.meter import Readings
from ocelgen.runs.replications import Run

#: What a resource's time is split into. The shares add up to 1.
STATES = ("working", "setup", "handling", "blocked", "starved", "down", "off_shift")
SHARES = ("utilisation", *STATES)


class Period(NamedTuple):
    """From one row of a run's checkpoints up to another, or else to the end of its releases.

    With no warm-up, `first` is 0 and the whole run counts: every order, and the time up to the
    horizon or else until the plant is empty.
    """

    first: int = 0
    last: int | None = None
    #: Whether it ends early so as to cover whole weeks, as it must where there are shifts.
    in_weeks: bool = False

    def last_row(self, run: Run) -> int:
        """Return the last row that counts for orders. That of the run's end is -1."""
        last = min(run.last_open, self.last or run.last_open)
        if not 0 < self.first < last:
            return -1
        if self.in_weeks:
            weeks = (run.times[self.first + 1 : last + 1] - run.times[self.first]) / WEEK
            whole = np.flatnonzero(np.abs(weeks - weeks.round()) < 1e-6)
            if len(whole):
                return self.first + 1 + int(whole[-1])
        return last

    def first_row(self, run: Run) -> int:
        """Return the first row. A run whose releases ended within the warm-up counts whole."""
        return self.first if self.first < run.last_open else 0


def measure(experiment: Experiment, runs: Sequence[Run], period: Period) -> pd.DataFrame:
    """Return the KPIs over the period: a row for each run, and a column for each (`kpi`, `of`).

    `of` is "" for the whole plant, which has:

    - `cycle_time_s`: the mean seconds from release to exit of the orders that finished in the
      period. It is also given with each order type as `of`.
    - `throughput_per_day`: the orders that left, per calendar day.
    - `work_in_progress`: the number of orders in the plant, averaged over time.

    With a station as `of`, there are:

    - `utilisation`: the time that its resources spent working, in setup or in handling, over all
      their time except that off shift. This is multiplied by the batch fill, which is the mean
      batch as a share of `batch_max`.
    - `queue_time_s`: the seconds that orders spent in its queue, over the number that arrived.
    - Each of `STATES`: that state's share of all its resources' time, including that off shift.

    A resource's time includes its work at other stations. A KPI with nothing to divide by is NaN.
    """
    plant = experiment.plant
    rows = [(run, period.first_row(run), period.last_row(run)) for run in runs]
    finished = np.array([run.finished[last] - run.finished[first] for run, first, last in rows])
    times = np.array(
        [run.cycle_time_sums[last] - run.cycle_time_sums[first] for run, first, last in rows]
    )
    readings, spans = readings_over(experiment, runs, period)
    states = by_station(plant, state_times(plant, readings, spans))
    whole = all_time(states)
    occupied = states["working"] + states["setup"] + states["handling"]

    columns: dict[tuple[str, str], Floats] = {
        ("cycle_time_s", ""): ratio(times.sum(axis=1), finished.sum(axis=1)),
        ("throughput_per_day", ""): ratio(readings.exits * DAY, spans)[:, 0],
        ("work_in_progress", ""): ratio(readings.in_plant, spans)[:, 0],
    }
    for name, means in zip(plant.types, ratio(times, finished).T, strict=True):
        columns["cycle_time_s", name] = means
    of_stations = {
        "utilisation": ratio(occupied, whole - states["off_shift"]) * _fill(plant, readings),
        "queue_time_s": ratio(readings.queueing, readings.arrivals),
        **{state: ratio(states[state], whole) for state in STATES},
    }
    for number, name in enumerate(plant.stations):
        columns.update({(kpi, name): values[:, number] for kpi, values in of_stations.items()})
    names = pd.MultiIndex.from_tuples(columns, names=["kpi", "of"])
    return pd.DataFrame(np.column_stack(list(columns.values())), columns=names)


def readings_over(
    experiment: Experiment, runs: Sequence[Run], period: Period
) -> tuple[Readings, Floats]:
    """Return what the meter gained in the period, and the period's seconds: a row for each run."""
    gains = []
    spans = []
    for run in runs:
        first = period.first_row(run)
        last = period.last_row(run)
        if experiment.horizon < np.inf and last == -1:
            last = run.last_open
        gains.append(run.readings[last] - run.readings[first])
        spans.append([run.times[last] - run.times[first]])
    return experiment.meter.named(np.array(gains)), np.array(spans)


def state_times(plant: PlantNet, readings: Readings, spans: Floats) -> dict[str, Floats]:
    """Return for each of `STATES` the seconds that each resource's slots spent in it."""
    resources = plant.index.resources
    slots = np.array([plant.model.resource(name).slots for name in resources])
    has_setup = np.array([bool(plant.setup_fields(name)) for name in resources])
    handling = np.where(
        has_setup, np.minimum(readings.handling, readings.preparing), readings.preparing
    )
    stopped_at_work = readings.working * plant.once("held up", lambda: _shares_held_up(plant))
    times = {
        "working": readings.working - stopped_at_work,
        "setup": readings.preparing - handling,
        "handling": handling,
        "blocked": readings.blocked,
        "down": readings.down + stopped_at_work,
        "off_shift": readings.off_shift,
    }
    times["starved"] = np.maximum(spans * slots - all_time(times), 0)
    return {state: times[state] for state in STATES}


def by_station(plant: PlantNet, times: dict[str, Floats]) -> dict[str, Floats]:
    """Return the times of each station's resources together, with their work elsewhere."""
    number_of = {name: number for number, name in enumerate(plant.posts_of)}
    pairs = [
        (number_of[resource], column)
        for column, station in enumerate(plant.model.stations)
        for resource in station.resources
    ]
    serves = csr_array((np.ones(len(pairs)), tuple(np.transpose(pairs))))
    return {state: values @ serves for state, values in times.items()}


def all_time(times: dict[str, Floats]) -> Floats:
    """Return the time in all these states together."""
    return np.sum(list(times.values()), axis=0)


def ratio(amounts: Floats, bases: Floats) -> Floats:
    """Return the amounts over their bases, and NaN where a base is zero."""
    return amounts / np.where(bases > 0, bases, np.nan)


def _shares_held_up(plant: PlantNet) -> list[float]:
    """Return by resource the expected share of its operations that is downtime.

    The net does not show it, as it only makes those operations longer. A resource that serves
    several stations goes by the first.
    """
    index = plant.index
    return [
        share_held_up(index.downtime_of(resource, stations[0]))
        for resource, stations in index.resources.items()
    ]


def _fill(plant: PlantNet, readings: Readings) -> Floats:
    """Each station's mean batch, as a share of its largest."""
    room = readings.operations * [station.batch_max for station in plant.model.stations]
    return np.fmin(ratio(readings.started, room), 1)
