"""A file's rows as one table, before any column has a meaning."""

import csv
import gzip
import io
import zlib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow

from ocelgen.errors import InputError
from ocelgen.files import PathLike, require_file
from ocelgen.logs.ocel import flatten_ocel2


@dataclass(frozen=True)
class Table:
    """Rows, indexed by the number that a user would find them under."""

    rows: pd.DataFrame
    source: str
    format: str

    def at(self, row: object) -> str:
        """The place of a row, for a message."""
        return f"{self.source}, {'event' if 'OCEL' in self.format else 'row'} {row}"


def read_table(source: PathLike | pd.DataFrame, order_object: str | None = None) -> Table:
    """Read a file, telling its format by its content."""
    if isinstance(source, pd.DataFrame):
        rows = source.reset_index(drop=not any(source.index.names))
        return Table(_numbered(rows, 1), "DataFrame", "DataFrame")
    path = require_file(source)
    content = path.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if content.startswith(b"PAR1"):
            return Table(_numbered(pd.read_parquet(io.BytesIO(content)), 1), str(path), "Parquet")
        text = content.decode("utf-8-sig")
    except (OSError, EOFError, zlib.error, pyarrow.ArrowException, UnicodeDecodeError) as error:
        raise InputError(f"{path} cannot be read ({error}). Export it again as CSV.") from None
    if not text.strip():
        raise InputError(f"{path} is empty. Export it again, with a header and its rows.")
    if text.lstrip().startswith("{"):
        return Table(flatten_ocel2(text, str(path), order_object), str(path), "OCEL 2.0 JSON")
    return Table(_numbered(_read_csv(text, path), 2), str(path), "CSV")


def _read_csv(text: str, path: Path) -> pd.DataFrame:
    header = text.lstrip().partition("\n")[0]
    try:
        return pd.read_csv(
            io.StringIO(text),
            sep=max(",;\t", key=header.count),
            dtype=str,
            keep_default_na=False,
            na_values=[""],
            index_col=False,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        reason = str(error).strip()
        raise InputError(f"{path} is not a table ({reason}). Check its separators.") from None


def _numbered(rows: pd.DataFrame, first: int) -> pd.DataFrame:
    return rows.rename(columns=str).set_axis(pd.RangeIndex(first, first + len(rows)))
