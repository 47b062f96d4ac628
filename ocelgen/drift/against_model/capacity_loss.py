"""Evidence that a resource has less capacity than its model says.

At each check, the reading is the time on shift for which the resource has had a free slot while
work waited, since it was last full. The model's planned stops are excused, and a reading is no
alarm unless it is longer than the model's other stops can be.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched. Its reading is a number at each check, high where the two disagree. `aligned`
is the log with each visit matched to the model's station, route step and rules.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ocelgen.arrays import Floats, known
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.drift.against_model.stop_lengths import longest_pause, longest_shutdown
from ocelgen.drift.against_model.waiting_work import station_histories
from ocelgen.drift.change import Change
from ocelgen.durations import format_duration
from ocelgen.history.idleness import LASTING_LOSS
from ocelgen.history.shifts import local_origin, shift_clock
from ocelgen.history.station_history import ShiftClock, StationHistory
from ocelgen.model.downtime import Dated, Periodic, resource_downtime, station_downtime
from ocelgen.model.edits.resources import RemoveResource, SetSlots
from ocelgen.model.index import ModelIndex
from ocelgen.model.stations import Station
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.stats.intervals import Intervals, covering, together

#: Readings are divided by their floor, so it is at least this many seconds.
_LEAST_FLOOR = 1.0


def capacity_loss_signals(aligned: AlignedLog, checks: Checks) -> Iterator[Signal]:
    """Yield a signal for each resource: at each check, the seconds that it left work waiting."""
    model = aligned.model
    index = ModelIndex(model)
    histories = _histories_by_resource(index, station_histories(aligned))
    shutdowns = {name: _shutdowns(station, histories) for name, station in index.stations.items()}
    origin = local_origin(model, aligned.origin)
    since = max(checks.since, aligned.whole_since, 0.0)
    for resource, stations in index.resources.items():
        history = histories[resource]
        excused = [shutdowns[station.name] for station in stations]
        for downtime in resource_downtime(model.resource(resource)):
            if isinstance(downtime.trigger, Dated):
                begin, end = downtime.trigger.period.seconds(origin)
                excused.append(Intervals(np.array([begin]), np.array([end])))
        watch = _Watch(
            index,
            resource,
            history,
            on_shift=partial(shift_clock, model, resource, aligned.origin),
            excused=together(excused),
            freed=_freed(history, resource, model.resource(resource).slots, checks, since),
            checked=checks.times,
        )
        operation = _operation_time(stations, history.operations_of(resource))
        pause = longest_pause(model, resource, stations[0])
        floor = max(LASTING_LOSS * operation, pause, _LEAST_FLOOR)
        readings = watch.idleness(watch.freed, checks.times)
        yield Signal(f"silence {stations[0].name}", resource, readings, floor, watch.explain)


@dataclass(frozen=True)
class _Watch:
    """One resource at all the checks."""

    index: ModelIndex
    resource: str
    history: StationHistory
    on_shift: ShiftClock
    excused: Intervals
    #: For each check: since when the resource's idleness counts, and the time of the check.
    freed: Floats
    checked: Floats

    def idleness(self, freed: Floats, until: Floats) -> Floats:
        """Return the seconds for which it left work waiting in each of these spells."""
        return self.history.idle_while_waiting(freed, until, self.on_shift, self.excused)

    def explain(self, check: int) -> Change:
        """Return the loss of capacity that the reading at a check stands for."""
        freed = float(self.freed[check])
        operations = self.history.operations_of(self.resource)
        # The most operations at once are seen at some start, or else they last over a check.
        moments = np.unique(np.r_[operations.starts, self.checked])
        moments = moments[(freed <= moments) & (moments <= self.checked[check])]
        idle_so_far = self.idleness(np.full(len(moments), freed), moments)
        idle = idle_so_far[-1]
        # What it had begun before may take a while to run out, so only the later half counts.
        later_half = moments[idle_so_far >= idle / 2]
        slots_left = int(covering(operations.starts, operations.ends, later_half).max())

        model = self.index.model
        station = self.index.stations_of(self.resource)[0]
        before = model.capacity(station)
        after = before - max(model.resource(self.resource).slots - slots_left, 0)
        doing = f"at most {slots_left} at once" if slots_left else "silent"
        evidence = (
            f"{doing} for {format_duration(idle)} while work waited, "
            f"capacity of {station.name} from {before} to {after}"
        )
        edit = SetSlots(self.resource, slots_left) if slots_left else RemoveResource(self.resource)
        return Change(self.resource, "capacity", evidence, freed, edit)


def _histories_by_resource(
    index: ModelIndex, histories: dict[str, StationHistory]
) -> dict[str, StationHistory]:
    """Return, for each resource, the joint history of the stations that it serves."""

    @cache  # Speed: resources that serve the same stations share one.
    def joint(*names: str) -> StationHistory:
        return StationHistory.joint([histories[name] for name in names])

    return {
        resource: joint(*(station.name for station in stations))
        for resource, stations in index.resources.items()
    }


def _freed(
    history: StationHistory, resource: str, slots: int, checks: Checks, since: float
) -> Floats:
    """Return, for each check, since when a resource has had a free slot, but not before `since`.

    If it has none, that is the time of the check.
    """
    spells = history.free_spells(resource, slots, since, np.inf)
    is_free = spells.hold(checks.times)
    spell = np.searchsorted(spells.starts, checks.times[is_free], "right") - 1
    freed = checks.times.astype(float)
    freed[is_free] = spells.starts[spell]
    if slots > 1:
        # It may seldom be full, and moments of delay must not add up for ever.
        freed = np.maximum(freed, checks.times - checks.window)
    return freed


def _shutdowns(station: Station, histories: dict[str, StationHistory]) -> Intervals:
    """Return the periods in which the whole station started nothing, for as long as it may.

    A station without periodic shutdowns has none.
    """
    if not any(isinstance(downtime.trigger, Periodic) for downtime in station_downtime(station)):
        return together([])
    operations = together([histories[name].operations_of(name) for name in station.resources])
    starts = np.sort(np.r_[0, known(operations.starts)])
    next_starts = np.r_[starts[1:], np.inf]
    begin = starts + _longest_mean_time([station])
    end = np.minimum(next_starts, begin + longest_shutdown(station))
    return Intervals(begin[begin < end], end[begin < end])


def _operation_time(stations: list[Station], operations: Intervals) -> float:
    """Return the seconds that one of a resource's operations is taken to last."""
    ended = np.isfinite(operations.ends)
    # The mean of a rule that scales with an attribute is not the length of an operation.
    if ended.any() and any(rule.scale for rule in stations[0].times):
        return float(np.median(operations.ends[ended] - operations.starts[ended]))
    return _longest_mean_time(stations)


def _longest_mean_time(stations: list[Station]) -> float:
    return max(rule.duration.mean for station in stations for rule in station.times)
