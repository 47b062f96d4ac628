"""Shifts: the times of the week at which a resource starts nothing although work is waiting."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.durations import DAY, HOUR, WEEK
from ocelgen.errors import listing
from ocelgen.history.clock import Calendars, Clock, Hours
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.weeks import Mask, Weeks, as_calendar, bins_of, moments
from ocelgen.model.calendar import windows_of
from ocelgen.model.edits.resources import AddCalendar, SetShifts
from ocelgen.stats.intervals import covering

# The share of its supposed time off in which a resource must have left work undone.
_REFUSED = 0.15
# Among many resources, a few stop at the same hours by chance. So time off under this share of
# the week needs this share of the resources, or else so many weeks.
_BRIEF, _FEW, _WEEKS = 0.2, 0.05, 6


@dataclass(frozen=True)
class Shifts(Result):
    """The resources' `calendars`. All later stages measure in time on shift."""

    calendars: Calendars


@stage(behaviours="calendars", takes=Columns(runs="resource ready freed start end"))
def find_shifts(given: Inputs, source: Source) -> Shifts:
    """Find each resource's weekly shifts, if it has any."""
    if not given.options.wants("calendars"):
        return Shifts(Calendars(source.clock))
    return find_calendars(given.runs, source.clock)


def find_calendars(runs: pd.DataFrame, clock: Clock) -> Shifts:
    """Resources whose starts fit one calendar share it, which sharpens its edges."""
    calendars = Calendars(clock)
    result = Shifts(calendars)
    by_resource = runs[["resource", "ready", "freed", "start", "end"]].groupby(
        "resource", observed=True
    )
    rows = {name: part for name, part in by_resource if len(part) >= 5}
    if clock.span < 3 * DAY or not rows:
        return result
    names, parts = list(rows), list(rows.values())
    starts = [_telling_starts(part) for part in parts]
    weeks, times = Weeks(starts, clock), moments(clock)
    bins = bins_of(times, clock)
    refused = {i: _refused(parts[i], times) for i, own in enumerate(weeks.masks) if not own.all()}

    def refuses(index: int, within: Mask) -> bool:
        sample = refused[index][within[bins]] if index in refused else np.zeros(0)
        return bool(sample.sum() > _REFUSED * len(sample))

    def keeps_to(index: int, mask: Mask) -> bool:
        """Hours of the mask in which it merely had nothing to do are no sign of other shifts."""
        inside = mask[bins_of(starts[index], clock)].mean() >= 0.95 and weeks.favours(index, mask)
        return inside and (
            weeks.allows(index, mask) or not refuses(index, mask & ~weeks.masks[index])
        )

    def rests(index: int) -> bool:
        """Blocking, too, delays starts, and a long spell of it leaves no telling ones."""
        closed = ~weeks.masks[index]
        return bool(
            closed[bins_of(parts[index]["start"].to_numpy(), clock)].mean() < closed.mean() / 2
        )

    def pooled(indexes: list[int]) -> Mask:
        return Weeks([np.concatenate([starts[index] for index in indexes])], clock).masks[0]

    bound = sorted(
        (i for i in refused if refuses(i, ~weeks.masks[i]) and rests(i)),
        key=lambda i: -len(starts[i]),
    )
    while bound:
        mask = pooled(bound)
        if not (group := [index for index in bound if keeps_to(index, mask)]):
            group = [bound[0], *(i for i in bound[1:] if keeps_to(i, weeks.masks[bound[0]]))]
        mask = mask if group == bound else pooled(group)
        bound = [index for index in bound if index not in group]
        doubtful = len(group) < _FEW * len(names) and clock.span < _WEEKS * WEEK
        if mask.all() or (doubtful and (~mask).mean() < _BRIEF):
            continue
        # A resource that seldom has work waiting shows no shifts of its own, but may keep to these.
        others = (
            i for i, n in enumerate(names) if i not in (*group, *bound) and n not in calendars.names
        )
        group += [index for index in others if keeps_to(index, mask)]
        _add(result, [names[i] for i in group], mask, pd.concat(parts[i] for i in group))
    return result


def _add(result: Shifts, group: list[str], mask: Mask, runs: pd.DataFrame) -> None:
    calendars = result.calendars
    shifts = as_calendar(mask)
    name = next((n for n, known in calendars.shifts.items() if known == shifts), None)
    name = name or f"shifts {len(calendars.shifts) + 1}"
    calendars.shifts[name] = shifts
    calendars.names.update(dict.fromkeys(group, name))
    hours = Hours(calendars.clock, windows_of(shifts))
    start, end = runs["start"].to_numpy(), runs["end"].to_numpy()
    on_shift = hours.next_open(start) == start
    crosses = on_shift & (end - start - hours.between(start, end) > 1)
    # Work that pauses at the end of a shift never ends outside one.
    crossing = pd.Series((hours.next_open(end - 1) == end - 1)[crosses], runs["resource"][crosses])
    for resource in group:
        own = crossing[crossing.index == resource]
        if (own if len(own) >= 5 else crossing).mean() > 0.9:
            calendars.pausing.add(resource)
    pausing = calendars.pausing & set(group)
    ending = (
        "runs on"
        if not pausing
        else "pauses"
        if len(pausing) == len(group)
        else f"pauses on {listing(pausing)}"
    )
    grounds = f"{on_shift.mean():.1%} of {len(runs)} starts fall in {mask.mean():.0%} of the week"
    found = f"{name}: {', '.join(shifts)}; work {ending}"
    edits = (
        AddCalendar(name, shifts),
        SetShifts(group, name),
        SetShifts(sorted(pausing), off_shift="pause"),
    )
    result.findings.append(
        Finding("calendars", listing(sorted(group), 6), found, grounds, edits=edits)
    )


def _telling_starts(runs: pd.DataFrame) -> Floats:
    """Starts, less those that a setup may have pushed past the end of a shift."""
    start, freed, ready = (runs[name].to_numpy() for name in ("start", "freed", "ready"))
    lag = start - np.fmax(freed, ready)
    telling = ~((lag >= 60) & (lag <= 3 * HOUR))
    return start[telling] if telling.mean() > 0.25 else start


def _refused(runs: pd.DataFrame, times: Floats) -> Mask:
    """At each time: whether the resource left an order waiting, or held one far too long."""
    ready, start, end = (runs[name].to_numpy() for name in ("ready", "start", "end"))
    travel, usual = (
        (runs["start"] - runs["ready"]).quantile(0.1),
        (runs["end"] - runs["start"]).median(),
    )
    held = end - start > max(3 * usual, usual + 3 * HOUR)
    waiting = covering(ready + travel, start, times) > 0
    return (waiting & (covering(start, end, times) == 0)) | (
        covering(start[held], end[held], times) > 0
    )
