"""Each order's visits so far: as plain objects to extend, and as columns to read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.logs.event_log import ORDER_COLUMNS, TIME_COLUMNS, EventLog
from ocelgen.logs.times import to_seconds

#: A visit's resource, queue and operation.
Sighting = tuple[str | None, str | None, str | None]


@dataclass(slots=True)
class Visit:
    """Times are in seconds, and NaN where the log has none."""

    resource: str | None = None
    queue: str | None = None
    operation: str | None = None
    arrive: float = math.nan
    start: float = math.nan
    end: float = math.nan

    def times(self) -> list[float]:
        return [time for time in (self.arrive, self.start, self.end) if not math.isnan(time)]


@dataclass(slots=True)
class Trace:
    """One order. `earlier` counts its operations before the log was cut."""

    order: str
    order_type: str
    release: float
    fields: dict[str, Any] = field(default_factory=dict)
    earlier: int = 0
    visits: list[Visit] = field(default_factory=list)
    #: The station after its last visit, if the log says.
    bound_for: str | None = None


@dataclass(frozen=True)
class TraceTable:
    """All visits of some orders as columns, by order and time. A log has millions."""

    #: Each has at least its last two visits.
    traces: Sequence[Trace]
    #: The first row of each trace, and the number of rows.
    bounds: NDArray[np.int64]
    #: The distinct ones, and the position there of each row's.
    sightings: Sequence[Sighting]
    seen: NDArray[np.int64]
    #: A row for each visit: arrive, start and end.
    times: NDArray[np.float64]

    @classmethod
    def of_traces(cls, traces: Sequence[Trace]) -> Self:
        visits, codes = [visit for trace in traces for visit in trace.visits], dict[Sighting, int]()
        seen = [codes.setdefault((v.resource, v.queue, v.operation), len(codes)) for v in visits]
        bounds = np.cumsum([0, *(len(trace.visits) for trace in traces)])
        times = np.array([(visit.arrive, visit.start, visit.end) for visit in visits])
        return cls(traces, bounds, list(codes), np.array(seen), times)

    @classmethod
    def of_log(cls, log: EventLog, origin: pd.Timestamp) -> Self:
        """With times in seconds from `origin`."""
        rows, traces = log.operations, _without_visits(log.orders, origin)
        names, keys = ["resource", "queue", "operation"], np.zeros(len(rows), np.int64)
        for name in names:
            size = len(rows[name].cat.categories) + 1
            keys = pd.factorize(keys * size + rows[name].cat.codes.to_numpy())[0]
        examples = rows[names].iloc[pd.Series(keys).drop_duplicates().index]
        sightings: list[Any] = list(zip(*(_plain(examples[name]) for name in names), strict=True))
        times = np.column_stack([to_seconds(rows[name], origin) for name in TIME_COLUMNS])
        bounds = np.searchsorted(rows["order"].cat.codes, np.arange(len(traces) + 1))
        for trace, (first, stop) in zip(traces, pairwise(bounds.tolist()), strict=True):
            latest = range(max(first, stop - 2), stop)
            trace.visits = [Visit(*sightings[keys[row]], *times[row].tolist()) for row in latest]
        return cls(traces, bounds, sightings, keys, times)

    def with_sightings(self) -> Iterator[tuple[Trace, list[Sighting]]]:
        """Each trace, and where all its visits were."""
        for trace, (first, stop) in zip(self.traces, pairwise(self.bounds.tolist()), strict=True):
            yield trace, [self.sightings[code] for code in self.seen[first:stop].tolist()]


def _without_visits(orders: pd.DataFrame, origin: pd.Timestamp) -> list[Trace]:
    extras = orders.drop(columns=ORDER_COLUMNS)
    if "due" in extras and pd.api.types.is_datetime64_any_dtype(extras["due"]):
        extras = extras.assign(due=to_seconds(extras["due"], origin))
    columns = {name: _plain(values) for name, values in extras.items()}
    heads = zip(
        orders.index,
        orders["order_type"],
        to_seconds(orders["release"], origin).tolist(),
        orders["earlier_operations"],
        strict=True,
    )
    return [
        Trace(order, kind, release, {key: each[row] for key, each in columns.items()}, earlier)
        for row, (order, kind, release, earlier) in enumerate(heads)
    ]


def _plain(values: pd.Series) -> list[Any]:
    return values.astype(object).where(values.notna(), None).tolist()
