"""KPIs of simulation runs. They come from the engine's running sums, so no events are kept."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from ocelgen.durations import DAY, WEEK
from ocelgen.model.calendar import windows_of
from ocelgen.model.net.plant_net import EXIT, IN_PLANT, PlantNet, queue
from ocelgen.model.plant import Model
from ocelgen.model.replications import Run


def estimate_kpis(plant: PlantNet, runs: Sequence[Run]) -> pd.DataFrame:
    """Each KPI's mean over the runs, and its 95% interval by Student's t."""
    measured = [list(_measure(plant, run)) for run in runs]
    values = pd.DataFrame([[value for *_, value in each] for each in measured], dtype=float)
    mean, size = values.mean(), values.count()
    margin = special.stdtrit(size - 1, 0.975) * values.std() / np.sqrt(size)
    names = pd.DataFrame([name for *name, _ in measured[0]], columns=["kpi", "of"])
    return names.assign(mean=mean, low=(mean - margin).clip(lower=0), high=mean + margin)


def _open_slots(model: Model, name: str) -> float:
    """A resource's slots, times the share of the week in which it can use them."""
    resource = model.resource(name)
    if resource.calendar is None or resource.off_shift == "pause":  # A paused order keeps its slot.
        return resource.slots
    windows = windows_of(model.calendars[resource.calendar])
    return resource.slots * sum(end - start for start, end in windows) / WEEK


def _ratio(amount: float, base: float) -> float:
    return amount / base if base else np.nan


def _measure(plant: PlantNet, run: Run) -> Iterator[tuple[str, str | None, float]]:
    totals, sums, sizes = run.totals, run.cycle_time_sums, run.finished
    yield "cycle_time_s", None, _ratio(sums.sum(), sizes.sum())
    yield "throughput_per_day", None, _ratio(totals.fired[EXIT] * DAY, run.span)
    yield "work_in_progress", None, _ratio(totals.token_time[IN_PLANT], run.span)
    for name, code in plant.types.items():
        yield "cycle_time_s", name, _ratio(sums[code], sizes[code])
    for station in plant.model.stations:
        name, place = station.name, queue(station.name)
        work = sum(totals.token_time[post.busy] for post in plant.posts[name])
        room = sum(_open_slots(plant.model, each) for each in station.resources) * station.batch_max
        yield "utilisation", name, _ratio(work, room * run.span)
        yield "queue_time_s", name, _ratio(totals.token_time[place], totals.entered[place])
