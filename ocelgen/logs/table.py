"""A file's rows as one table, before any column has a meaning."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.event_log import Reading


@dataclass(frozen=True)
class ReadOptions:
    """What a user can say about a file where it cannot be guessed."""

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
        """Warn of `number` things, if there are any."""
        if number:
            self.warnings.append(f"{counted(number, noun)} {what}.")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (int(number) != 1)}"


@dataclass(frozen=True)
class Table:
    """Rows, indexed by the number that a user would find them under."""

    rows: pd.DataFrame
    source: str
    format: str
    notes: Notes = field(default_factory=Notes)
    #: What the index counts.
    unit: str = "row"
    #: Whether ``1,234`` is more likely a fraction than a thousand.
    decimal_comma: bool = False

    def at(self, row: object) -> str:
        """The place of a row, for a message."""
        return f"{self.source}, {self.unit} {row}"

    def leave_out(self, rows: pd.Index, why: str) -> None:
        """Record that rows are not used."""
        if len(rows):
            what = f"left out: {why} (the first is {self.unit} {rows[0]})"
            self.notes.count(len(rows), self.unit, what)

    def refuse(self, rows: pd.Index, why: str, message: str, options: ReadOptions) -> None:
        """Fail with `message` about the first of some bad rows, unless they are to be skipped."""
        if options.skip_bad_rows:
            return self.leave_out(rows, why)
        skip = f"\nTo leave out such rows ({len(rows)} here), pass --skip-bad-rows."
        raise InputError(f"{self.at(rows[0])}: {message}{'' if options.beside else skip}")
