"""Tables as typed fields: what logs, orders files and state tables have in common."""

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

_NAMES = ("order", "resource", "event", "order_type", "operation", "instance", "state")
_RESERVED = {*LOG_FIELDS, *OPERATION_COLUMNS, *ORDER_COLUMNS, "row"}


@dataclass(frozen=True)
class Typed:
    """Each table's fields under their own names, then its other columns."""

    rows: list[pd.DataFrame]
    dayfirst: bool | None
    time_unit: str | None


def typed_fields(
    tables: Sequence[tuple[Table, Mapping[str, str]]], options: ReadOptions, notes: Notes
) -> Typed:
    """Convert tables whose columns have been chosen. Their times come out in one zone."""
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
    """A column as numbers or names, with a warning if a few cells keep it from being numbers."""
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
    """Deal with cells that are not times. A remark or a total under the table is no mistake."""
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
    """Fail at the first row where one of `fields` is empty."""
    for name in fields:
        if len(empty := rows.index[rows[name].isna()]):
            raise InputError(
                f'{table.at(empty[0])}: "{name}" is empty. Fill it in or delete the row.'
            )


def with_notes(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The rows, with the table's warnings in ``attrs["warnings"]``."""
    rows.attrs["warnings"] = [f"{table.source}: {text}" for text in table.notes.warnings]
    return rows


def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Frames under one another, numbered from 0. A column of names in one is so in all."""
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    rows = pd.concat(frames, ignore_index=True)
    named = {name for each in frames for name in each.select_dtypes("category")}
    return rows.assign(**{name: as_names(rows[name].astype(object)) for name in named})
