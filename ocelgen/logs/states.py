"""Read a table of machine states, which says when each resource was busy, idle or down.

Such a table goes with an event log. A row is either a change of state at one time, or a state with
its start and end. `read_states` turns both into changes of state.
"""

import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.formats.opening import Source, read_table
from ocelgen.logs.meaning.attributes import respelt
from ocelgen.logs.meaning.choosing import Chooser
from ocelgen.logs.meaning.fields import require_values, typed_fields, with_notes
from ocelgen.logs.table import ReadOptions
from ocelgen.times import in_zone

_COLUMNS = ["timestamp", "resource", "state"]
_NEEDS = (
    "A state table needs timestamp, resource and state, or else resource, state, start and end: "
    "rename or add the column."
)


def read_states(source: Source, log: EventLog) -> pd.DataFrame:
    """Return rows of `timestamp`, `resource` and `state`, by time, in the zone of `log`.

    A row with a `start` and an `end` becomes two: its state, and "up" at its end, unless another of
    the resource's rows goes on from there. Rows at one instant keep the file's order. Warnings are
    in ``attrs["warnings"]``.

    Unclear times are read as those of `log` were, and resources are spelt as it has them. Raises
    `InputError` if a column is missing, or an end is before its start.
    """
    options = ReadOptions(zone=log.timezone, beside=log.reading)
    table = read_table(source, options, (*_COLUMNS, "start", "end"))
    chooser = Chooser(table, options)
    chooser.choose("resource")
    chooser.choose("state")
    began = "start" if chooser.choose("start") else "timestamp"
    chooser.choose("end")
    chooser.choose(began, by_contents=True)
    chooser.require([began, "resource", "state"], _NEEDS)
    (rows,) = typed_fields([(table, chooser.found)], options, table.notes).rows
    rows = rows.rename(columns={began: "timestamp"}).astype({"resource": "str", "state": "str"})
    if (incomplete := rows[_COLUMNS].isna().any(axis=1)).all():
        require_values(table, rows, _COLUMNS)
    table.leave_out(rows.index[incomplete], "no time, resource or state")
    rows = rows[~incomplete]
    resources = log.operations["resource"].cat.categories
    rows["resource"] = respelt(rows["resource"], resources)
    if len(others := rows["resource"][~rows["resource"].isin(resources)]):
        what = f"of a resource that the log lacks ({listing(others.unique(), 5)})"
        table.notes.count(len(others), "row", what)
    if "end" in rows:
        if len(wrong := rows.index[rows["end"] < rows["timestamp"]]):
            raise InputError(f'{table.at(wrong[0])}: "end" is before "start". Correct the row.')
        rows = pd.concat([rows, _ends(rows)])
    rows = rows[_COLUMNS].assign(timestamp=in_zone(rows["timestamp"], log.timezone).array)
    return with_notes(rows.sort_values("timestamp", kind="stable", ignore_index=True), table)


def _ends(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row with the state "up" wherever a resource's intervals, taken together, stop."""
    rows = rows.sort_values(["resource", "timestamp", "end"])
    by_resource = rows.groupby("resource")
    reached = by_resource["end"].cummax()
    goes_on = by_resource["timestamp"].shift(-1) <= reached
    return rows.assign(timestamp=reached, state="up")[reached.notna() & ~goes_on]
