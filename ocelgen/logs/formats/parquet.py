"""Read a Parquet file as a `Table`: all of it, or only the rows that a period needs.

A period is read piece by piece, so the file need not fit in memory. With a `since`, that takes two
passes: one to find the orders that were still in the plant then, and one to read their rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from ocelgen.errors import InputError
from ocelgen.logs.cells import tidy
from ocelgen.logs.event_log import TIME_COLUMNS
from ocelgen.logs.limits import check_rows, check_size
from ocelgen.logs.meaning.choosing import choose_log_columns
from ocelgen.logs.table import ReadOptions, Table
from ocelgen.logs.vocabulary import ARRIVE, PRODUCE, event_classes
from ocelgen.times import Time, parse_time

#: The bytes with which every Parquet file begins.
PARQUET = b"PAR1"
#: How many rows are read at a time.
_PIECE = 2**17
#: The widest gap between two time zones. A period is widened by it when only one of the period and
#: the file has a zone. The exact cut comes later.
_ZONES = pd.Timedelta(hours=26)


def read_parquet(content: bytes, blank: Table) -> Table:
    """Return `blank`, a `Table` without rows, filled with a whole Parquet file.

    Raises `InputError`, before any row is read, if the file's metadata shows it to be too large.
    """
    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    about = file.metadata
    check_rows(about.num_rows, blank.source)
    groups = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    check_size(max(groups, 8 * about.num_rows * about.num_columns), blank.source)
    return _as_table(file.read(), pd.RangeIndex(1, about.num_rows + 1), blank)


def read_period(
    paths: Sequence[Path], options: ReadOptions, since: Time | None, until: Time | None
) -> list[Table] | None:
    """Return a table for each file that has rows needed for the period `since` to `until`.

    These are the rows up to `until` of the orders that had not left before `since`, and a few more.
    An order's earlier rows are kept, as they give its release and its step.

    Returns None if the files must be read whole: their columns are not recognised, their times are
    not stored as timestamps, or the period holds nothing. One of the two limits must be given.
    """
    files = [_File(path, options) for path in paths]
    if not all(file.usable for file in files):
        return None
    orders = None
    if since is not None:
        heard = [piece for file in files for piece in file.last_heard(since)]
        orders = _still_there(pa.concat_tables(heard))
    tables: list[Table] = []
    for file in files:
        tables.append(file.read(orders, until, sum(len(each.rows) for each in tables)))
    return [each for each in tables if len(each.rows)] or None


def _as_table(rows: pa.Table, index: pd.Index, blank: Table) -> Table:
    frame = rows.to_pandas(ignore_metadata=True).drop(columns="__index_level_0__", errors="ignore")
    return replace(blank, rows=frame.set_axis(index), format="Parquet")


def _still_there(heard: pa.Table) -> pa.Array:
    """Return the orders with an event since the period began, or whose last event was no end.

    `heard` holds the tables from `_File.last_heard`.
    """
    latest = heard.group_by("order").aggregate([("last", "max"), ("open", "max")])
    waiting = pc.fill_null(pc.equal(latest["open_max"], latest["last_max"]), False)
    recent = pc.greater_equal(latest["last_max"], 0)
    return latest["order"].filter(pc.or_(recent, waiting)).combine_chunks()


class _File:
    """A Parquet file that is read in pieces. Which column is which is chosen from its first piece.

    `usable` says whether a period can be picked out of it without reading it whole.
    """

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._file, self._options = pyarrow.parquet.ParquetFile(path), options
        self._blank = Table(pd.DataFrame(), str(path), "")
        self._found = found = self._chosen()
        self._times = [found[name] for name in ("timestamp", *TIME_COLUMNS) if name in found]
        schema = self._file.schema_arrow
        self.usable = (
            bool(found)
            and all(schema.names.count(name) == 1 for name in found.values())
            and all(pa.types.is_timestamp(schema.field(name).type) for name in self._times)
            and not pa.types.is_nested(schema.field(found["order"]).type)
        )

    def _chosen(self) -> dict[str, str]:
        """Return the column of each field, or an empty dict if they cannot be found."""
        for piece in self._file.iter_batches(_PIECE):
            table = _as_table(piece, pd.RangeIndex(len(piece)), Table(pd.DataFrame(), "", ""))
            try:
                return choose_log_columns(replace(table, rows=tidy(table.rows)), self._options)
            except InputError:  # Reading the whole file will say what is wrong.
                break
        return {}

    def last_heard(self, since: Time) -> Iterator[pa.Table]:
        """Yield, for each piece, a table of when each `order` in it was last seen.

        `last` is its latest time, and `open` the latest in a row that left it waiting or in work.
        Both are microseconds after `since`.
        """
        names = [self._found[name] for name in ("order", "event") if name in self._found]
        for piece in self._file.iter_batches(_PIECE, columns=[*names, *self._times]):
            last = pc.max_element_wise(*self._after(piece, since, -_ZONES))
            times = {"last": last, "open": pc.if_else(self._is_open(piece), last, None)}
            table = pa.table({"order": self._orders(piece), **times})
            latest = table.group_by("order", use_threads=False)
            yield (
                latest.aggregate([(name, "max") for name in times])
                .select(["order", "last_max", "open_max"])
                .rename_columns(table.column_names)
            )

    def read(self, orders: pa.Array | None, until: Time | None, before: int) -> Table:
        """Return the rows of `orders` that begin by `until`. None, for either, means no limit.

        `before` counts the rows that other files have given, towards the limit on rows.
        """
        pieces, numbers, first = [], [np.zeros(0, int)], 1
        for piece in self._file.iter_batches(_PIECE):
            tests = [] if orders is None else [pc.is_in(self._orders(piece), orders)]
            if until is not None:
                begins = pc.min_element_wise(*self._after(piece, until, _ZONES))
                tests.append(pc.fill_null(pc.less_equal(begins, 0), True))
            wanted = reduce(pc.and_, tests)
            pieces.append(piece.filter(wanted))
            numbers.append(first + np.flatnonzero(wanted))
            first += len(piece)
            period = f"The period asked for of {self._blank.source}"
            check_rows(before + sum(map(len, pieces)), period)
            check_size(sum(each.nbytes for each in pieces), period)
        rows = pa.Table.from_batches(pieces, self._file.schema_arrow)
        return _as_table(rows, pd.Index(np.concatenate(numbers)), self._blank)

    def _orders(self, piece: pa.RecordBatch) -> pa.Array:
        return piece[self._found["order"]].cast(pa.string())

    def _after(self, piece: pa.RecordBatch, time: Time, margin: pd.Timedelta) -> list[Any]:
        """Return, for each column of times, its microseconds after `time`.

        `margin` is added to `time` if only one of it and the column has a zone.
        """
        columns = []
        for name in self._times:
            zoned = piece[name].type.tz is not None
            moment = pd.Timestamp(time) if zoned else parse_time(time, None, "period")
            certain = zoned == (pd.Timestamp(time).tz is not None)
            limit = (moment if certain else moment + margin).as_unit("us").asm8.astype(np.int64)
            micros = pc.cast(piece[name], pa.timestamp("us", piece[name].type.tz), safe=False)
            columns.append(pc.subtract(micros.cast(pa.int64()), int(limit)))
        return columns

    def _is_open(self, piece: pa.RecordBatch) -> pa.Array:
        """Return for each row whether it leaves its order waiting or in work."""
        if "end" in self._found:
            return piece[self._found["end"]].is_null()
        if "event" not in self._found:
            return pa.array(np.zeros(len(piece), bool))
        words = pc.utf8_trim_whitespace(piece[self._found["event"]].cast(pa.string()))
        classes = event_classes(words.unique().drop_null().to_pylist(), self._options.events)
        opening = [word for word, name in classes.items() if name in (ARRIVE, PRODUCE)]
        return pc.is_in(words, pa.array(opening, pa.string()))
