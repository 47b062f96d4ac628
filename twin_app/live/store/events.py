"""Read the live twin's stored events, as tables or as an `EventLog`, and tell its clock.

Events may arrive late, so they have two orders: by `id`, which counts arrivals, and by `time`, in
microseconds. A `Head` fixes a point in both. A job passes one head to all its queries, and so is
not disturbed by events that arrive while it works.
"""

import json
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen import EventLog, read_log
from twin_app.live.store.database import Reader, micros

_LAYOUT = ["timestamp", "order", "resource", "event"]
_FIELDS = [*_LAYOUT, "operation", "order_type", "priority", "due", "instance"]
# Each attribute becomes a column, so only so many are read: the known fields, then the commonest.
_MOST_ATTRIBUTES = 50
# Events are read so many at a time. Decoding them holds the GIL, and so keeps requests waiting.
_PAGE = 20_000
# The clock is read from the `_LATEST` events. It passes over a group of at most `_STRAYS` that are
# far ahead: by `_FAR_SHARE` of the window, and also by `_FAR_GAPS` of the usual gaps.
_LATEST, _STRAYS, _FAR_SHARE, _FAR_GAPS = 200, 4, 1 / 24, 50


class Head(NamedTuple):
    """How far the store has got: the id of the last event to arrive, and the twin's clock."""

    id: int
    time: int


def head_of(store: Reader, window: float) -> Head | None:
    """Return the last event's id and the twin's clock, or None if there are no events.

    The clock is the latest event's time, unless that is one of a few so far ahead of the rest that
    their date looks wrong. `window` is the twin's, in seconds.
    """
    found = store.row(
        "SELECT (SELECT max(id) FROM events) AS id, json_group_array(time) AS times "
        "FROM (SELECT time FROM events ORDER BY time DESC LIMIT ?)",
        _LATEST,
    )
    if not found or found["id"] is None:
        return None
    times = np.sort(json.loads(found["times"]))[::-1]
    gaps = -np.diff(times)
    usual = np.median(gaps[gaps > 0]) if gaps.any() else 0
    far = max(micros(window * _FAR_SHARE), _FAR_GAPS * usual)
    # The times run from the latest back, and are cut at each far gap.
    groups = np.split(times, np.flatnonzero(gaps > far) + 1)
    return Head(found["id"], int(next((g for g in groups if len(g) > _STRAYS), times)[0]))


def stays(store: Reader, head: Head, span: float) -> list[float]:
    """Return the seconds from first to last event of each order seen in the last `span` seconds."""
    own = 'FROM events WHERE "order" = name AND time <= ?1'
    found = store.value(
        f"SELECT json_group_array((SELECT max(time) {own}) - (SELECT min(time) {own})) FROM "
        '(SELECT DISTINCT "order" AS name FROM events INDEXED BY events_by_time '
        "WHERE time > ?2 AND time <= ?1)",
        head.time,
        head.time - micros(span),
    )
    return [each / micros(1) for each in json.loads(found)]


def recent_events(
    store: Reader, head: Head, span: float, also: Collection[str] = ()
) -> pd.DataFrame:
    """Return all events of the orders seen in the last `span` seconds, and of those in `also`."""
    return _events(
        store,
        'id <= ? AND "order" IN (SELECT "order" FROM events INDEXED BY events_by_time '
        "WHERE time > ? UNION SELECT value FROM json_each(?))",
        head.id,
        head.time - micros(span),
        json.dumps(list(also)),
    )


def new_events(store: Reader, after: int, head: Head, span: float) -> pd.DataFrame:
    """Return those of the `recent_events` that arrived after the one with the id `after`."""
    return _events(
        store,
        "id > ?1 AND id <= ?2 AND (time > ?3 OR EXISTS "
        '(SELECT 1 FROM events AS other WHERE other."order" = events."order" AND other.time > ?3))',
        after,
        head.id,
        head.time - micros(span),
    )


def next_events(store: Reader, after: int, head: Head) -> pd.DataFrame:
    """Return the events that arrived after the id `after`, without those that came too late.

    One is too late if a later event of the same order had already arrived by `after`.
    """
    return _events(
        store,
        'id > ?1 AND id <= ?2 AND NOT EXISTS (SELECT 1 FROM events AS other WHERE other."order" = '
        'events."order" AND other.time > events.time AND other.time <= ?3 AND other.id <= ?1)',
        after,
        head.id,
        head.time,
    )


def recent_log(store: Reader, head: Head, span: float, also: Collection[str] = ()) -> EventLog:
    """Return the log of the last `span` seconds, with the history of the orders then under way.

    It ends at the twin's clock. `also` names orders to read even if they have no recent event.
    """
    rows = recent_events(store, head, span, also)
    rows = rows[rows["timestamp"] <= store.time(head.time)]
    named = {name: name for name in _FIELDS if name in rows and rows[name].count()}
    return read_log(rows, columns=named).between(since=store.time(head.time - micros(span)))


def _events(store: Reader, condition: str, *parameters: object) -> pd.DataFrame:
    """Return the events that meet an SQL condition, a row for each, by time.

    The columns are timestamp, order, resource, event, any operation, and one for each attribute.
    All attributes but `due` are text.
    """
    chosen = f"SELECT id FROM events WHERE {condition} ORDER BY time, id"
    ids = json.loads(store.value(f"SELECT json_group_array(id) FROM ({chosen})", *parameters))
    pages = (
        store.table(
            'time, "order", resource, event, operation, attributes',
            "events WHERE id IN (SELECT value FROM json_each(?)) ORDER BY time, id",
            json.dumps(ids[first : first + _PAGE]),
        )
        for first in range(0, len(ids) or 1, _PAGE)
    )
    rows = pd.concat(pages, ignore_index=True).rename(columns={"time": "timestamp"})
    # Many events have the same attributes, so each distinct text is parsed once.
    codes, texts = pd.factorize(rows.pop("attributes").fillna("{}"))
    kinds = [json.loads(text) for text in texts]
    common = Counter(name for kind in kinds for name in kind).most_common()
    names = sorted((name for name, _ in common), key=lambda name: name not in _FIELDS)
    attributes = pd.DataFrame(kinds, range(len(kinds)), sorted(names[:_MOST_ATTRIBUTES]), "str")
    if "due" in attributes:
        attributes["due"] = store.times(attributes["due"])
    for name in ("resource", "operation"):
        rows[name] = rows[name].astype("str").mask(rows[name] == "")
    rows = rows if rows["operation"].count() else rows.drop(columns="operation")
    return rows.join(attributes.take(codes).reset_index(drop=True))
