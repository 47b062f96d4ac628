"""`read_log`, which turns a factory's export into an `EventLog`.

It opens each source as a table, finds which column is which field (the order, the resource, the
times), converts the cells, and builds one row for each operation. A table has one of two "layouts":

- events: a row has one timestamp, and is an Arrive (the order joins a queue), a Produce (work
  starts) or a Route (work ends).
- operations: a row has the start and the end of one operation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.dates.lengths import with_both_ends
from ocelgen.logs.dates.time_columns import parse_like
from ocelgen.logs.event_log import (
    OPERATION_COLUMNS,
    TIME_COLUMNS,
    EventLog,
    Reading,
    assemble,
    sorted_categories,
)
from ocelgen.logs.formats.opening import Source, read_table, read_tables
from ocelgen.logs.limits import check_rows
from ocelgen.logs.meaning.attributes import (
    add_order_table,
    changed_attributes,
    order_attributes,
    plain_types,
    unify_spellings,
)
from ocelgen.logs.meaning.choosing import choose_log_columns
from ocelgen.logs.meaning.fields import stacked, typed_fields
from ocelgen.logs.meaning.reshaping import split_activities, spread_batches
from ocelgen.logs.operations.event_words import classified
from ocelgen.logs.operations.gaps import count_gaps, with_estimated_starts
from ocelgen.logs.operations.pairing import pair_events
from ocelgen.logs.operations.repeats import drop_repeated_rows, merge_parts
from ocelgen.logs.operations.revisits import are_revisits
from ocelgen.logs.orders import ORDER_FIELDS, choose_order_table
from ocelgen.logs.sorting import stable_order
from ocelgen.logs.table import Notes, ReadOptions, Table
from ocelgen.logs.vocabulary import ARRIVE, LOG_FIELDS
from ocelgen.times import Time, zone_named


def read_log(
    source: Source | Sequence[Source],
    *,
    columns: Mapping[str, str] | None = None,
    events: Mapping[str, str] | None = None,
    table: str | None = None,
    order_object: str | None = None,
    order_table: Source | None = None,
    encoding: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    dayfirst: bool | None = None,
    skip_bad_rows: bool = False,
    estimate_starts: bool = False,
    since: Time | None = None,
    until: Time | None = None,
) -> EventLog:
    """Return the `EventLog` in a file, a DataFrame or a pm4py log, or in a list of them.

    The source is never changed, and ``log.reading`` tells of every guess and every row that was not
    used. Raises `InputError` if it cannot be read. ``docs/logs.md`` has the details.

    The options are needed only where a guess would be wrong:

    - `columns` maps a field to the name of its column, as in {"order": "Lot ID"}.
    - `events` maps a word to Arrive, Produce, Route or Other.
    - `table` names a sheet or a table, and `order_object` the OCEL object type of the orders.
    - `encoding`, `time_unit`, `timezone` and `dayfirst` say how text and times are written.

    These change what the log holds:

    - `order_table` is a second source, with the attributes of each order.
    - `skip_bad_rows` leaves out, with a warning, rows that would raise an error.
    - `estimate_starts` gives a start to operations that have only an end.
    - `since` and `until` cut the log to a period, as `EventLog.between` does.
    """
    options = ReadOptions(
        columns=columns or {},
        events=events or {},
        table=table,
        order_object=order_object,
        encoding=encoding,
        time_unit=time_unit,
        zone=zone_named(timezone),
        dayfirst=dayfirst,
        skip_bad_rows=skip_bad_rows,
    )
    notes = Notes()
    sources = source if isinstance(source, list | tuple) else [source]
    files = _open(sources, options, since, until)
    chosen = list(files)
    if order_table is not None:
        bare = ReadOptions(encoding=encoding)
        erp = read_table(order_table, bare, ORDER_FIELDS)
        orders = pd.concat([each.rows[found["order"]] for each, found in files])
        chosen.append((erp, choose_order_table(erp, orders, bare)))
    typed = typed_fields(chosen, options, notes)

    # The order table, if there is one, is last in `typed.rows`, and `zip` leaves it out.
    parts = [
        _usable(each, found, rows, options)
        for (each, found), rows in zip(files, typed.rows, strict=False)
    ]
    rows = _in_sequence(unify_spellings(stacked(parts), notes))
    rows = _without_repeats(rows, notes)
    orders = order_attributes(rows, notes)
    # An order table takes precedence, and has one row for each id.
    changes = changed_attributes(rows, orders) if order_table is None else None
    rows = rows.drop(columns=list(orders))
    if order_table is not None:
        orders = add_order_table(orders, typed.rows[-1], notes)
    orders = plain_types(orders, orders.columns, "str")

    log = assemble(_operations(rows, notes), orders, Reading())
    operations = merge_parts(log.operations, notes)
    if estimate_starts:
        operations = with_estimated_starts(operations, notes)
    count_gaps(operations, "event" in rows and bool((rows["event"] == ARRIVE).any()), notes)
    extras = operations.columns.difference(OPERATION_COLUMNS)
    reading = replace(
        _reading(chosen, len(files), notes),
        dayfirst=typed.dayfirst,
        time_unit=typed.time_unit,
        changes=changes,
    )
    log = EventLog(plain_types(operations, extras, "category"), log.orders, reading)
    if since is None and until is None:
        return log
    return log.between(parse_like(since, log, "--since"), parse_like(until, log, "--until"))


def _open(
    sources: Sequence[Source], options: ReadOptions, since: Time | None, until: Time | None
) -> list[tuple[Table, dict[str, str]]]:
    """Return each source's table, with the heading of the column for each field."""
    if not sources:
        raise InputError("The list of logs is empty. Give at least one file.")
    files: list[tuple[Table, dict[str, str]]] = []
    for each in read_tables(sources, options, LOG_FIELDS, since, until):
        table = split_activities(each, options)
        found = choose_log_columns(table, options)
        files.append((spread_batches(table, found["order"]), found))
        check_rows(sum(len(each.rows) for each, _ in files), f"The log up to {table.source}")
    return files


def _usable(
    table: Table, found: Mapping[str, str], rows: pd.DataFrame, options: ReadOptions
) -> pd.DataFrame:
    """Return the rows that have an order and a time, with all the fields of their layout.

    Raises `InputError` if none is left.
    """
    times = rows[rows.columns.intersection(["timestamp", *TIME_COLUMNS])]
    unowned, untimed = rows["order"].isna().to_numpy(), times.isna().all(axis=1).to_numpy()
    table.leave_out(rows.index[unowned], "no order")
    table.leave_out(rows.index[untimed & ~unowned], "no time")
    if (unowned | untimed).any():
        rows = rows[~(unowned | untimed)]
    if "resource" not in rows:
        rows["resource"] = sorted_categories(None, len(rows))
    if "timestamp" in rows:
        rows = classified(table, rows, options)
    else:
        if "duration" in found:
            rows = with_both_ends(table, rows, found["duration"], options)
        for name in ("start", "end"):
            if name not in rows:
                rows[name] = pd.Series(pd.NaT, rows.index, times.dtypes.iloc[0])
        rows = _forwards(table, rows, options)
    if rows.empty:
        raise InputError(
            f"{table.source} has no usable row: {' '.join(table.notes.warnings)}\n"
            "Check the export, or name the right columns with --column FIELD=NAME."
        )
    return rows.assign(order=sorted_categories(rows["order"]))


def _forwards(table: Table, rows: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return the rows whose times run forwards. An arrival after the start is cleared.

    An end before its start raises `InputError`, or has its row left out if bad rows are skipped.
    """
    if (zone := rows["end"].dt.tz) is not None and (rows["end"] < rows["start"]).any():
        # An end in the hour that occurs twice may be in its second pass.
        second = np.zeros(len(rows), bool)
        later = rows["end"].dt.tz_localize(None).dt.tz_localize(zone, second, "shift_forward")
        rows["end"] = rows["end"].mask(rows["end"] < rows["start"], later)
    if "arrive" in rows:
        late = rows["arrive"] > rows["start"].fillna(rows["end"])
        table.notes.count(late.sum(), "arrival", "after the start of work, taken as unknown")
        rows["arrive"] = rows["arrive"].mask(late)
    backwards = (rows["end"] < rows["start"]).to_numpy()
    if not backwards.any():
        return rows
    row = rows[backwards].iloc[0]
    message = (
        f'"end" ({row["end"]}) is before "start" ({row["start"]}).\nCorrect the row. If operations '
        "run past midnight, export the end date too; if the clocks went back, pass --timezone."
    )
    table.refuse(rows.index[backwards], "the end is before the start", message, options)
    return rows[~backwards]


def _in_sequence(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows sorted by order and time, and numbered afresh in `row`.

    Ties go by the log's own numbering, or else by the order in the file. Either is reversed if it
    runs from the newest row to the oldest.
    """
    times = rows[[name for name in ("timestamp", "start", "end", "arrive") if name in rows]]
    time = times.iloc[:, 0]
    for name in times.columns[1:]:
        time = time.fillna(times[name])
    time = time.astype("int64").to_numpy()
    if "row" in rows and rows["row"].dtype.kind in "if" and not rows["row"].hasnans:
        sequence = np.argsort(rows["row"].to_numpy(), kind="stable")
    else:
        sequence = np.arange(len(rows))
    steps = np.sign(np.diff(time[sequence]))
    if (steps < 0).sum() > 4 * (steps > 0).sum():  # The newest row comes first.
        sequence = sequence[::-1]
    sequence = sequence[np.argsort(time[sequence], kind="stable")]
    sequence = sequence[stable_order(rows["order"].cat.codes.to_numpy()[sequence])]
    return rows.take(sequence).reset_index(drop=True).assign(row=np.arange(len(rows)))


def _without_repeats(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return the rows without those that were exported twice."""
    is_revisit = are_revisits(rows)
    if not is_revisit.any():
        return drop_repeated_rows(rows, notes)
    what = "equal to another but kept: the order came back before the clock had moved on"
    notes.count(is_revisit.sum(), "row", what)
    return pd.concat([drop_repeated_rows(rows[~is_revisit], notes), rows[is_revisit]]).sort_index()


def _operations(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return operations from rows in either layout or both, in the order that breaks their ties.

    `assemble` sorts them by time, and keeps this order among equal times.
    """
    if "timestamp" not in rows:
        operations = rows
    elif (is_event := rows["timestamp"].notna()).all():
        operations = pair_events(rows, notes)
    else:
        events = rows[is_event].drop(columns=TIME_COLUMNS, errors="ignore")
        whole = rows[~is_event].drop(columns=["timestamp", "event", "instance"], errors="ignore")
        operations = stacked([pair_events(events, notes), whole])
    operations = operations.iloc[stable_order(operations["row"].to_numpy())].drop(columns="row")
    operations = operations[sorted(operations)].reset_index(drop=True)
    # Work that starts together has no first and second, so names order it, and not the file.
    lasting = operations.loc[operations["start"] < operations["end"], ["order", "start"]]
    twin = (lasting["order"].cat.codes.diff() == 0) & (lasting["start"] == lasting["start"].shift())
    twins = lasting.index[twin | twin.shift(-1, fill_value=False)]
    if twins.empty:
        return operations
    ranked = operations.loc[twins].sort_values(list(operations))
    return pd.concat([operations.drop(twins), ranked])


def _reading(chosen: list[tuple[Table, dict[str, str]]], files: int, notes: Notes) -> Reading:
    """Return the record of how the log was read, with the notes of all its tables.

    The first `files` entries of `chosen` are the log's own. One more is the order table.
    """
    tables = [table for table, _ in chosen]

    def gathered(kind: str) -> tuple[str, ...]:
        own = [
            f"{table.source}: {text}" if len(tables) > 1 else text
            for table in tables
            for text in getattr(table.notes, kind)
        ]
        return tuple(dict.fromkeys([*own, *getattr(notes, kind)]))

    layouts = ("events" if "timestamp" in found else "operations" for _, found in chosen[:files])
    columns = {name: column for _, found in chosen[::-1] for name, column in found.items()}
    return Reading(
        source=tables[0].source + (f" and {files - 1} more" if files > 1 else ""),
        format=" and ".join(dict.fromkeys(table.format for table in tables[:files])),
        layout=" and ".join(dict.fromkeys(layouts)),
        rows=sum(len(table.rows) for table in tables[:files]),
        columns={name: columns[name] for name in (*LOG_FIELDS, "row") if name in columns},
        guesses=gathered("guesses"),
        warnings=gathered("warnings"),
    )
