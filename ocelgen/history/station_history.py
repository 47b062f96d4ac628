"""What happened at each station, and the one test of whether a machine is down.

A log seldom says that a machine has stopped. It shows only as a resource that has a free slot, is
on shift, and yet leaves work waiting. `StationHistory.idle_while_waiting` measures that time, for
mining, the monitor and the plant's state alike. How much of it makes a stop is in `idleness`.

All times are seconds on one clock, and NaN where they are not known.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes
from ocelgen.stats.intervals import Intervals, covered_by_at_least, together, union, without

#: Gives, for finite times, the readings of a clock that runs only while a resource is on shift.
ShiftClock = Callable[[Floats], Floats]

_NO_RESOURCE = -1
_OPTIONAL_COLUMNS = {"arrival_logged": bool, "queued_until": float, "end": float, "load": np.int64}


@dataclass(frozen=True, eq=False)
class StationHistory:
    """The visits to one station. Every array has an entry for each visit, in any order."""

    #: When the order arrived, or else when it left its previous station. NaN for a visit that is
    #: no work for just any resource, as when the order must go back to one of them.
    ready: Floats
    #: Whether `ready` is a logged arrival. If not, the order had yet to travel.
    arrival_logged: Flags
    #: When it was started. NaN if it never was.
    start: Floats
    #: When it left the queue: its start, or else the last time at which it may have been there.
    queued_until: Floats
    #: When it gave up its slot. Infinity if it still holds it.
    end: Floats
    #: The number of the resource whose slot it held, or -1. Of a batch, one visit holds the slot.
    resource: Ints
    #: Orders with the same number can form a batch. For those that started it names their batch,
    #: and for those that still wait, their kind of work.
    load: Ints
    resource_numbers: Mapping[str, int] = field(default_factory=dict)
    #: How long after `ready` an order is surely there: for all visits, or for each.
    allowance: float | Floats = 0.0
    #: How many orders of one load must be there before a resource can start.
    batch_min: int = 1
    #: The stations of which this is the `joint` history, if it is one.
    parts: Sequence["StationHistory"] = ()

    @staticmethod
    def of_queue(ready: Floats, start: Floats) -> "StationHistory":
        """Return the history of orders that are all alike, and that wait until they start."""
        size = len(ready)
        return StationHistory(
            ready=ready,
            arrival_logged=np.zeros(size, bool),
            start=start,
            queued_until=np.where(np.isnan(start), np.inf, start),
            end=np.full(size, np.nan),
            resource=np.full(size, _NO_RESOURCE),
            load=np.zeros(size, np.int64),
        )

    @staticmethod
    def joint(stations: Sequence["StationHistory"]) -> "StationHistory":
        """Return the history as a resource sees it that serves all these stations.

        Work waits for it whenever work waits at any of them, and an operation at any of them takes
        one of its slots. They must come from one call of `by_station`.
        """
        if len(stations) == 1:
            return stations[0]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(station, name) for station in stations])
            for name in ("ready", "start", "resource", *_OPTIONAL_COLUMNS)
        }
        return replace(stations[0], **arrays, allowance=0.0, batch_min=1, parts=stations)

    @cached_property
    def work_waiting(self) -> Intervals:
        """The stretches in which a free resource could have started work, in order and apart."""
        if self.parts:
            return union(together([station.work_waiting for station in self.parts]))
        there = self.ready + self.allowance
        # Speed: only batches and orders that never start need the orders in turn.
        if self.batch_min <= 1 and not np.isnan(self.start).any():
            return union(Intervals(there, self.queued_until))
        in_turn = np.argsort(there, kind="stable")[: np.count_nonzero(~np.isnan(there))]
        there = there[in_turn]
        start = self.start[in_turn]
        until = _until_overtaken(start, self.queued_until[in_turn])
        if self.batch_min > 1:
            there = _batch_complete(there, self.load[in_turn], np.isnan(start), self.batch_min)
        return union(Intervals(there, until))

    def operations_of(self, resource: str) -> Intervals:
        """Return when each of a resource's operations took a slot, and when it gave it up."""
        if resource not in self.resource_numbers:
            return Intervals(np.empty(0), np.empty(0))
        held = self.resource == self.resource_numbers[resource]
        return Intervals(self.start[held], self.end[held])

    def free_spells(self, resource: str, slots: int, since: float, until: float) -> Intervals:
        """Return the spells in which a resource ran fewer operations than `slots`.

        Each lasts from when a slot was freed until all were taken again. They are in order and
        apart, and cut to the period from `since` to `until`.
        """
        full = covered_by_at_least(self.operations_of(resource), slots)
        freed = np.r_[since, np.maximum(full.ends, since)]
        taken = np.r_[np.minimum(full.starts, until), until]
        return Intervals(freed[freed < taken], taken[freed < taken])

    def idle_while_waiting(
        self, freed: Floats, until: Floats, on_shift: ShiftClock, excused: Intervals | None = None
    ) -> Floats:
        """Return, for each spell with a free slot, the seconds on shift in which work waited.

        A spell lasts from `freed` to `until`, which must not be infinite. Spells may overlap.
        Time in an `excused` period, such as a planned stop, does not count.
        """
        waiting = self.work_waiting
        if excused is not None and len(excused.starts):
            waiting = without(waiting, excused)
        # Work may still be waiting, and no clock can be read at infinity.
        horizon = np.fmax.reduce(until, initial=-np.inf)
        count = np.searchsorted(waiting.starts, horizon)
        if not count:
            return np.zeros(len(until))
        starts = waiting.starts[:count]
        ends = np.minimum(waiting.ends[:count], horizon)

        # Waiting adds up only within a stretch, so each end of a spell can be moved into the last
        # stretch that began before it.
        times = np.concatenate([freed, until])
        stretch = np.maximum(np.searchsorted(starts, times, "right") - 1, 0)
        times = np.clip(times, starts[stretch], ends[stretch])
        # Speed: a clock with a time zone is slow to call, so it is read once.
        readings = on_shift(np.concatenate([starts, ends, times]))
        at_start = readings[:count]
        at_end = readings[count : 2 * count]
        at_time = readings[2 * count :]
        in_earlier_stretches = np.concatenate([[0], np.cumsum(at_end - at_start)])
        waited = in_earlier_stretches[stretch] + (at_time - at_start[stretch])
        return np.maximum(waited[len(freed) :] - waited[: len(freed)], 0)


def by_station(visits: pd.DataFrame, stations: Iterable[str]) -> dict[str, StationHistory]:
    """Return the history of each of the `stations`, from one split of a table of visits.

    The table has `station`, `ready` and `start`. It may have the other arrays of `StationHistory`
    as columns, with `resource` as categorical names. Those that it lacks are as in `of_queue`.
    """
    ready = visits["ready"].to_numpy(float)
    start = visits["start"].to_numpy(float)
    columns = {
        name: visits[name].to_numpy(dtype)
        for name, dtype in _OPTIONAL_COLUMNS.items()
        if name in visits
    }
    numbers = {}
    if "resource" in visits:
        columns["resource"] = codes(visits["resource"])
        numbers = {name: number for number, name in enumerate(visits["resource"].cat.categories)}

    rows_at = visits.groupby("station", observed=True).indices
    histories = {}
    for station in stations:
        rows = rows_at.get(station, np.empty(0, np.int64))
        queue = StationHistory.of_queue(ready[rows], start[rows])
        arrays = {name: column[rows] for name, column in columns.items()}
        histories[station] = replace(queue, **arrays, resource_numbers=numbers)
    return histories


def _until_overtaken(start: Floats, queued_until: Floats) -> Floats:
    """Return until when each order counts as waiting. The orders are in order of arrival.

    An order that never starts may be lost. It counts until a later one has overtaken it.
    """
    unstarted = np.isnan(start)
    start_or_never = np.where(unstarted, np.inf, start)
    first_later_start = np.minimum.accumulate(start_or_never[::-1])[::-1]
    return np.where(unstarted, np.minimum(queued_until, first_later_start), queued_until)


def _batch_complete(there: Floats, load: Ints, unstarted: Flags, batch_min: int) -> Floats:
    """Return when each order had enough later ones of its load beside it for a batch, or NaN.

    The orders are in order of arrival. Those that started share no load with those that did not.
    """
    group = 2 * load + unstarted
    by_group = np.argsort(group, kind="stable")
    first = by_group[: -(batch_min - 1)]
    last = by_group[batch_min - 1 :]
    same_group = group[first] == group[last]
    complete = np.full(len(there), np.nan)
    complete[first[same_group]] = there[last[same_group]]
    return complete
