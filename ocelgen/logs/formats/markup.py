"""Read an XML log as a `Table`: XES, or an object-centric event log (OCEL 1.0 or 2.0).

This module parses the XML; `xes` and `ocel` make rows of what it finds. The file is not trusted:
entities are never expanded, and nothing is fetched.
"""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ocelgen.errors import InputError
from ocelgen.logs.formats import ocel, xes
from ocelgen.logs.limits import check_rows
from ocelgen.logs.table import ReadOptions, Table

#: An element of lxml, which is imported only when an XML file is read.
Element = Any


def read_xml(content: bytes, blank: Table, options: ReadOptions) -> Table:
    """Return `blank`, a `Table` without rows, filled from XES or OCEL in UTF-8.

    Raises `InputError` if the XML is broken, declares entities, or has no events or too many.
    """
    from lxml import etree

    if b"<!ENTITY" in content:
        raise InputError(
            f"{blank.source} declares XML entities, which are never expanded. Export it without "
            "its DOCTYPE."
        )
    check_rows(content.count(b"<event>") + content.count(b"<event "), blank.source)
    elements = etree.iterparse(
        io.BytesIO(content),
        tag=("{*}trace", "{*}event", "{*}object"),
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        return _read((element for _, element in elements), blank, options)
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{blank.source}, line {error.lineno}: broken XML, or nested deeper than the limit of "
            f"256 levels ({error.msg}). Export it again."
        ) from None


def _read(elements: Iterator[Element], blank: Table, options: ReadOptions) -> Table:
    """Return the table from the trace, event and object elements, which come as each one closes.

    So a trace comes after its events. An element's parent tells XES from OCEL.
    """
    traces, found, version = [], ocel.Collector(), "1.0"
    events: list[dict[str, str]] = []
    for element in elements:
        parent = element.getparent()
        place = ("" if parent is None else _tag(parent), _tag(element))
        if place == ("trace", "event"):
            events.append(_values(element))
        elif place[1] == "trace":
            traces.append((_values(element), events))
            events = []
        elif place == ("log", "event"):  # XES lets an event name its trace itself.
            traces.append(({}, [_values(element)]))
        elif place == ("events", "event"):
            version = "2.0" if "time" in element.attrib else "1.0"
            (_event2 if version == "2.0" else _event1)(element, found)
        elif place == ("objects", "object") and "object-id" not in element.attrib:
            (_object2 if "type" in element.attrib else _object1)(element, found)
        else:
            continue
        # Frees its memory, so that the whole tree is never held at once.
        element.clear()
    if found.events:
        return ocel.flatten(found.log(), replace(blank, format=f"OCEL {version} XML"), options)
    if not traces:
        raise InputError(
            f"{blank.source} is XML, but has no events of XES or OCEL. Export it as one of them, "
            "or as CSV."
        )
    return xes.as_rows(traces, replace(blank, format="XES"))


def _tag(element: Element) -> str:
    """Return an element's tag without its namespace."""
    return str(element.tag).rpartition("}")[2]


def _values(element: Element) -> dict[str, str]:
    """Return the keys and values of an element's children, without OCEL's "__INVALID__" filler."""
    pairs = ((child.get("key"), child.get("value")) for child in element)
    return {key: value for key, value in pairs if key and value not in (None, "__INVALID__")}


def _parts1(element: Element) -> tuple[dict[str, str], dict[str, Element]]:
    """Return an OCEL 1.0 element's plain values, and its children, by key without "ocel:"."""
    own = {name.removeprefix("ocel:"): value for name, value in _values(element).items()}
    return own, {child.get("key", "").removeprefix("ocel:"): child for child in element}


def _event1(element: Element, found: ocel.Collector) -> None:
    """Add an event of OCEL 1.0 to `found`."""
    own, lists = _parts1(element)
    related = [each.get("value") for each in lists.get("omap", ())]
    found.event(own.get("activity"), own.get("timestamp"), _values(lists.get("vmap", ())), related)


def _object1(element: Element, found: ocel.Collector) -> None:
    """Add an object of OCEL 1.0 to `found`."""
    own, lists = _parts1(element)
    found.objects.append((own.get("id"), own.get("type"), _values(lists.get("ovmap", ()))))


def _event2(element: Element, found: ocel.Collector) -> None:
    """Add an event of OCEL 2.0 to `found`."""
    values = {each.get("name"): each.text for each in element.iter("{*}attribute")}
    related = [name for each in element.iter() if (name := each.get("object-id"))]
    found.event(element.get("type"), element.get("time"), values, related)


def _object2(element: Element, found: ocel.Collector) -> None:
    """Add an object of OCEL 2.0 to `found`."""
    values = element.iter("{*}attribute")
    history = [(each.get("time"), each.get("name"), each.text) for each in values]
    found.changing_object(element.get("id"), element.get("type"), history)
