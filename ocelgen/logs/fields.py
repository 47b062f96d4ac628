"""A table's columns as typed fields: what logs and orders files have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.logs.table import Table
from ocelgen.logs.times import in_zone, parse_times, zone_named

_NAMES = ("order", "resource", "event", "order_type", "operation")
_TIMES = ("timestamp", "start", "end", "release", "due")


@dataclass(frozen=True)
class ReadOptions:
    """What a user can say about a file where it cannot be guessed."""

    columns: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    order_object: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    dayfirst: bool | None = None


def require_fields(table: Table, columns: Mapping[str, str], fields: Iterable[str]) -> None:
    """Fail unless the table has rows, and a column for each of `fields`."""
    if table.rows.empty:
        raise InputError(f"{table.source} is empty: it has no rows. Export a period with events.")
    missing = [name for name in fields if name not in columns]
    if missing:
        names = " or ".join(f'"{name}"' for name in missing)
        flags = " ".join(f"--column {name}=NAME" for name in missing)
        raise InputError(
            f"{table.source} has no column for {names}. Its columns are: "
            f"{listing(table.rows.columns, 30)}.\nAdd what is missing, or name it with {flags}."
        )


def require_values(table: Table, rows: pd.DataFrame, fields: Iterable[str]) -> None:
    """Fail at the first row where one of `fields` is empty."""
    for name in fields:
        if len(empty := rows.index[rows[name].isna()]):
            raise InputError(
                f'{table.at(empty[0])}: "{name}" is empty. Fill it in or delete the row.'
            )


def typed_fields(table: Table, columns: Mapping[str, str], options: ReadOptions) -> pd.DataFrame:
    """The fields under their own names, then the other columns, as numbers where they are."""
    zone = zone_named(options.timezone)
    fields: dict[str, pd.Series] = {}
    for name, column in columns.items():
        values = table.rows[column]
        if name in _TIMES:
            fields[name] = parse_times(values, table.at, options.time_unit, options.dayfirst)
            zone = zone or fields[name].dt.tz
        else:
            fields[name] = _names(values) if name in _NAMES else _attribute(values)
    for name in fields.keys() & _TIMES:
        fields[name] = in_zone(fields[name], zone)
    for column in table.rows:
        if column not in columns.values() and column not in (*fields, *_NAMES, *_TIMES):
            fields[column] = _attribute(table.rows[column])
    return pd.DataFrame(fields)


def _names(values: pd.Series) -> pd.Series:
    codes, unique = pd.factorize(values)
    names = pd.Categorical([str(name).strip() or None for name in unique] + [None])
    return pd.Series(names.take(codes), values.index)


def _attribute(values: pd.Series) -> pd.Series:
    try:
        return pd.to_numeric(values) if pd.api.types.is_string_dtype(values.dtype) else values
    except (ValueError, TypeError):
        return values
