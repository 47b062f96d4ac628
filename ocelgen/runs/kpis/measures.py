"""The KPIs of single runs, over a period of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ocelgen.arrays import Floats
from ocelgen.durations import DAY, WEEK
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
        """The last row for orders. That of the run's end is -1."""
        last = min(run.last_open, self.last or run.last_open)
        if not 0 < self.first < last:
            return -1
        if self.in_weeks:
            weeks = (run.times[self.first + 1 : last + 1] - run.times[self.first]) / WEEK
            if len(whole := np.flatnonzero(np.abs(weeks - weeks.round()) < 1e-6)):
                return self.first + 1 + int(whole[-1])
        return last

    def first_row(self, run: Run) -> int:
        """A run whose releases happened to end within the warm-up counts whole."""
        return self.first if self.first < run.last_open else 0


def measure(experiment: Experiment, runs: Sequence[Run], period: Period) -> pd.DataFrame:
    """A row for each run, and a column for each (`kpi`, `of`). `of` is "" for the whole plant."""
    plant = experiment.plant
    rows = [(run, period.first_row(run), period.last_row(run)) for run in runs]
    finished = np.array([run.finished[last] - run.finished[first] for run, first, last in rows])
    times = np.array([run.cycle_time_sums[j] - run.cycle_time_sums[i] for run, i, j in rows])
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
    """What the meter gained in the period, and a column of its lengths: a row for each run."""
    gains, spans = [], []
    for run in runs:
        first, last = period.first_row(run), period.last_row(run)
        if experiment.horizon < np.inf and last == -1:
            last = run.last_open
        gains.append(run.readings[last] - run.readings[first])
        spans.append([run.times[last] - run.times[first]])
    return experiment.meter.named(np.array(gains)), np.array(spans)


def state_times(plant: PlantNet, readings: Readings, spans: Floats) -> dict[str, Floats]:
    """For each of `STATES`: the seconds that each resource's slots spent in it."""
    names = list(plant.posts_of)
    slots = np.array([plant.model.resource(name).slots for name in names])
    stations = [[post.station for post in plant.posts_of[name]] for name in names]
    has_setup = np.array([any(station.setup for station in own) for own in stations])
    handling = np.where(
        has_setup, np.minimum(readings.handling, readings.preparing), readings.preparing
    )
    stopped_at_work = readings.working * [_share_stopped(plant, name) for name in names]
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
    """The times of each station's resources together, with what they do for other stations."""
    number_of = {name: number for number, name in enumerate(plant.posts_of)}
    pairs = [
        (number_of[resource], column)
        for column, station in enumerate(plant.model.stations)
        for resource in station.resources
    ]
    serves = csr_array((np.ones(len(pairs)), tuple(np.transpose(pairs))))
    return {state: values @ serves for state, values in times.items()}


def all_time(times: dict[str, Floats]) -> Floats:
    """The time in all these states together."""
    return np.sum(list(times.values()), axis=0)


def ratio(amounts: Floats, bases: Floats) -> Floats:
    """NaN where the base is zero."""
    return amounts / np.where(bases > 0, bases, np.nan)


def _share_stopped(plant: PlantNet, name: str) -> float:
    """The expected share of a resource's operations that is stops, which the net does not show."""
    station = plant.posts_of[name][0].station
    stops = sum(each.duration.mean / each.gap.mean for each in station.shutdowns if each.busy_only)
    if station.interruptions:
        stops += station.interruptions.duration.mean / station.interruptions.every_s
    failures = plant.model.resource(name).breakdowns
    if failures and failures.when == "during_operation":
        stops += failures.repair.mean / failures.uptime.mean
    return stops / (1 + stops)


def _fill(plant: PlantNet, readings: Readings) -> Floats:
    """Each station's mean batch, as a share of its largest."""
    room = readings.operations * [station.batch_max for station in plant.model.stations]
    return np.fmin(ratio(readings.started, room), 1)
