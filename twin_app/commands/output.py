"""How commands print, and how they check the files that they are about to write.

Results go to stdout. Progress and warnings go to stderr.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print a table whose first row is the header, and a blank line after it."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(*map(str, rows[0]), box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows[1:]:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
    print()


def warn(notes: Iterable[str]) -> None:
    """Print each note on stderr."""
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def print_caveats(caveats: Iterable[str]) -> None:
    """Print what limits an answer. That is part of the answer, so it goes to stdout."""
    for caveat in caveats:
        print(f"Caveat: {caveat}")


@contextmanager
def working(what: str) -> Iterator[Callable[[str], None]]:
    """Show what is going on, if there is a terminal to see it. The function yielded updates it."""
    from rich.console import Console

    if not sys.stderr.isatty():
        yield lambda _: None
        return
    with Console(stderr=True).status(what) as status:
        yield status.update


def check_outputs(*outputs: Path | None, inputs: Iterable[Path | str | None] = ()) -> None:
    """Fail before any work if an output cannot be written, or would replace an input."""
    from ocelgen.errors import InputError
    from ocelgen.files import check_writable

    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(
                f"{path} is named twice, and would be overwritten. Choose another name."
            )
        taken.add(path.resolve())


def make_folder(folder: Path) -> None:
    """Create a folder and its parents if they are missing, or raise InputError."""
    from ocelgen.errors import InputError

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Choose another.") from None
