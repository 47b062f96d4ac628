"""The visits of a log, or of a simulated run, in one plain form that is quick to measure.

Both sides of a replay are put in this form, and are cut off at the same moment. Nothing here asks
whether an order has finished, which a log can only suggest. An order simply lasts from its first
event to its last.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Stays:
    """Every array has an entry for each visit that has started, by order and then by time.

    Times are in seconds from the log's first event.
    """

    #: The order's position among those that are replayed.
    order: Ints
    #: Positions in the lists of the model's stations and resources.
    station: Ints
    resource: Ints
    start: Floats
    #: The start again, if the operation was still under way at the cut.
    end: Floats
    #: For each order, not each visit: its release, or NaN if its time counts from its first start.
    release: Floats

    @cached_property
    def is_first(self) -> Flags:
        """Whether each visit is its order's first."""
        return np.diff(self.order, prepend=-1) != 0

    @cached_property
    def began(self) -> Floats:
        """When each order that has any visit began."""
        return np.fmin(self.release[self.order[self.is_first]], self.start[self.is_first])

    @cached_property
    def last_seen(self) -> Floats:
        """When each order that has any visit was last heard of."""
        return self._reached[np.roll(self.is_first, -1)]

    @cached_property
    def ready(self) -> Floats:
        """When the order was done with all before each visit."""
        ready = np.roll(self._reached, 1)
        ready[self.is_first] = self.began
        return ready

    @cached_property
    def wait(self) -> Floats:
        """What each visit adds to its order's time, besides the operation itself.

        It is negative where an order's operations overlap. So an order's waits and operations
        always add up to its time in the plant.
        """
        return self._reached - self.ready - (self.end - self.start)

    @cached_property
    def idleness(self) -> Floats:
        """For how long before each visit its resource stood idle although the order was ready."""
        in_turn = np.lexsort((self.start, self.resource))
        freed = np.empty(len(in_turn))
        freed[in_turn] = np.roll(_running_maximum(self.end[in_turn], self.resource[in_turn]), 1)
        freed[in_turn[np.diff(self.resource[in_turn], prepend=-1) != 0]] = -np.inf
        return np.maximum(self.start - np.maximum(freed, self.ready), 0)

    @cached_property
    def disorder(self) -> Floats:
        """How far each start is from where it would be, had its station served orders in turn."""
        as_they_came = np.lexsort((self.start, self.ready, self.station))
        as_they_started = np.lexsort((self.start, self.station))
        in_turn = np.empty(len(self.start))
        in_turn[as_they_came] = self.start[as_they_started]
        return np.abs(self.start - in_turn)

    def in_plant(self, times: Floats) -> Floats:
        """Return how many orders were between their first and last event at each time."""
        entered = np.searchsorted(np.sort(self.began), times, "right")
        left = np.searchsorted(np.sort(self.last_seen), times, "left")
        return (entered - left).astype(float)

    @cached_property
    def _reached(self) -> Floats:
        """The latest end of the order up to and including each visit."""
        return _running_maximum(self.end, self.order)


def mean_waits(runs: list[Stays], stations: int) -> Floats:
    """Return the mean wait of a visit to each of so many stations, over some runs."""
    station = np.concatenate([run.station for run in runs])
    waits = np.bincount(station, np.concatenate([run.wait for run in runs]), stations)
    return waits / np.bincount(station, minlength=stations).clip(1)


def _running_maximum(values: Floats, groups: Ints) -> Floats:
    """Return the largest value so far within each group. The groups must be in rising order."""
    if not len(values):
        return values
    # Lifting each group above the last keeps one running maximum from reaching across them.
    lifted = values + groups * (np.ptp(values) + 1)
    is_record = lifted >= np.maximum.accumulate(lifted)
    return values[np.maximum.accumulate(np.where(is_record, np.arange(len(values)), 0))]
