"""Finds shifts: the times of the week outside which a resource starts nothing although work waits.

``shift_evidence.py`` judges each resource by itself. Here, resources whose starts fit one calendar
are put together, which sharpens its edges. Each is then seen either to pause its work at the end of
a shift, or to let it run on. Holidays come first, from ``closures.py``, so that they do not blur
the usual week.

A *run* is one operation of a resource, a batch counting as one. Its `ready` is when its order
arrived, or else left the previous station, and `freed` is when its resource last got a slot free
before it. A *finding* is a behaviour proposed for the model: the edits that put it in, and the
evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from ocelgen.errors import listing
from ocelgen.history.clock import Calendars, Clock, Hours
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.settings.waiting import DEFAULT_WAITING, CalendarSettings, WaitingSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.closures import Closures, find_closures
from ocelgen.mining.waiting.shift_evidence import ShiftEvidence
from ocelgen.mining.waiting.weeks import Mask, as_calendar
from ocelgen.model.calendar import windows_of
from ocelgen.model.closures import spans_of
from ocelgen.model.edits.resources import AddCalendar, AddClosures, SetShifts

# A finding names at most this many resources.
_MOST_RESOURCES_LISTED = 6
_MOST_CLOSURES_LISTED = 12
# Seconds of margin at the edge of a shift: an operation that ends just as it closes is within it.
_EDGE_MARGIN = 1


@dataclass(frozen=True)
class Shifts(Result):
    """The resources' `calendars`. All later stages measure in time on shift."""

    calendars: Calendars


@stage(
    behaviours="calendars closures",
    takes=Columns(runs="order station resource ready freed start end"),
)
def find_shifts(given: Inputs, source: Source) -> Shifts:
    """Return the plant's closures, and each resource's weekly shifts if it has any."""
    runs = given.runs
    settings = given.options.settings.waiting
    closures = Closures()
    if given.options.wants("closures"):
        closures = find_closures(runs, source.clock, settings.closures)
    calendars = Calendars(
        source.clock,
        closures=spans_of(closures.dates, source.origin),
        during_closures=frozenset(closures.working_on),
    )
    shifts = Shifts(calendars)
    if given.options.wants("calendars"):
        shifts = find_calendars(runs, calendars, settings)
    if not closures.dates:
        return shifts
    return _with_closures(shifts, closures)


def _with_closures(shifts: Shifts, closures: Closures) -> Shifts:
    """Return the shifts with a finding and a note on the closures.

    Only closures show whether work pauses on a resource that has no weekly shifts.
    """
    calendars = shifts.calendars
    judged_already = {*calendars.names, *closures.working_on}
    pausing = [resource for resource in closures.pausing if resource not in judged_already]
    dates = listing(closures.dates, _MOST_CLOSURES_LISTED)
    who = "the plant"
    if closures.working_on:
        who = f"the plant but for {listing(closures.working_on, _MOST_RESOURCES_LISTED)}"
    edits = (
        AddClosures(closures.dates),
        SetShifts(closures.working_on, during_closures=True),
        SetShifts(pausing, off_shift="pause"),
    )
    finding = Finding("closures", who, f"closed {dates}", closures.grounds, edits=edits)
    note = (
        f"The plant stood still while work waited: {dates}. Such dates do not recur in the model, "
        'so add those that are to come to its "closures".'
    )
    calendars = replace(calendars, pausing={*calendars.pausing, *pausing})
    return Shifts(calendars, findings=[*shifts.findings, finding], notes=[note])


def find_calendars(
    runs: pd.DataFrame, closed: Calendars, settings: WaitingSettings = DEFAULT_WAITING
) -> Shifts:
    """Return the calendars that these runs show, with a finding for each group of resources.

    `closed` has the plant's clock and closures, and no shifts yet. The runs need `station`,
    `resource`, `ready`, `freed`, `start` and `end`, in seconds on that clock.
    """
    clock = closed.clock
    runs_of = {
        resource: resource_runs
        for resource, resource_runs in runs.groupby("resource", observed=True)
        if len(resource_runs) >= settings.calendars.fewest_runs
    }
    if clock.span < settings.weeks.shortest_log or not runs_of:
        return Shifts(closed)
    evidence = ShiftEvidence(runs_of, clock, closed.closures, settings.calendars, settings.weeks)

    calendars = replace(closed, shifts={}, names={}, pausing=set())
    findings = []
    for group in _groups(evidence, list(runs_of), clock, settings.calendars):
        shifts = as_calendar(group.open_hours)
        name = _name_for(shifts, calendars)
        hours = Hours(clock, windows_of(shifts))
        group_runs = pd.concat(runs_of[resource] for resource in group.resources)
        pausing = _pausing_resources(group.resources, group_runs, hours, settings.calendars)
        calendars.shifts[name] = shifts
        calendars.names.update(dict.fromkeys(group.resources, name))
        calendars.pausing.update(pausing)
        findings.append(_finding(name, group, pausing, group_runs, hours))
    return Shifts(calendars, findings=findings)


@dataclass(frozen=True)
class _Group:
    """Resources that work the same shifts."""

    resources: list[str]
    open_hours: Mask


def _groups(
    evidence: ShiftEvidence, resources: list[str], clock: Clock, settings: CalendarSettings
) -> Iterator[_Group]:
    """Yield the groups of resources that share shifts. No resource is in two."""
    remaining = evidence.resources_with_shifts()
    grouped: set[str] = set()
    while remaining:
        core = _next_group(evidence, remaining)
        remaining = [resource for resource in remaining if resource not in core.resources]
        if core.open_hours.all() or _could_be_chance(core, len(resources), clock, settings):
            continue
        # A resource that seldom has work waiting shows no shifts of its own, but may keep to these.
        spoken_for = {*grouped, *core.resources, *remaining}
        followers = [
            resource
            for resource in resources
            if resource not in spoken_for and evidence.keeps_to(resource, core.open_hours)
        ]
        members = [*core.resources, *followers]
        grouped.update(members)
        yield _Group(members, core.open_hours)


def _next_group(evidence: ShiftEvidence, resources: list[str]) -> _Group:
    """Return the resources that keep to the hours of all together, or else of the first."""
    common_hours = evidence.pooled_open_hours(resources)
    members = [resource for resource in resources if evidence.keeps_to(resource, common_hours)]
    if not members:
        leader, *others = resources
        leader_hours = evidence.open_hours(leader)
        members = [leader]
        members += [resource for resource in others if evidence.keeps_to(resource, leader_hours)]
    if members == resources:
        return _Group(members, common_hours)
    return _Group(members, evidence.pooled_open_hours(members))


def _could_be_chance(
    group: _Group, resource_count: int, clock: Clock, settings: CalendarSettings
) -> bool:
    """Return whether a few of many resources may just have been idle at the same hours."""
    are_few = len(group.resources) < settings.least_resource_share * resource_count
    log_is_short = clock.span < settings.shortest_log_for_brief_time_off
    time_off_is_brief = (~group.open_hours).mean() < settings.brief_time_off_share
    return bool(are_few and log_is_short and time_off_is_brief)


def _name_for(shifts: list[str], calendars: Calendars) -> str:
    """Return the name of the calendar with these shifts, or the next free name."""
    for name, known_shifts in calendars.shifts.items():
        if known_shifts == shifts:
            return name
    return f"shifts {len(calendars.shifts) + 1}"


def _pausing_resources(
    resources: list[str], runs: pd.DataFrame, hours: Hours, settings: CalendarSettings
) -> list[str]:
    """Return, sorted, the resources whose work pauses off shift, and so never ends there."""
    start = runs["start"].to_numpy()
    end = runs["end"].to_numpy()
    starts_on_shift = hours.next_open(start) == start
    time_off_shift = end - start - hours.between(start, end)
    crosses = starts_on_shift & (time_off_shift > _EDGE_MARGIN)
    just_before = end - _EDGE_MARGIN
    # On a coarse clock, paused work can end at the very opening.
    ends_on_shift = (hours.next_open(just_before) == just_before) | (hours.next_open(end) == end)
    paused = pd.Series(ends_on_shift[crosses], runs["resource"][crosses])

    pausing = []
    for resource in resources:
        sample = paused[paused.index == resource]
        if len(sample) < settings.fewest_crossings:
            sample = paused
        if sample.mean() > settings.least_pausing_share:
            pausing.append(resource)
    return sorted(pausing)


def _finding(
    name: str, group: _Group, pausing: list[str], runs: pd.DataFrame, hours: Hours
) -> Finding:
    shifts = as_calendar(group.open_hours)
    if not pausing:
        at_end_of_shift = "runs on"
    elif len(pausing) == len(group.resources):
        at_end_of_shift = "pauses"
    else:
        at_end_of_shift = f"pauses on {listing(pausing)}"
    start = runs["start"].to_numpy()
    share_on_shift = (hours.next_open(start) == start).mean()
    share_of_week = group.open_hours.mean()
    return Finding(
        "calendars",
        listing(sorted(group.resources), _MOST_RESOURCES_LISTED),
        f"{name}: {', '.join(shifts)}; work {at_end_of_shift}",
        f"{share_on_shift:.1%} of {len(runs)} starts fall in {share_of_week:.0%} of the week",
        edits=(
            AddCalendar(name, shifts),
            SetShifts(group.resources, name),
            SetShifts(pausing, off_shift="pause"),
        ),
    )
