"""The plant's local time, and time on shift.

Times are seconds from an origin, while shifts are set by the clock on the wall, which is put
forward and back in the year. `Clock` turns the one into the other. `Hours` then measures time on
shift for one resource, and `Calendars` gives the `Hours` of each.

Clock changes and closures cut time into *eras*. Within one, either the plant is closed, or the
weekly shifts repeat steadily. Mining, the monitor and the simulation all measure by these eras.
"""

import math
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.durations import HOUR, WEEK
from ocelgen.model.calendar import Windows, open_seconds, week_phase, windows_of
from ocelgen.model.closures import Spans
from ocelgen.times import clock_changes

# The starts of shifts are looked for from moments this far apart, in seconds.
_PROBE_EVERY = HOUR / 4


class Clock:
    """The local clock from `origin` until `span` seconds later, or from `since` if that is earlier.

    It holds for at least a year beyond either end.
    """

    def __init__(self, origin: datetime, span: float, since: float = 0.0) -> None:
        self.origin = origin
        self.span = span
        changed_at, put_forward = clock_changes(origin, since, span)
        #: When each setting of the clock begins. The first has always held.
        self.set_at = np.r_[-np.inf, changed_at]
        self._offsets = np.array(put_forward) + week_phase(origin)

    def offset_at(self, times: Floats) -> Floats:
        """Return what must be added to each time to give its `local` time."""
        return self._offsets[np.searchsorted(self.set_at, times, "right") - 1]

    def local(self, times: Floats) -> Floats:
        """Return each time as seconds on the local clock since the Monday 00:00 before `origin`."""
        return times + self.offset_at(times)


@dataclass(frozen=True)
class Eras:
    """Stretches of time in which neither the clock is changed, nor a closure begins or ends."""

    #: When each begins. The first has always held, and the last goes on for ever.
    starts: Floats
    #: What gives the local time in each, as `Clock.offset_at` does.
    offsets: Floats
    closed: Flags

    def of(self, times: Floats) -> Ints:
        """Return the number of the era that each time lies in."""
        return np.searchsorted(self.starts, times, "right") - 1


@dataclass(frozen=True)
class Hours:
    """When a resource is on shift. All times are in seconds from the clock's origin."""

    clock: Clock
    #: The start and end of each shift, in seconds from Monday 00:00. None means the whole week.
    windows: Windows | None = None
    #: Whether an operation under way pauses at the end of a shift, rather than being finished.
    pauses: bool = False
    #: The dated periods in which it is off shift, whatever the day of the week.
    closures: Spans = ()

    @property
    def always_open(self) -> bool:
        """Whether it has neither shifts nor closures."""
        return self.windows is None and not self.closures

    @cached_property
    def eras(self) -> Eras:
        """The stretches of time in which it is closed, or keeps steadily to its shifts."""
        edges = np.ravel(self.closures)
        starts = np.union1d(self.clock.set_at, edges)
        edges_passed = np.searchsorted(edges, starts, "right")
        return Eras(starts, self.clock.offset_at(starts), closed=edges_passed % 2 == 1)

    def elapsed(self, times: Floats) -> Floats:
        """Return a count of seconds on shift at each time. Only its differences have a meaning."""
        if self.always_open:
            return times
        eras = self.eras

        def within(era: Ints, moments: Floats) -> Floats:
            """Return a count that runs on shift, and holds for one era only."""
            local = moments + eras.offsets[era]
            count = local if self.windows is None else open_seconds(self.windows, local)
            return count * ~eras.closed[era]

        # Each era's count takes up where that of the era before it ended.
        later = np.arange(1, len(eras.starts))
        jumps = within(later - 1, eras.starts[later]) - within(later, eras.starts[later])
        era = eras.of(times)
        return within(era, times) + np.r_[0, np.cumsum(jumps)][era]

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
        """Return the length of every break that ends in the log's period, to a quarter hour."""
        if self.always_open:
            return np.zeros(0)
        probes = np.arange(0, self.clock.span, _PROBE_EVERY)
        opens_at = self.next_open(probes)
        _, probes_in_break = np.unique(opens_at[opens_at > probes].round(3), return_counts=True)
        return probes_in_break.astype(float) * _PROBE_EVERY

    def next_open(self, times: Floats) -> Floats:
        """Return each time that is on shift, and for any other the start of the next shift."""
        if self.always_open:
            return times
        eras = self.eras
        era = eras.of(times)
        era_ends = np.r_[eras.starts[1:], math.inf][era]
        opens_at = times + self._until_next_shift(times + eras.offsets[era])
        in_later_era = (eras.closed[era] | (opens_at >= era_ends)) & np.isfinite(era_ends)
        if in_later_era.any():
            opens_at[in_later_era] = self.next_open(era_ends[in_later_era])
        return opens_at

    def _until_next_shift(self, local: Floats) -> Floats:
        """Return the seconds from each local time to the next weekly shift, or 0 within one."""
        if self.windows is None:
            return np.zeros_like(local)
        opens, closes = np.array(self.windows).T
        time_of_week = local % WEEK
        next_to_close = np.searchsorted(closes, time_of_week, "right")
        opens_at = np.r_[opens, opens[0] + WEEK][next_to_close]
        return np.maximum(opens_at - time_of_week, 0)


@dataclass(frozen=True)
class Calendars:
    """The shifts of all of a plant's resources, and its closures."""

    clock: Clock
    #: The shifts of each calendar, by its name, as the model file writes them.
    shifts: dict[str, list[str]] = field(default_factory=dict)
    #: The name of the calendar of each resource that has one.
    names: dict[str, str] = field(default_factory=dict)
    #: The resources whose operations pause at the end of a shift.
    pausing: set[str] = field(default_factory=set)
    closures: Spans = ()
    #: The resources that keep to their weekly shifts while the plant is closed.
    during_closures: frozenset[str] = frozenset()

    def hours(self, resource: str) -> Hours:
        """Return when a resource is on shift: whenever the plant is open, if it has no calendar."""
        windows = windows_of(self.shifts[self.names[resource]]) if resource in self.names else None
        closures = () if resource in self.during_closures else self.closures
        return Hours(self.clock, windows, resource in self.pausing, closures)
