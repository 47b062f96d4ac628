"""Clean the columns of a table that was just read, and convert them to text, names or numbers.

Every file format's rows pass through `tidy`. The `as_...` functions then convert one column, once
it is known what the column is for. "Names" are identifiers, such as those of orders and machines,
kept as a categorical column of text.
"""

import json
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ocelgen.logs.vocabulary import plain

#: How programs spell "no value". In a column of names these are names: an order may be called NA.
BLANKS = ("na", "n/a", "#n/a", "nan", "nat", "null", "none", "nil", "\\n", "-", "--", "?")
#: The heading of a column that has none.
UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?")
#: What is trimmed from cells: white space, with its no-break, wide and invisible kinds.
_SPACE = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
#: One item of a list in a cell: in single quotes, in double quotes, or bare.
_QUOTED = re.compile(r"""'([^']*)'|"([^"]*)"|([^,;\s][^,;]*)""")


def tidy(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a copy with distinct headings, in which each column is numbers, times or trimmed text.

    Empty text and infinities become missing, and timedeltas become seconds. Two columns whose
    headings differ only in spelling are merged, if no row fills both.
    """
    columns: dict[str, pd.Series] = {}
    spellings: dict[str, str] = {}
    for at, name in enumerate(_headings(rows.columns)):
        values, key = _tidy(rows.iloc[:, at]), plain(_spelled(rows.columns[at]) or "")
        # A key that records spell in two ways leaves two columns that fill each other's gaps.
        if key in spellings and not (values.notna() & columns[spellings[key]].notna()).any():
            columns[spellings[key]] = as_text(columns[spellings[key]]).fillna(as_text(values))
            continue
        columns[name] = values
        if key:
            spellings.setdefault(key, name)
    return pd.DataFrame(columns, rows.index, copy=False)


def _headings(names: Iterable[object]) -> list[str]:
    """Return distinct, trimmed headings. A second "x" is "x.1", and a blank one "Unnamed: 3"."""
    found: dict[str, None] = {}
    for at, cell in enumerate(names):
        text = unicodedata.normalize("NFC", _spelled(cell) or "")
        name = unique = " ".join(text.split()).strip(_SPACE) or f"Unnamed: {at}"
        copies = 0
        while unique in found:
            unique = f"{name}.{(copies := copies + 1)}"
        found[unique] = None
    return list(found)


def _tidy(values: pd.Series) -> pd.Series:
    """Return one column as numbers, times or trimmed text."""
    if isinstance(values.dtype, pd.CategoricalDtype | pd.ArrowDtype):
        values = values.astype(object).infer_objects()
    if values.dtype.kind == "m":
        return values.dt.total_seconds()
    if values.dtype.kind == "M":
        return values
    if values.dtype.kind in "iuf":
        whole = values.dtype.kind != "f" and not values.hasnans
        return values.astype(np.int64) if whole else values.astype(float).mask(np.isinf)
    cells = pc.utf8_trim(arrow(as_text(values)), _SPACE)
    empty = pc.equal(pc.binary_length(cells), 0)
    return _series(pc.if_else(empty, None, cells) if pc.any(empty).as_py() else cells, values)


def _spelled(cell: Any) -> str | None:
    """Return any cell as text, or None if it is missing. A collection becomes a JSON list."""
    if isinstance(cell, str):
        return cell.encode(errors="replace").decode()
    if isinstance(cell, list | tuple | set | frozenset | np.ndarray):
        items = sorted(cell, key=str) if isinstance(cell, set | frozenset) else cell
        return json.dumps([_spelled(each) for each in items], ensure_ascii=False)
    if pd.isna(cell):
        return None
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def is_text(values: pd.Series) -> bool:
    """Return whether a column has pandas' string type, which `tidy` gives to all text."""
    return isinstance(values.dtype, pd.StringDtype)


def as_text(values: pd.Series) -> pd.Series:
    """Return any column as text, with missing cells left missing. 7.0 becomes "7"."""
    if is_text(values) or values.dtype.kind in "iu":
        return values.astype("str")
    try:
        cells = pa.array(values, pa.large_string(), from_pandas=True)
    except (pa.ArrowException, UnicodeError, TypeError):
        cells = pa.array([_spelled(cell) for cell in values.tolist()], pa.large_string())
    return _series(cells, values)


def arrow(text: pd.Series) -> pa.LargeStringArray:
    """Return a column of text as an Arrow array in one piece of memory."""
    cells = pa.array(text, pa.large_string(), from_pandas=True)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _series(cells: pa.Array, like: pd.Series) -> pd.Series:
    """Return Arrow text as a column with the index and the name of `like`."""
    return pd.Series(pd.array(cells, dtype="str"), like.index, name=like.name)


def without_blanks(values: pd.Series) -> pd.Series:
    """Return the column with the words for "no value" (`BLANKS`) made missing."""
    if not is_text(values):
        return values
    # Speed: if every cell is longer than every such word, there is no need to compare.
    shortest = pc.min(pc.binary_length(arrow(values))).as_py() or 0
    if shortest > max(map(len, BLANKS)):
        return values
    return values.mask(values.str.lower().isin(BLANKS))


def as_names(values: pd.Series) -> pd.Series:
    """Return a column as categories of text, in alphabetical order."""
    codes, unique = pd.factorize(values)
    text = as_text(pd.Series(unique))
    # The two ways to keep a spreadsheet from taking text for a number or a formula.
    text = text.str.replace(r'^="(.*)"$', r"\1", regex=True)
    text = text.str.replace(r"^'('*[=+\-@])", r"\1", regex=True)
    if not text.str.isascii().all():
        text = text.str.replace("[\xa0\u202f]", " ", regex=True).str.normalize("NFC")
    names = pd.Categorical(text).take(codes, allow_fill=True)
    return pd.Series(names, values.index, name=values.name)


def as_numbers(values: pd.Series, decimal_comma: bool = False) -> pd.Series:
    """Return a column of text as numbers, missing where a cell is not one.

    Whole numbers stay exact if all cells are whole. Thousands separators and decimal commas are
    understood: `decimal_comma` settles ``1,234`` and ``1.234`` if no other cell does. A column that
    is not text is returned as it is.
    """
    if not is_text(values):
        return values
    for kind in [pa.int64()] if decimal_comma else [pa.int64(), pa.float64()]:
        try:
            numbers = arrow(values).cast(kind).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            continue
        if not values.str.contains("[xXnN]").any():  # Neither 0x1F nor Inf is a number here.
            return pd.Series(numbers, values.index, name=values.name).mask(np.isinf(numbers))
    text = values.str.normalize("NFKC").str.replace("[ '\u2019](\\d{3})", r"\1", regex=True)
    text = text.str.replace("\u2212", "-")
    # Which cells could have commas or points between thousands, or a decimal comma? A cell that can
    # be read in only one way decides for the whole column.
    by_commas = text.str.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
    by_points = text.str.fullmatch(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
    fractions = text.str.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
    usual = text.str.fullmatch(_NUMBER)
    if (fractions & ~by_commas).any() or (by_points & ~usual).any():
        decimal_comma = True
    elif (by_commas & ~fractions).any() or (usual & ~by_points & text.str.contains(r"\.")).any():
        decimal_comma = False
    if decimal_comma:
        text = text.mask(by_points, text.str.replace(".", "")).str.replace(",", ".")
    else:
        text = text.mask(by_commas, text.str.replace(",", ""))
    return text.where(text.str.fullmatch(_NUMBER)).astype(float).replace([np.inf, -np.inf], np.nan)


def as_attribute(values: pd.Series, decimal_comma: bool = False) -> pd.Series:
    """Return a column of text as numbers if every filled cell is one, and otherwise as names.

    Codes are names too: those with a leading zero, such as 007, and those of 16 digits or more. A
    column that is not text is returned as it is.
    """
    if not is_text(values):
        return values
    codes, unique = pd.factorize(values)
    cells = without_blanks(pd.Series(unique))
    if as_numbers(cells.dropna().head(20)).notna().all():
        numbers = as_numbers(cells, decimal_comma)
        if numbers.count() == cells.count() and not cells.str.match(r"0\d|\d{16,}$").any():
            taken = pd.api.extensions.take(numbers.to_numpy(), codes, allow_fill=True)
            return pd.Series(taken, values.index, name=values.name)
    return as_names(values)


def listed(values: pd.Series) -> pd.Series:
    """Return the items of cells such as ``['a', 'b']``, each under the index of its cell.

    A cell that is not a list is one item.
    """

    def items(cell: str) -> list[str]:
        if cell[0] + cell[-1] not in ("[]", "{}"):
            return [cell]
        return ["".join(groups).strip() for groups in _QUOTED.findall(cell[1:-1])]

    cells = as_text(values).dropna().astype(object)
    return cells.map(items).explode().dropna().astype("str")
