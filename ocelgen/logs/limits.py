"""Limits on the size of an input file, so that reading one does not exhaust the memory.

The readers call `check_rows` and `check_size` before the work that would take the memory. A
compressed file is checked piece by piece as it is unpacked.
"""

from ocelgen.errors import InputError

#: The most rows in a log, over all its files. They are all held in memory at once.
MOST_ROWS = 50_000_000
#: The most bytes in one file once it is unpacked. Most formats are read into memory whole.
MOST_BYTES = 8 * 2**30
#: The highest compression ratio: unpacked size over compressed size. Logs compress 5 to 60 times. A
#: file that compresses far more was built to fill the memory (a "zip bomb").
MOST_SHRINKING = 200
#: A file that unpacks to no more than this is harmless, so its compression ratio is not checked.
ALWAYS_ALLOWED_BYTES = 64 * 2**20
#: The most cells, empty ones included, that a sheet of an xlsx workbook may span: it is read as a
#: full rectangle. This one is checked in `formats/spreadsheet.py`, which can measure a sheet.
MOST_SHEET_CELLS = 50_000_000
#: The advice that ends the message about too many rows or bytes.
_REMEDY = (
    "Export a shorter period or fewer columns, or read a Parquet file with --since and --until."
)


def check_rows(count: int, source: str) -> None:
    """Raise `InputError`, naming the input `source`, if `count` is over `MOST_ROWS`."""
    if count > MOST_ROWS:
        raise InputError(f"{source} has more than the limit of {MOST_ROWS:,} rows. {_REMEDY}")


def check_size(size: int, source: str, packed: int | None = None) -> None:
    """Raise `InputError` if `size` bytes are over `MOST_BYTES`, or were compressed too well.

    For compressed input, `packed` is the number of bytes that unpacked to `size`. Their ratio may
    not be over `MOST_SHRINKING`, unless `size` is within `ALWAYS_ALLOWED_BYTES`. `source` names the
    input in the message.
    """
    if size > MOST_BYTES:
        raise InputError(f"{source} is larger than the limit of {MOST_BYTES >> 30} GiB. {_REMEDY}")
    if packed is not None and size > max(ALWAYS_ALLOWED_BYTES, MOST_SHRINKING * packed):
        raise InputError(
            f"{source} unpacks to more than the limit of {MOST_SHRINKING} times its size. "
            "If you trust the file, unpack it yourself or save it as plain CSV."
        )
