"""Read a time in a row that was sent to the live twin.

A time is text, such as 2026-03-02T06:10 or 02.03.2026 06:10, or a number that counts from 1970.
Rows arrive one by one, so no other cell can help to tell the format. What is ambiguous, such as
01/02/2026, is rejected unless the user has said how to read it.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.logs.dates.date_text import split_dates
from ocelgen.logs.dates.time_columns import MICROSECONDS

_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
# A time outside these years is taken for a mistake.
_YEARS = range(1970, 2200)
# Without a unit, a number must count from 1970 to between 1980 and 2100, in microseconds.
_EPOCH_UNITS, _EPOCH_RANGE = ("s", "ms", "us", "ns"), (3.2e14, 4.1e15)


@dataclass(frozen=True)
class TimeReader:
    """Reads one time at a time. Its settings are as for `ocelgen.read_log`.

    `unit` is that of times that are numbers, such as "ms" or "excel". `dayfirst` says whether
    01/02/2026 is in February.
    """

    unit: str | None = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        if self.unit not in (None, *MICROSECONDS):
            raise InputError(f'--time-unit: "{self.unit}" is not one of {listing(MICROSECONDS)}.')

    def read(self, text: str, key: str) -> datetime:
        """Return the time that `text` gives, or raise an InputError that names the row's `key`.

        The time has a zone if the text has one, or is a count from 1970, which is in UTC.
        """
        try:
            time = self._counted(text) if _NUMBER.fullmatch(text) else self._spelled(text)
            if time.year in _YEARS:
                return time
            fault = f"is not between {_YEARS[0]} and {_YEARS[-1]}."
        except InputError as error:
            fault = str(error)
        except (ValueError, OverflowError):
            fault = "is not a time. Write it as 2026-03-02T06:10:00."
        raise InputError(f'"{key}" ({text[:60]}) {fault}')

    def _counted(self, text: str) -> datetime:
        """Return the time for a number: in `unit`, or else in the unit that makes it plausible."""
        number, (low, high) = float(text.replace(",", ".")), _EPOCH_RANGE
        fitting = (unit for unit in _EPOCH_UNITS if low < number * MICROSECONDS[unit] < high)
        if not (unit := self.unit or next(fitting, None)):
            raise InputError("is a number without a unit. Pass --time-unit.")
        if unit == "excel":
            # Excel counts days, of 864e5 milliseconds each, from this date.
            return datetime(1899, 12, 30) + timedelta(milliseconds=round(number * 864e5))
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(
            microseconds=number * MICROSECONDS[unit]
        )

    def _spelled(self, text: str) -> datetime:
        """Return the time for a written date, in ISO 8601 or a form that `split_dates` knows."""
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            dates = split_dates(pd.Series([text[:100]], dtype="str"))
        # `either`: the day or the month may be first. With dots, the day is taken to be.
        if dates.either[0] and self.dayfirst is None and not dates.dotted:
            raise InputError("has its year last, so pass --dayfirst or --monthfirst.")
        time, offset = dates.times("mdy" if self.dayfirst is False else "dmy")[0], dates.offset[0]
        if np.isnat(time):
            raise ValueError(text)
        zone = None if np.isnan(offset) else timezone(timedelta(minutes=int(offset)))
        return time.item().replace(tzinfo=zone)
