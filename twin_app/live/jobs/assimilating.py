"""The live twin's job that keeps its model in step with a changing plant.

An `Assimilator` keeps several candidate models, called *samples*, and scores them against recent
events. This job gives it the new events once a period, and saves it in the store as a checkpoint.
The best sample becomes the twin's model if there is none yet, if the current one has been found not
valid, or if it has changed and differs from the current one.
"""

import json
import logging
import tempfile
from pathlib import Path
from typing import Any

from assimilation import Assimilator, Step
from assimilation.sampling.settings import history_for
from ocelgen import InputError, Model
from ocelgen.drift.between_models.differences import changes_between
from ocelgen.drift.between_models.sentences import in_brief
from twin_app.live.jobs.job import Job, has_passed
from twin_app.live.store.database import insert_new, set_properties
from twin_app.live.store.events import Head, new_events, recent_events, stays
from twin_app.live.store.history import records
from twin_app.live.store.models import (
    Adopted,
    adopt,
    announce,
    current_model,
    parsed,
)

_log = logging.getLogger(__name__)


class Assimilating(Job):
    """Takes a step of assimilation every `assimilate_every` seconds of event time."""

    name = "assimilation"
    _assimilator: Assimilator | None = None

    def run_if_due(self, head: Head) -> None:
        """Take a step if a period has passed or the number of events has doubled."""
        store, settings = self.store, self.settings
        last = json.loads(store.property("assimilated") or "{}")
        on_time = has_passed(settings.assimilate_every, last.get("time"), head.time)
        # Twice the events are worth a step of their own, for a first model or a history sent late.
        if not on_time and head.id < 2 * last["id"]:
            return
        span = history_for(settings.window, stays(store, head, history_for(settings.window)))
        shape = [settings.assimilate_every, settings.window]
        # Until this step is on disk, the one in the store is the one to go on from.
        loop, self._assimilator = self._assimilator, None
        # An early step, other settings or a clock that has gone back all start a new assimilator.
        goes_on = on_time and last.get("settings") == shape and head.time > last["time"]
        if loop := (loop or self._restored()) if goes_on else None:
            events = new_events(store, last["id"], head, span)
        else:
            loop = Assimilator(period=settings.assimilate_every, window=settings.window)
            events = recent_events(store, head, span)
        step = loop.step(events, store.time(head.time))
        self._record(loop, step, head, {"id": head.id, "time": head.time, "settings": shape})
        self._assimilator = loop

    def _record(self, loop: Assimilator, step: Step, head: Head, progress: dict[str, Any]) -> None:
        """Store a step's checkpoint, scores and any new model, in one transaction."""
        store, best = self.store, None if step.skipped else loop.best
        current = current_model(store)
        reason = best and self._reason(current, best, step, head)
        scores = loop.scores()[["sample", "age", "score", "best"]]
        checkpoint, adopted = loop.best and _as_bytes(loop), None
        with store.writing() as db:
            set_properties(
                db, assimilated=json.dumps(progress), checkpoint=checkpoint, skipped=step.skipped
            )
            if best:
                rows = [[head.time, *row.values()] for row in records(scores)]
                insert_new(db, "samples", "time, sample, age, score, best", rows)
            if best and reason and (adopted := adopt(db, current, best, head.time, reason)):
                set_properties(db, best_sample=best.to_json())
        if adopted:
            announce(store, adopted)

    def _reason(self, current: Adopted | None, best: Model, step: Step, head: Head) -> str | None:
        """Return why the best sample should become the model, or None if it should not."""
        if current is None:
            return "The first model"
        if best.to_json() == current.model.to_json():
            return None
        check = self.store.row("SELECT * FROM checks ORDER BY id DESC LIMIT 1")
        if check and check["model"] == current.id and check["status"] == "not valid":
            return f"The best sample, after an alarm: {check['cause']}"
        # A sample that has not yet caught up with a refit must not undo it.
        before = parsed(self.store.property("best_sample"))
        if not (changes_between(current.model, best) and changes_between(before, best)):
            return None
        # Sentences about a change in the plant are known by their saying since when.
        news = [words for words in step.told if " since " in words]
        return f"The plant has changed: {in_brief(news)}" if news else "Another sample fits best"

    def _restored(self) -> Assimilator | None:
        """Return the assimilator in the store's checkpoint, or None if none can be read."""
        if not (checkpoint := self.store.property("checkpoint")):
            return None
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "checkpoint")).write_bytes(checkpoint)
            try:
                return Assimilator.load(path)
            except InputError:
                _log.warning("The stored samples cannot be read, and are mined again.")
                return None


def _as_bytes(loop: Assimilator) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        loop.save(path := Path(folder, "checkpoint"))
        return path.read_bytes()
