"""Run assimilation on the simulated wafer fab, and measure it against what the fab really does.

Assimilation steps through a log and keeps several candidate models, called *samples*. It ranks them
by a *fitness*, a score of their cycle times against the log's. A study makes a log with `reality`,
assimilates it with `follow`, and measures the best models with `hours_until` and `next_day_errors`.
Days count from the fab's start.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import twin_testbeds
from assimilation import Assimilator, Step, synchronise
from assimilation.sampling.assimilator import state_of
from assimilation.sampling.population import Population
from assimilation.sampling.replaying import replay
from ocelgen import EventLog, InputError, Model, read_log, simulate
from twin_testbeds import FAB, Change
from twin_testbeds._plant import START
from twin_validators import SCORES

DAY = pd.Timedelta(days=1)
# The days in which the fab fills, which are left out of its log.
WARM_UP = 5
METHODS, FITNESSES = ("default", "paper"), ("r2", "dtw", "spectral")


class Reality(NamedTuple):
    """One run of the fab: its log from the end of the warm-up, and all its orders."""

    log: EventLog
    orders: pd.DataFrame


class AlignedLog(NamedTuple):
    """The result of one assimilation: the samples' scores at each step, and the best models."""

    steps: pd.DataFrame
    models: dict[pd.Timestamp, Model]

    def best_scores(self, since_day: float) -> pd.Series:
        """Return the best sample's score at each step from that day on, by time."""
        best = self.steps[self.steps["best"]].set_index("time")["score"]
        return best[day_of(best.index) >= since_day]


def day_of(times: Any) -> Any:
    """Return the days since the fab's start, with fractions, for one timestamp or many."""
    return (times - START) / DAY


def reality(days: int, seed: int, changes: Sequence[Change] = (), rerun: int = 0) -> Reality:
    """Run the fab for `days` with the given changes, and return its log and orders.

    Another `rerun` has the same orders, and other processing times.
    """
    orders = FAB.orders(round(1.1 * days * 1440 / FAB.gap), seed)
    history = twin_testbeds.run(replace(FAB, changes=changes), orders, 1000 * rerun + seed)
    events = history.events[day_of(history.events["timestamp"]).between(WARM_UP, days)]
    orders = history.orders
    completion = orders["release"] + pd.to_timedelta(orders["cycle_time_s"], "s")
    return Reality(read_log(events), orders.assign(completion=completion))


def follow(
    log: EventLog, fitnesses: Sequence[str] = ("r2",), **settings: Any
) -> dict[str, AlignedLog]:
    """Assimilate a log, and return the result for each fitness. `settings` go to `Assimilator`.

    The fitnesses share the mining, in which they have no part.
    """
    loop = Assimilator(fitness=fitnesses[0], **settings)
    state = state_of(loop)
    state.populations += [Population(state.settings, SCORES[name]) for name in fitnesses[1:]]
    steps: list[list[pd.DataFrame]] = [[] for _ in fitnesses]
    models: list[dict[pd.Timestamp, Model]] = [{} for _ in fitnesses]

    def keep(_: Assimilator, step: Step) -> None:
        for population, scores, best in zip(state.populations, steps, models, strict=True):
            if population.samples and not step.skipped:
                scores.append(population.scores().assign(time=step.time))
                best[step.time] = population.samples[0].model

    replay(loop, log, on_step=keep)
    return dict(zip(fitnesses, map(AlignedLog, map(pd.concat, steps), models), strict=True))


def hours_until(
    run: AlignedLog, is_right: Callable[[Model], bool], day: float, until: float
) -> float:
    """Return the hours from `day` until the best model is right and stays so up to day `until`.

    Return NaN if it never does.
    """
    since = np.nan
    for time, model in run.models.items():
        if day <= day_of(time) < until:
            since = np.fmin(since, day_of(time)) if is_right(model) else np.nan
    return 24 * (since - day)


def hours(value: float) -> str:
    """Return a result of `hours_until` as text."""
    return "never" if np.isnan(value) else f"{value:.1f} h"


def capacity(model: Model, station: str) -> int:
    """Return a station's working capacity in a model, or 0 if the model lacks the station."""
    return sum(model.working_capacity(each) for each in model.stations if each.name == station)


def next_day_errors(run: AlignedLog, real: Reality, first_day: int) -> pd.Series:
    """Return, for each midnight, the relative error in the next day's mean cycle time.

    The best model so far runs from the plant's state with the day's real releases. No sample was
    selected on this. The error is NaN if the model cannot be run.
    """
    errors = {}
    for day in range(first_day, int(day_of(real.log.last))):
        now = START + day * DAY
        if not (known := [model for time, model in run.models.items() if time <= now]):
            continue
        done = real.orders[real.orders["completion"].between(now, now + DAY, "right")]
        coming = real.orders[real.orders["release"].between(now - DAY, now + 2 * DAY)]
        try:
            state = synchronise(known[-1], real.log, now)
            orders = coming[["order", "order_type", "release"]]
            ours = simulate(known[-1], orders, state=state, workers=1).orders
        except InputError:  # A type that the model lacks, or a station that has stopped.
            errors[day] = np.nan
            continue
        ours = ours[ours["order"].isin(done["order"])]
        errors[day] = ours["cycle_time_s"].mean() / done["cycle_time_s"].mean() - 1
    return pd.Series(errors)
