"""Algorithm 1 of Tan, Seok and Cai (2023), one step at a time.

A step mines a model from the latest events and adds it to a set of samples. It runs every sample
on to the present, scores its cycle times against the plant's, and keeps the best.
``docs/assimilation.md`` says where the default method departs from the paper, and why.

A step is one cycle of the assimilation, not a step of a route. A sample is a candidate model, with
its simulation that runs beside the plant.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from assimilation.sampling.checkpoint import read_checkpoint, write_checkpoint
from assimilation.sampling.history import History
from assimilation.sampling.loop_state import LoopState
from assimilation.sampling.memory import Events, as_events
from assimilation.sampling.observations import Observed, observed_in_window
from assimilation.sampling.pacing import next_period, next_step_time
from assimilation.sampling.samples import Sample
from assimilation.sampling.settings import checked_settings, span
from ocelgen import InputError, Model
from ocelgen.durations import Duration
from ocelgen.files import PathLike
from ocelgen.times import Time, parse_time
from ocelgen.toolkit import Mined, read_observations, sentences
from twin_validators import Score

# Convergence is judged by the median scores of so many steps.
_CONVERGING_STEPS = 10


@dataclass(frozen=True)
class Step:
    """What one step did."""

    time: pd.Timestamp
    #: Why it left the samples as they were, if it did.
    skipped: str | None = None
    #: What is new in the plant, and how the best model differs from the one before.
    told: list[str] = field(default_factory=list)


class Assimilator:
    """Keeps the `samples` models that best match a plant whose events it is given.

    See ``docs/assimilation.md``.
    """

    def __init__(
        self,
        *,
        period: Duration = "2h",
        window: Duration = "3d",
        samples: int = 10,
        fitness: str | Score = "r2",
        method: str = "default",
        seed: int = 0,
    ) -> None:
        settings = checked_settings(period, window, samples, fitness, method, seed)
        self._state = LoopState.initial(settings, fitness)

    @property
    def now(self) -> pd.Timestamp | None:
        """The time of the last step."""
        return self._state.now

    @property
    def best(self) -> Model | None:
        """The model of the best sample."""
        sample = self._state.population.best
        return sample.model if sample else None

    def scores(self) -> pd.DataFrame:
        """Return a row for each sample: `sample`, `age` in steps, `score`, `best`, `outdated`."""
        return self._state.population.scores()

    def has_converged(self, tolerance: float = 0.01) -> bool:
        """Return whether the samples' median score has moved by less than this in ten steps."""
        medians = self._state.median_scores
        return len(medians) == _CONVERGING_STEPS and bool(np.ptp(medians) < tolerance)

    def due(self, events: Events | None = None) -> pd.Timestamp | None:
        """Return when to step next: sooner, if the `events` since the last step hold a surprise."""
        return next_step_time(self._state, events)

    def step(
        self, events: Events, at: Time | None = None, observations: pd.DataFrame | None = None
    ) -> Step:
        """Take in new events, and bring the samples up to the time `at`, by default the last event.

        `observations` has a `time` and a `cycle_time_s` each. Once any are given, they replace the
        cycle times of the events.
        """
        # The line numbers are those of Algorithm 1 in the paper.
        state = self._state
        now, has_new_events = self._take_in(events, at, observations)  # Lines 1 and 2.
        if not has_new_events:  # Line 3.
            return Step(now, "no new events")

        history = History(state, now)
        try:
            mined = history.mine()  # Line 6.
            observed = self._observed(mined, now)
            news = self._note_changes(mined, now)
            if not (news or observed.calls_for_a_sample):  # Line 3.
                return Step(now, "no new observations")

            previous_best = state.population.best
            for population in state.populations:  # One, unless a study compares fitnesses.
                candidates = population.with_new_sample(mined, now)  # Lines 7 to 9.
                candidates.advance(now, state.settings.window)  # Lines 11 and 12.
                candidates.score(population.fitness, observed.cycle_times)  # Line 13.
                population.keep_best(candidates, now, plant_changed=bool(news))  # Lines 15 to 17.
            self._note_median_score()
            return Step(now, told=news + self._how_best_differs(previous_best))
        except InputError as error:
            return Step(now, f"too thin to mine: {error}")
        finally:
            history.forget_earlier()

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. Going on from it gives the same results as going on from here."""
        write_checkpoint(self._state, path)

    @classmethod
    def load(cls, path: PathLike, fitness: Score | None = None) -> Self:
        """Read a checkpoint. A `fitness` function of your own must be given again."""
        assimilator = cls()
        assimilator._state = read_checkpoint(path, fitness).state
        return assimilator

    def _take_in(
        self, events: Events, at: Time | None, observations: pd.DataFrame | None
    ) -> tuple[pd.Timestamp, bool]:
        """Store what has come. Return the time of this step, and whether it has events to mine."""
        state = self._state
        previous_step = state.now
        rows = as_events(events, previous_step)
        now = _time_of_step(rows, at, previous_step)
        if observations is not None:
            supplied = read_observations(observations, now.tz)
            state.observations = pd.concat([state.observations, supplied])
        state.memory.add(rows)
        state.now = now
        # Events may come late, so any that came now count. If none did, some that came early may
        # have fallen due since the last step.
        after = None if len(rows) else previous_step
        return now, state.memory.has_any(after, until=now)

    def _observed(self, mined: Mined, now: pd.Timestamp) -> Observed:
        """Return the plant's cycle times in the window, and drop supplied ones from before it."""
        state = self._state
        since = now - span(state.settings.window)
        if state.observations is not None:
            state.observations = state.observations[state.observations["time"] > since]
        return observed_in_window(mined, state.observations, since, now, state.population.now)

    def _note_changes(self, mined: Mined, now: pd.Timestamp) -> list[str]:
        """Return a sentence for each change that has not been told yet, and adapt the period.

        Mining finds a change again at every step, for as long as it is within the history.
        """
        state = self._state
        news = []
        told = {}
        for change in mined.changes:
            key = f"{change.kind} {change.subject}"
            last_told = state.told.get(key)
            if last_told is None or mined.origin + span(change.since) > last_told:
                last_told = now
                news.append(change.told(mined.origin))
            told[key] = last_told
        oldest = now - span(state.settings.history())
        state.told = {key: time for key, time in state.told.items() if time > oldest} | told
        state.period = next_period(state, changed=bool(news))
        return news

    def _note_median_score(self) -> None:
        state = self._state
        median = float(self.scores()["score"].median())
        state.median_scores = [*state.median_scores, median][-_CONVERGING_STEPS:]

    def _how_best_differs(self, previous_best: Sample | None) -> list[str]:
        best = self._state.population.best
        if best is None or previous_best is None:
            return []
        return sentences(previous_best.changes_to(best))


def state_of(assimilator: Assimilator) -> LoopState:
    """Return the state that an assimilator works on. Replays and studies need it; users do not."""
    return assimilator._state


def assimilator_on(state: LoopState) -> Assimilator:
    """Return an assimilator that goes on from a state."""
    assimilator = Assimilator()
    assimilator._state = state
    return assimilator


def _time_of_step(
    events: pd.DataFrame, at: Time | None, previous_step: pd.Timestamp | None
) -> pd.Timestamp:
    """Return `at` in the plant's zone, or else the latest time so far. Time never goes back."""
    latest: Any = events["timestamp"].max() if len(events) else previous_step
    if at is None:
        if latest is None:
            raise InputError("The first step needs events, or a time.")
        return max(latest, previous_step or latest)
    zone = (latest or pd.Timestamp(at)).tz
    time = parse_time(at, zone, "at")
    if previous_step is not None and time < previous_step:
        raise InputError(
            f"A step at {time.isoformat()} is before the last, at {previous_step.isoformat()}."
        )
    return time
