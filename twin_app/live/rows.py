"""Turn one row that was sent to the live twin into an order's events.

A row is a JSON object, or a line of a CSV file as a dict. It takes one of two forms. An event row
says that one thing happened, and an operation row gives the times of a whole operation:

    {"timestamp": "2026-03-02T06:00", "order": "A17", "resource": "M1", "event": "Produce"}
    {"order": "A17", "resource": "M1", "start": "2026-03-02T06:00", "end": "2026-03-02T06:10"}

The second gives two events: Produce (work starts) and Route (it ends). An `arrive` time would add
Arrive (the order joins the queue). A *field* is a meaning, such as "order". A *key* is the sender's
name for it, such as "Lot No".

`ocelgen.read_log` decides what a column means from all its cells. Here a row must mean the same
whatever arrives with it, so names alone decide, and what would need a guess is rejected.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from ocelgen.errors import InputError, listing, suggest
from ocelgen.logs.cells import BLANKS
from ocelgen.logs.vocabulary import ARRIVE, PRODUCE, ROUTE, WEAK, event_classes, name_rank, plain
from twin_app.live.row_times import TimeReader

# The time fields of an operation row, in order, and the class of event that each gives.
_OPERATION = {"arrive": ARRIVE, "start": PRODUCE, "end": ROUTE}
# The optional fields, beside `operation`.
_ATTRIBUTES = ("order_type", "priority", "due", "instance")
_FIELDS = ("order", "resource", "timestamp", "event", *_OPERATION, "operation", *_ATTRIBUTES)
# Rows come from outside, so their size is bounded.
_MOST_KEYS, _LONGEST_NAME = 200, 200
# Control characters, and surrogates, which cannot be encoded as UTF-8.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")
# A time of day without a date, such as 6:10.
_CLOCK = re.compile(r"\d\d?:\d\d")


class Row(NamedTuple):
    """What one row says. `resource` and `operation` are "" where it gives none.

    `events` are pairs of a time and a class (Arrive, Produce, Route or Other), of which there is at
    least one. `attributes` has all its other values, as text.
    """

    order: str
    resource: str
    operation: str
    events: list[tuple[datetime, str]]
    due: datetime | None
    attributes: dict[str, str]


class _Layout(NamedTuple):
    """What each key means, in all rows that have the same keys."""

    #: The key of each field.
    keys: dict[str, str]
    #: The name of each other key as an attribute.
    others: dict[str, str]
    #: The key with the day, for times that are only a clock reading.
    date: str | None


@dataclass
class RowReader:
    """Reads rows one at a time, each without regard to any other.

    As for `ocelgen.read_log`, `columns` names the key of a field, as in {"order": "Lot No"}, and
    `events` gives the class of an event word, as in {"Load": "Produce"}. An unknown field or class
    raises InputError.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    times: TimeReader = field(default_factory=TimeReader)

    def __post_init__(self) -> None:
        for name in self.columns.keys() - set(_FIELDS):
            raise InputError(f'--column: there is no field "{name}". {suggest(name, _FIELDS)}')
        # Called only for its check: a wrong class in `events` fails now, not at the first row.
        event_classes([], self.events)
        # Senders repeat the same few sets of keys and event words, so each is worked out once.
        self._layout = lru_cache(256)(self._find_layout)
        self._class = lru_cache(256)(lambda word: event_classes([word], self.events)[word])

    def read(self, row: Any) -> Row:
        """Return what a row says, or raise an InputError that tells the sender what is wrong."""
        if not isinstance(row, dict):
            raise InputError('A row must be an object, as in {"order": "A17", "resource": ...}.')
        if len(row) > _MOST_KEYS:
            raise InputError(f"A row may have at most {_MOST_KEYS} keys.")
        layout = self._layout(tuple(row))
        keys = layout.keys
        order, resource, operation = (
            _name(row, keys.get(name)) for name in ("order", "resource", "operation")
        )
        if not order:
            raise InputError(f'"{keys["order"]}" is empty.')
        events = self._events(row, layout)
        if not resource and any(name in (PRODUCE, ROUTE) for _, name in events):
            raise InputError(f'"{keys["resource"]}" is empty.')
        attributes = {
            name: text for key, name in layout.others.items() if (text := _text(row[key]))
        }
        return Row(order, resource, operation, events, self._time(row, layout, "due"), attributes)

    def _events(self, row: dict[str, Any], layout: _Layout) -> list[tuple[datetime, str]]:
        """Return the one event of an event row, or an event for each time of an operation row."""
        keys = layout.keys
        if "event" in keys and (time := self._time(row, layout, "timestamp")):
            word = _name(row, keys["event"])
            if not (name := self._class(word)):
                raise InputError(
                    f'Unknown event "{word}". Use Arrive, Produce or Route, or say which it is, as '
                    f'in --event "{word}=Produce".'
                )
            return [(time, name)]
        events = [
            (time, name)
            for each, name in _OPERATION.items()
            if (time := self._time(row, layout, each))
        ]
        if not events:
            raise InputError("It has no time.")
        return events

    def _time(self, row: dict[str, Any], layout: _Layout, name: str) -> datetime | None:
        """Return the time in the field `name`, or None if the row lacks it or leaves it blank."""
        if (key := layout.keys.get(name)) is None or (text := _text(row[key])).lower() in _NO_TIME:
            return None
        if layout.date and _CLOCK.match(text):
            text = f"{_text(row[layout.date])} {text}"
        return self.times.read(text, key)

    def _find_layout(self, names: tuple[str, ...]) -> _Layout:
        """Return which of a row's keys holds each field. Raise InputError if too few are found.

        The keys that `columns` names come first. The rest are matched by `name_rank`, which is 0
        for a field's own name, higher for a worse match, and None for no match. A rank of `WEAK` or
        more marks a name that often means something else.
        """
        keys: dict[str, str] = {}
        for name, column in self.columns.items():
            if alike := [key for key in names if plain(key) == plain(column)]:
                keys[name] = column if column in alike else alike[0]

        def choose(fields: tuple[str, ...], worst: float) -> None:
            """Add to `keys` the matches for `fields` that rank below `worst`, the best first."""
            ranks = ((name_rank(key, name), key, name) for name in fields for key in names)
            for rank, key, name in sorted(each for each in ranks if each[0] is not None):
                # No rank is None here: `or 0` is only for the type checker.
                if (rank or 0) < worst and name not in keys and key not in keys.values():
                    keys[name] = key

        # A name that often means something else serves only for a field that is needed.
        choose(_FIELDS, WEAK)
        # A row with a start or an end is an operation row, and needs no timestamp or event.
        lasting = "start" in keys or "end" in keys
        needed = ("order", "resource", *(() if lasting else ("timestamp", "event")))
        choose(needed, float("inf"))
        if missing := [name for name in needed if name not in keys]:
            raise InputError(
                f"It has no {listing(missing)}; its keys are: {listing(map(_text, names))}. A row "
                "needs timestamp, order, resource and event, or order, resource, start and end. "
                "Name others with --column FIELD=NAME."
            )
        free = [key for key in names if key not in keys.values()]
        date = next((key for key in free if plain(key) in ("date", "datum", "day")), None)
        others = {key: _attribute_name(key) for key in free if key != date and _text(key)}
        others |= {keys[name]: name for name in _ATTRIBUTES if name in keys and name != "due"}
        return _Layout(keys, others, date)


# Cells, in lower case, that mean that there is no time.
_NO_TIME = {"", *BLANKS}


def _attribute_name(key: str) -> str:
    """Return the name under which a spare key is stored, which is never that of a field."""
    name = _text(key)[:_LONGEST_NAME]
    return f"{name}_attribute" if name in _FIELDS else name


def _text(value: Any) -> str:
    """Return a JSON value as the text of a table's cell: 17.0 gives "17", and null gives ""."""
    if isinstance(value, str):
        return _NOT_TEXT.sub(" ", value).strip()
    # Only NaN differs from itself.
    if value is None or value != value:
        return ""
    if type(value) is int or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return json.dumps(value)


def _name(row: dict[str, Any], key: str | None) -> str:
    """Return the name under `key`, or "" without a key. Raise InputError if it cannot be a name."""
    if key is None:
        return ""
    if isinstance(row[key], list | dict | bool) or len(text := _text(row[key])) > _LONGEST_NAME:
        raise InputError(f'"{key}" must be a text of at most {_LONGEST_NAME} letters, or a number.')
    return text
