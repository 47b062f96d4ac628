"""Evidence of gained capacity: the plant does what the model cannot."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.drift.against_model.signals import Checks, Signal, latest, totals
from ocelgen.drift.change import Change
from ocelgen.model.edits.resources import AddResource, SetSlots
from ocelgen.model.edits.stations import SetBatchSizes
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.work import clock_tick
from ocelgen.stats.intervals import covering

# Logs hold slips. This share of a resource's starts may be impossible, and this many more.
_SLIPS, _FLOOR = 0.05, 2.5
# Operations that overlap by less than this share of their length follow one another.
_HANDOVER = 0.05


def excess_signals(aligned: AlignedLog, checks: Checks) -> Iterator[Signal]:
    """For each resource: it is new, runs more operations at once, or takes larger batches."""
    model, visits = aligned.model, aligned.visits
    known = {name for station in model.stations for name in station.resources}
    largest = {station.name: station.batch_max for station in model.stations}
    rows = visits[visits["start"] >= checks.since].sort_values("start", kind="stable")
    starts, leads, tick = rows["start"].to_numpy(), rows["leads"].to_numpy(), clock_tick(visits)
    ends = starts + (rows["end"].to_numpy() - starts) * (1 - _HANDOVER) - tick
    overlaps = {s.name: s.overlap.mean + 4 * s.overlap.spread for s in model.stations if s.overlap}
    ends -= rows["station"].astype(object).map(overlaps).astype(float).fillna(0).to_numpy()
    batch_max = rows["station"].map(largest).to_numpy(float)
    for resource, own in rows.groupby("resource", observed=True).indices.items():
        start, leading = starts[own], own[leads[own]]
        at_once = np.maximum(covering(starts[leading], ends[leading], start), 1)
        watch = partial(_signal, resource, rows["station"].iloc[own], start, checks)
        if resource not in known:
            yield watch(at_once, 0, partial(_new_resource, aligned))
            continue
        yield watch(at_once, model.resource(resource).slots, partial(_more_slots, aligned))
        if batch_max[own].max() > 1 and model.resource(resource).slots == 1:
            sizes = np.searchsorted(start, start, "right") - np.searchsorted(start, start)
            # A batch is one observation.
            yield watch(sizes * leads[own], batch_max[own].max(), _larger_batches)


def _signal(
    resource: str,
    stations: pd.Series,
    starts: Floats,
    checks: Checks,
    levels: Any,
    allowed: float,
    describe: Callable[[str, str, int, int, float], Change],
) -> Signal:
    first, stop = latest(starts, checks)
    above = totals(levels > allowed, first, stop) - _SLIPS * totals(levels > 0, first, stop)

    def explain(check: int) -> Change:
        run = slice(first[check, above[check].argmax()], stop[check, 0])
        since = starts[run][levels[run] > allowed][0]
        station = stations.iloc[run].mode().iloc[0]
        return describe(resource, station, int(allowed), int(levels[run].max()), since)

    return Signal("capacity", resource, above.max(axis=1), _FLOOR, explain)


def _capacity(aligned: AlignedLog, name: str, more: int) -> str:
    model = aligned.model
    before = sum(model.capacity(each) for each in model.stations if each.name == name)
    return f"capacity of {name} from {before} to {before + more}"


def _new_resource(
    aligned: AlignedLog, resource: str, name: str, _: int, slots: int, since: float
) -> Change:
    words = f"not in the model, {_capacity(aligned, name, slots)}"
    return Change(resource, "capacity", words, since, AddResource(name, resource, slots))


def _more_slots(
    aligned: AlignedLog, resource: str, name: str, before: int, slots: int, since: float
) -> Change:
    words = f"{slots} operations at once, {_capacity(aligned, name, slots - before)}"
    return Change(resource, "capacity", words, since, SetSlots(resource, slots))


def _larger_batches(resource: str, name: str, before: int, size: int, since: float) -> Change:
    words = f"batch capacity from {before} to {size}"
    return Change(resource, "capacity", words, since, SetBatchSizes(name, batch_max=size))
