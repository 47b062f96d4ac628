"""The recent orders of a plant, kept up event by event.

A controller must answer at each event, and reading a whole log each time would be too slow. So each
event is added to its order's trace, and a log is made of the traces only when a model is mined.

A trace is one order's visits to stations so far.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.event_log import TIME_COLUMNS, UNTYPED, EventLog, Reading, assemble
from ocelgen.logs.vocabulary import ARRIVE, EVENT_CLASSES, PRODUCE
from ocelgen.replay.traces import Trace, Visit
from ocelgen.times import from_seconds

#: One event: the `_REQUIRED` fields, and maybe an `operation` and attributes of the order.
Event = Mapping[str, Any]

_REQUIRED = ("timestamp", "order", "resource", "event")
_NAME_COLUMNS = ["order", "resource", "queue", "operation"]


class RecentOrders:
    """The traces of the orders that were heard of lately. Times are seconds from `origin`."""

    def __init__(self) -> None:
        #: By order. The one that was heard of last is at the end.
        self.traces: dict[str, Trace] = {}
        #: The first time that was seen, and None until then.
        self.origin: Any = None
        #: The latest time that was seen.
        self.now = 0.0

    def seconds(self, time: Any) -> float:
        """Return a time in seconds from the origin. The first that is given becomes the origin."""
        try:
            time = pd.Timestamp(time)
            if self.origin is None and time is not pd.NaT:
                self.origin = time
            seconds = (time - self.origin).total_seconds()
        except (TypeError, ValueError):
            seconds = math.nan
        if not math.isfinite(seconds):
            raise InputError(f'"{time}" is not a time, or only some of the times have a zone.')
        return seconds

    def add(self, event: Event) -> Visit:
        """Take in one event, which must be the latest of its order, and return its visit."""
        if any(name not in event for name in _REQUIRED) or event["event"] not in EVENT_CLASSES:
            raise InputError(
                f"An event needs {', '.join(_REQUIRED)}, the last being Arrive, Produce or Route. "
                f"Got {dict(event)}."
            )
        time = self.seconds(event["timestamp"])
        order = str(event["order"])
        resource = str(event["resource"])
        event_class = event["event"]
        trace = self.traces.pop(order, None) or self._new_trace(order, time, event)
        self.traces[order] = trace
        self.now = max(self.now, time)

        # Arrive, Produce and Route give the times arrive, start and end.
        column = TIME_COLUMNS[EVENT_CLASSES.index(event_class)]
        visit = trace.visits[-1] if trace.visits else None
        if visit and getattr(visit, column) == time and resource in (visit.resource, visit.queue):
            return visit  # The event has come before.
        if visit is None or not _belongs_to(visit, event_class, resource):
            visit = Visit()
            trace.visits.append(visit)

        setattr(visit, column, time)
        if event_class == ARRIVE:
            visit.queue = resource
        else:
            visit.resource = resource
        operation = event.get("operation")
        if isinstance(operation, str):
            visit.operation = operation
        return visit

    def forget(self, keeping: int, needed: Collection[str | None]) -> None:
        """Keep so many of the latest orders, at least one, and any that are `needed`."""
        for order in list(self.traces)[:-keeping]:
            if order not in needed:
                del self.traces[order]

    def log(self) -> EventLog:
        """Return the traces as a log to mine."""
        rows = []
        for trace in self.traces.values():
            for visit in trace.visits:
                names = trace.order, visit.resource, visit.queue, visit.operation
                rows.append((*names, visit.arrive, visit.start, visit.end))
        operations = pd.DataFrame(rows, columns=[*_NAME_COLUMNS, *TIME_COLUMNS])
        operations = operations.astype(dict.fromkeys(_NAME_COLUMNS, "str"))
        for column in TIME_COLUMNS:
            operations[column] = from_seconds(operations[column], self.origin).array

        fields = [
            {"order_type": trace.order_type, **trace.fields} for trace in self.traces.values()
        ]
        orders = pd.DataFrame(fields, index=list(self.traces))
        if "due" in orders:
            orders["due"] = from_seconds(orders["due"], self.origin).array
        return assemble(operations, orders, Reading("the plant's events"))

    def _new_trace(self, order: str, time: float, event: Event) -> Trace:
        """Return the trace of an order that is released at its first event, with its attributes."""
        fields = {
            name: self.seconds(value) if name == "due" else value
            for name, value in event.items()
            if name not in (*_REQUIRED, "operation") and not pd.isna(value)
        }
        order_type = str(fields.pop("order_type", UNTYPED))
        return Trace(order, order_type, time, fields)


def _belongs_to(visit: Visit, event_class: str, resource: str) -> bool:
    """Return whether an event goes on with an order's last visit, and does not begin the next."""
    is_over = not math.isnan(visit.end)
    if is_over or event_class == ARRIVE:
        return False
    if event_class == PRODUCE:
        return visit.resource is None
    return visit.resource in (None, resource)
