"""Says which typed edits each key of a scenario stands for.

Every function takes one table of a scenario, and yields its edits in the order in which they are
to be made. ``docs/whatif.md`` describes the keys.
"""

import itertools
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import pandas as pd

from ocelgen.errors import InputError, suggest
from ocelgen.model import edits
from ocelgen.model.index import ModelIndex
from ocelgen.model.stations import Pace, Period, Station
from ocelgen.plant_model import Model
from ocelgen.scenarios.scenario_file import (
    PaceChange,
    ReleaseChanges,
    ResourceChanges,
    StationChanges,
    Stop,
)
from ocelgen.times import parse_time


def size_edits(model: Model, station: Station, changes: StationChanges) -> Iterator[edits.Edit]:
    """Yield the edits that add resources to a station, and then those that remove some."""
    added = changes.add_resources or []
    if isinstance(added, int):
        added = _unused_names(model, station, added)
    removed = changes.remove_resources or []
    if isinstance(removed, int):
        removed = station.resources[-removed:]

    remaining = [*station.resources, *added]
    for name in removed:
        if name not in remaining:
            raise InputError(f'it has no resource "{name}" to remove. {suggest(name, remaining)}')
        remaining.remove(name)
    if not remaining:
        raise InputError(
            f'that leaves "{station.name}" no resource. Keep one; to make it do less, set '
            '"slots" or a "stop".'
        )

    for name in added:
        yield edits.AddResource(station.name, name)
    for name in removed:
        yield edits.RemoveResource(name, station.name)


def station_edits(station: str, changes: StationChanges) -> Iterator[edits.Edit]:
    """Yield the edits to how a station works, apart from its size and its resources' settings."""
    keep = edits.KEEP
    yield from time_edits(station, changes)
    if changes.dispatch or changes.priority_first:
        yield edits.SetDispatch(station, changes.dispatch or keep, changes.priority_first or keep)
    if changes.choice:
        yield edits.SetChoice(station, changes.choice)
    if changes.batch_min or changes.batch_max:
        yield edits.SetBatchSizes(station, changes.batch_min or keep, changes.batch_max or keep)
    if changes.buffer is not None:
        yield edits.SetBuffer(station, None if changes.buffer == "unbounded" else changes.buffer)
    if changes.blocking:
        yield edits.SetBuffer(station, blocking=changes.blocking)
    if changes.uptime_factor:
        yield edits.ScaleInterruptionInterval(station, changes.uptime_factor)
    if changes.setup_factor is not None:
        yield edits.ScaleSetups(station, changes.setup_factor)
    if changes.travel_factor is not None:
        yield edits.ScaleTravel(station, changes.travel_factor)
    if changes.choose:
        yield edits.SetRouteChoice(station, changes.choose)


def time_edits(
    station: str, changes: ResourceChanges, resource: str | None = None
) -> Iterator[edits.Edit]:
    """Yield the edit, if any, to the processing times of a station or of one `resource` there."""
    if changes.time_factor:
        yield edits.ScaleTimes(station, changes.time_factor, resource=resource)
    elif changes.mean_time:
        yield edits.SetMeanTime(station, changes.mean_time, resource=resource)
    elif changes.distribution:
        yield edits.SetTimeDistribution(station, changes.distribution, resource=resource)


def resource_edits(
    resources: Sequence[str], changes: ResourceChanges, start: pd.Timestamp
) -> Iterator[edits.Edit]:
    """Yield the edits to the settings of some resources. Periods count from `start`."""
    if changes.shifts:
        calendar = _calendar(changes.shifts)
        yield calendar
        yield edits.SetShifts(resources, calendar=calendar.name)
    if changes.off_shift:
        yield edits.SetShifts(resources, off_shift=changes.off_shift)
    for resource in resources:
        if changes.slots:
            yield edits.SetSlots(resource, changes.slots)
        if changes.uptime_factor:
            yield edits.ScaleUptime(resource, changes.uptime_factor)
        if changes.maintenance_interval_factor:
            yield edits.ScaleMaintenanceInterval(resource, changes.maintenance_interval_factor)
        if changes.mean_time or changes.distribution:  # These say all about its time.
            yield edits.DropLastingPace(resource)
        # The repair goes first, or it would also end the scenario's own changes of pace.
        if changes.repair:
            yield edits.Repair(resource, _period(changes.repair, start))
        for stop in changes.stop:
            yield edits.AddStop(resource, _period(stop, start))
        for pace in changes.pace:
            yield edits.AddPace(resource, _pace(pace, start))


def release_edits(changes: ReleaseChanges) -> Iterator[edits.Edit]:
    """Yield the edits to the rate, limit, shifts and mix of releases."""
    if changes.mean_gap:
        yield edits.SetMeanGap(changes.mean_gap)
    if changes.rate_factor:
        yield edits.ScaleReleaseRate(changes.rate_factor)
    if changes.wip_limit:
        yield edits.SetWipLimit(None if changes.wip_limit == "unbounded" else changes.wip_limit)
    if changes.shifts:
        calendar = _calendar(changes.shifts)
        yield calendar
        yield edits.SetReleaseShifts(calendar.name)
    if changes.mix is not None:
        yield edits.SetMix(changes.mix)


def _unused_names(model: Model, station: Station, count: int) -> list[str]:
    """Return names for further resources of a station, such as "S4.3" for the third of S4."""
    taken = ModelIndex(model).resources
    numbers = itertools.count(len(station.resources) + 1)
    names = (f"{station.name}.{number}" for number in numbers)
    unused = (name for name in names if name not in taken)
    return list(itertools.islice(unused, count))


def _calendar(shifts: list[str]) -> edits.AddCalendar:
    """Return the edit that adds a calendar, which is named after its shifts."""
    return edits.AddCalendar(", ".join(shifts), shifts)


def _period(given: Stop | PaceChange, start: pd.Timestamp) -> Period:
    """Return a scenario's period in calendar time."""
    try:
        since = _calendar_time(given.since, start)
        until = None if given.until is None else _calendar_time(given.until, start)
    except (OverflowError, ValueError):
        raise InputError("a period lies too far ahead. Give an earlier time.") from None
    if until and until <= max(since, start):
        raise InputError(
            f'"until" ({until.isoformat()}) must be later than "since" and than the start '
            f"({start.isoformat()}). Durations count from the start."
        )
    # It is checked with the whole model, where a fault is told with its place.
    return Period.model_construct(since=since, until=until)


def _pace(given: PaceChange, start: pd.Timestamp) -> Pace:
    period = _period(given, start)
    return Pace.model_construct(
        since=period.since, until=period.until, time_factor=given.time_factor
    )


def _calendar_time(moment: datetime | timedelta, start: pd.Timestamp) -> datetime:
    """Return a time, or a duration from the start, as a time in the plant's zone."""
    time = start + moment if isinstance(moment, timedelta) else moment
    return parse_time(time, start.tz, "time").to_pydatetime(warn=False)
