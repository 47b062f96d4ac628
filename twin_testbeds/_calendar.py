"""When a machine works: its daily shift from Monday to Friday, less the plant's closures.

Times are in minutes since the start of the run, which is a Monday at midnight.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

DAY = 1440
#: The hours at which crews change in a plant that works around the clock.
_THREE_SHIFTS = (6.0, 14.0, 22.0)
#: A working day of more hours than this is shared by two crews.
_LONGEST_SHIFT = 12


@dataclass(frozen=True)
class Calendar:
    """The working time of one machine."""

    #: The hours at which it opens and closes, or None if it works day and night, all week.
    shift: tuple[float, float] | None = None
    #: The first minute of each closure and the first after it, in order of time.
    closures: Sequence[tuple[float, float]] = ()

    def until_open(self, time: float) -> float:
        """Return the time from `time` to the next working moment."""
        wait = self._until_shift(time)
        for begins, ends in self.closures:
            if begins - 1e-6 <= time + wait < ends:
                wait = ends - time + self._until_shift(ends)
        return wait

    def until_closed(self, time: float) -> float:
        """Return the time for which work can go on from the working moment `time`."""
        if self.shift:
            return 60 * self.shift[1] - time % DAY
        return min(
            (begins - time for begins, _ in self.closures if begins > time), default=math.inf
        )

    def finish(self, time: float, work: float) -> float:
        """Return when `work` that begins at `time` is done, if it pauses outside working time."""
        while work > 0:
            time += self.until_open(time)
            part = min(work, self.until_closed(time))
            time += part
            work -= part
        return time

    def shift_changes(self, after: float) -> Iterator[float]:
        """Yield, without end, the times later than `after` at which a crew comes or goes.

        Days off are included.
        """
        hours: Sequence[float] = self.shift or _THREE_SHIFTS
        if self.shift and hours[1] - hours[0] > _LONGEST_SHIFT:
            hours = (hours[0], sum(hours) / 2, hours[1])
        midnight = after // DAY * DAY
        while True:
            yield from (midnight + 60 * hour for hour in hours if midnight + 60 * hour > after)
            midnight += DAY

    def _until_shift(self, time: float) -> float:
        """Return the time from `time` to the next moment on shift, closures aside."""
        if self.shift is None:
            return 0.0
        opens, closes = (60 * hour for hour in self.shift)
        day = int(time // DAY) + (time % DAY >= closes - 1e-6)
        # Day 0 is a Monday, so days 5 and 6 are the weekend.
        day += max(0, 7 - day % 7) if day % 7 >= 5 else 0
        return max(0.0, day * DAY + opens - time)
