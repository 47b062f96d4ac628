"""Feed the live twin from a file that another program appends to (``ocelgen serve --follow``).

The file is delimited text with headings, or has a JSON row on each line. `GrowingFile` polls it and
hands new rows to the twin. Three words are used here:

- The *form* is how the file is written: its encoding, separator and headings.
- A *record* is the text of one row: a line, or several if a quoted cell has line breaks.
- The *mark* is a hash of samples of what has been read. If it changes, the file was rewritten.
"""

import codecs
import csv
import hashlib
import io
import json
import os
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ocelgen import InputError
from ocelgen.logs.formats.grid import TOP_ROWS, filled, heading_row
from ocelgen.logs.table import ReadOptions
from twin_app.live.intake import Unreadable, rows_in
from twin_app.live.store.database import set_properties
from twin_app.live.twin import Twin

# The name of this source among the twin's faults, and of its thread.
_PART = "file"
# The bytes read at once, those searched for headings, and those hashed at each end for the mark;
# then the seconds between polls.
_PIECE, _TOP, _MARK_BYTES, _POLL = 2**20, 2**16, 256, 0.2
# Encodings by their byte order mark. UTF-32 comes first, as its LE mark begins with UTF-16's.
_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# What "surrogateescape" makes of bytes that are not valid in the encoding.
_STRAY = re.compile("[\udc80-\udcff]")
# A quoted cell may run over so many lines. Beyond them, its quotation mark is taken as a slip.
_MOST_LINES = 10


class _Form(NamedTuple):
    """How a file is written. JSON has no `headings`."""

    encoding: str
    separator: str
    headings: list[str]
    #: Where the rows begin, in bytes.
    start: int


class GrowingFile:
    """Follows one file from `start` to `stop`, and stores its rows in the twin.

    Only whole lines are read. A file that is replaced or rewritten is read from its start.

    Reading a row twice changes nothing, so the place in the file is saved only to save time.
    """

    def __init__(self, twin: Twin, path: Path, options: ReadOptions) -> None:
        if path.is_dir():
            raise InputError(f"--follow: {path} is a folder. Give the name of a file.")
        try:
            # Only a check that the encoding exists.
            "".encode(options.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f'--encoding: there is no "{options.encoding}". Give a name such as cp1252.'
            ) from None
        self._twin, self._path, self._options = twin, path, options
        self._file: BinaryIO | None = None
        self._form: _Form | None = None
        self._offset, self._mark = json.loads(twin.store.property("followed") or '[0, ""]')
        self._turn = threading.Lock()
        self._thread = threading.Thread(None, self._follow, _PART, daemon=True)

    def start(self) -> None:
        """Begin to poll the file in the background. It need not exist yet."""
        self._thread.start()

    def stop(self) -> None:
        """Close the file. The twin's `closing` must be set first, or this never returns."""
        if self._thread.ident:
            self._thread.join()
        if self._file:
            self._file.close()

    def catch_up(self) -> bool:
        """Store all whole lines that the file has now, and return whether that could be done.

        An error is not raised, but shown in the twin's `faults`.
        """
        with self._turn:
            try:
                while self._read_piece() or self._reopen():
                    pass
            except FileNotFoundError:
                self._twin.faults.report(_PART, f"{self._path} does not exist. Waiting for it.")
            except Exception as error:
                self._twin.faults.report(_PART, error)
            else:
                self._twin.faults.clear(_PART)
                return True
        return False

    def _follow(self) -> None:
        while not self._twin.closing.is_set():
            self.catch_up()
            self._twin.closing.wait(_POLL)

    def _reopen(self) -> bool:
        """Open the file at the path unless it is the one already open, and return whether it did.

        A file that was moved away has been read to its end by now.
        """
        if self._file and os.path.samestat(os.fstat(self._file.fileno()), self._path.stat()):
            return False
        new = self._path.open("rb", buffering=0)
        if self._file:
            self._file.close()
        self._file, self._form = new, None
        return True

    def _read_piece(self) -> bool:
        """Store the records in the next `_PIECE` bytes, and return whether there were any."""
        if self._file is None:
            return False
        if self._mark_at(self._offset) != self._mark:
            self._offset, self._mark, self._form = 0, self._mark_at(0), None
        form = self._form = self._form or _form_of(self._bytes(0, _TOP), self._path, self._options)
        if form is None:
            return False
        start = max(self._offset, form.start)
        content = self._bytes(start, _PIECE)
        lines = _whole_lines(content, form.encoding)
        if not lines and len(content) == _PIECE:
            raise InputError(f"{self._path} has a line of over 1 MiB. Put one row on each line.")
        records = list(_records(lines, form))
        rows = [row for record in records for row in _rows(record, form)]
        if not records or (rows and not self._twin.receive_patiently(rows, self._path.name)):
            return False
        self._offset = start + _size("".join(records), form.encoding)
        self._mark = self._mark_at(self._offset)
        with self._twin.store.writing() as db:
            set_properties(db, followed=json.dumps([self._offset, self._mark]))
        return True

    def _bytes(self, start: int, count: int) -> bytes:
        assert self._file
        self._file.seek(start)
        return self._file.read(count)

    def _mark_at(self, offset: int) -> str:
        """Return a hash of the read options and of both ends of the first `offset` bytes.

        It stays the same while the file is only added to, and is read in the same way.
        """
        size = min(offset, _MARK_BYTES)
        content = self._bytes(0, size) + self._bytes(offset - size, size)
        return hashlib.sha256(content + repr(self._options).encode()).hexdigest()


def _errors(encoding: str) -> str:
    """Return the error handler with which any bytes decode, and encode to the same again."""
    return "surrogatepass" if encoding in _WIDE.values() else "surrogateescape"


def _size(text: str, encoding: str) -> int:
    """Return the number of bytes that `text` takes in the file."""
    return len(text.encode(encoding, _errors(encoding)))


def _whole_lines(content: bytes, encoding: str) -> list[str]:
    text = codecs.getincrementaldecoder(encoding)(_errors(encoding)).decode(content)
    return [line for line in io.StringIO(text, newline="") if line.endswith(("\n", "\r"))]


def _form_of(top: bytes, path: Path, options: ReadOptions) -> _Form | None:
    """Return how a file is written, from its first bytes, or None while too few are there.

    The separator is the one under which the headings name most fields. Raise InputError if there
    are no headings, or if a JSON row runs over lines.
    """
    given = codecs.lookup(options.encoding or "utf-8").name.removesuffix("-sig")
    encoding = next((name for mark, name in _WIDE.items() if top.startswith(mark)), given)
    lines = _whole_lines(top, encoding)[:TOP_ROWS]
    texts = [line.lstrip("\ufeff") for line in lines]
    if not (opening := "".join(texts).lstrip()):
        return None
    if opening.startswith(("{", "[")):
        if opening.splitlines()[0].rstrip() in ("{", "["):
            raise InputError(f"{path} is JSON that runs over lines. Put one row on each line.")
        return _Form(encoding, "", [], 0)
    tops = {each: [_cells(text, each) for text in texts] for each in ",;\t|"}
    found = {each: heading_row(rows, options) for each, rows in tops.items()}
    separator = max(found, key=lambda each: found[each][1])
    at, named = found[separator]
    if not named:
        raise InputError(
            f"{path} has no headings such as timestamp, order, resource and event. It must be CSV, "
            "TSV or JSON lines; name other headings with --column FIELD=NAME."
        )
    return _Form(
        encoding, separator, tops[separator][at], _size("".join(lines[: at + 1]), encoding)
    )


def _cells(record: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([record], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [record]
    return [cell.strip() for cell in cells]


def _is_closed(record: str, form: _Form) -> bool:
    """Whether every cell that begins with a quotation mark has its closing one."""
    if '"' not in record:
        return True
    separator = re.escape(form.separator)
    cell = rf' *"(?:[^"]|"")*+"[^{separator}\r\n]*|(?! *")[^{separator}\r\n]*'
    return bool(re.fullmatch(rf"(?:{cell})(?:{separator}(?:{cell}))*+\r?\n?", record))


def _records(lines: list[str], form: _Form) -> Iterator[str]:
    """Yield the lines, joined where a quoted cell runs on.

    A cell that may yet be closed is left for a later read, with all that follows it.
    """
    at = 0
    while at < len(lines):
        length = 1
        if form.headings and not _is_closed(lines[at], form):
            lengths = range(1, min(_MOST_LINES, len(lines) - at) + 1)
            length = next((n for n in lengths if _is_closed("".join(lines[at : at + n]), form)), 0)
            if not length and len(lengths) < _MOST_LINES:
                return
        # This also moves `at` on. A line whose quotation mark is never closed stands alone.
        yield "".join(lines[at : (at := at + (length or 1))])


def _rows(record: str, form: _Form) -> list[Any]:
    """Return the rows in a record, with an `Unreadable` in place of a malformed one.

    A blank line or a repeat of the headings gives none.
    """
    if not (text := record.strip("\ufeff\r\n\0\x1a")).strip():
        return []
    if _STRAY.search(text):
        return [Unreadable(text, f"It is not {form.encoding} text. Pass the right --encoding.")]
    if not form.headings:
        return rows_in(text)
    if not _is_closed(text, form):
        return [Unreadable(text, "A quotation mark is never closed.")]
    cells, width = _cells(text, form.separator), len(form.headings)
    if not filled(cells) or cells == form.headings:
        return []
    if filled(cells[width:]):
        return [Unreadable(text, f"It has more cells than the {width} headings.")]
    return [dict(zip(form.headings, cells + [""] * width, strict=False))]
