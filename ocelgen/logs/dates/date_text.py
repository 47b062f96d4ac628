"""Split dates written as text into year, month, day, time of day and offset from UTC.

`split_dates` does so for a whole column at once. It leaves open whether 01/02/2026 is day first or
month first: `time_columns` decides that from all the dates of a log.

Speed: a cell's "shape" is its text with every digit replaced by 0, such as "00/00/0000 00:00". A
column has only a few different shapes. Each is matched once, which tells where the digits of each
part stand in all the cells of that shape.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ocelgen.logs.cells import arrow
from ocelgen.logs.sorting import stable_order
from ocelgen.logs.vocabulary import plain

#: How each month's name begins, without accents, in English and other European languages.
_MONTH_NAMES = (
    "jan ene gen",
    "feb fev",
    "mar mrz mae",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_MONTHS = {name: at + 1 for at, names in enumerate(_MONTH_NAMES) for name in names.split()}
# Hours from UTC. CST and IST are left out: each names several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2}
_ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "sgt": 8, "jst": 9, "kst": 9, "est": -5, "edt": -4}
_ZONES |= {"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

#: The patterns from here on match shapes, so in them 0 stands for any digit.
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY, _YEAR = r"(?P<day>00?)(?:st|nd|rd|th|\.)?", r"(?P<year>0000|00)"
_CLOCK = (
    r"(?P<hour>00?)(?:[:.h时時-]?(?P<minute>00)(?:[:.分-]?(?P<second>00)秒?"
    r"(?:[.,:]?(?P<fraction>0{1,6})0*)?)?)?\s*(?P<half>[ap]\.? ?m\.?)?"
)
_ZONE = (
    rf"\s*(?P<zone>{'|'.join(_ZONES)})?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>00?)(?::?(?P<minutes>00))?)?(?:\s*[\[(].*[\])]| [a-z]{3,4})?"
)
_DATES = (
    r"(?P<year>0000)[-/.年년] ?(?P<month>00?)[-/.月월] ?(?P<day>00?)[.日일]?",
    rf"{_DAY}(?:[-/ ]| de | of )?{_NAME}(?:[-/ ]|, | de )?{_YEAR}",
    rf"{_NAME}[-/ ] ?{_DAY}(?:[-/ ]|, ?){_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"(?P<day>00?)(?P<either>[-/. ]) ?(?P<month>00?)[-/. ] ?{_YEAR}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t _-]0)",
)
_WEEKDAY = r"'?(?:[^\W\d_]{2,10}\.?,? )??"
_SPELLINGS = [
    re.compile(_WEEKDAY + spelling, re.IGNORECASE)
    for spelling in (
        *(rf"{date}(?:(?:[t_:-]|,?\s+(?:at |- )?){_CLOCK}{_ZONE})?" for date in _DATES),
        rf"{_NAME} +{_DAY} {_CLOCK}{_ZONE} (?P<year>0000)",
        *(rf"(?=00?:){_CLOCK}{_ZONE},? {date}" for date in _DATES[:5]),
    )
]
#: A table by byte that turns every digit into 0, and so a text into its shape.
_NO_DIGITS = np.arange(256, dtype=np.uint8)
_NO_DIGITS[ord("0") : ord("9") + 1] = ord("0")
NO_TIME = np.datetime64("NaT", "us")


@dataclass
class Dates:
    """The parts of the dates in a column. Every array has an entry for each cell.

    Where the order of the parts is unclear (`either`), they are stored as if the day came first.
    """

    #: Whether the cell is spelled as a date. If not, its other entries mean nothing.
    found: NDArray[np.bool_]
    year: NDArray[np.int16]
    month: NDArray[np.int16]
    day: NDArray[np.int16]
    #: Microseconds since midnight, or -1 if the clock reading is impossible.
    clock: NDArray[np.int64]
    #: Minutes from UTC, where the cell says.
    offset: NDArray[np.float32]
    #: Where day and month may be either way round, and whether these all have points between them.
    either: NDArray[np.bool_]
    dotted: bool = True

    def times(self, order: str) -> NDArray[np.datetime64]:
        """Return each cell's date and time as written, without its offset. NaT if there is none.

        Unclear dates are read in `order`: "dmy", "mdy" or "ymd". An impossible date is NaT too. A
        year of two digits is taken to lie in 1969 to 2068.
        """
        year, month, day = self.year, self.month, self.day
        if order == "mdy":
            month, day = np.where(self.either, day, month), np.where(self.either, month, day)
        if order == "ymd":
            year, day = np.where(self.either, day, year), np.where(self.either, year, day)
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        months = (year.astype(np.int64) - 1970) * 12 + month - 1
        earliest = months.min(initial=0)
        firsts = np.arange(earliest, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]")
        dates = firsts[months - earliest] + (day - 1).astype("m8[D]")
        possible = (month >= 1) & (month <= 12) & (day >= 1) & (self.clock >= 0)
        possible &= self.found & (dates < firsts[months - earliest + 1])
        return np.where(possible, dates + self.clock.astype("m8[us]"), NO_TIME)


def split_dates(text: pd.Series) -> Dates:
    """Return the parts of the cells that are spelled as a date, with or without a time of day."""
    size = len(text)
    year, month, day = np.ones((3, size), np.int16)
    found, either = np.zeros((2, size), bool)
    offset = np.full(size, np.nan, np.float32)
    dates = Dates(found, year, month, day, np.zeros(size, np.int64), offset, either)
    cells = arrow(text.fillna(""))
    _, offsets, content = cells.buffers()
    if not content:
        return dates
    data = np.frombuffer(content, np.uint8)
    starts = np.frombuffer(offsets, np.int64)[cells.offset :]
    # The shapes are as long as the cells, so they can share the cells' offsets.
    buffers = [None, offsets, pa.py_buffer(_NO_DIGITS[data])]
    shapes = pa.Array.from_buffers(cells.type, size, buffers, 0, cells.offset).dictionary_encode()
    codes = shapes.indices.to_numpy()
    by_shape = np.split(stable_order(codes), np.cumsum(np.bincount(codes)))
    for shape, rows in zip(shapes.dictionary.to_pylist(), by_shape, strict=False):
        if match := _match(shape):
            _fill(dates, rows, match, data, starts[rows])
    return dates


def _month(name: str) -> int | None:
    """Return the number of the month with this name, or None."""
    # Four letters are tried first, to tell the French "juin" from "juil".
    return _MONTHS.get(plain(name)[:4]) or _MONTHS.get(plain(name)[:3])


def _match(shape: str) -> re.Match[str] | None:
    """Return the match of the first date pattern that fits a shape, or None."""
    if len(shape) > 80 or "00" not in shape:
        return None
    for match in filter(None, (each.fullmatch(shape) for each in _SPELLINGS)):
        parts = match.groupdict()
        unknown_zone = re.search(r"0 [a-z]{3,4}$", shape, re.IGNORECASE) and not (
            parts["zone"] or parts["sign"]
        )
        if not unknown_zone and ("name" not in parts or _month(parts["name"])):
            return match
    return None


def _fill(
    dates: Dates,
    rows: NDArray[np.intp],
    match: re.Match[str],
    data: NDArray[np.uint8],
    starts: NDArray[np.int64],
) -> None:
    """Write the parts of the cells `rows`, which all have the matched shape, into `dates`.

    `data` is the column's text as bytes, and `starts` is where each of these cells begins in it.
    """
    parts = match.groupdict()

    def number(part: str) -> NDArray[np.int64]:
        value = np.zeros(len(rows), np.int64)
        first = len(match.string[: match.start(part)].encode())
        for at in range(len(parts[part] or "")):
            value *= 10
            value += data[first + at :][starts] - ord("0")
        return value

    dates.found[rows] = True
    dates.year[rows], dates.day[rows] = number("year"), number("day")
    if len(parts["year"]) == 4:  # The year 0001 is a placeholder, and not short for 2001.
        dates.year[rows] = np.maximum(dates.year[rows], 100)
    dates.month[rows] = (_month(parts["name"]) or 0) if "name" in parts else number("month")
    if "either" in parts:
        dates.either[rows] = True
        dates.dotted &= parts["either"] == "."
    hour, minute, second = number("hour"), number("minute"), number("second")
    possible = (hour * 3600 + minute * 60 + second <= 86400) & (minute < 60) & (second <= 60)
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"][0] in "pP")
    fraction = number("fraction") * 10 ** (6 - len(parts["fraction"] or ""))
    clock = (hour * 3600 + minute * 60 + second) * 10**6 + fraction
    if parts["sign"]:
        minutes = number("hours") * 60 + number("minutes")
        possible &= minutes <= 14 * 60
        # RFC 3339 writes an unknown offset as -00:00.
        west = np.where(minutes == 0, np.nan, -minutes)
        dates.offset[rows] = west if parts["sign"] == "-" else minutes
    elif parts["zone"]:
        dates.offset[rows] = 60 * _ZONES[parts["zone"].lower()]
    dates.clock[rows] = np.where(possible, clock, -1)
