"""Resources that have stopped, come back, been added, or gained or lost parallel slots.

A slot has an outage if it stays unused, on shift and while work waits, for far longer than it
otherwise does. A resource has lost the slot if the outage lasts to the end of the log. It has
gained the slot if the outage has come to an end.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, CapacityDrift, DriftSettings
from ocelgen.drift.in_log.waiting_work import station_histories
from ocelgen.history.clock import Calendars
from ocelgen.history.station_history import ShiftClock, StationHistory
from ocelgen.model.edits.resources import RemoveResource, SetSlots


@dataclass(frozen=True)
class PresentCapacity:
    """What the resources can do at the end of a log. Times are seconds on the log's clock."""

    #: Each resource's slots now. One that is silent keeps a slot here.
    slots: dict[str, int]
    #: Since when each resource that has no slot left has been silent.
    silent: dict[str, float] = field(default_factory=dict)
    #: When each resource last changed. Its idleness before says nothing of how it works now.
    since: dict[str, float] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)


class _Outage(NamedTuple):
    """A spell in which a slot was not used although it was needed."""

    begin: float
    end: float
    #: Whether it lasts to the end of the log, which is then its `end`.
    goes_on: bool = False


class _Finding(NamedTuple):
    """The last change in one resource's capacity."""

    resource: str
    evidence: str
    since: float
    slots_now: int
    outage: _Outage


def detect_capacity_changes(
    visits: pd.DataFrame,
    runs: pd.DataFrame,
    moves: pd.DataFrame,
    slots: Mapping[str, int],
    batch_sizes: Mapping[str, tuple[int, int]],
    calendars: Calendars,
    settings: DriftSettings = DEFAULT_DRIFT,
) -> PresentCapacity:
    """Return each resource's capacity at the end of a log, by what it ran and what waited for it.

    `slots` has the most that each resource ever used, and `batch_sizes` the least and most orders
    in a batch at each station. The runs are in order of resource and start.
    """
    now = calendars.clock.span
    histories = station_histories(visits, runs, moves, batch_sizes, now)
    plant = _PlantRuns(runs, histories, now, settings.capacity)
    findings = []
    for resource in plant.runs_of:
        on_shift = calendars.hours(resource).elapsed
        if finding := plant.last_change(resource, slots.get(resource, 1), on_shift):
            findings.append(finding)

    present = PresentCapacity(dict(slots))
    for resource, evidence, since, slots_now, _ in _not_routine(findings, settings.capacity):
        present.slots[resource] = max(slots_now, 1)
        present.since[resource] = since
        if not slots_now:
            present.silent[resource] = since
        edit = SetSlots(resource, slots_now) if slots_now else RemoveResource(resource)
        present.changes.append(Change(resource, "capacity", evidence, since, edit))
    return present


class _PlantRuns:
    """All the runs of a log up to `now`, against which each resource is judged."""

    def __init__(
        self,
        runs: pd.DataFrame,
        histories: Mapping[str, StationHistory],
        now: float,
        settings: CapacityDrift,
    ) -> None:
        self._histories = histories
        self._now = now
        self._settings = settings
        self._start = runs["start"].to_numpy()
        self._length = runs["end"].to_numpy() - self._start
        self._station = runs["station"].to_numpy()
        self._resource = codes(runs["resource"])
        self._sorted_starts = np.sort(self._start)
        self._runs_at = runs.groupby("station", observed=True).indices
        #: The positions of each resource's runs.
        self.runs_of = runs.groupby("resource", observed=True).indices

    def last_change(self, resource: str, slots: int, on_shift: ShiftClock) -> _Finding | None:
        """Return the last change of a resource that once used so many `slots`, if it had one."""
        rows = self.runs_of[resource]
        if np.isnan(self._length[rows]).all():
            return None
        operation = float(np.nanmean(self._length[rows]))
        first_start = self._start[rows[0]]
        served = pd.unique(self._station[rows])
        history = StationHistory.joint([self._histories[station] for station in served])

        # Slots are lost from the top: the third is unused whenever the second is.
        top_outage = self._last_outage(history, resource, slots, on_shift, operation)
        outage = top_outage
        loss = None
        for slots_now in reversed(range(slots)):
            if not (outage and outage.goes_on):
                break
            evidence = f"runs at most {slots_now} at once" if slots_now else "silent"
            loss = _Finding(resource, evidence, outage.begin, slots_now, outage)
            if slots_now:
                outage = self._last_outage(history, resource, slots_now, on_shift, operation)
        if loss:
            return loss
        if top_outage and top_outage.end > first_start:
            evidence = f"runs {slots} at once" if slots > 1 else "back"
            return _Finding(resource, evidence, top_outage.end, slots, top_outage)
        if self._came_late(rows[0]):
            # A spare that is used only at a peak was not missed before.
            missed = history.idle_while_waiting(np.zeros(1), np.array([first_start]), on_shift)
            if missed[0] > operation:
                return _Finding(resource, "new", first_start, slots, _Outage(0.0, first_start))
        return None

    def _last_outage(
        self,
        history: StationHistory,
        resource: str,
        slot: int,
        on_shift: ShiftClock,
        operation: float,
    ) -> _Outage | None:
        """Return the last outage of a resource's first, second or further `slot`, if it had one.

        `operation` is the resource's mean time from start to end.
        """
        settings = self._settings
        freed, until = history.free_spells(resource, slot, 0.0, self._now)
        idleness = history.idle_while_waiting(freed, until, on_shift)
        usual = _nth_longest(idleness, settings.usual_rank)
        tolerated = max(settings.outage_operations * operation, settings.times_usual * usual)
        long = idleness > tolerated
        freed = freed[long]
        until = until[long]
        starts_meanwhile = self._starts_before(until) - self._starts_before(freed)
        outages = np.flatnonzero(starts_meanwhile >= settings.starts_elsewhere)
        if not len(outages):
            return None
        last = outages[-1]
        return _Outage(freed[last], until[last], goes_on=until[last] == self._now)

    def _starts_before(self, times: Floats) -> Ints:
        return np.searchsorted(self._sorted_starts, times)

    def _came_late(self, first_run: int) -> bool:
        """Return whether a resource's station had long been working before its first run."""
        at_station = self._runs_at[self._station[first_run]]
        earlier = at_station[self._start[at_station] < self._start[first_run]]
        earlier_resources = max(len(np.unique(self._resource[earlier])), 1)
        return len(earlier) >= self._settings.starts_before_new * earlier_resources


def _nth_longest(lengths: Floats, rank: int) -> float:
    """Return the length of this rank from the longest, or 0 if there are too few."""
    if len(lengths) < rank:
        return 0.0
    return float(np.sort(lengths)[-rank])


def _not_routine(findings: list[_Finding], settings: CapacityDrift) -> list[_Finding]:
    """Return the findings without the absences that are part of how the plant works.

    Where many resources have come back from an outage, an absence that is no longer is routine.
    """
    returns = [finding.outage for finding in findings if finding.evidence == "back"]
    if len(returns) < settings.routine_returns:
        return findings
    longest = max(outage.end - outage.begin for outage in returns)

    def is_routine(finding: _Finding) -> bool:
        is_absence = finding.evidence in ("back", "silent", "new")
        return is_absence and finding.outage.end - finding.outage.begin <= longest

    return [finding for finding in findings if not is_routine(finding)]
