"""How large a log may be. Each limit is checked before the work that it guards."""

from ocelgen.errors import InputError

MOST_ROWS = 50_000_000
MOST_BYTES = 8 * 2**30
#: Logs shrink 5 to 60 times. A file that shrinks far more was built to fill the memory.
MOST_SHRINKING = 200
ALWAYS_ALLOWED_BYTES = 64 * 2**20
MOST_SHEET_CELLS = 50_000_000
_REMEDY = (
    "Export a shorter period or fewer columns, or read a Parquet file with --since and --until."
)


def check_rows(count: int, source: str) -> None:
    if count > MOST_ROWS:
        raise InputError(f"{source} has more than the limit of {MOST_ROWS:,} rows. {_REMEDY}")


def check_size(size: int, source: str, packed: int | None = None) -> None:
    """Fail if `size` bytes are too many, or too many to have come out of `packed` bytes."""
    if size > MOST_BYTES:
        raise InputError(f"{source} is larger than the limit of {MOST_BYTES >> 30} GiB. {_REMEDY}")
    if packed is not None and size > max(ALWAYS_ALLOWED_BYTES, MOST_SHRINKING * packed):
        raise InputError(
            f"{source} unpacks to more than the limit of {MOST_SHRINKING} times its size. "
            "If you trust the file, unpack it yourself or save it as plain CSV."
        )
