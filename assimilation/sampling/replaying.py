"""Takes a whole log through an `Assimilator`, as if its events came in live.

The assimilator says when each step is due, and gets only the events up to then. Its scores and
notes are collected, and stored with each checkpoint, so that a replay can be resumed.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from assimilation.sampling.assimilator import Assimilator, Step, assimilator_on, state_of
from assimilation.sampling.checkpoint import Checkpoint, Tables, read_checkpoint, write_checkpoint
from assimilation.sampling.loop_state import LoopState
from assimilation.sampling.memory import as_events
from assimilation.sampling.settings import Settings, checked_settings, usual_period
from ocelgen import EventLog, InputError, Model
from ocelgen.durations import Duration
from ocelgen.files import PathLike, check_writable
from ocelgen.times import in_zone
from ocelgen.toolkit import read_observations, screen
from twin_validators import Score

# A checkpoint is written once in so many steps, and at the end.
_STEPS_BETWEEN_CHECKPOINTS = 25
# A period that would cut the log into more steps than this is refused.
_MOST_STEPS = 100_000
# Screening moves a time that is not stale by no more than this.
_MENDED_WITHIN = pd.Timedelta(days=1)

_STEP_COLUMNS = ["time", "sample", "age", "score", "best", "outdated"]
_NOTE_COLUMNS = ["time", "kind", "words"]


@dataclass(frozen=True, repr=False)
class Assimilation:
    """How the samples followed a log."""

    #: A row for each sample at each step: `time`, `sample`, `age`, `score`, `best`, `outdated`.
    steps: pd.DataFrame
    #: `time`, `kind` (a "change", or a step that was "skipped") and `words`.
    notes: pd.DataFrame
    #: The best model at the end.
    best: Model
    converged: bool

    def summary(self) -> dict[str, Any]:
        """Return counts, the last best score, and the changes, as plain data."""
        best = self.steps[self.steps["best"]]
        changes = self.notes[self.notes["kind"] == "change"]
        return {
            "steps": len(best),
            "skipped": int((self.notes["kind"] == "skipped").sum()),
            "last": best["time"].iloc[-1].isoformat(),
            "score": float(best["score"].iloc[-1]),
            "converged": self.converged,
            "changes": [
                {"time": row.time.isoformat(), "words": row.words} for row in changes.itertuples()
            ],
        }

    def __repr__(self) -> str:
        return "<Assimilation: {steps} steps, last best score {score:.3f}>".format(**self.summary())


def assimilate(
    log: EventLog,
    *,
    period: Duration | None = None,
    window: Duration = "3d",
    samples: int = 10,
    fitness: str | Score = "r2",
    method: str = "default",
    seed: int = 0,
    observations: PathLike | pd.DataFrame | None = None,
    until_converged: float | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    on_step: Callable[[Assimilator, Step], object] | None = None,
) -> Assimilation:
    """Replay a log as if it came in live, and return how the samples followed it.

    The last step is at the log's last event. It stops early once the median score moves by less
    than `until_converged`. A `checkpoint` file is written as it goes; with `resume`, the replay
    goes on from that file if it exists. The `period` is by default that of the checkpoint, or 2h,
    or more for a large plant.
    """
    chosen_period = usual_period(screen(log), window) if period is None else period
    settings = checked_settings(chosen_period, window, samples, fitness, method, seed)
    if resume and checkpoint is not None and Path(checkpoint).exists():
        state, earlier = _resumed(checkpoint, settings, fitness, any_period=period is None)
    else:
        state = LoopState.initial(settings, fitness)
        earlier = {}
    loop = assimilator_on(state)
    return replay(loop, log, observations, until_converged, checkpoint, on_step, earlier)


def replay(
    loop: Assimilator,
    log: EventLog,
    observations: PathLike | pd.DataFrame | None = None,
    until_converged: float | None = None,
    checkpoint: PathLike | None = None,
    on_step: Callable[[Assimilator, Step], object] | None = None,
    earlier: Tables | None = None,
) -> Assimilation:
    """Do the work of `assimilate` with a given assimilator.

    `earlier` has the "steps" and "notes" so far, for one that has already run.
    """
    feed = _Feed(loop, log, observations)
    if (feed.end - feed.begin).total_seconds() > _MOST_STEPS * state_of(loop).settings.period:
        raise InputError(f"--period gives over {_MOST_STEPS} steps. Lengthen it.")
    if checkpoint is not None:
        check_writable(checkpoint)
    record = _Record(earlier or {})

    def save() -> None:
        if checkpoint is not None and loop.best is not None:
            write_checkpoint(state_of(loop), checkpoint, record.tables())

    converged = False
    steps = 0
    while not converged and (loop.now is None or loop.now < feed.end):
        due = feed.next_step_time()
        steps += 1
        # A longer log would have no step at this one's end, so the checkpoint comes before it.
        if due > feed.end or steps % _STEPS_BETWEEN_CHECKPOINTS == 0:
            save()
        at = min(due, feed.end)
        step = loop.step(feed.events_until(at), at, feed.observations_until(at))
        record.add(at, step, loop)
        if on_step:
            on_step(loop, step)
        converged = until_converged is not None and loop.has_converged(until_converged)
        if due == feed.end or converged:
            save()

    tables = record.tables()
    if loop.best is None:
        reason = tables["notes"]["words"].iloc[-1].rstrip(".")
        raise InputError(
            f"{log.reading.source} gave no model: the last step found {reason}.\n"
            "Export a longer period, or lengthen --window."
        )
    return Assimilation(tables["steps"], tables["notes"], loop.best, converged)


def _period_of(log: EventLog, times: pd.Series) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last of a log's event `times`, but for stale ones.

    A single placeholder would add years of empty steps.
    """
    screened = screen(log)
    first, last = in_zone(pd.Series([screened.first, screened.last]), times.dt.tz)
    within = times[times.between(first - _MENDED_WITHIN, last + _MENDED_WITHIN)]
    return within.iloc[0], within.iloc[-1]


class _Feed:
    """Hands out the events and observations that an assimilator has not had yet.

    They go out as they were logged, since each step screens only what is known by then.
    """

    def __init__(
        self, loop: Assimilator, log: EventLog, observations: PathLike | pd.DataFrame | None
    ) -> None:
        self._loop = loop
        self._events = as_events(log, loop.now)
        self._times = self._events["timestamp"]
        #: The times of the first and the last event that are not stale.
        self.begin, self.end = _period_of(log, self._times)
        self._observations = None
        if observations is not None:
            self._observations = read_observations(observations, self.end.tz)

        # A log that was cut has few events before its first end.
        was_cut = log.orders["earlier_operations"].any() and log.operations["end"].count()
        begin = log.operations["end"].min() if was_cut else self.begin
        self._first_step = begin + pd.Timedelta(seconds=state_of(loop).settings.period)

    def next_step_time(self) -> pd.Timestamp:
        """Return when the next step is planned, or sooner if an event before then surprises."""
        planned = self._loop.due() or self._first_step
        return self._loop.due(self.events_until(planned)) or planned

    def events_until(self, time: pd.Timestamp) -> pd.DataFrame:
        """Return the events after the last step, up to and including `time`."""
        last_step = self._loop.now
        taken = 0 if last_step is None else self._times.searchsorted(last_step, "right")
        return self._events[taken : self._times.searchsorted(time, "right")]

    def observations_until(self, time: pd.Timestamp) -> pd.DataFrame | None:
        """Return the observations of that same period, or None if the log's own are used."""
        if self._observations is None:
            return None
        rows = self._observations[self._observations["time"] <= time]
        last_step = self._loop.now
        return rows if last_step is None else rows[rows["time"] > last_step]


class _Record:
    """The scores and notes of all steps so far."""

    def __init__(self, earlier: Tables) -> None:
        steps = earlier.get("steps", pd.DataFrame())
        notes = earlier.get("notes", pd.DataFrame())
        self._scores = [steps] if len(steps) else []
        self._notes = list(notes.itertuples(index=False, name=None))

    def add(self, time: pd.Timestamp, step: Step, loop: Assimilator) -> None:
        """Note the step that the assimilator has just made."""
        if step.skipped:
            self._notes.append((time, "skipped", step.skipped))
            return
        self._scores.append(loop.scores().assign(time=time))
        if step.told:
            self._notes.append((time, "change", "; ".join(step.told)))

    def tables(self) -> Tables:
        """Return the "steps" and "notes", as an `Assimilation` has them."""
        if self._scores:
            steps = pd.concat(self._scores, ignore_index=True)[_STEP_COLUMNS]
        else:
            steps = pd.DataFrame(columns=_STEP_COLUMNS)
        return {"steps": steps, "notes": pd.DataFrame(self._notes, columns=_NOTE_COLUMNS)}


def _resumed(
    path: PathLike, wanted: Settings, fitness: str | Score, any_period: bool
) -> Checkpoint:
    """Return a checkpoint, or raise `InputError` if it was made with other settings."""
    checkpoint = read_checkpoint(path, None if isinstance(fitness, str) else fitness)
    stored = asdict(checkpoint.state.settings)
    for name, value in asdict(wanted).items():
        may_differ = any_period and name == "period"
        if value != stored[name] and not may_differ:
            raise InputError(
                f"{path} was made with --{name} {stored[name]}, not {value}. Keep to that, "
                "or start without it."
            )
    return checkpoint
