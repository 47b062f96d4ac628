"""Traces of events, as XES and pm4py have them, as a table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ocelgen.logs.table import Table

NAME, RESOURCE, LIFECYCLE = "concept:name", "org:resource", "lifecycle:transition"
#: The attributes of a trace, and those of each of its events.
Trace = tuple[Mapping[str, Any], Sequence[Mapping[str, Any]]]


def from_traces(log: Iterable[Any], blank: Table) -> Table:
    """From pm4py's `EventLog`, or from its `EventStream`, whose events name their traces."""
    traces: list[Trace] = [
        (each.attributes, each) if hasattr(each, "attributes") else ({}, [each]) for each in log
    ]
    return as_rows(traces, blank)


def as_rows(traces: Sequence[Trace], blank: Table) -> Table:
    """A row for each event, with the attributes of its trace."""
    table = replace(blank, unit="event")
    records = []
    for number, (trace, events) in enumerate(traces, 1):
        shared = {f"case:{NAME}": str(number)} | {f"case:{key}": trace[key] for key in trace}
        records += [{**shared, **event} for event in events]
    table.notes.count(sum(not len(events) for _, events in traces), "trace", "left out: no events")
    rows = pd.DataFrame(records, range(1, len(records) + 1), dtype=object)
    if LIFECYCLE in rows:
        rows[LIFECYCLE] = rows[LIFECYCLE].fillna("complete")
    if NAME in rows and RESOURCE in rows:
        same = rows[NAME] == rows[RESOURCE]
        if (same | rows[NAME].isna()).all():  # XES wants a name, so the resource stood in.
            return replace(table, rows=rows.drop(columns=NAME))
        artificial = same & rows[NAME].isin(["Start", "End"])
        table.leave_out(rows.index[artificial], 'an artificial "Start" or "End" of the trace')
        rows = rows[~artificial]
    return replace(table, rows=rows)
