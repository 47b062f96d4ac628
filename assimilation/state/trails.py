"""Each order's visits so far, as plain objects, which are quick to extend and to read."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ocelgen import EventLog
from ocelgen.logs.event_log import ORDER_COLUMNS, TIME_COLUMNS
from ocelgen.logs.times import to_seconds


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
class Trail:
    """One order. `earlier` counts its operations before the log was cut."""

    order: str
    order_type: str
    release: float
    fields: dict[str, Any] = field(default_factory=dict)
    earlier: int = 0
    visits: list[Visit] = field(default_factory=list)
    #: The station after its last visit, if the log says.
    bound_for: str | None = None


def trails_of(log: EventLog, origin: pd.Timestamp) -> list[Trail]:
    """The log's orders, with times in seconds from `origin`."""
    orders, rows = log.orders, log.operations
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
    trails = [
        Trail(order, kind, release, {key: each[row] for key, each in columns.items()}, earlier)
        for row, (order, kind, release, earlier) in enumerate(heads)
    ]
    names = (_plain(rows[name]) for name in ("resource", "queue", "operation"))
    times = (to_seconds(rows[name], origin).tolist() for name in TIME_COLUMNS)
    for row, visit in zip(
        rows["order"].cat.codes.tolist(), map(Visit, *names, *times), strict=True
    ):
        trails[row].visits.append(visit)
    return trails


def _plain(values: pd.Series) -> list[Any]:
    return values.astype(object).where(values.notna(), None).tolist()
