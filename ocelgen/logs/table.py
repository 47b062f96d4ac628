"""What the steps of reading a file hand to each other.

A `Table` is a file's rows before any column has a meaning. `ReadOptions` is what the user said
about the file, and `Notes` is what the reader has to tell the user in return.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.event_log import Reading


@dataclass(frozen=True)
class ReadOptions:
    """What a user can say about a file where it cannot be guessed. `read_log` explains each."""

    columns: Mapping[str, str] = field(default_factory=dict)
    events: Mapping[str, str] = field(default_factory=dict)
    table: str | None = None
    order_object: str | None = None
    encoding: str | None = None
    time_unit: str | None = None
    zone: tzinfo | None = None
    dayfirst: bool | None = None
    skip_bad_rows: bool = False
    #: For a file that goes with a log, and has no flags of its own: how that log was read.
    beside: Reading | None = None


@dataclass
class Notes:
    """What was guessed while reading, and what was wrong with the content."""

    guesses: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count(self, number: int, noun: str, what: str) -> None:
        """Add a warning such as "3 rows left out.", from its three parts, unless `number` is 0."""
        if number:
            self.warnings.append(f"{counted(number, noun)} {what}.")


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 row" or "3 rows"."""
    return f"{number} {noun}{'s' * (int(number) != 1)}"


@dataclass(frozen=True)
class Table:
    """The rows of one source, indexed by the number that a user would find them under.

    Copies made with `dataclasses.replace` share one `notes`, so any step can add to them.
    """

    rows: pd.DataFrame
    #: The names of the file and of its format, for messages.
    source: str
    format: str
    notes: Notes = field(default_factory=Notes)
    #: What the index counts, such as "row", "line" or "event".
    unit: str = "row"
    #: Whether ``1,234`` is more likely a fraction than a thousand.
    decimal_comma: bool = False

    def at(self, row: object) -> str:
        """Return the place of a row for a message, such as "log.csv, row 12"."""
        return f"{self.source}, {self.unit} {row}"

    def leave_out(self, rows: pd.Index, why: str) -> None:
        """Warn that the rows with these numbers are not used, and why. The caller drops them."""
        if len(rows):
            what = f"left out: {why} (the first is {self.unit} {rows[0]})"
            self.notes.count(len(rows), self.unit, what)

    def refuse(self, rows: pd.Index, why: str, message: str, options: ReadOptions) -> None:
        """Raise `InputError` with `message` about the first of some bad rows.

        If `options` says to skip bad rows, only warn with the short reason `why`. The caller must
        then drop them.
        """
        if options.skip_bad_rows:
            return self.leave_out(rows, why)
        skip = f"\nTo leave out such rows ({len(rows)} here), pass --skip-bad-rows."
        raise InputError(f"{self.at(rows[0])}: {message}{'' if options.beside else skip}")
