"""Check the paths that a user gives, and write each output whole or not at all.

An output goes to a scratch file first, so a run that fails leaves an existing file as it was.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ocelgen.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise `InputError` if `path` is a folder, or lies in a folder that does not exist.

    Call it before long work, so that a mistyped path fails early.
    """
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"{target}: the folder {target.parent} does not exist. Create it first.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same file name, which replaces `path` if the block succeeds.

    Raises `InputError` if `path` cannot be written, and for any `OSError` inside the block.
    """
    check_writable(path)
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # A device or pipe cannot be replaced.
            yield target
            return
        final = target.resolve()
        # The scratch folder is beside the target: a rename works only within one file system.
        with tempfile.TemporaryDirectory(dir=final.parent, prefix=".ocelgen-") as folder:
            yield Path(folder) / target.name
            os.replace(Path(folder) / target.name, final)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{target} cannot be written: {reason}. Choose another place.") from None


def write_text(path: PathLike, text: str) -> None:
    """Write `text` to `path` as UTF-8 with Unix line ends, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def require_file(path: PathLike) -> Path:
    """Return `path` as a `Path`. Raises `InputError` if it is a folder, missing or unreadable."""
    source = Path(path)
    if source.is_dir():
        raise InputError(f"{source} is a folder. Give the name of a file.")
    if not source.exists():
        raise InputError(f"{source}: no such file. Check the name and the folder.")
    if not os.access(source, os.R_OK):
        raise InputError(f"{source} cannot be read. Check its permissions.")
    return source
