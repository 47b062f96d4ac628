"""Open a file, a DataFrame or a pm4py log as a `Table`: the first step in reading any input.

A file is unpacked if it is compressed, and handed to the reader for its format. Its content tells
the format, not its name. Which column means what is decided later, in `ocelgen.logs.meaning`.
"""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from ocelgen.errors import InputError, listing
from ocelgen.files import require_file
from ocelgen.logs.cells import is_text, tidy
from ocelgen.logs.formats import ocel, xes
from ocelgen.logs.formats.database import SQLITE, read_database
from ocelgen.logs.formats.delimited import read_delimited
from ocelgen.logs.formats.encoding import as_utf8
from ocelgen.logs.formats.json_records import read_json
from ocelgen.logs.formats.markup import read_xml
from ocelgen.logs.formats.parquet import PARQUET, read_parquet, read_period
from ocelgen.logs.formats.spreadsheet import read_spreadsheet
from ocelgen.logs.limits import check_rows, check_size
from ocelgen.logs.meaning.reshaping import join_dates_and_clocks
from ocelgen.logs.table import Notes, ReadOptions, Table
from ocelgen.times import Time

#: A path, a DataFrame, or one of pm4py's logs, whose types cannot be named without importing it.
Source = Any

#: The first bytes of each kind of compressed file, and the function that opens it.
_PACKERS = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ\0": lzma.open}
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: What the unpackers and Arrow raise for a file that is corrupt or cut short.
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


def read_table(source: Source, options: ReadOptions, fields: Sequence[str]) -> Table:
    """Return the rows of a source as a `Table`, with trimmed cells and distinct headings.

    Of several tables in it, the one that `options` names is read, or else the one whose headings
    best match `fields`, such as "order" and "start". Raises `InputError` if the source is missing,
    damaged, too large or empty.
    """
    if isinstance(source, str | os.PathLike):
        table = _read_file(source, options, fields)
    else:
        table = _from_memory(source, options)
    return _tidied(table, options)


def read_tables(
    sources: Sequence[Source],
    options: ReadOptions,
    fields: Sequence[str],
    since: Time | None,
    until: Time | None,
) -> Iterator[Table]:
    """Return an iterator over the table of each source, as `read_table` gives it.

    `since` and `until` only save memory: if all the sources are Parquet files, rows that the period
    does not need may be left unread. The caller must still cut the log to the period.
    """
    since, until = (time if _is_plain(time) else None for time in (since, until))
    tables = None
    if (since or until) and all(map(_is_parquet, sources)):
        with contextlib.suppress(*_DAMAGED):  # Reading the whole file will say what is wrong.
            tables = read_period([Path(each) for each in sources], options, since, until)
    if tables is None:
        return (read_table(source, options, fields) for source in sources)
    return (_tidied(table, options) for table in tables)


def _is_plain(time: Time | None) -> bool:
    """Return whether a time means the same however the log writes its own: ISO, or a datetime."""
    if isinstance(time, str):
        return bool(re.match(r"\d{4}-\d", time)) and pd.notna(pd.to_datetime(time, errors="coerce"))
    return isinstance(time, datetime)


def _is_parquet(source: Source) -> bool:
    if (
        not isinstance(source, str | os.PathLike)
        or not os.access(source, os.R_OK)
        or not os.path.isfile(source)
    ):
        return False
    with open(source, "rb") as file:
        return file.read(len(PARQUET)) == PARQUET


def _tidied(table: Table, options: ReadOptions) -> Table:
    """Return the table with clean cells, and without empty rows or repeated headings.

    An OCEL in CSV form is flattened, and a time of day is joined to its column of dates.
    """
    rows = tidy(table.rows)
    if ocel.is_wide_table(rows):
        table = ocel.flatten(
            ocel.from_wide_table(rows), replace(table, format="OCEL 1.0 CSV"), options
        )
        rows = tidy(table.rows)
    if len(rows.columns):
        empty = rows.iloc[:, 0].isna().to_numpy(copy=True)
        empty[empty] = rows[empty].isna().all(axis=1)
        heading = _repeats_heading(rows)
        table.leave_out(rows.index[heading], "the headings again")
        if (empty | heading).any():
            rows = rows[~(empty | heading)]
    if rows.empty:
        raise InputError(f"{table.source} is empty: it has no rows. Export a period with events.")
    return join_dates_and_clocks(replace(table, rows=rows))


def _repeats_heading(rows: pd.DataFrame) -> Any:
    """Return for each row whether three of its first four cells equal their headings."""
    equal = [(rows[name] == name).to_numpy() for name in rows.columns[:4] if is_text(rows[name])]
    return sum(equal, start=pd.Series(0, rows.index).to_numpy()) >= 3


def _from_memory(source: Any, options: ReadOptions) -> Table:
    """Return the table of a DataFrame, a pm4py OCEL or a pm4py event log."""
    if isinstance(source, pd.DataFrame):
        check_rows(len(source), "The DataFrame")
        named = [name for name in source.index.names if name and name not in source.columns]
        rows = source.reset_index(named) if named else source
        return Table(rows.set_axis(pd.RangeIndex(1, len(rows) + 1)), "DataFrame", "DataFrame")
    if all(hasattr(source, name) for name in ("events", "objects", "relations")):
        log = ocel.from_frames(source.events, source.objects, source.relations)
        return ocel.flatten(log, Table(pd.DataFrame(), "OCEL object", "pm4py OCEL"), options)
    if hasattr(source, "classifiers"):
        return xes.from_traces(source, Table(pd.DataFrame(), "EventLog object", "pm4py log"))
    raise InputError(
        f"A {type(source).__name__} cannot be read. Give a path, a DataFrame or a pm4py log."
    )


def _read_file(source: Source, options: ReadOptions, fields: Sequence[str]) -> Table:
    """Return the table of a file, from the reader that its first bytes call for."""
    if re.match(r"[a-z]{3,}:/", str(source)) and not os.path.exists(source):
        raise InputError(f"{source}: addresses are not fetched. Download the file first.")
    path = require_file(source)
    blank = Table(pd.DataFrame(), str(path), "", Notes())
    check_size(path.stat().st_size, blank.source)
    try:
        with path.open("rb") as file:
            if file.peek(len(SQLITE)).startswith(SQLITE) and path.is_file():
                return read_database(path, blank, options, fields)
            content = _unpacked(file.read(), path)
        if content.startswith(SQLITE):
            return read_database(content, blank, options, fields)
        if content.startswith((_ZIP, _OLD_EXCEL)):
            return read_spreadsheet(content, blank, options, fields)
        if content.startswith(PARQUET):
            return read_parquet(content, blank)
    except _DAMAGED as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Export it again.") from None
    content = as_utf8(content, blank, options.encoding)
    first = re.search(rb"\S", content)
    if first is None:
        raise InputError(f"{path} is empty. Export it again, with a header and its rows.")
    opening = content[first.start() : first.start() + 200]
    if re.match(rb"((```|//).*\s+)?(\{|\[\s*[\[{\]])", opening):
        return read_json(content, blank, options, fields)
    if opening.startswith(b"<"):
        return read_xml(content[first.start() :], blank, options)
    return read_delimited(content, blank, options)


def _unpacked(content: bytes, path: Path) -> bytes:
    """Return the content unpacked if it is gzip, bzip2, xz or a zip of one file; else as it is."""
    packed = io.BytesIO(content)
    for mark, unpack in _PACKERS.items():
        if content.startswith(mark):
            with unpack(packed) as file:  # type: ignore[operator]
                return _read_within_limits(file, packed, path)
    if not content.startswith(_ZIP):
        return content
    with zipfile.ZipFile(packed) as archive:
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        # A workbook (xlsx or ods) is a zip too, and its reader wants it whole.
        if {"[Content_Types].xml", "content.xml"} & set(names):
            return content
        if len(names) != 1 or archive.getinfo(names[0]).flag_bits & 1:
            raise InputError(
                f"{path} holds several files or needs a password ({listing(names)}). "
                "Unpack it, and name the files."
            )
        with archive.open(names[0]) as file:
            return _read_within_limits(file, packed, path)


def _read_within_limits(file: IO[bytes], packed: IO[bytes], path: Path) -> bytes:
    """Return all that `file` unpacks from `packed`, or raise `InputError` if it is too much.

    It is checked piece by piece, so that a file built to fill the memory fails after its first.
    """
    content = io.BytesIO()
    while piece := file.read(2**24):
        content.write(piece)
        check_size(content.tell(), str(path), packed.tell())
    return content.getvalue()
