"""The table that every mining step reads: a row for each visit of an order to a station."""

import numpy as np
import pandas as pd

from ocelgen.errors import InputError
from ocelgen.files import PathLike
from ocelgen.logs.event_log import TIME_COLUMNS, EventLog
from ocelgen.logs.states import read_states
from ocelgen.logs.times import to_seconds


def to_states(source: PathLike | pd.DataFrame | None, log: EventLog) -> pd.DataFrame | None:
    """A table of machine states, with its `time` on the visits' clock."""
    if source is None:
        return None
    states = read_states(source, log)
    return states.assign(time=to_seconds(states["timestamp"], log.first))


def to_visits(log: EventLog, origin: pd.Timestamp | None = None) -> pd.DataFrame:
    """The log's operations, by order and time, in seconds from `origin` or its first event.

    Added to the log's columns: `order_type`; `step`, counted from the order's first event ever;
    `first` and `last`, for an order's first and last row; `left`, the end of its previous
    operation; `ready`, its arrival or else `left`; `began` and `ended`, the row's first and last
    known times; `released`, unless the log was cut after the order began.
    `order` is a position in ``log.orders``.
    """
    operations, origin = log.operations, origin or log.first
    order = operations["order"].cat.codes.to_numpy(np.int64)
    visits = operations[["resource", "queue", "operation"]].assign(
        order=order,
        order_type=pd.Categorical(log.orders["order_type"])[order],
        **{name: to_seconds(operations[name], origin) for name in TIME_COLUMNS},
    )
    visits["began"] = visits["arrive"].fillna(visits["start"]).fillna(visits["end"])
    visits["ended"] = visits["end"].fillna(visits["start"]).fillna(visits["arrive"])
    visits = link(visits)
    earlier = log.orders["earlier_operations"].to_numpy()[order]
    return visits.assign(
        step=visits.groupby("order").cumcount() + 1 + earlier, released=earlier == 0
    )


def link(visits: pd.DataFrame) -> pd.DataFrame:
    """Work out the columns that depend on an order's neighbouring rows."""
    first = visits["order"] != visits["order"].shift(1)
    left = visits["end"].shift(1).mask(first)
    last = visits["order"] != visits["order"].shift(-1)
    linked = visits.assign(first=first, last=last, left=left, ready=visits["arrive"].fillna(left))
    return linked.reset_index(drop=True)


def require_durations(visits: pd.DataFrame, source: str) -> None:
    """Fail unless the log says, at least once, how long some resource worked."""
    if visits["resource"].isna().all():
        raise InputError(
            f"{source} names no resource that worked on an order, so there is nothing to simulate. "
            "Export the machine of each operation, or name its column with --column resource=NAME."
        )
    if (visits["end"] - visits["start"])[visits["resource"].notna()].isna().all():
        raise InputError(
            f"{source} has no operation with both a start and an end, so it gives no durations. "
            "Export both, or say which event is which with --event WORD=Produce and WORD=Route."
        )


def time_resolution(visits: pd.DataFrame) -> float:
    """The step in which the log's times are written."""
    times = visits["ended"].to_numpy()[:: max(1, len(visits) // 5000)]
    steps = (3600, 900, 300, 60, 1, 0.1, 0.01, 1e-3)
    whole = (s for s in steps if np.allclose(times / s, np.round(times / s), rtol=0, atol=1e-4))
    # Round times in a handful of rows are no sign of a coarse clock.
    return next((step for step in whole if step <= 1 or len(np.unique(times)) > 200), 1e-6)
