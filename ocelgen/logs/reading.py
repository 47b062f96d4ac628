"""From a file to an `EventLog`."""

from collections.abc import Mapping

import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.files import PathLike
from ocelgen.logs.columns import EVENT_CLASSES, event_classes, match_columns
from ocelgen.logs.event_log import OPERATION_COLUMNS, EventLog, Reading, assemble
from ocelgen.logs.fields import ReadOptions, require_fields, require_values, typed_fields
from ocelgen.logs.pairing import pair_events
from ocelgen.logs.table import Table, read_table
from ocelgen.logs.times import Time

_LAYOUTS = {
    "events": ("timestamp", "order", "resource", "event"),
    "operations": ("order", "resource", "start", "end"),
}
_OF_ORDER = ("order_type", "priority", "due")


def read_log(
    source: PathLike | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    events: Mapping[str, str] | None = None,
    order_object: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    since: Time | None = None,
    until: Time | None = None,
) -> EventLog:
    """Read a log in the events or the operations layout. See ``docs/logs.md``.

    `columns` maps a field to the name of its column, and `events` a word to Arrive, Produce or
    Route, where the usual names do not do.
    """
    options = ReadOptions(columns or {}, events or {}, order_object, time_unit, timezone, dayfirst)
    table = read_table(source, order_object)
    found = match_columns(table.rows.columns, options.columns, table.source)
    layout = min(_LAYOUTS, key=lambda name: len(set(_LAYOUTS[name]) - set(found)))
    require_fields(table, found, _LAYOUTS[layout])
    wanted = (*_LAYOUTS[layout], *_OF_ORDER, "operation")
    found = {name: column for name, column in found.items() if name in wanted}

    rows = typed_fields(table, found, options)
    repeated = rows.duplicated()
    rows = rows[~repeated.to_numpy()]
    require_values(table, rows, ("order", "resource"))
    orders = _order_attributes(rows)
    rows = rows.drop(columns=list(orders))
    if layout == "events":
        require_values(table, rows, ("timestamp", "event"))
        operations = pair_events(rows.assign(event=_classes(table, rows["event"], options)))
    else:
        operations = _checked(table, rows)

    started, ended = operations["start"].notna(), operations["end"].notna()
    counts = {
        "rows repeat another exactly and count once": repeated.sum(),
        "operations have a start but no end, and give no duration": (started & ~ended).sum(),
        "operations have an end but no start, and give no duration": (ended & ~started).sum(),
    }
    warnings = tuple(f"{count} {what}." for what, count in counts.items() if count)
    reading = Reading(table.source, table.format, layout, len(table.rows), found, (), warnings)
    log = assemble(operations, orders, reading)
    return log if since is None and until is None else log.between(since, until)


def _order_attributes(rows: pd.DataFrame) -> pd.DataFrame:
    """The first value of each order's fields, and the columns that never change within one."""
    by_order = rows.groupby("order", observed=True)
    others = [name for name in rows if name not in (*OPERATION_COLUMNS, *_LAYOUTS["events"])]
    names = [name for name in others if name in _OF_ORDER or by_order[name].nunique().max() == 1]
    orders = by_order[names].first()
    return orders.set_axis(orders.index.astype(str))


def _classes(table: Table, words: pd.Series, options: ReadOptions) -> pd.Series:
    classes = event_classes(words.cat.categories, options.events)
    unknown = [word for word, name in classes.items() if name is None]
    if unknown:
        raise InputError(
            f"{table.at(words.index[words.isin(unknown)][0])}: unknown event {listing(unknown)}.\n"
            f'Say which of {listing(EVENT_CLASSES)} it is, as in --event "{unknown[0]}=Produce".'
        )
    return words.map(classes).astype("category")


def _checked(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    require_values(table, rows.assign(start=rows["start"].fillna(rows["end"])), ["start"])
    backwards = rows[rows["end"] < rows["start"]]
    if len(backwards):
        row = backwards.iloc[0]
        raise InputError(
            f'{table.at(backwards.index[0])}: "end" ({row["end"]}) is before "start" '
            f"({row['start']}).\nCorrect the row; if operations run past midnight, export the "
            "end date too."
        )
    return rows
