"""Which column is which field, and which word is which event."""

import re
from collections.abc import Iterable, Mapping

from ocelgen.errors import InputError, suggest

ARRIVE, PRODUCE, ROUTE = EVENT_CLASSES = ("Arrive", "Produce", "Route")

# The usual names of each field, the most telling first.
_NAMES = {
    "order": "order orderid orders caseid case lot lotid lots workorder job jobid",
    "resource": "resource resourceid resources machine machineid equipment tool station",
    "timestamp": "timestamp time datetime",
    "event": "event eventclass eventtype lifecycle",
    "start": "start starttime starttimestamp",
    "end": "end endtime endtimestamp completetimestamp finish",
    "order_type": "ordertype product producttype parttype partdesc",
    "operation": "operation activity",
    "priority": "priority",
    "due": "due duedate",
    "release": "release releasetime",
}
_WORDS = {
    **dict.fromkeys(["arrive", "arrival"], ARRIVE),
    **dict.fromkeys(["produce", "start"], PRODUCE),
    **dict.fromkeys(["route", "end", "complete"], ROUTE),
}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def field_named(name: str) -> str | None:
    """The field that usually goes by this name."""
    return next((field for field, names in _NAMES.items() if _plain(name) in names.split()), None)


def match_columns(columns: Iterable[str], given: Mapping[str, str], source: str) -> dict[str, str]:
    """The column for each field that has one. `given` overrides the usual names."""
    columns = list(columns)
    for field, name in given.items():
        if field not in _NAMES:
            raise InputError(f'--column: there is no field "{field}". {suggest(field, _NAMES)}')
        if name not in columns:
            raise InputError(f'{source} has no column "{name}". {suggest(name, columns)}')
    free = {_plain(name): name for name in reversed(columns) if name not in given.values()}
    found = {
        field: next((free[name] for name in names.split() if name in free), None)
        for field, names in _NAMES.items()
    }
    return {field: name for field, name in {**found, **given}.items() if name is not None}


def event_classes(words: Iterable[str], given: Mapping[str, str]) -> dict[str, str | None]:
    """The class of each event word, or None if it is unknown."""
    known = dict(_WORDS)
    for word, name in given.items():
        if name.capitalize() not in EVENT_CLASSES:
            raise InputError(f"--event {word}={name}: the class must be Arrive, Produce or Route.")
        known[_plain(word)] = name.capitalize()
    return {word: known.get(_plain(word)) for word in words}
