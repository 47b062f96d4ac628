"""The events that an assimilation keeps: the recent ones, and whole orders for their routes.

Events are kept as they came, a row each, and are read as a log anew at every step. They are
forgotten by whole orders, so that no order is left with half a route.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from ocelgen import EventLog, read_log
from ocelgen.times import in_zone
from ocelgen.toolkit import (
    PRODUCE,
    ROUTE,
    SurpriseDetector,
    UsualRanges,
    as_table,
    last_events,
    ranges_in_log,
)

Events: TypeAlias = pd.DataFrame | EventLog

# The columns of the events layout, and the further ones whose meaning is known.
_NAME_COLUMNS = ["order", "resource", "event"]
_LAYOUT = ["timestamp", *_NAME_COLUMNS]
_OPTIONAL = ["order_type", "operation", "priority", "due"]
# So many finished orders of each type are kept however old, so that a rare route is not forgotten.
_EXAMPLES = 3
# Without a model, a silent order is kept for as long again as the longest stay. One that was last
# seen to wait or to start is kept so many times as long.
_OPEN_VISIT_GRACE = 3
# One operation surprises if it is beyond its resource's usual range by this factor.
_SURPRISE_MARGIN = 1.25


def as_events(events: Events, zone_of: pd.Timestamp | None) -> pd.DataFrame:
    """Return events as rows in the events layout, with their times in the zone of `zone_of`.

    Rows that are in that layout already are not read as a log, because a batch of them may hold
    ends without their starts.
    """
    if isinstance(events, pd.DataFrame) and events.empty:
        return pd.DataFrame(columns=_LAYOUT)
    rows = as_table(events) if isinstance(events, EventLog) else events
    has_columns = set(_LAYOUT) <= set(rows)
    if not (has_columns and pd.api.types.is_datetime64_any_dtype(rows["timestamp"])):
        rows = as_table(read_log(rows))
    text_columns = [*_NAME_COLUMNS, *rows.select_dtypes("category")]
    rows = rows.astype(dict.fromkeys(text_columns, "str"))
    if zone_of is None:
        return rows
    time_columns = rows.select_dtypes(["datetime", "datetimetz"])
    return rows.assign(**{name: in_zone(rows[name], zone_of.tz) for name in time_columns})


@dataclass(eq=False)
class Memory:
    """What an assimilation remembers of the plant."""

    #: In the events layout, and None until the first come. Some may be later than the last step.
    events: pd.DataFrame | None = None
    #: The range of each resource's durations, as of the last step.
    usual: UsualRanges = field(default_factory=dict)

    def add(self, events: pd.DataFrame) -> None:
        """Keep these events, which are in the events layout."""
        if len(events):
            parts = [events] if self.events is None else [self.events, events]
            self.events = pd.concat(parts, ignore_index=True)

    def has_any(self, after: pd.Timestamp | None, until: pd.Timestamp) -> bool:
        """Return whether there is an event in that period. With no `after`, it has no beginning."""
        if self.events is None:
            return False
        times = self.events["timestamp"]
        is_within = times <= until
        if after is not None:
            is_within &= times > after
        return bool(is_within.any())

    def stays(self, after: pd.Timestamp, until: pd.Timestamp) -> list[float]:
        """Return the seconds from first to last event of each order seen in that period."""
        times = self._events_until(until).groupby("order")["timestamp"]
        first = times.min()
        last = times.max()
        return (last - first)[last > after].dt.total_seconds().tolist()

    def log(self, until: pd.Timestamp) -> EventLog:
        """Return the events up to a time as a log, or raise `InputError` if they make none."""
        rows = self._events_until(until)
        filled = [name for name in (*_LAYOUT, *_OPTIONAL) if name in rows and rows[name].count()]
        return read_log(rows, columns={name: name for name in filled})

    def learn_usual(self, log: EventLog, since: pd.Timestamp) -> None:
        """Take the durations of the log's operations `since` then as the usual ones."""
        self.usual = ranges_in_log(log, since)

    def first_surprise(self, events: pd.DataFrame) -> pd.Timestamp | None:
        """Return when these further events first show a new resource or a surprising duration."""
        if self.events is None or not self.usual or events.empty:
            return None
        earlier = self.events[self.events["order"].isin(events["order"])]
        earlier_starts = earlier[earlier["event"] == PRODUCE]
        started = earlier_starts.groupby("order")["timestamp"].max().to_dict()

        rows = events[events["event"].isin([PRODUCE, ROUTE])]
        rows = rows.sort_values("timestamp", kind="stable")
        detector = SurpriseDetector(self.usual, _SURPRISE_MARGIN, two_in_a_row=True)
        for time, order, resource, event in rows[_LAYOUT].itertuples(index=False):
            clock = time.timestamp()
            if detector.check_resource(resource, clock):
                return time
            if event == PRODUCE:
                started[order] = time
            elif order in started:
                seconds = (time - started.pop(order)).total_seconds()
                if detector.check_operation(resource, seconds, end=clock):
                    return time
        return None

    def forget(
        self, log: EventLog, before: pd.Timestamp, unfinished: Collection[str] | None
    ) -> None:
        """Drop the log's orders that were last heard of `before` that time.

        Those that are `unfinished` stay, and so do a few examples of each type. With None it is not
        known which are unfinished, and every order is given some time to show up again.
        """
        assert self.events is not None
        last_visits = log.operations.drop_duplicates("order", keep="last")
        last_heard = pd.Series(last_events(last_visits).array, log.orders.index)
        is_old = last_heard < before
        if not is_old.any():
            return
        if unfinished is None:
            longest_stay = (last_heard - log.orders["release"]).max()
            grace = longest_stay * np.where(last_visits["end"].isna(), _OPEN_VISIT_GRACE, 1)
            is_old &= last_heard + grace < before
        else:
            is_finished = ~last_heard.index.isin(unfinished)
            finished = last_heard[is_finished].sort_values(kind="stable")
            examples = finished.groupby(log.orders["order_type"]).tail(_EXAMPLES).index
            is_old &= is_finished & ~last_heard.index.isin(examples)
        is_of_old_order = self.events["order"].isin(last_heard.index[is_old])
        is_still_to_come = self.events["timestamp"] > log.last
        self.events = self.events[~is_of_old_order | is_still_to_come]

    def _events_until(self, until: pd.Timestamp) -> pd.DataFrame:
        assert self.events is not None
        return self.events[self.events["timestamp"] <= until]
