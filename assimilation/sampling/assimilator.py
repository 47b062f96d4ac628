"""Algorithm 1 of Tan, Seok and Cai (2023), one step at a time."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from assimilation.sampling.memory import Events, Memory, as_events
from assimilation.sampling.observations import cycle_times_of, read_observations
from assimilation.sampling.population import Population
from assimilation.sampling.settings import checked, span
from assimilation.state.synchronising import synchronise
from ocelgen import EventLog, InputError, Model
from ocelgen.drift.between_models.differences import differences
from ocelgen.drift.between_models.sentences import sentences
from ocelgen.durations import Duration
from ocelgen.files import PathLike
from ocelgen.logs.times import Time, parse_time
from ocelgen.mining.pipeline import Mined, mine
from twin_validators import Score

# The period after a change, its growth in each quiet step, and its limit, as shares of the one set.
_SHORTEST, _GROWTH, _LONGEST = 0.25, 1.5, 3.0
# The least time between two steps, when a surprise calls for one, as a share of the period.
_SOONEST = 1 / 16
# Among many resources something always surprises. With so many, steps are a period apart or more.
_CROWD = 400
_FEWEST_FINISHED, _CONVERGING_STEPS = 3, 10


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
        self._settings, function = checked(period, window, samples, fitness, method, seed)
        #: The time of the last step.
        self.now: pd.Timestamp | None = None
        #: The first is its own. A study may add more, to compare fitnesses on the same models.
        self._populations = [Population(self._settings, function)]
        self._memory, self._period = Memory(), self._settings.period
        #: Where the history begins. It never moves back, as only some earlier orders are kept.
        self._since: pd.Timestamp | None = None
        self._supplied: pd.DataFrame | None = None
        #: When each change was last told, by its subject and kind.
        self._told: dict[str, pd.Timestamp] = {}
        self._medians: list[float] = []

    @property
    def best(self) -> Model | None:
        """The model of the best sample."""
        return next((each.model for each in self._populations[0].samples), None)

    def scores(self) -> pd.DataFrame:
        """A row for each sample: `sample`, `age` in steps, `score`, `best` and `outdated`."""
        return self._populations[0].scores()

    def has_converged(self, tolerance: float = 0.01) -> bool:
        """Whether the samples' median score has moved by less than this in ten steps."""
        return len(self._medians) == _CONVERGING_STEPS and bool(np.ptp(self._medians) < tolerance)

    def due(self, events: Events | None = None) -> pd.Timestamp | None:
        """When the next step should be: sooner, if the `events` since the last hold a surprise."""
        if self.now is None:
            return None
        time = self.now + span(self._period)
        if self._settings.as_paper:
            return time
        share = min(max(len(self._memory.usual) / _CROWD, _SOONEST), _LONGEST)
        soonest = self.now + span(share * self._settings.period)
        if events is not None and soonest < time:
            time = min(time, self._memory.first_surprise(as_events(events, self.now)) or time)
        return max(time, soonest)

    def step(
        self, events: Events, at: Time | None = None, observations: pd.DataFrame | None = None
    ) -> Step:
        """Take in new events, and bring the samples up to the time `at`, by default the last event.

        `observations` has a `time` and a `cycle_time_s` each. Once any are given, they replace the
        cycle times of the events.
        """
        rows = as_events(events, self.now)
        before, now = self.now, self._time(rows, at)
        if observations is not None:
            self._supplied = pd.concat([self._supplied, read_observations(observations, now.tz)])
        self._memory.add(rows)
        self.now = now
        if not self._memory.has_any(None if len(rows) else before, now):
            return Step(now, "no new events")
        settings, log, unfinished = self._settings, None, None
        stays = self._memory.stays(now - span(settings.history()), now)
        since = now - span(settings.history(stays))
        since = max(since, self._since or since)
        try:
            log = self._memory.log(now)
            mined = self._mine(since, log)
            # Until the history is full there is nothing to forget.
            if not settings.as_paper and log.first < since:
                unfinished = set(synchronise(mined.model, log, now).orders["order"])
            return self._renew(now, mined)
        except InputError as error:
            return Step(now, f"too thin to mine: {error}")
        finally:
            if log is not None:
                self._memory.learn(log, now - span(settings.window))
                self._memory.forget(log, since, unfinished)
                self._since = since if log.first < since else self._since

    def save(self, path: PathLike) -> None:
        """Write a checkpoint. Going on from it gives the same results as going on from here."""
        from assimilation.sampling.checkpoint import write_checkpoint

        write_checkpoint(self, path)

    @classmethod
    def load(cls, path: PathLike, fitness: Score | None = None) -> Self:
        """Read a checkpoint. A `fitness` function of your own must be given again."""
        from assimilation.sampling.checkpoint import read_checkpoint

        return read_checkpoint(cls, path, fitness)[0]

    def _time(self, events: pd.DataFrame, at: Time | None) -> pd.Timestamp:
        last: Any = events["timestamp"].max() if len(events) else self.now
        if at is None and last is None:
            raise InputError("The first step needs events, or a time.")
        if at is None:
            return max(last, self.now or last)
        time = parse_time(at, (last or pd.Timestamp(at)).tz, "at")
        if self.now is not None and time < self.now:
            raise InputError(
                f"A step at {time.isoformat()} is before the last, at {self.now.isoformat()}."
            )
        return time

    def _mine(self, since: pd.Timestamp, log: EventLog) -> Mined:
        if self._settings.as_paper:
            mined = mine(log.between(since=since), method="paper")
        else:
            mined = mine(log, latest=True, since=since)
        heads = mined.visits[mined.visits["first"]]
        if (finished := int((heads["finished"] & heads["traced"]).sum())) < _FEWEST_FINISHED:
            raise InputError(f"{finished} orders are seen from release to completion.")
        return mined

    def _renew(self, now: pd.Timestamp, mined: Mined) -> Step:
        settings, population = self._settings, self._populations[0]
        since, previous = now - span(settings.window), population.samples[:1]
        if self._supplied is not None:
            self._supplied = self._supplied[self._supplied["time"] > since]
        seen = cycle_times_of(mined) if self._supplied is None else self._supplied
        # While the log is shorter than the routes, nothing can be scored, and the newest is best.
        unscored = self._supplied is None and len(seen) < _FEWEST_FINISHED
        seen = seen[seen["time"].between(since, now, "right")].sort_values("time", kind="stable")
        news = self._news(now, mined)
        if not settings.as_paper:
            grown = min(self._period * _GROWTH, settings.period * _LONGEST)
            self._period = settings.period * _SHORTEST if news else grown
        if not (news or unscored) and not (seen["time"] > (population.now or since)).any():
            return Step(now, "no new observations")
        for each in self._populations:
            each.renew(now, mined, seen["cycle_time_s"].to_numpy(float), bool(news))
        median = float(population.scores()["score"].median())
        self._medians = [*self._medians, median][-_CONVERGING_STEPS:]
        for old, new in zip(previous, population.samples, strict=False):
            news += sentences(differences(old.digest, new.digest))
        return Step(now, told=news)

    def _news(self, now: pd.Timestamp, mined: Mined) -> list[str]:
        """The changes that have not been told yet."""
        told, news = {}, []
        for change in mined.changes:
            key = f"{change.kind} {change.subject}"
            told[key] = self._told.get(key)
            if told[key] is None or mined.origin + span(change.since) > told[key]:
                told[key] = now
                news.append(change.told(mined.origin))
        recent = now - span(self._settings.history())
        self._told = {key: time for key, time in self._told.items() if time > recent} | told
        return news
