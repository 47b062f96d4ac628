"""The live twin's job that gives the verdict on its model: valid, not valid or inconclusive.

It is the verdict that ``ocelgen validate`` gives, on the recent log. The checks in `validating`
find a change quickly, but they pass a model that has been wrong all along. A *window* is the
stretch of time that one such check looks back.
"""

import json

from ocelgen.model.check import Outcome
from ocelgen.replay.judging import check
from twin_app.live.jobs.job import Job, has_passed
from twin_app.live.store.database import set_properties
from twin_app.live.store.events import Head, recent_log
from twin_app.live.store.history import is_steered, open_orders
from twin_app.live.store.models import Adopted, current_model, stored_verdict

# A verdict needs more orders than a check does, so it looks back over so many windows.
_WINDOWS = 5
# It changes slowly, and is renewed at most so many times in a window.
_PER_WINDOW = 8


class Judging(Job):
    """Keeps the verdict on the current model in the store's property "verdict"."""

    name = "verdict"

    def run_if_due(self, head: Head) -> None:
        """Judge the current model if it has no verdict yet, or if that is due for renewal."""
        store, settings = self.store, self.settings
        if (current := current_model(store)) is None:
            return
        last = stored_verdict(store, current.id)
        every = max(settings.validate_every, settings.window / _PER_WINDOW)
        if last and not has_passed(every, last["time"], head.time):
            return
        outcome, reason = self._judge(current, head)
        verdict = {"model": current.id, "time": head.time, "outcome": outcome, "reason": reason}
        with store.writing() as db:
            set_properties(db, verdict=json.dumps(verdict))

    def _judge(self, current: Adopted, head: Head) -> tuple[Outcome, str]:
        """Return the verdict, and the reason for it."""
        store, window = self.store, self.settings.window
        if is_steered(store, head.time, _WINDOWS * window):
            return "inconclusive", "The twin is steering orders, which the model does not do."
        log = recent_log(store, head, _WINDOWS * window, open_orders(store))
        found = check(current.model, log)
        # The plant may have been another before it got this model. That is not the model's fault.
        adopted = store.time(current.time)
        if found.verdict != "valid" and current.id > 1 and adopted > log.first:
            found = check(current.model, log, since=min(adopted, log.last))
        return found.verdict or "inconclusive", found.reason or ""
