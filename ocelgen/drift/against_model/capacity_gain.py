"""Evidence of gained capacity: the plant does what the model cannot.

Each start of an operation has a level: how many operations the resource then runs, or how many
orders the batch has. The reading is the number of the latest starts whose level is above what the
model allows, less those that slips in the log can account for.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched. Its reading is a number at each check, high where the two disagree. `aligned`
is the log with each visit matched to the model's station, route step and rules.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints
from ocelgen.drift.against_model.signals import Checks, LatestEvents, Signal
from ocelgen.drift.change import Change
from ocelgen.model.edits.resources import AddResource, SetSlots
from ocelgen.model.edits.stations import SetBatchSizes
from ocelgen.model.index import ModelIndex
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.work import clock_tick
from ocelgen.stats.intervals import covering

#: Logs hold slips, so this share of a resource's starts may be impossible.
_SLIPS = 0.05
#: So may this many more.
_FLOOR = 2.5
#: Operations that overlap by less than this share of their length follow one another.
_HANDOVER = 0.05
#: An overlap that the model has may last up to so many standard deviations above its mean.
_OVERLAP_SPREADS = 4


class _Starts(NamedTuple):
    """When one resource started each order, in order of time, and at which station."""

    resource: str
    times: Floats
    stations: pd.Series


class _Gain(NamedTuple):
    """What a resource was seen to do."""

    resource: str
    station: str
    #: The level that the model allows, and the highest in the log.
    allowed: int
    seen: int
    since: float

    def change(self, evidence: str, edit: AddResource | SetSlots | SetBatchSizes) -> Change:
        return Change(self.resource, "capacity", evidence, self.since, edit)


def capacity_gain_signals(aligned: AlignedLog, checks: Checks) -> Iterator[Signal]:
    """Yield signals that a resource is new, runs more at once, or takes larger batches."""
    index = ModelIndex(aligned.model)
    visits = aligned.visits[aligned.visits["start"] >= checks.since]
    visits = visits.sort_values("start", kind="stable")
    start = visits["start"].to_numpy()
    busy_until = _surely_busy_until(aligned, visits)
    leads = visits["leads"].to_numpy()
    batch_limits = {name: station.batch_max for name, station in index.stations.items()}
    batch_max = visits["station"].map(batch_limits).to_numpy(float)

    for resource, rows in visits.groupby("resource", observed=True).indices.items():
        starts = _Starts(resource, start[rows], visits["station"].iloc[rows])
        operations = rows[leads[rows]]
        at_once = np.maximum(covering(start[operations], busy_until[operations], starts.times), 1)
        if resource not in index.resources:
            yield _signal(starts, at_once, 0, checks, partial(_new_resource, index))
            continue
        slots = aligned.model.resource(resource).slots
        yield _signal(starts, at_once, slots, checks, partial(_more_slots, index))
        largest_batch = batch_max[rows].max()
        if largest_batch > 1 and slots == 1:
            # A batch is one observation, so only its first order has a level.
            sizes = np.where(leads[rows], _starting_together(starts.times), 0)
            yield _signal(starts, sizes, largest_batch, checks, _larger_batches)


def _surely_busy_until(aligned: AlignedLog, visits: pd.DataFrame) -> Floats:
    """Return for each visit the time up to which a further start needs a further slot."""
    start = visits["start"].to_numpy()
    length = visits["end"].to_numpy() - start
    until = start + length * (1 - _HANDOVER) - clock_tick(aligned.visits)
    longest_overlaps = {
        station.name: station.overlap.mean + _OVERLAP_SPREADS * station.overlap.spread
        for station in aligned.model.stations
        if station.overlap
    }
    overlap = visits["station"].astype(object).map(longest_overlaps).astype(float)
    return until - overlap.fillna(0).to_numpy()


def _starting_together(times: Floats) -> Ints:
    """Return for each of the sorted times how many are equal to it."""
    return np.searchsorted(times, times, "right") - np.searchsorted(times, times, "left")


def _signal(
    starts: _Starts,
    levels: Ints,
    allowed: float,
    checks: Checks,
    describe: Callable[[_Gain], Change],
) -> Signal:
    """Return the signal that starts have `levels` above what is `allowed`. Level 0 is ignored."""
    latest = LatestEvents(starts.times, checks)
    too_high = levels > allowed
    unexplained = latest.totals(too_high) - _SLIPS * latest.totals(levels > 0)

    def explain(check: int) -> Change:
        run = latest.positions(check, unexplained[check].argmax())
        gain = _Gain(
            resource=starts.resource,
            station=starts.stations.iloc[run].mode().iloc[0],
            allowed=int(allowed),
            seen=int(levels[run].max()),
            since=starts.times[run][too_high[run]][0],
        )
        return describe(gain)

    return Signal("capacity", starts.resource, unexplained.max(axis=1), _FLOOR, explain)


def _new_resource(index: ModelIndex, gain: _Gain) -> Change:
    evidence = f"not in the model, {_capacity_in_words(index, gain)}"
    return gain.change(evidence, AddResource(gain.station, gain.resource, gain.seen))


def _more_slots(index: ModelIndex, gain: _Gain) -> Change:
    evidence = f"{gain.seen} operations at once, {_capacity_in_words(index, gain)}"
    return gain.change(evidence, SetSlots(gain.resource, gain.seen))


def _larger_batches(gain: _Gain) -> Change:
    evidence = f"batch capacity from {gain.allowed} to {gain.seen}"
    return gain.change(evidence, SetBatchSizes(gain.station, batch_max=gain.seen))


def _capacity_in_words(index: ModelIndex, gain: _Gain) -> str:
    station = index.stations.get(gain.station)
    before = index.model.capacity(station) if station else 0
    return f"capacity of {gain.station} from {before} to {before + gain.seen - gain.allowed}"
