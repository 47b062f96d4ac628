"""Holidays and closures: texts such as ``2026-12-24 to 2027-01-01``, and their periods.

A closure happens once. Its dates and times are those of the plant's own clock.
"""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta
from typing import Annotated

from pydantic import AfterValidator

_MOMENT = r"([12]\d{3}-\d\d-\d\d)(?:[ T](\d\d:\d\d))?"
_CLOSURE = re.compile(f"{_MOMENT}(?: +to +{_MOMENT})?")
_HOW_TO_WRITE = (
    'write a closure as "2026-12-25", "2026-12-24 to 2027-01-01" '
    'or "2026-12-24 12:00 to 2026-12-28 06:00"'
)
_ONE_DAY = timedelta(days=1)

#: The begin and end of each of some periods, in seconds from an origin, in order and apart.
Spans = tuple[tuple[float, float], ...]


def ends_of(closure: str) -> tuple[datetime, datetime]:
    """Return the clock readings at which a closure begins and ends. A plain last date is in it.

    Raises `ValueError` if the text is no closure.
    """
    match = _CLOSURE.fullmatch(closure.strip())
    if not match:
        raise ValueError(_HOW_TO_WRITE)
    first_day, begins_at, last_day, ends_at = match.groups()
    begin = datetime.fromisoformat(f"{first_day} {begins_at or '00:00'}")
    if ends_at:
        end = datetime.fromisoformat(f"{last_day} {ends_at}")
    else:
        end = datetime.fromisoformat(last_day or first_day) + _ONE_DAY
    if end <= begin:
        raise ValueError("a closure must end after it begins")
    return begin, end


def closure_between(begin: datetime, end: datetime) -> str:
    """Return the shortest text for a closure between two clock readings, to the minute."""
    first = f"{begin:%Y-%m-%d}" if begin.time() == time() else f"{begin:%Y-%m-%d %H:%M}"
    last = f"{end - _ONE_DAY:%Y-%m-%d}" if end.time() == time() else f"{end:%Y-%m-%d %H:%M}"
    return first if first == last else f"{first} to {last}"


def spans_of(closures: Iterable[str], origin: datetime) -> Spans:
    """Return when the plant is closed, in seconds from an `origin` that is in the plant's zone.

    Closures that overlap or touch are joined.
    """

    def seconds(reading: datetime) -> float:
        # Python subtracts two times of one zone as clock readings, so this one is put in UTC.
        if origin.tzinfo is not None:
            reading = reading.replace(tzinfo=origin.tzinfo).astimezone(UTC)
        return (reading - origin).total_seconds()

    spans: list[tuple[float, float]] = []
    for first_reading, last_reading in sorted(map(ends_of, closures)):
        begin = seconds(first_reading)
        end = seconds(last_reading)
        if end <= begin:  # It lies in the hour that is skipped as the clock goes forward.
            continue
        if spans and begin <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((begin, end))
    return tuple(spans)


def _checked(closure: str) -> str:
    ends_of(closure)
    return closure


Closure = Annotated[str, AfterValidator(_checked)]
