"""Read JSON as a `Table`: a list of rows, one row a line, or an object-centric log (OCEL).

A row is a JSON object. Objects inside it become columns such as "outer.inner". OCEL 1.0 and 2.0 are
recognised by their keys, and flattened by `ocel`.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.formats import ocel
from ocelgen.logs.formats.grid import pick_table
from ocelgen.logs.limits import check_rows
from ocelgen.logs.table import ReadOptions, Table

#: The most levels of nesting. No log needs more, and they are followed by recursion.
_DEEPEST = 32


def read_json(content: bytes, blank: Table, options: ReadOptions, fields: Sequence[str]) -> Table:
    """Return `blank`, a `Table` without rows, filled from JSON or JSON Lines.

    Of several lists of rows, it reads the one that `options` names, or else the one whose keys best
    match `fields`. Raises `InputError` if the JSON is broken, nested too deep, or no table.
    """
    try:
        return _read(content, blank, options, fields)
    except RecursionError:
        raise InputError(
            f"{blank.source} is nested deeper than the limit of {_DEEPEST} levels, which no log "
            "needs. Export flat rows."
        ) from None
    except (KeyError, TypeError, AttributeError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{blank.source} is neither OCEL nor a list of rows ({problem}). Export it again."
        ) from None


def _read(content: bytes, blank: Table, options: ReadOptions, fields: Sequence[str]) -> Table:
    try:
        document = json.loads(content, strict=False)
    except ValueError as error:
        # More data after a whole document is the sign of JSON Lines.
        if getattr(error, "msg", None) != "Extra data":
            raise _broken(blank, getattr(error, "lineno", 1), error) from None
        return _read_lines(content, blank, options)
    if isinstance(document, dict):
        if "ocel:events" in document:
            return ocel.flatten(_ocel1(document), replace(blank, format="OCEL 1.0 JSON"), options)
        if "events" in document and "objects" in document:
            return ocel.flatten(_ocel2(document), replace(blank, format="OCEL 2.0 JSON"), options)
        if document and all(isinstance(column, dict) for column in document.values()):
            # As pandas writes a table by default.
            rows = pd.DataFrame(_shallow(document), dtype=object)
            return replace(blank, rows=rows.set_axis(range(1, len(rows) + 1)), format="JSON")
        lists = {
            name: (list(rows[0]), len(rows))
            for name, rows in document.items()
            if isinstance(rows, list) and rows and isinstance(rows[0], dict)
        }
        document = document[pick_table(lists, blank, options, fields)] if lists else [document]
    check_rows(len(document), blank.source)
    return _from_records(dict(enumerate(document, 1)), replace(blank, format="JSON"))


def _broken(table: Table, line: int, error: ValueError) -> InputError:
    reason = getattr(error, "msg", error)
    return InputError(f"{table.source}, line {line}: broken JSON ({reason}). Export it again.")


def _read_lines(content: bytes, blank: Table, options: ReadOptions) -> Table:
    """Return the table of a file with one JSON object on each line."""
    table = replace(blank, format="JSON Lines", unit="line")
    check_rows(content.count(b"\n"), table.source)
    records, broken = {}, {}
    for number, line in enumerate(content.splitlines(), 1):
        try:
            if line.strip():
                records[number] = json.loads(line, strict=False)
        except ValueError as error:
            broken[number] = getattr(error, "msg", error)
    if broken:
        message = f"broken JSON ({next(iter(broken.values()))}). Give each line one whole object."
        table.refuse(pd.Index(list(broken)), "broken JSON", message, options)
    return _from_records(records, table)


def _from_records(records: dict[int, Any], table: Table) -> Table:
    """Return `table` filled from JSON objects, which are keyed by their row number."""
    rows = [_flat(record) for record in records.values()]
    return replace(table, rows=pd.DataFrame(rows, list(records), dtype=object))


def _flat(record: dict[str, Any], depth: int = 1) -> dict[str, Any]:
    """Return a record's values, with those of the records inside it as "outer.inner"."""
    if depth > _DEEPEST:
        raise RecursionError
    flat: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{inner}": each for inner, each in _flat(value, depth + 1).items()}
        else:
            flat[name] = _shallow(value, depth) if isinstance(value, list) else value
    return flat


def _shallow(value: Any, depth: int = 1) -> Any:
    """Return `value` unchanged, or raise `RecursionError` if it is nested beyond `_DEEPEST`."""
    if isinstance(value, list | dict):
        if depth > _DEEPEST:
            raise RecursionError
        for each in value.values() if isinstance(value, dict) else value:
            _shallow(each, depth + 1)
    return value


def _ocel1(document: dict[str, Any]) -> ocel.ObjectLog:
    """Return the events and objects of an OCEL 1.0 document."""
    found = ocel.Collector()
    for event in document["ocel:events"].values():
        values, related = _flat(event.get("ocel:vmap") or {}), event.get("ocel:omap") or ()
        found.event(event["ocel:activity"], event["ocel:timestamp"], values, related)
    for name, each in document["ocel:objects"].items():
        found.objects.append((name, each["ocel:type"], _flat(each.get("ocel:ovmap") or {})))
    return found.log()


def _ocel2(document: dict[str, Any]) -> ocel.ObjectLog:
    """Return the events and objects of an OCEL 2.0 document."""
    found = ocel.Collector()
    for event in document["events"]:
        values = {each["name"]: _shallow(each["value"]) for each in event.get("attributes") or ()}
        related = [each["objectId"] for each in event.get("relationships") or ()]
        found.event(event["type"], event["time"], values, related)
    for item in document["objects"]:
        history = [
            (each.get("time"), each["name"], _shallow(each["value"]))
            for each in item.get("attributes") or ()
        ]
        found.changing_object(item["id"], item["type"], history)
    return found.log()
