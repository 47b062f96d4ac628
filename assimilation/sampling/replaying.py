"""Takes a whole log through an `Assimilator`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from assimilation.sampling.assimilator import Assimilator, Step
from assimilation.sampling.checkpoint import Tables, read_checkpoint, write_checkpoint
from assimilation.sampling.memory import as_events
from assimilation.sampling.observations import read_observations
from assimilation.sampling.settings import usual_period
from ocelgen import EventLog, InputError, Model
from ocelgen.durations import Duration
from ocelgen.files import PathLike, check_writable
from twin_validators import Score

_STEPS_BETWEEN_CHECKPOINTS, _MOST_STEPS = 25, 100_000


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
        """Counts, the last best score, and the changes, as plain data."""
        best, notes = self.steps[self.steps["best"]], self.notes
        return {
            "steps": len(best),
            "skipped": int((notes["kind"] == "skipped").sum()),
            "last": best["time"].iloc[-1].isoformat(),
            "score": float(best["score"].iloc[-1]),
            "converged": self.converged,
            "changes": [
                {"time": row.time.isoformat(), "words": row.words}
                for row in notes[notes["kind"] == "change"].itertuples()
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
    """Replay a log as if it came in live. The last step is at its last event.

    It stops early once the median score moves by less than `until_converged`. A `checkpoint` file
    is written as it goes; with `resume`, the replay goes on from that file if it exists.
    The `period` is by default that of the checkpoint, or 2h, or more for a large plant.
    """
    loop = Assimilator(
        period=usual_period(log, window) if period is None else period,
        window=window,
        samples=samples,
        fitness=fitness,
        method=method,
        seed=seed,
    )
    if checkpoint is None or not resume or not Path(checkpoint).exists():
        return replay(loop, log, observations, until_converged, checkpoint, on_step)
    loop, tables = _resumed(checkpoint, loop, fitness, any_period=period is None)
    return replay(loop, log, observations, until_converged, checkpoint, on_step, tables)


def replay(
    loop: Assimilator,
    log: EventLog,
    observations: PathLike | pd.DataFrame | None = None,
    until_converged: float | None = None,
    checkpoint: PathLike | None = None,
    on_step: Callable[[Assimilator, Step], object] | None = None,
    earlier: Tables | None = None,
) -> Assimilation:
    """`earlier` has the "steps" and "notes" so far, for a loop that has already run."""
    if (log.last - log.first).total_seconds() > _MOST_STEPS * loop._settings.period:
        raise InputError(f"--period gives over {_MOST_STEPS} steps. Lengthen it.")
    before, noted = ((earlier or {}).get(name, pd.DataFrame()) for name in ("steps", "notes"))
    steps, notes = [before] * bool(len(before)), list(noted.itertuples(index=False, name=None))
    if checkpoint is not None:
        check_writable(checkpoint)
    events = as_events(log, loop.now)
    times, end = events["timestamp"], events["timestamp"].iloc[-1]
    # A log that was cut has few events before its first end.
    cut = log.orders["earlier_operations"].any() and log.operations["end"].count()
    begin = log.operations["end"].min() if cut and loop.now is None else times.iloc[0]
    supplied = None if observations is None else read_observations(observations, end.tz)

    def save() -> None:
        if checkpoint is not None and loop.best is not None:
            write_checkpoint(loop, checkpoint, {"steps": _joined(steps), "notes": _table(notes)})

    converged, count = False, 0
    while not converged and (loop.now is None or loop.now < end):
        taken = 0 if loop.now is None else times.searchsorted(loop.now, "right")
        due = loop.due() or begin + pd.Timedelta(seconds=loop._settings.period)
        due = loop.due(events[taken : times.searchsorted(due, "right")]) or due
        # A longer log would have no step at this one's end, so the checkpoint comes before it.
        if due > end or (count := count + 1) % _STEPS_BETWEEN_CHECKPOINTS == 0:
            save()
        at, seen = min(due, end), supplied
        if supplied is not None:
            seen = supplied[supplied["time"] <= at]
            seen = seen if loop.now is None else seen[seen["time"] > loop.now]
        step = loop.step(events[taken : times.searchsorted(at, "right")], at, seen)
        if step.skipped:
            notes.append((at, "skipped", step.skipped))
        else:
            steps.append(loop.scores().assign(time=at))
            notes += [(at, "change", "; ".join(step.told))] * bool(step.told)
        if on_step:
            on_step(loop, step)
        converged = until_converged is not None and loop.has_converged(until_converged)
        if due == end or converged:
            save()
    if loop.best is None:
        raise InputError(
            f"{log.reading.source} gave no model: the last step found {notes[-1][2].rstrip('.')}.\n"
            "Export a longer period, or lengthen --window."
        )
    return Assimilation(_joined(steps), _table(notes), loop.best, converged)


def _resumed(
    checkpoint: PathLike, fresh: Assimilator, fitness: str | Score, any_period: bool
) -> tuple[Assimilator, Tables]:
    loop, tables = read_checkpoint(
        Assimilator, checkpoint, None if isinstance(fitness, str) else fitness
    )
    was = vars(loop._settings)
    wanted = vars(fresh._settings) | ({"period": was["period"]} if any_period else {})
    if was != wanted:
        name = next(name for name in was if was[name] != wanted[name])
        raise InputError(
            f"{checkpoint} was made with --{name} {was[name]}, not {wanted[name]}. Keep to that, "
            "or start without it."
        )
    return loop, tables


def _joined(steps: list[pd.DataFrame]) -> pd.DataFrame:
    columns = ["time", "sample", "age", "score", "best", "outdated"]
    return pd.concat(steps, ignore_index=True)[columns] if steps else pd.DataFrame(columns=columns)


def _table(notes: list[Any]) -> pd.DataFrame:
    return pd.DataFrame(notes, columns=["time", "kind", "words"])
