"""The events that an assimilation keeps: the recent ones, and whole orders for their routes."""

import math
from collections.abc import Collection
from typing import TypeAlias

import numpy as np
import pandas as pd

from ocelgen import EventLog, read_log
from ocelgen.arrays import known
from ocelgen.logs.event_log import last_events
from ocelgen.logs.times import in_zone
from ocelgen.logs.vocabulary import PRODUCE, ROUTE
from ocelgen.logs.writing import as_table

_LAYOUT = ["timestamp", "order", "resource", "event"]
_OPTIONAL = ["order_type", "operation", "priority", "due"]
# So many finished orders of each type are kept however old, so that a rare route is not forgotten.
_EXAMPLES = 3
# An operation is unusual beyond the second most extreme of its resource. It is a surprise if it is
# this much beyond, or the second in a row.
_BEYOND, _FEWEST = 1.25, 5

Events: TypeAlias = pd.DataFrame | EventLog


def as_events(events: Events, zone_of: pd.Timestamp | None) -> pd.DataFrame:
    """Rows in the events layout. Those that are so already are not read on their own, because a
    batch of them may hold ends without their starts."""
    if isinstance(events, pd.DataFrame) and events.empty:
        return pd.DataFrame(columns=_LAYOUT)
    rows = as_table(events) if isinstance(events, EventLog) else events
    if not set(_LAYOUT) <= set(rows) or not pd.api.types.is_datetime64_any_dtype(rows["timestamp"]):
        rows = as_table(read_log(rows))
    rows = rows.astype(dict.fromkeys([*_LAYOUT[1:], *rows.select_dtypes("category")], "str"))
    if zone_of is None:
        return rows
    times = rows.select_dtypes(["datetime", "datetimetz"])
    return rows.assign(**{name: in_zone(rows[name], zone_of.tz) for name in times})


class Memory:
    """`events` are in the events layout."""

    def __init__(self, events: pd.DataFrame | None = None) -> None:
        self.events = events
        #: By resource: the range of its usual durations.
        self.usual: dict[str, tuple[float, float]] = {}

    def add(self, events: pd.DataFrame) -> None:
        if len(events):
            parts = [events] if self.events is None else [self.events, events]
            self.events = pd.concat(parts, ignore_index=True)

    def has_any(self, after: pd.Timestamp | None, until: pd.Timestamp) -> bool:
        if self.events is None:
            return False
        times = self.events["timestamp"]
        return bool(((times <= until) & (True if after is None else times > after)).any())

    def stays(self, after: pd.Timestamp, until: pd.Timestamp) -> list[float]:
        """The seconds from first to last event of each order that was seen in that period."""
        assert self.events is not None
        times = self.events[self.events["timestamp"] <= until].groupby("order")["timestamp"]
        first, last = times.min(), times.max()
        return (last - first)[last > after].dt.total_seconds().tolist()

    def log(self, until: pd.Timestamp) -> EventLog:
        assert self.events is not None
        named = [name for name in (*_LAYOUT, *_OPTIONAL) if name in self.events]
        rows = self.events[self.events["timestamp"] <= until]
        return read_log(rows, columns={name: name for name in named if rows[name].count()})

    def learn(self, log: EventLog, since: pd.Timestamp) -> None:
        """Note what is `usual`."""
        rows = log.operations[log.operations["end"] >= since]
        seconds = (rows["end"] - rows["start"]).dt.total_seconds().to_numpy()
        self.usual = dict.fromkeys(log.operations["resource"].cat.categories, (0.0, math.inf))
        for name, own in rows.groupby("resource", observed=True).indices.items():
            if len(ranked := np.sort(known(seconds[own]))) >= _FEWEST:
                self.usual[name] = float(ranked[1]), float(ranked[-2])

    def first_surprise(self, events: pd.DataFrame) -> pd.Timestamp | None:
        """When one of these events first shows a new resource, or surprising durations."""
        if self.events is None or not self.usual or events.empty:
            return None
        earlier = self.events[self.events["order"].isin(events["order"])]
        began = earlier[earlier["event"] == PRODUCE].groupby("order")["timestamp"].max().to_dict()
        rows = events[events["event"].isin([PRODUCE, ROUTE])].sort_values(
            "timestamp", kind="stable"
        )
        sides: dict[str, tuple[int, pd.Timestamp]] = {}
        for time, order, resource, event in rows[_LAYOUT].itertuples(index=False):
            if resource not in self.usual:
                return time
            if event == PRODUCE:
                began[order] = time
            elif order in began:
                low, high = self.usual[resource]
                seconds = (time - began.pop(order)).total_seconds()
                side, last = (seconds > high) - (seconds < low), sides.get(resource, (0, time))
                if not low / _BEYOND <= seconds <= high * _BEYOND or (
                    side and side == last[0] and time > last[1]
                ):
                    return time
                sides[resource] = side, time
        return None

    def forget(
        self, log: EventLog, before: pd.Timestamp, unfinished: Collection[str] | None
    ) -> None:
        """Drop the orders last heard of `before` that time, but not those that are `unfinished`.

        With None, it is not known which are. An order is then kept if it was last seen to wait or
        to start, and for as long again as it had been in the plant.
        """
        assert self.events is not None
        tails = log.operations.drop_duplicates("order", keep="last")
        heard = pd.Series(last_events(tails).array, log.orders.index)
        old = heard < before
        if not old.any():
            return
        if unfinished is None:
            grace = (heard - log.orders["release"]).max()
            old &= heard + grace * np.where(tails["end"].isna(), 3, 1) < before
        else:
            old &= ~heard.index.isin(unfinished)
            done = heard[~heard.index.isin(unfinished)].sort_values(kind="stable")
            old &= ~heard.index.isin(done.groupby(log.orders["order_type"]).tail(_EXAMPLES).index)
        later = self.events["timestamp"] > log.last
        self.events = self.events[~self.events["order"].isin(heard.index[old]) | later]
