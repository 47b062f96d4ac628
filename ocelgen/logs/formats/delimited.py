"""Read CSV, TSV and text in aligned columns as a `Table` of text.

The separator and the row of headings are guessed from the top of the file. A "ruler" is a line such
as ``----+----``, which printed tables have under their headings. It is not data.
"""

import csv
import io
import re
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ocelgen.errors import InputError
from ocelgen.logs import limits
from ocelgen.logs.formats.grid import TOP_ROWS, filled, heading_row, note_title
from ocelgen.logs.table import ReadOptions, Table

#: The separators that are tried, and the name of the format that each gives.
_FORMATS = {",": "CSV", ";": "CSV", "\t": "TSV", "|": "CSV", " ": "aligned text"}
# A word, a text in quotes, or a date with its time of day.
_WORD = re.compile(r'"[^"]*"|\d+[-/.]\w+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?|\S+')
#: A cell such as 12,5 between semicolons: the sign of a file with decimal commas.
_COMMA_FRACTION = re.compile(rb'(?:;|\n)[ "]*[+-]?[\d.]+,\d+[ "]*(?:[;\r\n]|$)')
_RULER = re.compile(r"(?=.*[-=]{3})[-=+|: ]+")


def read_delimited(content: bytes, blank: Table, options: ReadOptions) -> Table:
    """Return `blank`, a `Table` without rows, filled from UTF-8 text.

    Rows are numbered as in the file. Raises `InputError` for too many rows, for a quotation mark
    that is never closed, and for a row with more cells than headings unless bad rows are skipped.
    """
    if b"\r\r\n" in content[: 2**17]:
        content = content.replace(b"\r\r\n", b"\n")
    # Speed: a file with fewer bytes than the limit cannot have too many rows.
    if len(content) > limits.MOST_ROWS:
        limits.check_rows((content.count(b"\n") or content.count(b"\r")) - 1, blank.source)
    top = content[: 2**17].decode(errors="ignore")
    tops = {each: _top_rows(top, each) for each in _FORMATS}
    found = {each: heading_row(rows, options) for each, rows in tops.items()}

    def fit(separator: str) -> tuple[float, ...]:
        """Return a score that sorts higher the better a separator splits the top rows."""
        rows, (at, named) = tops[separator], found[separator]
        width = len(rows[at]) if rows else 0
        below = [
            len(row) >= max(2, width - 1) for row in rows[at:] if filled(row) and not _is_ruler(row)
        ]
        even = width > 1 and sum(below) > len(below) / 2
        return (even and named > 0, even and separator != " ", named, even, width)

    separator = max(_FORMATS, key=fit)
    at = found[separator][0]
    commas = separator == ";" and bool(_COMMA_FRACTION.search(content))
    table = replace(blank, format=_FORMATS[separator], decimal_comma=commas)
    note_title(tops[separator][:at], table)
    if separator == " ":
        rows = _aligned(content.decode().splitlines()[at:])
        return _from_rows(rows, at, table, options)
    if (
        separator != "|"
        and (frame := _read_even(content, separator, tops[separator], at)) is not None
    ):
        return replace(table, rows=frame)
    lines = io.StringIO(content.decode(), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    try:
        rows = [row * (not _is_ruler(row)) for row in islice(reader, at, None)]
    except csv.Error as error:
        raise InputError(
            f"{table.source}, line {reader.line_num}: not a table ({error}). "
            "Look above it for a quotation mark that is never closed."
        ) from None
    return _from_rows(rows, at, table, options)


def _is_ruler(row: list[str]) -> bool:
    return bool(_RULER.fullmatch("".join(row)))


def _top_rows(text: str, separator: str) -> list[list[str]]:
    """Return the first rows of the text, split at `separator`."""
    if separator == " ":
        return [_words(line[:5000]) for line in text.splitlines()[:TOP_ROWS]]
    lines = io.StringIO(text[: csv.field_size_limit() - 1], newline="")
    return list(islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), TOP_ROWS))


def _read_even(
    content: bytes, separator: str, top: list[list[str]], at: int
) -> pd.DataFrame | None:
    """Return the rows below row `at`, read fast by Arrow, or None if the file is too irregular.

    Every row must have as many cells as there are headings. `top` holds the first rows, split.
    """
    quoted = b'"' in content
    if not top or (quoted and (f'{separator} "'.encode() in content or content.count(b'"') % 2)):
        return None
    if any("\n" in cell for row in top[: at + 1] for cell in row):
        return None
    names = [str(number) for number in range(len(top[at]))]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(content),
            pyarrow.csv.ReadOptions(skip_rows=at + 1, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    rows = cells.to_pandas().set_axis(top[at], axis=1)
    return rows.set_axis(pd.RangeIndex(at + 2, at + 2 + len(rows)))


def _from_rows(rows: list[list[str]], at: int, table: Table, options: ReadOptions) -> Table:
    """Return `table` filled from the headings, `rows[0]`, and rows that may be shorter or longer.

    `at` is the number of rows above the headings in the file.
    """
    headings, *body = rows or [[]]
    width, numbers = len(headings), pd.RangeIndex(at + 2, at + 2 + len(body))
    if body and body[-1] and body[-1][-1].count("\n") > 1:
        raise InputError(f"{table.at(numbers[-1])}: a quotation mark is never closed. Close it.")
    longer = np.array([len(row) > width and filled(row[width:]) > 0 for row in body], bool)
    if longer.any():
        message = (
            f"it has more cells than the {width} headings. Put quotation marks around a value "
            "that contains the separator, or give every column a heading."
        )
        table.refuse(numbers[longer], "more cells than headings", message, options)
    named = filled(headings)
    short = sum(2 < len(row) < named for row in body)
    table.notes.count(short, "row", "with fewer cells than headings: the last are taken as empty")
    cells = [row[:width] + [""] * (width - len(row)) for row in body]
    return replace(table, rows=pd.DataFrame(cells, numbers, headings, dtype="str")[~longer])


def _words(line: str) -> list[str]:
    """Return the cells of a line between spaces. A quoted text, or a date and time, is one cell."""
    return [word.strip('"') for word in _WORD.findall(line)]


def _are_numbers(cells: list[str]) -> bool:
    """Return whether cells could number their rows, as R and pandas print them: with no heading."""
    return len(set(cells)) == len(cells) and all(cell.strip().isdigit() for cell in cells)


def _aligned(lines: list[str]) -> list[list[str]]:
    """Return lines split into cells: by words, by wider gaps, or else by place in the line."""
    lines = ["" if _RULER.fullmatch(line) else line.expandtabs() for line in lines]
    for split in (_words, lambda line: re.split(r" {2,}", line.strip()) if line.strip() else []):
        rows = [split(line) for line in lines]
        widths = {len(row) for row in rows[1:] if row}
        if len(rows[0]) > 1 and widths <= {len(rows[0])}:
            return rows
        if widths == {len(rows[0]) + 1} and _are_numbers([row[0] for row in rows[1:] if row]):
            return [["", *rows[0]], *rows[1:]]
    # A span is a run of positions at which some line has a character.
    width = min(max(map(len, lines), default=0), 2000)
    used = np.zeros(width + 2, bool)
    for line in lines:
        letters = np.frombuffer(line[:width].encode("utf-32-le"), np.uint32)
        used[1 : len(letters) + 1] |= letters != ord(" ")
    spans = np.flatnonzero(np.diff(used)).reshape(-1, 2).tolist()
    headed = [at for at, (first, last) in enumerate(spans) if lines[0][first:last].strip()]
    if spans and _are_numbers([line[slice(*spans[0])] for line in lines[1:] if line.strip()]):
        headed = sorted({0, *headed})
    if len(headed) < 2:
        return [_words(line) for line in lines]
    # A stretch without a heading is part of the next column if headings are set to the right.
    right = headed[0] > 0 or any(lines[0][spans[at][0] :][:1] == " " for at in headed[1:])
    cuts = [spans[at][1] for at in headed[:-1]] if right else [spans[at][0] for at in headed[1:]]
    edges = list(pairwise([0, *cuts, None]))
    return [[line[first:last] for first, last in edges] for line in lines]
