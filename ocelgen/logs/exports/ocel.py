"""Write an object-centric event log (OCEL): 2.0 as JSON, XML or SQLite, and 1.0 as JSON.

In OCEL an event relates to any number of objects. Here the orders are the objects, the resource is
an attribute of the event, and a batch is one event with several orders.

Each writer takes the same tables from `writing.write_log`. `rows` has a row for each event of each
order: `timestamp`, `order`, `resource`, `event` and attributes. `orders` has the orders'
attributes, indexed by order.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.exports.values import iso_times, records, value_types
from ocelgen.logs.formats.database import quoted

_ORDER = "order"
#: The time that OCEL 2.0 gives a value which holds from the beginning.
_ALWAYS = "1970-01-01T00:00:00Z"
_SQL_TYPES = {"integer": "INTEGER", "float": "REAL", "time": "TIMESTAMP", "string": "TEXT"}


@dataclass(frozen=True)
class _Event:
    id: str
    type: str
    time: str
    values: dict[str, Any]
    orders: list[str]


@dataclass(frozen=True)
class _Content:
    """A log's events and objects, before they are put into any one file format."""

    events: list[_Event]
    orders: dict[str, dict[str, Any]]
    #: The event types that occur: Arrive, Produce or Route.
    classes: list[str]
    #: The type of each attribute.
    of_event: dict[str, str]
    of_order: dict[str, str]


def _content(rows: pd.DataFrame, orders: pd.DataFrame, unknown_offset: str = "") -> _Content:
    """Return the events and objects. Rows that differ only in their order become one event.

    `unknown_offset` is written after times that have no zone.
    """
    batch = rows.groupby(list(rows.columns.drop("order")), dropna=False, sort=False).ngroup()
    heads = rows[~batch.duplicated()]
    members: list[list[str]] = [[] for _ in range(len(heads))]
    for number, order in zip(pd.factorize(batch)[0].tolist(), rows["order"].tolist(), strict=True):
        members[number].append(order)
    details = heads.drop(columns=["timestamp", "order", "event"])
    events = map(
        _Event,
        (f"e{number + 1}" for number in range(len(heads))),
        heads["event"].tolist(),
        iso_times(heads["timestamp"], unknown_offset).tolist(),
        records(details, unknown_offset),
        members,
    )
    return _Content(
        list(events),
        dict(zip(orders.index, records(orders, unknown_offset), strict=True)),
        sorted(heads["event"].unique()),
        value_types(details),
        value_types(orders),
    )


def _as_document(content: _Content) -> dict[str, list[dict[str, Any]]]:
    """Return the log in the structure of OCEL 2.0 JSON, from which the XML is written too."""

    def declared(name: str, types: Mapping[str, str]) -> dict[str, Any]:
        return {"name": name, "attributes": [{"name": n, "type": t} for n, t in types.items()]}

    def spelled(values: Mapping[str, Any], **more: str) -> list[dict[str, str]]:
        return [{"name": name, "value": str(value), **more} for name, value in values.items()]

    return {
        "objectTypes": [declared(_ORDER, content.of_order)],
        "eventTypes": [declared(name, content.of_event) for name in content.classes],
        "objects": [
            {"id": name, "type": _ORDER, "attributes": spelled(values, time=_ALWAYS)}
            for name, values in content.orders.items()
        ],
        "events": [
            {
                "id": each.id,
                "type": each.type,
                "time": each.time,
                "attributes": spelled(each.values),
                "relationships": [{"objectId": name, "qualifier": _ORDER} for name in each.orders],
            }
            for each in content.events
        ],
    }


def write_json(rows: pd.DataFrame, orders: pd.DataFrame, path: Path) -> None:
    """Write the events `rows` and their `orders` to `path` as OCEL 2.0 JSON."""
    # The schema asks for RFC 3339 times, which must have an offset: -00:00 says it is unknown.
    path.write_text(json.dumps(_as_document(_content(rows, orders, "-00:00"))), encoding="utf-8")


def write_xml(rows: pd.DataFrame, orders: pd.DataFrame, path: Path) -> None:
    """Write the events `rows` and their `orders` to `path` as OCEL 2.0 XML."""
    from lxml import etree

    def element(tag: str, item: dict[str, Any]) -> Any:
        node = etree.Element(tag, {key: item[key] for key in item if isinstance(item[key], str)})
        attributes, related = etree.SubElement(node, "attributes"), item.get("relationships")
        for each in item["attributes"]:
            value = each.pop("value", None)
            etree.SubElement(attributes, "attribute", each).text = value
        if related:
            objects = etree.SubElement(node, "objects")
            for each in related:
                link = {"object-id": each["objectId"], "qualifier": each["qualifier"]}
                etree.SubElement(objects, "relationship", link)
        return node

    sections = _as_document(_content(rows, orders)).values()
    # In the same order as the sections of `_as_document`.
    tags = ("object-type", "event-type", "object", "event")
    with path.open("wb") as file, etree.xmlfile(file, encoding="UTF-8") as xml:
        xml.write_declaration()
        with xml.element("log"):
            for tag, items in zip(tags, sections, strict=True):
                with xml.element(f"{tag}s"):
                    for item in items:
                        xml.write("\n", element(tag, item))


def write_version_1(rows: pd.DataFrame, orders: pd.DataFrame, path: Path) -> None:
    """Write the events `rows` and their `orders` to `path` as OCEL 1.0 JSON."""
    content = _content(rows, orders)
    document = {
        "ocel:global-event": {"ocel:activity": "__INVALID__"},
        "ocel:global-object": {"ocel:type": "__INVALID__"},
        "ocel:global-log": {
            "ocel:version": "1.0",
            "ocel:ordering": "timestamp",
            "ocel:attribute-names": sorted({*content.of_event, *content.of_order}),
            "ocel:object-types": [_ORDER],
        },
        "ocel:events": {
            each.id: {
                "ocel:activity": each.type,
                "ocel:timestamp": each.time,
                "ocel:omap": each.orders,
                "ocel:vmap": each.values,
            }
            for each in content.events
        },
        "ocel:objects": {
            name: {"ocel:type": _ORDER, "ocel:ovmap": values}
            for name, values in content.orders.items()
        },
    }
    path.write_text(json.dumps(document), encoding="utf-8")


#: The tables that every OCEL 2.0 database has. `write_sqlite` adds one for each type.
_SCHEMA = """
CREATE TABLE event_map_type (ocel_type TEXT PRIMARY KEY, ocel_type_map TEXT UNIQUE);
CREATE TABLE object_map_type (ocel_type TEXT PRIMARY KEY, ocel_type_map TEXT UNIQUE);
CREATE TABLE event (ocel_id TEXT PRIMARY KEY, ocel_type TEXT REFERENCES event_map_type (ocel_type));
CREATE TABLE object (
    ocel_id TEXT PRIMARY KEY, ocel_type TEXT REFERENCES object_map_type (ocel_type));
CREATE TABLE event_object (
    ocel_event_id TEXT REFERENCES event (ocel_id), ocel_object_id TEXT REFERENCES object (ocel_id),
    ocel_qualifier TEXT, PRIMARY KEY (ocel_event_id, ocel_object_id, ocel_qualifier));
CREATE TABLE object_object (
    ocel_source_id TEXT REFERENCES object (ocel_id),
    ocel_target_id TEXT REFERENCES object (ocel_id),
    ocel_qualifier TEXT, PRIMARY KEY (ocel_source_id, ocel_target_id, ocel_qualifier));
"""


def write_sqlite(rows: pd.DataFrame, orders: pd.DataFrame, path: Path) -> None:
    """Write the events `rows` and their `orders` to a new OCEL 2.0 SQLite file at `path`.

    Raises `InputError` if SQLite fails.
    """
    content = _content(rows, orders)
    events, of_event, of_order = content.events, content.of_event, content.of_order
    tables: dict[str, Iterable[tuple[Any, ...]]] = {
        "event_map_type": [(name, name) for name in content.classes],
        "object_map_type": [(_ORDER, "Order")],
        "event": [(each.id, each.type) for each in events],
        "object": [(name, _ORDER) for name in content.orders],
        "event_object": [(each.id, name, _ORDER) for each in events for name in each.orders],
        "object_Order": [
            (name, _ALWAYS, None, *map(values.get, of_order))
            for name, values in content.orders.items()
        ],
    }
    schema = (
        f"{_SCHEMA}CREATE TABLE object_Order (ocel_id TEXT REFERENCES object (ocel_id), "
        f"ocel_time TIMESTAMP, ocel_changed_field TEXT{''.join(_declared(of_order))});"
    )
    for name in content.classes:
        schema += (
            f"CREATE TABLE event_{name} (ocel_id TEXT PRIMARY KEY REFERENCES event (ocel_id), "
            f"ocel_time TIMESTAMP{''.join(_declared(of_event))});"
        )
        own = [each for each in events if each.type == name]
        tables[f"event_{name}"] = [(e.id, e.time, *map(e.values.get, of_event)) for e in own]
    try:
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.executescript(schema)
            for name, cells in tables.items():
                width = len(connection.execute(f"SELECT * FROM {name}").description)
                connection.executemany(
                    f"INSERT INTO {name} VALUES ({','.join('?' * width)})", cells
                )
    except sqlite3.Error as error:
        raise InputError(f"{path.name} cannot be written ({error}). Try another format.") from None


def _declared(types: Mapping[str, str]) -> Iterator[str]:
    """Yield the SQL that declares each attribute's column, with a comma before it.

    SQLite does not tell names apart by case, so one that would clash gets an underscore.
    """
    taken = {"ocel_id", "ocel_time", "ocel_changed_field"}
    for name, kind in types.items():
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        yield f", {quoted(name)} {_SQL_TYPES[kind]}"
