"""The recent orders of a plant, kept up event by event."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ocelgen import EventLog, InputError
from ocelgen.logs.event_log import TIME_COLUMNS, UNTYPED, Reading, assemble
from ocelgen.logs.times import from_seconds
from ocelgen.logs.vocabulary import ARRIVE, EVENT_CLASSES, PRODUCE
from ocelgen.replay.traces import Trace, Visit

_FIELDS = ("timestamp", "order", "resource", "event")


class Recent:
    """`traces` has the order that was heard of last at its end. Times are seconds from `origin`."""

    def __init__(self) -> None:
        self.traces: dict[str, Trace] = {}
        self.origin: Any = None
        self.now = 0.0

    def seconds(self, time: Any) -> float:
        try:
            time = pd.Timestamp(time)
            self.origin = time if self.origin is None and time is not pd.NaT else self.origin
            if math.isfinite(seconds := (time - self.origin).total_seconds()):
                return seconds
        except (TypeError, ValueError):
            pass
        raise InputError(f'"{time}" is not a time, or only some of the times have a zone.')

    def add(self, event: Mapping[str, Any]) -> Visit:
        """Take in one event, which must be the latest of its order, and return its visit."""
        if any(name not in event for name in _FIELDS) or event["event"] not in EVENT_CLASSES:
            raise InputError(
                f"An event needs {', '.join(_FIELDS)}, the last being Arrive, Produce or Route. "
                f"Got {dict(event)}."
            )
        time, order, name = (
            self.seconds(event["timestamp"]),
            str(event["order"]),
            str(event["resource"]),
        )
        trace = self.traces.pop(order, None) or self._new_trace(order, time, event)
        self.traces[order], self.now = trace, max(self.now, time)
        column = TIME_COLUMNS[EVENT_CLASSES.index(event["event"])]
        visit = trace.visits[-1] if trace.visits else None
        if visit and getattr(visit, column) == time and name in (visit.resource, visit.queue):
            return visit  # It has come before.
        goes_on = visit and math.isnan(visit.end) and event["event"] != ARRIVE
        if (
            not visit
            or not goes_on
            or visit.resource not in (None, name)
            or (event["event"] == PRODUCE and visit.resource)
        ):
            trace.visits.append(visit := Visit())
        setattr(visit, column, time)
        setattr(visit, "queue" if event["event"] == ARRIVE else "resource", name)
        if isinstance(operation := event.get("operation"), str):
            visit.operation = operation
        return visit

    def forget(self, keeping: int, needed: set[str | None]) -> None:
        """Drop all but so many of the latest orders, and those that are `needed`."""
        for order in list(self.traces)[:-keeping]:
            if order not in needed:
                del self.traces[order]

    def log(self) -> EventLog:
        traces = self.traces.values()
        rows = pd.DataFrame(
            [
                (t.order, v.resource, v.queue, v.operation, v.arrive, v.start, v.end)
                for t in traces
                for v in t.visits
            ],
            columns=["order", "resource", "queue", "operation", *TIME_COLUMNS],
        ).astype(dict.fromkeys(["order", "resource", "queue", "operation"], "str"))
        orders = pd.DataFrame(
            [{"order_type": t.order_type, **t.fields} for t in traces], list(self.traces)
        )
        for table, names in ((rows, TIME_COLUMNS), (orders, orders.columns.intersection(["due"]))):
            for name in names:
                table[name] = from_seconds(table[name], self.origin).array
        return assemble(rows, orders, Reading("the plant's events"))

    def _new_trace(self, order: str, time: float, event: Mapping[str, Any]) -> Trace:
        fields = {
            name: self.seconds(value) if name == "due" else value
            for name, value in event.items()
            if name not in (*_FIELDS, "operation") and not pd.isna(value)
        }
        return Trace(order, str(fields.pop("order_type", UNTYPED)), time, fields)
