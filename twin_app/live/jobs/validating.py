"""The live twin's job that checks whether its model still matches the plant.

A *check* compares the last window of events with a simulation of the model, and gives "valid",
"warning" or "not valid". The last is an *alarm*, after which a refitted model may replace the
current one. *Limits* are the thresholds at which a check fails, calibrated for the model.
"""

import json
import logging

from assimilation.monitoring.calibration import Limits
from assimilation.monitoring.live import check_latest, limits_for
from ocelgen import EventLog
from twin_app.live.jobs.job import Job, has_passed
from twin_app.live.store.database import insert, micros, set_properties
from twin_app.live.store.events import Head, recent_log
from twin_app.live.store.history import is_steered, open_orders
from twin_app.live.store.models import Adopted, adopt, announce, current_model

# A check's simulation starts from an empty plant, so it needs a run-up before its window.
_WINDOWS = 2
# Limits are set from a log of at least so many orders, and again when it has grown by this factor.
_FEWEST_ORDERS, _GROWTH = 20, 3
# After a change of model, the limits of an earlier one serve until they are so many windows old.
_LIFE = 5

_log = logging.getLogger(__name__)


class Validating(Job):
    """Adds a row to the store's `checks` every `validate_every` seconds of event time."""

    name = "validation"
    # The clock at this process's last attempt, even if there were too few orders for a check.
    _tried: int | None = None

    def run_if_due(self, head: Head) -> None:
        """Check the model if a period has passed and the recent log has enough orders."""
        store, settings = self.store, self.settings
        last = store.row("SELECT * FROM checks ORDER BY id DESC LIMIT 1")
        tried = self._tried if self._tried is not None or last is None else last["time"]
        if not has_passed(settings.validate_every, tried, head.time):
            return
        if (current := current_model(store)) is None:
            return
        log = recent_log(store, head, _WINDOWS * settings.window, open_orders(store))
        if len(log.orders) >= _FEWEST_ORDERS and log.first < log.last:
            failures = last["failures"] if last and last["model"] == current.id else 0
            self._check(current, log, head.time, failures)
        self._tried = head.time

    def _check(self, current: Adopted, log: EventLog, now: int, failures: int) -> None:
        """Store one check, and adopt any refitted model. `failures` in a row came before it."""
        store, limits = self.store, self._limits(current, log, now)
        window, since = self.settings.window, store.time(current.time)
        steered = is_steered(store, now, window)
        check = check_latest(current.model, log, limits, window, since, failures, steered)
        row = {name: value for name, value in check._asdict().items() if name != "refitted"}
        with store.writing() as db:
            insert(db, "checks", {"time": now, "model": current.id, **row})
            reason = f"Refitted after an alarm: {check.cause}"
            adopted = adopt(db, current, check.refitted, now, reason) if check.refitted else None
        if check.failures:
            time = f"{store.time(now):%F %T}"
            _log.info("%s  Model %d, %s. %s.", time, current.id, check.status, check.cause)
        if adopted:
            announce(store, adopted)

    def _limits(self, current: Adopted, log: EventLog, now: int) -> Limits:
        """Return the stored limits if they still apply, and else calibrate and store new ones.

        They are slow to set, so they are stored with what they were set from.
        """
        every, window = self.settings.validate_every, self.settings.window
        shape = [every, window, *sorted(station.name for station in current.model.stations)]
        old = json.loads(self.store.property("calibration") or "{}")
        if (
            old.get("shape") == shape
            and len(log.orders) < _GROWTH * old["orders"]
            and (current.id == old["model"] or now - old["time"] <= micros(_LIFE * window))
        ):
            return Limits(old["threshold"], old["by_kind"])
        limits = limits_for(current.model, log, every, window)
        basis = {"shape": shape, "orders": len(log.orders), "model": current.id, "time": now}
        with self.store.writing() as db:
            set_properties(db, calibration=json.dumps(basis | limits._asdict()))
        return limits
