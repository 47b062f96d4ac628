"""Read one sheet of a workbook, such as an Excel file, as a `Table`."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.formats.grid import TOP_ROWS, heading_row, note_title, pick_table
from ocelgen.logs.limits import MOST_SHEET_CELLS, check_size
from ocelgen.logs.table import ReadOptions, Table


def read_spreadsheet(
    content: bytes, blank: Table, options: ReadOptions, fields: Sequence[str]
) -> Table:
    """Return `blank`, a `Table` without rows, filled from one sheet of a workbook.

    It reads the sheet that `options` names, or else the one whose headings best match `fields`.
    Rows are numbered as in the sheet, and formulas give their stored values. Raises `InputError` if
    the workbook cannot be opened or is too large.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(io.BytesIO(content)):
        _check_limits(content, blank.source)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(
            f"{blank.source} cannot be opened as a workbook ({error}). Save it as xlsx or CSV, "
            "without a password."
        ) from None
    candidates = {}
    for name, sheet in sheets.items():
        top = sheet.to_python(nrows=TOP_ROWS) if sheet.height else [[]]
        candidates[name] = (top[heading_row(top, options)[0]], max(0, sheet.height - 1))
    cells = sheets[pick_table(candidates, blank, options, fields)].to_python(skip_empty_area=False)
    at = heading_row(cells, options)[0]
    note_title(cells[:at], blank)
    rows = pd.DataFrame(cells[at + 1 :], range(at + 2, len(cells) + 1), dtype=object)
    rows = rows.set_axis(cells[at], axis=1) if len(rows) else rows
    return replace(blank, rows=rows, format="spreadsheet")


def _check_limits(content: bytes, source: str) -> None:
    """Raise `InputError` if a zipped workbook unpacks to too much, or a sheet spans too far."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(each.file_size for each in archive.infolist()), source, len(content))
        for name in archive.namelist():
            if "worksheets/" not in name:
                continue
            # A sheet is read as a rectangle, so one far-off cell can take all the memory.
            text = archive.read(name)
            # Cells carry addresses such as r="AB12". Only columns beyond Z are looked for.
            wide = set(re.findall(rb"""r=["']([A-Z]{2,3})\d""", text))
            rows = re.findall(rb"""r=["'][A-Z]+(\d+)""", text) if wide else [b"0"]
            if max(map(_column_number, wide), default=0) * max(map(int, rows)) > MOST_SHEET_CELLS:
                raise InputError(
                    f"{source}: a sheet spans more than the limit of {MOST_SHEET_CELLS:,} cells. "
                    "Delete what lies far from the table, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    """Return the number of a column from its letters: A is 1, and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))
