"""Convert a table's chosen columns to times, names and numbers, under ocelgen's own headings.

This is the step after `choosing`, for logs, orders files and state tables alike. A "field" is a
column that ocelgen looks for, such as `order` or `start`. Any other column is an "attribute".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.cells import UNNAMED, as_attribute, as_names, as_numbers, without_blanks
from ocelgen.logs.dates.time_columns import parse_columns
from ocelgen.logs.event_log import OPERATION_COLUMNS, ORDER_COLUMNS
from ocelgen.logs.table import Notes, ReadOptions, Table
from ocelgen.logs.vocabulary import LOG_FIELDS, TIME_FIELDS

#: The fields that hold names, even where they look like numbers.
_NAMES = ("order", "resource", "event", "order_type", "operation", "instance", "state")
#: An attribute with one of these headings gets the suffix "_attribute".
_RESERVED = {*LOG_FIELDS, *OPERATION_COLUMNS, *ORDER_COLUMNS, "row"}


@dataclass(frozen=True)
class Typed:
    """The result of `typed_fields`."""

    #: For each table, its fields under their own names, and its attributes.
    rows: list[pd.DataFrame]
    #: How unclear dates and numbers were read as times, if that was given or decided.
    dayfirst: bool | None
    time_unit: str | None


def typed_fields(
    tables: Sequence[tuple[Table, Mapping[str, str]]], options: ReadOptions, notes: Notes
) -> Typed:
    """Return the tables with their columns converted, and all their times in one zone.

    Each table comes with a mapping from field to heading. A cell that should be a time and is not
    raises `InputError`, unless its row is a remark or a total, or bad rows are to be skipped. The
    row is then left out with a warning.
    """
    timed = [
        (at, name) for at, (_, found) in enumerate(tables) for name in TIME_FIELDS if name in found
    ]
    columns = [(tables[at][0], tables[at][0].rows[tables[at][1][name]]) for at, name in timed]
    parsed = parse_columns(columns, options, notes) if columns else None
    frames = [_names_and_attributes(table, found) for table, found in tables]
    if parsed is None:
        return Typed(frames, None, None)
    keep = [np.ones(len(frame), bool) for frame in frames]
    for (at, name), (table, cells), times, unreadable in zip(
        timed, columns, parsed.times, parsed.unreadable, strict=True
    ):
        frames[at][name] = times.array
        if (bad := unreadable & keep[at]).any():
            _reject(table, cells, bad, frames[at], options)
            keep[at] &= ~bad
    frames = [each if rows.all() else each[rows] for each, rows in zip(frames, keep, strict=True)]
    return Typed(frames, parsed.dayfirst, parsed.unit)


def _names_and_attributes(table: Table, found: Mapping[str, str]) -> pd.DataFrame:
    """Return all but the time fields, converted. Empty and unheaded columns are left out."""
    fields = {}
    for name, column in found.items():
        if name in _NAMES:
            fields[name] = as_names(table.rows[column]).array
        elif name not in TIME_FIELDS:
            fields[name] = _attribute(table, column).array
    for column in table.rows:
        if column in found.values() or table.rows[column].isna().all():
            continue
        if UNNAMED.fullmatch(column):
            what = "left out: in a column without a heading"
            table.notes.count(table.rows[column].count(), "cell", what)
            continue
        name = column.removeprefix("case:")
        while name in fields or name in _RESERVED:
            name += "_attribute"
        fields[name] = _attribute(table, column).array
    return pd.DataFrame(fields, table.rows.index, copy=False)


def _attribute(table: Table, column: str) -> pd.Series:
    """Return a column as numbers or names. Warn if just a few cells keep it from being numbers."""
    values = as_attribute(table.rows[column], table.decimal_comma)
    if isinstance(values.dtype, pd.CategoricalDtype):
        names = without_blanks(pd.Series(values.cat.categories)).dropna()
        if as_numbers(names.head(200)).notna().any():
            odd = values[values.isin(names[as_numbers(names).isna()])]
            if 0 < len(odd) <= max(1, 0.05 * values.count()):
                table.notes.warnings.append(
                    f'"{column}" is read as text, not as numbers: row {odd.index[0]} has '
                    f'"{odd.iloc[0]}". If it is a quantity, correct or empty such cells.'
                )
    return values


def _reject(
    table: Table, cells: pd.Series, bad: np.ndarray, rows: pd.DataFrame, options: ReadOptions
) -> None:
    """Raise `InputError` for the `bad` cells, which are not times, or note that they are left out.

    A remark or a total under the table is no mistake. It is told by its few filled cells, or by
    having neither an order nor a resource.
    """
    filled = table.rows[bad].notna().sum(axis=1).to_numpy()
    remark = filled <= min(2, table.rows.shape[1] // 2)
    if "order" in rows and "resource" in rows:
        remark |= rows.loc[bad, ["order", "resource"]].isna().all(axis=1).to_numpy()
    if bad.all() or not remark.all():
        wrong = cells[bad] if bad.all() else cells[bad][~remark]
        hint = "" if options.dayfirst is None else ", or check --dayfirst and --monthfirst"
        message = (
            f'"{cells.name}" ({wrong.iloc[0]}) is not a time, or is not written as the others are. '
            f"Write it as 2026-03-02 06:10:00{hint}."
        )
        table.refuse(wrong.index, f'"{cells.name}" is not a time', message, options)
    table.leave_out(cells.index[bad][remark & ~bad.all()], "a remark or a total")


def require_values(table: Table, rows: pd.DataFrame, fields: Sequence[str]) -> None:
    """Raise `InputError` if one of `fields` is empty in any row, naming the first such row."""
    for name in fields:
        if len(empty := rows.index[rows[name].isna()]):
            raise InputError(
                f'{table.at(empty[0])}: "{name}" is empty. Fill it in or delete the row.'
            )


def with_notes(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Return `rows`, after putting the table's warnings in its ``attrs["warnings"]``."""
    rows.attrs["warnings"] = [f"{table.source}: {text}" for text in table.notes.warnings]
    return rows


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the frames under one another, with rows numbered from 0.

    A column that is categorical in one of them is categorical in the result.
    """
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    rows = pd.concat(frames, ignore_index=True)
    named = {name for each in frames for name in each.select_dtypes("category")}
    return rows.assign(**{name: as_names(rows[name].astype(object)) for name in named})
