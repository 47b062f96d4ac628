"""Write an `EventLog`, or any table, to a file whose extension names the format.

As a table, a log has one of two "layouts". In "events", a row is an Arrive (the order joins a
queue), a Produce (work starts) or a Route (work ends). In "operations", a row has a start and an
end. Every file is written whole or not at all.
"""

import gzip
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.files import PathLike, replacing
from ocelgen.logs.event_log import OPERATION_COLUMNS, TIME_COLUMNS, EventLog
from ocelgen.logs.exports import ocel, xes
from ocelgen.logs.exports.values import iso_times
from ocelgen.logs.vocabulary import EVENT_CLASSES

_TABLES = (".csv", ".tsv", ".parquet")
_WRITERS = {
    ".json": ocel.write_json,
    ".xml": ocel.write_xml,
    ".xmlocel": ocel.write_xml,
    ".sqlite": ocel.write_sqlite,
    ".db": ocel.write_sqlite,
    ".jsonocel": ocel.write_version_1,
    ".xes": xes.write_xes,
}


def write_log(log: EventLog, path: PathLike, *, layout: str = "events") -> None:
    """Write a log in the format that the file's extension names, gzipped if ``.gz`` follows.

    ``.csv``, ``.tsv`` and ``.parquet`` are tables in either layout. ``.json``, ``.xml`` and
    ``.sqlite`` are OCEL 2.0, ``.jsonocel`` is OCEL 1.0, and ``.xes`` is XES.

    Raises `InputError` if the format is unknown or cannot hold the layout, or writing fails.
    """
    suffix = _suffix(path, (*_TABLES, *_WRITERS))
    if suffix in _TABLES:
        return write_table(as_table(log, layout), path)
    if layout != "events":
        raise InputError(
            f'{path}: only a table can have the layout "{layout}". Leave out --layout, or end the '
            f"name in one of {listing(_TABLES)}."
        )
    try:
        with _packing(path) as scratch:
            _WRITERS[suffix](_events(log.operations), _order_attributes(log), scratch)
    except ValueError as error:
        if "XML compatible" not in str(error):
            raise
        raise InputError(
            f"{path}: a name in the log has a control character, which XML cannot hold. "
            "Write .json or .csv instead."
        ) from None


def as_table(log: EventLog, layout: str = "events") -> pd.DataFrame:
    """Return a log as one table in `layout`, by time, with each order's attributes on its rows.

    The "operations" layout leaves out arrivals, and so the visits that are still waiting. Raises
    `InputError` for a layout other than that and "events".
    """
    if layout not in ("events", "operations"):
        raise InputError(f'The layout must be "events" or "operations", got "{layout}".')
    operations = log.operations
    if layout == "events":
        rows = _events(operations)
    else:
        rows = operations[["order", "resource", "start", "end", *_extras(operations)]]
        rows = rows.dropna(subset=["start", "end"], how="all")
        rows = rows.loc[rows["start"].fillna(rows["end"]).sort_values(kind="stable").index]
    of_rows = _order_attributes(log).iloc[rows["order"].cat.codes].reset_index(drop=True)
    return pd.concat([rows.reset_index(drop=True), of_rows], axis=1)


def _order_attributes(log: EventLog) -> pd.DataFrame:
    """Return the orders' columns, without those that are worked out from the operations."""
    return log.orders.drop(columns=["release", "earlier_operations"])


def _extras(operations: pd.DataFrame) -> list[str]:
    """Return the optional columns to write: `operation` if ever filled, and the attributes."""
    named = ["operation"] if operations["operation"].notna().any() else []
    return named + [name for name in operations if name not in OPERATION_COLUMNS]


def _events(operations: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each known arrival, start and end, by time."""
    columns = ["timestamp", "order", "resource", "event", *_extras(operations)]
    if (instance := _instances(operations)).notna().any():
        operations, columns = operations.assign(instance=instance), [*columns, "instance"]
    names = [operations[name].astype("str") for name in ("queue", "resource", "resource")]
    parts = [
        operations.assign(timestamp=operations[time], resource=name, event=event)[columns]
        for time, name, event in zip(TIME_COLUMNS, names, EVENT_CLASSES, strict=True)
    ]
    # Sorting by operation first keeps an order's events in sequence where their times are equal.
    rows = pd.concat(parts).dropna(subset="timestamp").sort_index(kind="stable")
    return rows.sort_values("timestamp", kind="stable", ignore_index=True)


def _instances(operations: pd.DataFrame) -> pd.Series:
    """Return a number for each operation of the orders whose events could be paired wrongly.

    Written beside the events, it tells a reader which start goes with which end.
    """
    order, start, end = operations["order"], operations["start"], operations["end"]
    follows = order.cat.codes.diff() == 0
    overlaps = follows & ((start.fillna(end) < end.shift()) | (start == start.shift()))
    broken_off = (start.notna() & end.isna() & follows.shift(-1, fill_value=False)).to_numpy()
    unclear = order.isin(order[overlaps | broken_off])
    numbers = operations[unclear].groupby("order", observed=True).cumcount() + 1
    return numbers.astype("str").reindex(operations.index)


def _suffix(path: PathLike, known: tuple[str, ...]) -> str:
    """Return the file's extension before any ``.gz``. Raises `InputError` if it is not `known`."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix not in known:
        raise InputError(
            f"{path}: unknown format. End the name in one of {listing(known)}; add .gz to pack it."
        )
    return suffix


def check_format(path: PathLike) -> None:
    """Raise `InputError` unless `write_table` knows the file's extension."""
    _suffix(path, _TABLES)


@contextmanager
def _packing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that becomes `path`, gzipped if its name says so."""
    with replacing(path) as scratch:
        if scratch.suffix.lower() != ".gz":
            yield scratch
            return
        unpacked = scratch.with_suffix("")
        yield unpacked
        with unpacked.open("rb") as source, gzip.GzipFile(scratch, "wb", 6, mtime=0) as packed:
            shutil.copyfileobj(source, packed)


def write_table(rows: pd.DataFrame, path: PathLike) -> None:
    """Write `rows`, without their index, as CSV, TSV or Parquet, by the file's extension.

    The file is gzipped if ``.gz`` follows. Times in text are ISO 8601. Raises `InputError` if the
    format is unknown or writing fails.
    """
    suffix = _suffix(path, _TABLES)
    with _packing(path) as scratch:
        if suffix == ".parquet":
            texts = dict.fromkeys(rows.select_dtypes("category"), "str")
            rows.astype(texts).to_parquet(scratch, index=False)
        else:
            cells = pd.DataFrame({name: _cells(rows[name]) for name in rows})
            cells.to_csv(
                scratch,
                sep="\t" if suffix == ".tsv" else ",",
                header=_cells(pd.Series(rows.columns, dtype="str")).tolist(),
                index=False,
                lineterminator="\n",
            )


def _cells(values: pd.Series) -> pd.Series:
    """Return a column as CSV cells.

    An apostrophe keeps a spreadsheet from running a name as a formula.
    """
    if values.dtype.kind == "M":
        return iso_times(values)
    if values.dtype.kind != "O":
        return values
    text = values.astype("str")
    formula = text.str.match(r"['\s]*[=+\-@]") & ~text.str.fullmatch(r"[+-]\d+\.?\d*")
    return text.mask(formula, "'" + text) if formula.any() else text
