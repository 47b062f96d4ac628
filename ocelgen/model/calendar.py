"""Weekly calendars: texts such as ``Mon-Fri 07:00-18:00``, and the windows they stand for."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from ocelgen.durations import DAY, WEEK

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY = f"({'|'.join(DAYS)})"
_TIME = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"
_SHIFT = re.compile(f"{_DAY}(?:-{_DAY})? +{_TIME}-{_TIME}")

#: Open periods in seconds from the start of a week, in order, none touching the next.
Windows = list[tuple[float, float]]


class Timetable(NamedTuple):
    """When a duration runs, such as that of an operation, a repair or a gap between releases."""

    #: The name of the weekly calendar outside which it stands still, if there is one.
    calendar: str | None
    #: Whether it stands still during the plant's closures.
    closures: bool


#: The timetable of a duration that never stands still.
ALWAYS = Timetable(None, closures=False)


def _periods(shift: str) -> Windows:
    """Return the open period of each day of a shift, in seconds from Monday 00:00."""
    match = _SHIFT.fullmatch(shift.strip().title())
    if not match:
        raise ValueError('write a shift as "Mon-Fri 07:00-18:00" or "Sat 22:00-06:00"')
    first = DAYS.index(match[1])
    last = DAYS.index(match[2] or match[1])
    opens, closes = (3600 * int(match[at]) + 60 * int(match[at + 1]) for at in (3, 5))
    length = (closes - opens) % DAY or DAY
    starts = [(first + day) * DAY + opens for day in range((last - first) % 7 + 1)]
    return [(start, start + length) for start in starts]


def _checked(shift: str) -> str:
    _periods(shift)
    return shift


Calendar = Annotated[list[Annotated[str, AfterValidator(_checked)]], Field(min_length=1)]


def week_phase(time: datetime) -> float:
    """Return the seconds since Monday 00:00, on the local clock."""
    seconds = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
    return time.weekday() * DAY + seconds


def windows_of(calendar: Iterable[str]) -> Windows:
    """Return a calendar's windows in the week that starts on Monday 00:00."""
    return shifted([period for shift in calendar for period in _periods(shift)], 0.0)


def shifted(periods: Iterable[tuple[float, float]], phase: float) -> Windows:
    """Return weekly periods as windows of the week that starts `phase` seconds after theirs."""
    pieces = []
    for opens, closes in periods:
        start = (opens - phase) % WEEK
        end = start + (closes - opens)
        pieces.append((start, min(end, WEEK)))
        if end > WEEK:
            pieces.append((0.0, end - WEEK))
    windows: Windows = []
    for start, end in sorted(pieces):
        if windows and start <= windows[-1][1] + 1e-3:
            windows[-1] = (windows[-1][0], max(end, windows[-1][1]))
        else:
            windows.append((start, end))
    return windows


def closed_windows(windows: Windows) -> Windows:
    """Return the stretches of the week that lie outside these windows."""
    edges = [0.0, *(edge for window in windows for edge in window), WEEK]
    gaps = zip(edges[::2], edges[1::2], strict=True)
    return [(start, end) for start, end in gaps if start < end]


def share_open(calendar: Iterable[str]) -> float:
    """Return the share of the week in which a calendar is open."""
    return sum(end - start for start, end in windows_of(calendar)) / WEEK


def open_seconds(windows: Windows, seconds: NDArray[np.float64]) -> Any:
    """Return how long weekly windows are open, from the start of their week to each time.

    For a time before that start, the result is negative.
    """
    edges = np.ravel(windows)
    readings = np.r_[0, (np.diff(edges) * (np.arange(1, len(edges)) % 2)).cumsum()]
    return seconds // WEEK * readings[-1] + np.interp(seconds % WEEK, edges, readings)


def time_open(calendar: Iterable[str], phase: float, seconds: NDArray[np.float64]) -> Any:
    """Return how long a calendar is open from `phase` to each of the times `seconds` after it."""
    return open_seconds(shifted(windows_of(calendar), phase), seconds)


def calendar_of(periods: Sequence[tuple[float, float]]) -> list[str]:
    """Return the shortest plain calendar for open periods, which may run past the week's end."""
    days = defaultdict(list)
    for start, end in periods:
        while start < end:
            stop = end if end - start < DAY else (start // DAY + 1) * DAY
            days[start % DAY, stop - start // DAY * DAY].append(int(start // DAY) % 7)
            start = stop
    shifts = []
    for (opens, closes), used in days.items():
        hours = f"{_clock(opens)}-{_clock(closes if closes <= DAY else closes - DAY)}"
        first_days = [day for day in sorted(used) if (day - 1) % 7 not in used]
        for first in first_days or [0]:  # With all seven days, none is the first of a run.
            last = first
            while (last + 1) % 7 in used and last < first + 6:
                last += 1
            span = f"{DAYS[first]}-{DAYS[last % 7]}" if last > first else DAYS[first]
            shifts.append((first, opens, f"{span} {hours}"))
    return [text for *_, text in sorted(shifts)]


def _clock(seconds: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(seconds / 60), 60))
