"""The live twin's job that chooses the best path for each order at a branching point.

A branching point is a station after which an order can go more than one way. The twin *steers* when
it sends its decisions to the plant. Each decision is stored with one of four outcomes:

- "no gain": no path gains enough to be recommended.
- "advice": a path is recommended, but the twin has no channel to the plant.
- "published": it was sent.
- "withheld": the twin was behind the plant, the order had moved on, or sending failed.
"""

import json
from typing import Any, Protocol

import pandas as pd

from assimilation import Controller, Decision
from assimilation.control.paths import Paths
from ocelgen.logs.vocabulary import ARRIVE, OTHER, PRODUCE, ROUTE
from ocelgen.replay.alignment import Aligner
from twin_app.live.jobs.job import Job, has_passed
from twin_app.live.settings import Settings
from twin_app.live.store.database import Store, insert, micros, set_properties
from twin_app.live.store.events import Head, next_events, recent_events
from twin_app.live.store.models import current_model, parsed

# A controller that is this many events behind is replaced by one that starts from the window.
_MOST_EVENTS = 100_000


class Outlet(Protocol):
    """A channel that takes decisions to the plant, such as an MQTT broker."""

    def is_current(self) -> bool:
        """Return whether the plant can be reached, and all that it has sent is in the store."""

    def send(self, decision: dict[str, Any]) -> bool:
        """Send a decision now or never, and return whether it went.

        It has the keys `id`, `time`, `order`, `station` and `path`.
        """


class Controlling(Job):
    """Makes routing decisions, and sends them through `outlet`. Without one, they are advice.

    The controller keeps a model of its own: once it steers, the routes in the log are its doing,
    and the twin's model, which follows them, no longer says what the plant would do if left alone.
    That model is kept in the store as the property "steered_by".
    """

    name = "control"

    def __init__(self, store: Store, settings: Settings, outlet: Outlet | None) -> None:
        super().__init__(store, settings)
        self._outlet = outlet
        self._controller: Controller | None = None
        # How far the controller has been given events.
        self._fed = Head(0, 0)
        #: The twin's model that was last looked at, and whether it has a branching point.
        self._branches = 0, False
        # What was to be decided before this process began is over by now.
        self._past = store.value("SELECT coalesce(max(id), 0) FROM events")

    def run_if_due(self, head: Head) -> None:
        """Give the controller the new events, and store and send the decisions that it makes."""
        store, settings, fed = self.store, self.settings, self._fed
        every = settings.control_every
        if head.id <= max(fed.id, self._past) or (
            every and not has_passed(every, fed.time, head.time)
        ):
            return
        # It is put back only after a whole step, so one that fails halfway is not used again.
        controller, self._controller = self._controller, None
        if self._is_idle():
            return
        near = (
            0 <= head.time - fed.time < micros(settings.window) and head.id - fed.id < _MOST_EVENTS
        )
        if controller and near:
            events = next_events(store, fed.id, head)
        else:
            steered_by = self._outlet and store.property("steered_by")
            controller = Controller(parsed(steered_by) if steered_by else None, lead=every or None)
            events = recent_events(store, head, settings.window)
        now, decisions = store.time(head.time), []
        rows = _in_sequence(events[events["timestamp"] <= now])
        if controller.model is None:  # It must know the branching points to notice a start at one.
            past = sum(row["timestamp"] < now for row in rows)
            decisions, rows = controller.step(rows[:past]), rows[past:]
        decisions += controller.step(rows, now)
        self._controller, self._fed = controller, head
        decisions = [each for each in decisions if not self._is_decided(each)]
        is_current = (
            self._outlet and any(d.recommended for d in decisions) and self._outlet.is_current()
        )
        for each in decisions:
            self._issue(each, head, bool(is_current), controller)

    def _is_idle(self) -> bool:
        """Return whether the twin knows of no branching point, so that control can be skipped.

        Watching a large plant is costly.
        """
        if self.store.property("steered_by"):
            return False
        if (latest := self.store.value("SELECT max(id) FROM models")) is None:
            return bool(self.store.property("skipped"))
        if self._branches[0] != latest and (current := current_model(self.store)):
            self._branches = current.id, Paths(Aligner(current.model)).exist()
        return not self._branches[1]

    def _is_decided(self, decision: Decision) -> bool:
        """Whether this visit has had its decision, from this process or an earlier one."""
        return bool(
            self.store.value(
                'SELECT 1 FROM decisions WHERE "order" = ?1 AND station = ?2 AND time >= (SELECT '
                "coalesce(max(time), 0) FROM events WHERE \"order\" = ?1 AND event = 'Route')",
                decision.order,
                decision.station,
            )
        )

    def _issue(self, decision: Decision, head: Head, is_current: bool, by: Controller) -> None:
        """Store a decision with its outcome, and send it if that is "published".

        It is on disk before it is sent, so that no crash can have it sent again.
        """
        outlet = self._outlet
        row = {name: getattr(decision, name) for name in ("order", "station")}
        numbers = {name: getattr(decision, name) for name in ("remaining_s", "default_s", "gain")}
        with self.store.writing() as db:
            has_moved_on = db.execute(
                'SELECT 1 FROM events WHERE "order" = ? AND (id > ? OR time > ?) AND event = ?',
                [decision.order, head.id, head.time, ROUTE],
            ).fetchone()
            if not decision.recommended:
                outcome = "no gain"
            elif outlet is None:
                outcome = "advice"
            else:
                outcome = "published" if is_current and not has_moved_on else "withheld"
            plain = {"time": head.time, "path": json.dumps(decision.path), "outcome": outcome}
            number = insert(db, "decisions", row | numbers | plain)
            if outcome == "published" and by.model:
                set_properties(db, steered_by=by.model.to_json())
        message = {"id": number, "time": self.store.time(head.time).isoformat(), **row}
        if outlet and outcome == "published" and not outlet.send(message | {"path": decision.path}):
            with self.store.writing() as db:
                db.execute("UPDATE decisions SET outcome = 'withheld' WHERE id = ?", [number])


def _in_sequence(events: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the events as rows for the controller, by time, without those of class Other.

    At one instant an order leaves, arrives and starts, in that order. Only an operation that takes
    no time has its end after its start.
    """
    rows = [row for row in events.to_dict("records") if row["event"] != OTHER]
    begun = {_instant(row) for row in rows if row["event"] == PRODUCE}
    ranks = {ROUTE: 0, ARRIVE: 1, PRODUCE: 2}

    def key(row: dict[str, Any]) -> tuple[Any, int]:
        instant = row["event"] == ROUTE and _instant(row) in begun
        return row["timestamp"], 3 if instant else ranks[row["event"]]

    named = ("timestamp", "order", "resource", "event", "operation", "order_type", "due")
    return [
        {name: value if name in named else _typed(value) for name, value in row.items()}
        for row in sorted(rows, key=key)
    ]


def _instant(row: dict[str, Any]) -> tuple[Any, ...]:
    """Return a key that an operation's start and end share if it takes no time."""
    return row["timestamp"], row["order"], row["resource"], str(row.get("operation"))


def _typed(text: Any) -> Any:
    """Return an attribute as a number if it reads as one. The store keeps attributes as text."""
    try:
        return float(text)
    except ValueError:
        return text
