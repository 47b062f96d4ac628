"""Turn the traces of an XES log into a `Table` with a row for each event.

XES is the XML standard of process mining. A "trace" in it is one order's attributes and events. The
traces come from `markup`, which parses the file, or from a log object of the pm4py library.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ocelgen.logs.table import Table

#: The standard keys for a trace's or an activity's name, the resource, and the kind of event.
NAME, RESOURCE, LIFECYCLE = "concept:name", "org:resource", "lifecycle:transition"
#: The attributes of a trace, and those of each of its events.
Trace = tuple[Mapping[str, Any], Sequence[Mapping[str, Any]]]


def from_traces(log: Iterable[Any], blank: Table) -> Table:
    """Return `blank` filled from pm4py's `EventLog`, or from its `EventStream`.

    A stream has no traces: each event names its own.
    """
    traces: list[Trace] = [
        (each.attributes, each) if hasattr(each, "attributes") else ({}, [each]) for each in log
    ]
    return as_rows(traces, blank)


def as_rows(traces: Sequence[Trace], blank: Table) -> Table:
    """Return `blank`, a `Table` without rows, filled with a row for each event of the traces.

    A trace's attributes become columns that begin with "case:", and a trace without a name is named
    by its number. If some events have a lifecycle transition, the others are "complete".
    """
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
