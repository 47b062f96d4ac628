"""A log's operations as plain arrays for the tests for dirt, and the way back to a log.

Every log is screened, at every step of an assimilation, and most are clean. So the tests look at
arrays, and touch the log's tables only once they have found something.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes, combined
from ocelgen.errors import listing
from ocelgen.logs.event_log import EventLog, assemble
from ocelgen.times import from_seconds

#: A log with fewer rows does not show what is usual, so nothing in it is called unusual.
FEWEST_ROWS = 30
# The upper quartile stands for a full-length operation. It holds if a fifth of the rows are far
# too long, or two thirds far too short.
_FULL_LENGTH = 0.75
# An operation or order type has a length of its own on a resource if it has so many rows there.
_FEWEST_OF_A_KIND = 5
# If more than this share of steps begin before the order's step before has ended, that is how the
# plant works: it passes on parts of a lot, or has parallel branches.
_OVERLAPPING_STEPS = 0.1
_EXAMPLES = 3


@dataclass(frozen=True, eq=False)
class Rows:
    """The operations of a log, in its sequence: by order, and then by time.

    Names are codes, and -1 if missing. Times are seconds from `origin`, and NaN if missing.
    """

    log: EventLog
    origin: pd.Timestamp
    order: Ints
    resource: Ints
    arrive: Floats
    start: Floats
    end: Floats

    @classmethod
    def of(cls, log: EventLog) -> "Rows":
        """Return the rows of a log."""
        operations = log.operations
        # One from the middle, as the first and the last may be centuries off.
        releases = log.orders["release"].array
        origin = releases[np.argsort(releases.asi8)[len(releases) // 2]]
        zero = origin.as_unit("us").to_datetime64()
        arrive, start, end = (
            (operations[name].to_numpy("datetime64[us]") - zero) / np.timedelta64(1, "s")
            for name in ("arrive", "start", "end")
        )
        order = codes(operations["order"])
        return cls(log, origin, order, codes(operations["resource"]), arrive, start, end)

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def operation(self) -> Ints:
        """The code of each row's operation."""
        return codes(self.log.operations["operation"])

    @cached_property
    def order_type(self) -> Ints:
        """A code for the type of each row's order."""
        return pd.factorize(self.log.orders["order_type"])[0][self.order]

    @cached_property
    def duration(self) -> Floats:
        """The seconds from start to end."""
        return self.end - self.start

    @cached_property
    def shortest(self) -> float:
        """The shortest duration above zero. On a coarse clock it is one tick."""
        return float(self.duration[self.duration > 0].min(initial=np.inf))

    @cached_property
    def began(self) -> Floats:
        """The earliest known time of each row."""
        return np.fmin(self.arrive, np.fmin(self.start, self.end))

    @cached_property
    def ended(self) -> Floats:
        """The latest known time of each row."""
        return np.fmax(self.arrive, np.fmax(self.start, self.end))

    @cached_property
    def first(self) -> Flags:
        """Whether a row is its order's first."""
        return np.diff(self.order, prepend=-1) != 0

    @cached_property
    def last(self) -> Flags:
        """Whether a row is its order's last."""
        return np.append(self.first[1:], True)

    @cached_property
    def ready(self) -> Floats:
        """When the order arrived, or else when its row before ended."""
        left = np.where(self.first, np.nan, np.roll(self.end, 1))
        return np.where(np.isnan(self.arrive), left, self.arrive)

    @cached_property
    def next_start(self) -> Floats:
        """The start of the order's next row."""
        return np.where(self.last, np.nan, np.roll(self.start, -1))

    @cached_property
    def steps_overlap(self) -> bool:
        """Whether it is usual for an order to be worked on in two places at once."""
        overlaps = np.count_nonzero(self.next_start < self.end)
        return bool(overlaps > _OVERLAPPING_STEPS * np.count_nonzero(~self.last))

    @cached_property
    def by_resource(self) -> dict[int, Ints]:
        """The positions of each resource's rows that have a start, in order of that start."""
        started = np.flatnonzero((self.resource >= 0) & ~np.isnan(self.start))
        started = started[np.lexsort((self.start[started], self.resource[started]))]
        breaks = np.flatnonzero(np.diff(self.resource[started])) + 1
        parts = np.split(started, breaks) if len(started) else []
        return {int(self.resource[part[0]]): part for part in parts}

    @cached_property
    def usual(self) -> Floats:
        """For each row, the length of a full operation on its resource."""
        return quantile_by(self.resource + 1, self.duration, _FULL_LENGTH)

    @cached_property
    def usual_for_kind(self) -> Floats:
        """Like `usual`, but for the row's own operation and order type, where those are common."""
        usual = self.usual
        kind = self.resource
        for detail in (self.operation, self.order_type):
            kind = combined(kind, detail)
            is_common = np.bincount(kind, ~np.isnan(self.duration))[kind] >= _FEWEST_OF_A_KIND
            usual = np.where(is_common, quantile_by(kind, self.duration, _FULL_LENGTH), usual)
        return usual

    @cached_property
    def _bounds(self) -> Ints:
        return np.append(np.flatnonzero(self.first), len(self))

    def of_order(self, order: int) -> range:
        """Return the positions of an order's rows."""
        return range(self._bounds[order], self._bounds[order + 1])

    def times(self, seconds: Floats) -> pd.arrays.DatetimeArray:
        """Return seconds as times that fit the log's columns."""
        times = from_seconds(seconds, self.origin)
        return times.dt.as_unit(self.log.operations["end"].dt.unit).array

    def examples(self, positions: Ints, time: str = "start") -> str:
        """Return words by which a user can find the first few of these rows in the file."""
        shown = self.log.operations.iloc[positions[:_EXAMPLES]]
        names = [
            f"{order}{'' if pd.isna(resource) else f' on {resource}'} at {str(moment)[:19]}"
            for order, resource, moment in zip(
                shown["order"], shown["resource"], shown[time].fillna(shown["end"]), strict=True
            )
        ]
        more = len(positions) - len(names)
        return listing(names) + (f" and {more} more" if more else "")


def quantile_by(group: Ints, values: Floats, level: float) -> Floats:
    """Return for each row a quantile of the known values in its group, or NaN if there are none.

    Groups are numbered from 0. A quantile that lies between two values is the lower.
    """
    ranked = values[np.lexsort((values, group))]  # NaN comes last in each group.
    sizes = np.bincount(group)
    known = np.bincount(group, ~np.isnan(values))
    within = (level * np.maximum(known - 1, 0)).astype(int)
    return ranked[(np.cumsum(sizes) - sizes + within)[group]]


def rebuilt(log: EventLog, operations: pd.DataFrame) -> EventLog:
    """Return the log with other operations, which may be in any sequence.

    An order that began before a cut of the log keeps its release and count of earlier operations.
    """
    mended = assemble(operations, log.orders, log.reading)
    before = log.orders.reindex(mended.orders.index)
    was_cut = before["earlier_operations"] > 0
    mended.orders["release"] = mended.orders["release"].mask(was_cut, before["release"])
    mended.orders["earlier_operations"] = before["earlier_operations"]
    return mended
