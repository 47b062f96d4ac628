"""One cell as a time, without a look at any other."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.logs.dates.date_text import split_dates
from ocelgen.logs.dates.time_columns import MICROSECONDS

_NUMBER = re.compile(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?")
_YEARS = range(1970, 2200)
# Without a unit, a number must count from 1970 to between 1980 and 2100, in microseconds.
_EPOCH_UNITS, _EPOCH_RANGE = ("s", "ms", "us", "ns"), (3.2e14, 4.1e15)


@dataclass(frozen=True)
class TimeReader:
    """`unit` and `dayfirst` are as for `ocelgen.read_log`."""

    unit: str | None = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        if self.unit not in (None, *MICROSECONDS):
            raise InputError(f'--time-unit: "{self.unit}" is not one of {listing(MICROSECONDS)}.')

    def read(self, text: str, key: str) -> datetime:
        """It has a zone if the text has one, or is a count from 1970."""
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
        number, (low, high) = float(text.replace(",", ".")), _EPOCH_RANGE
        fitting = (unit for unit in _EPOCH_UNITS if low < number * MICROSECONDS[unit] < high)
        if not (unit := self.unit or next(fitting, None)):
            raise InputError("is a number without a unit. Pass --time-unit.")
        if unit == "excel":
            return datetime(1899, 12, 30) + timedelta(milliseconds=round(number * 864e5))
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(
            microseconds=number * MICROSECONDS[unit]
        )

    def _spelled(self, text: str) -> datetime:
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            dates = split_dates(pd.Series([text[:100]], dtype="str"))
        if dates.either[0] and self.dayfirst is None and not dates.dotted:
            raise InputError("has its year last, so pass --dayfirst or --monthfirst.")
        time, offset = dates.times("mdy" if self.dayfirst is False else "dmy")[0], dates.offset[0]
        if np.isnat(time):
            raise ValueError(text)
        zone = None if np.isnan(offset) else timezone(timedelta(minutes=int(offset)))
        return time.item().replace(tzinfo=zone)
