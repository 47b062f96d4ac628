"""`EventLog`, the one form that every log takes, whether it was read or simulated.

A log is kept as operations. An operation is one visit of an order to a resource, with up to three
times: `arrive` (it joined the queue), `start` and `end`. In a file with a row for each event, these
are the events Arrive, Produce and Route. `assemble` builds a log from operations.
"""

from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.errors import InputError
from ocelgen.times import Time, parse_time

#: The order type of orders in a log that names none.
UNTYPED = "default"
TIME_COLUMNS = ["arrive", "start", "end"]
OPERATION_COLUMNS = ["order", "resource", "queue", "operation", *TIME_COLUMNS]
ORDER_COLUMNS = ["order_type", "release", "earlier_operations"]
#: Ends the name of an attribute that is not known until its operation has ended.
AT_END = "_at_end"


@dataclass(frozen=True)
class Reading:
    """Where a log came from, and what was decided while reading it."""

    source: str = "log"
    format: str = "memory"
    #: "events" if a row of the file was one event, and "operations" if it had a start and an end.
    layout: str = "events"
    rows: int = 0
    #: The column that was taken for each field.
    columns: dict[str, str] = field(default_factory=dict)
    #: Sentences for the user: what was guessed, and what was wrong with the content.
    guesses: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: How its dates and numbers were read, for the files that go with it.
    dayfirst: bool | None = None
    time_unit: str | None = None
    #: Whether what had ended before some time was cut off, so that the plant was running then.
    is_cut: bool = False
    #: What screening set aside or assumed, in sentences. None if the log has not been screened.
    screened: tuple[str, ...] | None = None
    #: The resources whose starts screening estimated. Work under way on them has no row yet.
    without_starts: tuple[str, ...] = ()
    #: Whether its clock is so coarse that screening made each wait part of its operation.
    lead_times_only: bool = False
    #: The file's rows of the ids that have more than one type, priority or due date: `order`, the
    #: row's last `time`, by which they are sorted, and those columns.
    changes: pd.DataFrame | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class EventLog:
    """What happened in a plant: a table of operations, and a table of their orders.

    `operations` has a row for each visit of an order to a resource, sorted by order and time:
    `order`, `resource`, `queue` (the name on the Arrive event), `operation`, the times `arrive`,
    `start` and `end`, then any other attributes. What the log does not tell is missing: an order
    that is still waiting has no `resource` or `start`.

    `orders` is indexed by order, in the order of that column's categories: `order_type`, `release`
    (its first event ever), `earlier_operations` (those before a cut made by `between`), and
    `priority`, `due` and other attributes where the log has them.
    """

    operations: pd.DataFrame
    orders: pd.DataFrame
    reading: Reading = field(default_factory=Reading)

    @property
    def first(self) -> datetime:
        """The time of the first event."""
        return first_events(self.operations).min()

    @property
    def last(self) -> datetime:
        """The time of the last event."""
        return last_events(self.operations).max()

    @property
    def timezone(self) -> tzinfo | None:
        """The zone of all its times, if the log gives one."""
        return self.operations["start"].dt.tz

    @property
    def has_arrivals(self) -> bool:
        """Whether any order's arrival at a queue is logged."""
        return bool(self.operations["arrive"].notna().any())

    def between(self, since: Time | None = None, until: Time | None = None) -> "EventLog":
        """Return the log as known at `until`, without operations that had ended before `since`.

        Orders keep their release and their count of earlier operations.

        Raises `InputError` if a limit is not a time, or if no event is left.
        """
        operations, orders = self.operations.copy(), self.orders.copy()
        reading = self.reading
        if until is not None:
            limit = parse_time(until, self.timezone, "until")
            for column in TIME_COLUMNS:
                operations[column] = operations[column].where(operations[column] <= limit)
            for column in operations.columns[operations.columns.str.endswith(AT_END)]:
                operations[column] = operations[column].where(operations["end"].notna())
            waiting = operations["start"].isna() & operations["end"].isna()
            operations["resource"] = operations["resource"].mask(waiting)
            operations = operations[~waiting | operations["arrive"].notna()]
        if since is not None:
            last_row = ~operations["order"].duplicated(keep="last")
            limit = parse_time(since, self.timezone, "since")
            over = last_events(operations) < limit
            if limit <= self.last:  # What was last heard of an open order still holds.
                over &= operations["end"].notna() | ~last_row
            counts = over.groupby(operations["order"], observed=False).sum()
            orders["earlier_operations"] += counts.to_numpy()
            operations = operations[~over]
            reading = replace(reading, is_cut=reading.is_cut or limit > self.first)
        if operations.empty:
            raise InputError(
                f"{self.reading.source} has no events in the period asked for. It runs from "
                f"{self.first.isoformat()} to {self.last.isoformat()}: change --since or --until."
            )
        for column in operations.select_dtypes("category"):
            operations[column] = operations[column].cat.remove_unused_categories()
        orders = orders.loc[operations["order"].cat.categories].rename_axis("order")
        return EventLog(operations.reset_index(drop=True), orders, reading)

    def summary(self) -> dict[str, Any]:
        """Return counts, the period covered, and how the log was read, as plain data."""
        operations, reading = self.operations, self.reading
        return {
            "orders": len(self.orders),
            "resources": int(operations["resource"].nunique()),
            "operations": int((operations["start"].notna() | operations["end"].notna()).sum()),
            "first": self.first.isoformat(),
            "last": self.last.isoformat(),
            "order_types": self.orders["order_type"].value_counts().sort_index().to_dict(),
            "format": reading.format,
            "layout": reading.layout,
            "rows": reading.rows,
            "columns": reading.columns,
            "guesses": list(reading.guesses),
            "warnings": list(reading.warnings),
        }

    def __repr__(self) -> str:
        text = "{orders} orders, {resources} resources, {operations} operations, {first} to {last}"
        return f"<EventLog: {text.format(**self.summary())}>"


def first_events(operations: pd.DataFrame) -> pd.Series:
    """Return the earliest known time of each operation."""
    return operations["arrive"].fillna(operations["start"]).fillna(operations["end"])


def last_events(operations: pd.DataFrame) -> pd.Series:
    """Return the latest known time of each operation."""
    return operations["end"].fillna(operations["start"]).fillna(operations["arrive"])


def assemble(operations: pd.DataFrame, orders: pd.DataFrame, reading: Reading) -> EventLog:
    """Return an `EventLog` from operations in any order, and whatever is known of their orders.

    `operations` needs `order` and `end`. The other standard columns are added empty if absent.
    `orders` is indexed by order; those without an operation are dropped. An order's release is set
    to its first event.
    """
    operations = operations.reset_index(drop=True)
    for column in OPERATION_COLUMNS:
        if column in TIME_COLUMNS:
            if column not in operations:
                operations[column] = pd.Series(
                    index=operations.index, dtype=operations["end"].dtype
                )
        else:
            operations[column] = sorted_categories(operations.get(column), len(operations))
    begins = operations["start"].fillna(first_events(operations))
    # A missing time is the smallest number. One less wraps round to the largest, and comes last.
    keys = [each.array.asi8 - 1 for each in (operations["end"], begins)]
    sequence = np.lexsort([*keys, operations["order"].cat.codes])
    extras = [column for column in operations if column not in OPERATION_COLUMNS]
    operations = operations[OPERATION_COLUMNS + extras].take(sequence).reset_index(drop=True)

    orders = orders.reindex(operations["order"].cat.categories).rename_axis("order")
    types = orders.get("order_type", pd.Series(UNTYPED, orders.index))
    orders["order_type"] = types.astype(object).fillna(UNTYPED).astype(str)
    release = first_events(operations).groupby(operations["order"], observed=True).min()
    orders["release"] = release.array
    orders["earlier_operations"] = 0
    extras = [column for column in orders if column not in ORDER_COLUMNS]
    return EventLog(operations, orders[ORDER_COLUMNS + extras], reading)


def sorted_categories(names: pd.Series | None, size: int = 0) -> pd.Categorical:
    """Return names as categories that are all used and in alphabetical order.

    If `names` is None, return `size` missing values.
    """
    if names is None:
        return pd.Categorical.from_codes(np.full(size, -1), pd.Index([], dtype=str))
    values = names.astype("category").array
    used = np.bincount(values.codes + np.intp(1), minlength=len(values.categories) + 1)[1:] > 0
    if used.all() and values.categories.is_monotonic_increasing:
        return values
    return values.set_categories(values.categories[used].sort_values())
