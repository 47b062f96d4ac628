"""Each order's visits so far, which is its trace: as plain objects to extend, and as columns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes, combined
from ocelgen.logs.event_log import ORDER_COLUMNS, TIME_COLUMNS, EventLog
from ocelgen.times import to_seconds

# An order's position follows from its last visit, and where it came from from the one before.
_VISITS_AS_OBJECTS = 2


class Sighting(NamedTuple):
    """What a log says of where a visit was. Any of the names may be missing."""

    resource: str | None
    queue: str | None
    operation: str | None


@dataclass(slots=True)
class Visit:
    """One stay of an order at a station. Times are in seconds, and NaN where the log has none."""

    resource: str | None = None
    queue: str | None = None
    operation: str | None = None
    arrive: float = math.nan
    start: float = math.nan
    end: float = math.nan

    def times(self) -> list[float]:
        """Return those of its arrival, start and end that are known."""
        return [time for time in (self.arrive, self.start, self.end) if not math.isnan(time)]


@dataclass(slots=True)
class Trace:
    """One order, and its visits so far."""

    order: str
    order_type: str
    release: float
    #: Its attributes, and `due` in seconds.
    fields: dict[str, Any] = field(default_factory=dict)
    #: How many operations it had before the log was cut.
    earlier: int = 0
    visits: list[Visit] = field(default_factory=list)
    #: The station after its last visit, if the log says.
    bound_for: str | None = None


@dataclass(frozen=True)
class TraceTable:
    """All visits of some orders as columns, by order and time. A log has millions."""

    #: Each has at least its last two visits.
    traces: Sequence[Trace]
    #: The first row of each trace, and then the number of rows.
    bounds: Ints
    #: The distinct sightings.
    sightings: Sequence[Sighting]
    #: For each row: a position in `sightings`.
    seen: Ints
    #: For each row: arrive, start and end.
    times: Floats

    @classmethod
    def of_traces(cls, traces: Sequence[Trace]) -> Self:
        """Return the table of traces that hold all their visits."""
        visits = [visit for trace in traces for visit in trace.visits]
        positions: dict[tuple[str | None, ...], int] = {}
        seen = [
            positions.setdefault((visit.resource, visit.queue, visit.operation), len(positions))
            for visit in visits
        ]
        sightings = [Sighting(*names) for names in positions]
        bounds = np.cumsum([0, *(len(trace.visits) for trace in traces)])
        times = np.array([(visit.arrive, visit.start, visit.end) for visit in visits])
        return cls(traces, bounds, sightings, np.array(seen), times)

    @classmethod
    def of_log(cls, log: EventLog, origin: pd.Timestamp) -> Self:
        """Return the table of a log's orders, with times in seconds from `origin`."""
        operations = log.operations
        traces = _without_visits(log.orders, origin)
        sightings, seen = sightings_in(operations)
        times = np.column_stack([to_seconds(operations[name], origin) for name in TIME_COLUMNS])
        bounds = np.searchsorted(operations["order"].cat.codes, np.arange(len(traces) + 1))
        for trace, (first, stop) in zip(traces, pairwise(bounds.tolist()), strict=True):
            latest = range(max(first, stop - _VISITS_AS_OBJECTS), stop)
            trace.visits = [Visit(*sightings[seen[row]], *times[row].tolist()) for row in latest]
        return cls(traces, bounds, sightings, seen, times)

    def with_sightings(self) -> Iterator[tuple[Trace, list[Sighting]]]:
        """Yield each trace, with the sightings of all its visits."""
        for trace, (first, stop) in zip(self.traces, pairwise(self.bounds.tolist()), strict=True):
            yield trace, [self.sightings[code] for code in self.seen[first:stop].tolist()]


def sightings_in(visits: pd.DataFrame) -> tuple[list[Sighting], Ints]:
    """Return the distinct sightings in a table, and for each row the position of its own."""
    seen = combined(*(codes(visits[name]) for name in Sighting._fields))
    examples = first_rows(seen)
    columns = [_plain(visits[name].iloc[examples]) for name in Sighting._fields]
    return [Sighting(*names) for names in zip(*columns, strict=True)], seen


def first_rows(numbers: Ints) -> Ints:
    """Return where each distinct number first occurs, in the order of those rows."""
    return pd.Series(numbers).drop_duplicates().index.to_numpy()


def _without_visits(orders: pd.DataFrame, origin: pd.Timestamp) -> list[Trace]:
    attributes = orders.drop(columns=ORDER_COLUMNS)
    if "due" in attributes and pd.api.types.is_datetime64_any_dtype(attributes["due"]):
        attributes = attributes.assign(due=to_seconds(attributes["due"], origin))
    columns = {name: _plain(values) for name, values in attributes.items()}
    rows = zip(
        orders.index,
        orders["order_type"],
        to_seconds(orders["release"], origin).tolist(),
        orders["earlier_operations"],
        strict=True,
    )
    traces = []
    for row, (order, order_type, release, earlier) in enumerate(rows):
        fields = {name: values[row] for name, values in columns.items()}
        traces.append(Trace(order, order_type, release, fields, earlier))
    return traces


def _plain(values: pd.Series) -> list[Any]:
    """Return a column as Python values, with None where it has none."""
    return values.astype(object).where(values.notna(), None).tolist()
