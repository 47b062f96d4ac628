"""The plant's local time, and time on shift.

A log's times are seconds from its origin, while shifts are set by the clock on the wall, which is
put forward and back in the year. `Clock` turns the one into the other. `Hours` then measures time
on shift for one resource, and `Calendars` gives the `Hours` of each.
"""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ocelgen.arrays import Floats
from ocelgen.durations import HOUR, WEEK
from ocelgen.model.calendar import Windows, week_phase, windows_of
from ocelgen.times import from_seconds, to_seconds

# Speed: the local clock is read every hour, but in a very long log only about this many times.
_MOST_READINGS = 20_000
# The starts of shifts are looked for from moments this far apart, in seconds.
_PROBE_EVERY = HOUR / 4


class Clock:
    """The local clock during a log that begins at `origin` and lasts `span` seconds."""

    def __init__(self, origin: datetime, span: float) -> None:
        self.span = span
        self._read_at = np.arange(0, span + HOUR, max(HOUR, span / _MOST_READINGS))
        readings = from_seconds(self._read_at, origin).dt.tz_localize(None)
        put_forward = to_seconds(readings, readings.iloc[0]) - self._read_at
        self._offsets = put_forward + week_phase(origin)

    def local(self, times: Floats) -> Floats:
        """Return each time as seconds on the local clock since the Monday 00:00 before the log."""
        latest_reading = np.maximum(np.searchsorted(self._read_at, times, "right") - 1, 0)
        return times + self._offsets[latest_reading]


@dataclass(frozen=True)
class Hours:
    """When a resource is on shift. All times are in seconds from the log's origin."""

    clock: Clock
    #: The start and end of each shift, in seconds from Monday 00:00. None means always on shift.
    windows: Windows | None = None
    #: Whether an operation under way pauses at the end of a shift, rather than being finished.
    pauses: bool = False

    def elapsed(self, times: Floats) -> Floats:
        """Return a count of seconds on shift at each time. Only its differences have a meaning."""
        if self.windows is None:
            return times
        edges = np.ravel(self.windows)
        is_shift = np.arange(len(edges) - 1) % 2 == 0  # Shifts and breaks alternate.
        on_shift_by_edge = np.r_[0, np.cumsum(np.diff(edges) * is_shift)]
        weeks, time_of_week = np.divmod(self.clock.local(times), WEEK)
        return weeks * on_shift_by_edge[-1] + np.interp(time_of_week, edges, on_shift_by_edge)

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """Return the seconds on shift from each start to its end, or 0 if the end comes first."""
        return np.maximum(self.elapsed(ends) - self.elapsed(starts), 0)

    def working(self, starts: Floats, ends: Floats) -> Floats:
        """Return the seconds from each start to its end in which an operation goes on."""
        if self.pauses:
            return self.between(starts, ends)
        return ends - starts

    def openings(self) -> Floats:
        """Return the start of every shift in the log's period, in order."""
        probes = np.arange(0, self.clock.span, _PROBE_EVERY)
        opens_at = self.next_open(probes)
        off_shift = opens_at > probes
        return np.unique(opens_at[off_shift].round(3))

    def breaks(self) -> Floats:
        """Return the lengths of a week's breaks, repeated for as many weeks as the log lasts."""
        if self.windows is None:
            return np.zeros(0)
        opens, closes = np.array(self.windows).T
        weekly_breaks = np.r_[opens[1:], opens[0] + WEEK] - closes
        return np.resize(weekly_breaks, round(len(weekly_breaks) * self.clock.span / WEEK))

    def next_open(self, times: Floats) -> Floats:
        """Return each time that is on shift, and for any other the start of the next shift."""
        if self.windows is None:
            return times
        opens, closes = np.array(self.windows).T
        time_of_week = self.clock.local(times) % WEEK
        next_to_close = np.searchsorted(closes, time_of_week, "right")
        opens_at = np.r_[opens, opens[0] + WEEK][next_to_close]
        return times + np.maximum(opens_at - time_of_week, 0)


@dataclass(frozen=True)
class Calendars:
    """The shifts of all of a plant's resources."""

    clock: Clock
    #: The shifts of each calendar, by its name, as the model file writes them.
    shifts: dict[str, list[str]] = field(default_factory=dict)
    #: The name of the calendar of each resource that has one.
    names: dict[str, str] = field(default_factory=dict)
    #: The resources whose operations pause at the end of a shift.
    pausing: set[str] = field(default_factory=set)

    def hours(self, resource: str) -> Hours:
        """Return when a resource is on shift: always, if it has no calendar."""
        if resource not in self.names:
            return Hours(self.clock)
        windows = windows_of(self.shifts[self.names[resource]])
        return Hours(self.clock, windows, pauses=resource in self.pausing)
