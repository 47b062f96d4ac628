"""The plant's local time, and time on shift, for times in seconds from the log's first event."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from ocelgen.arrays import Floats
from ocelgen.durations import HOUR, WEEK
from ocelgen.logs.times import from_seconds, to_seconds
from ocelgen.model.calendar import Windows, week_phase, windows_of


class Clock:
    """Turns seconds into seconds since a Monday 00:00 on the local clock, which may be put back."""

    def __init__(self, origin: datetime, span: float) -> None:
        self.span = span
        self._hours = np.arange(0, span + HOUR, max(HOUR, span / 20_000))
        local = from_seconds(self._hours, origin).dt.tz_localize(None)
        self._shift = to_seconds(local, local.iloc[0]) - self._hours + week_phase(origin)

    def local(self, times: Floats) -> Floats:
        return times + self._shift[np.maximum(np.searchsorted(self._hours, times, "right") - 1, 0)]


@dataclass(frozen=True)
class Hours:
    """When a resource is on shift. Without windows, always."""

    clock: Clock
    windows: Windows | None = None
    pauses: bool = False

    def elapsed(self, times: Floats) -> Floats:
        """Seconds on shift up to each time."""
        if self.windows is None:
            return times
        edges = np.ravel(self.windows)
        sums = np.r_[0, np.cumsum(np.diff(edges) * (np.arange(len(edges) - 1) % 2 == 0))]
        weeks, phase = np.divmod(self.clock.local(times), WEEK)
        return weeks * sums[-1] + np.interp(phase, edges, sums)

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """Seconds on shift from each start to its end."""
        return np.maximum(self.elapsed(ends) - self.elapsed(starts), 0)

    def working(self, starts: Floats, ends: Floats) -> Floats:
        """Seconds from each start to its end in which work goes on."""
        return self.between(starts, ends) if self.pauses else ends - starts

    def openings(self) -> Floats:
        """The start of every shift in the log's period."""
        hourly = np.arange(0, self.clock.span, HOUR / 4)
        opened = self.next_open(hourly)
        return np.unique(opened[opened > hourly].round(3))

    def breaks(self) -> Floats:
        """The length of every stretch off shift in the log's period."""
        if self.windows is None:
            return np.zeros(0)
        opens, closes = np.array(self.windows).T
        week = np.r_[opens[1:], opens[0] + WEEK] - closes
        return np.resize(week, round(len(week) * self.clock.span / WEEK))

    def next_open(self, times: Floats) -> Floats:
        """Each time, or the start of the next shift if it is off shift."""
        if self.windows is None:
            return times
        opens, closes = np.array(self.windows).T
        phase = self.clock.local(times) % WEEK
        following = np.r_[opens, opens[0] + WEEK][np.searchsorted(closes, phase, "right")]
        return times + np.maximum(following - phase, 0)


@dataclass(frozen=True)
class Calendars:
    """The calendars by name, the calendar of each resource that has one, and who pauses."""

    clock: Clock
    shifts: dict[str, list[str]] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    pausing: set[str] = field(default_factory=set)

    def hours(self, resource: str) -> Hours:
        if resource not in self.names:
            return Hours(self.clock)
        return Hours(
            self.clock, windows_of(self.shifts[self.names[resource]]), resource in self.pausing
        )
