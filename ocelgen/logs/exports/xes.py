"""Write a log as XES, the XML standard of process mining.

Each order becomes a trace. Its Arrive, Produce and Route events become the lifecycle transitions
"schedule", "start" and "complete".
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ocelgen.logs.exports.values import records, value_types
from ocelgen.logs.formats.xes import LIFECYCLE, NAME, RESOURCE
from ocelgen.logs.vocabulary import ARRIVE, PRODUCE, ROUTE

_TRANSITIONS = {ARRIVE: "schedule", PRODUCE: "start", ROUTE: "complete"}
#: The standard XES key of each of our columns.
_KEYS = {"timestamp": "time:timestamp", "resource": RESOURCE, "event": LIFECYCLE}
_KEYS |= {"operation": NAME, "instance": "concept:instance"}
#: The XES extensions that define those keys, each with its prefix.
_EXTENSIONS = {"Concept": "concept", "Time": "time", "Organizational": "org"}
_EXTENSIONS |= {"Lifecycle": "lifecycle"}
_TAGS = {"integer": "int", "float": "float", "time": "date", "string": "string"}


def write_xes(rows: pd.DataFrame, orders: pd.DataFrame, path: Path) -> None:
    """Write a log to `path` as XES.

    `rows` has a row for each event: `timestamp`, `order`, `resource`, `event` and attributes.
    `orders` has the orders' attributes, indexed by order.
    """
    from lxml import etree

    # An attribute that is named like a standard key must make way for it.
    rows = rows.rename(columns={key: f"{key}_attribute" for key in _KEYS.values()})
    rows = rows.assign(event=rows["event"].map(_TRANSITIONS))
    # XES wants a name for each event, so the resource stands in.
    if "operation" not in rows:
        rows["operation"] = rows["resource"]
    details = rows.drop(columns="order").rename(columns=_KEYS)
    traces = orders.assign(**{NAME: orders.index})
    of_event, of_trace = value_types(details), value_types(traces)
    events: dict[str, list[dict[str, Any]]] = {name: [] for name in orders.index}
    for order, values in zip(rows["order"].tolist(), records(details), strict=True):
        events[order].append(values)

    def element(tag: str, values: Mapping[str, Any], types: Mapping[str, str]) -> Any:
        node = etree.Element(tag)
        for key, value in values.items():
            etree.SubElement(node, _TAGS[types[key]], key=key, value=str(value))
        node.tail = "\n"
        return node

    with path.open("wb") as file, etree.xmlfile(file, encoding="UTF-8") as xml:
        xml.write_declaration()
        with xml.element("log", {"xes.version": "1849-2016", "xes.features": ""}):
            for name, prefix in _EXTENSIONS.items():
                uri = f"http://www.xes-standard.org/{prefix}.xesext"
                xml.write("\n", etree.Element("extension", name=name, prefix=prefix, uri=uri))
            for values in records(traces):
                trace = element("trace", values, of_trace)
                trace.extend(element("event", each, of_event) for each in events[values[NAME]])
                xml.write(trace)
