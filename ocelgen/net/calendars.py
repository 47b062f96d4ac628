"""Shifts and closures in the net, and durations that run only on shift.

Each calendar has one token, which goes round the places ``on:NAME`` and ``off:NAME`` by the clock
on the wall. Each closure has a token that spends its time in the place `CLOSURE`. A token in either
of the last two inhibits resources from taking orders.

Times are seconds from time 0, the start of the run. A *post* is one resource at one station. An
`Expression` is worked out by the engine during the run.
"""

from dataclasses import replace

import numpy as np

from ocelgen.durations import DAY, WEEK
from ocelgen.history.clock import Clock, Hours
from ocelgen.model.calendar import Timetable, closed_windows, shifted, windows_of
from ocelgen.model.closures import Spans, spans_of
from ocelgen.model.stations import Resource
from ocelgen.net.plant_net import CLOCK, PlantNet, Post
from petri_sim import Expression, Token, colour, lookup, maximum, now, working_time

#: The place that has a token during a closure of the plant.
CLOSURE = "closure"
# A run follows the changes of the clock for this long, and after that keeps its last setting.
_CLOCK_FOLLOWED = 50 * 365 * DAY
# Work that is done as soon as a shift opens. A power of two is added and taken off without error.
_INSTANT = 2.0**-10


def off_shift(plant: PlantNet, resource: Resource) -> list[str]:
    """Return the places in which a token says that a resource is off shift."""
    places = [f"off:{resource.calendar}"] if resource.calendar else []
    if not resource.during_closures:
        places.append(CLOSURE)
    return [place for place in places if place in plant.net.places]


def add_calendars(plant: PlantNet) -> None:
    """Add the places and transitions of each calendar that a resource keeps to, and of closures."""
    used = [resource.calendar for resource in plant.model.resources.values() if resource.calendar]
    for name in dict.fromkeys(used):
        if closed_windows(windows_of(plant.model.calendars[name])):
            _add_calendar(plant, name)
    to_come = tuple(span for span in _closures(plant) if span[1] > 0)
    if to_come:
        _add_closures(plant, to_come)


def _add_calendar(plant: PlantNet, name: str) -> None:
    """Add one calendar. Its token waits in each place until the hours of the other begin."""
    net = plant.net
    shifts = hours_of(plant, Timetable(name, closures=False))
    assert shifts.windows is not None
    breaks = replace(shifts, windows=closed_windows(shifts.windows))
    opens = float(shifts.next_open(np.zeros(1))[0])
    closes = float(breaks.next_open(np.zeros(1))[0])

    is_open = opens < closes
    on = net.place(f"on:{name}", [Token(ready=closes)] if is_open else [])
    off = net.place(f"off:{name}", [] if is_open else [Token(ready=opens)])
    net.transition(f"Open:{name}", off, on, delay=_time_until(plant, breaks), priority=CLOCK)
    net.transition(f"Close:{name}", on, off, delay=_time_until(plant, shifts), priority=CLOCK)


def _add_closures(plant: PlantNet, spans: Spans) -> None:
    """Add a token for each closure, numbered by its `step`."""
    net = plant.net
    tokens = [Token({"step": number}, max(begin, 0.0)) for number, (begin, _) in enumerate(spans)]
    planned = net.place("closures to come", tokens)
    closed = net.place(CLOSURE)
    rest = lookup([end for _, end in spans], colour("step")) - now()
    net.transition("Begin closure", planned, closed, delay=rest, priority=CLOCK)
    net.transition("End closure", closed, priority=CLOCK)


def hours_of(plant: PlantNet, timetable: Timetable) -> Hours:
    """Return when the time of a timetable runs."""

    def make() -> Hours:
        clock = plant.once("clock", lambda: Clock(plant.start, _CLOCK_FOLLOWED))
        name = timetable.calendar
        windows = windows_of(plant.model.calendars[name]) if name else None
        return Hours(clock, windows, closures=_closures(plant) if timetable.closures else ())

    return plant.once(("hours", timetable), make)


def _closures(plant: PlantNet) -> Spans:
    return plant.once("closures", lambda: spans_of(plant.model.closures, plant.start))


def in_open_time(plant: PlantNet, timetable: Timetable, time: Expression) -> Expression:
    """Return how long `time` takes from now on, if it runs only by a timetable."""
    hours = hours_of(plant, timetable)
    if hours.windows is None and not _closes_again(hours):
        return time
    return _within(plant, hours, time)


def _time_until(plant: PlantNet, hours: Hours) -> Expression:
    """Return the time from now until some hours next begin."""
    return maximum(_within(plant, hours, _INSTANT) - _INSTANT, 0)


def _closes_again(hours: Hours) -> bool:
    return any(end > 0 for _, end in hours.closures)


def _within(plant: PlantNet, hours: Hours, time: Expression | float) -> Expression:
    """Return how long `time` takes from now on, if it runs only in some hours."""
    windows = hours.windows or [(0.0, WEEK)]
    clock_changes = len(hours.clock.set_at) > 1
    if not clock_changes and not _closes_again(hours):  # Speed: one week is like the next.
        return working_time(time, shifted(windows, plant.phase), WEEK)
    eras = hours.eras
    offsets = np.where(eras.closed, np.nan, eras.offsets)
    return working_time(time, windows, WEEK, eras=np.c_[eras.starts, offsets])


def on_shift(plant: PlantNet, post: Post, work: Expression) -> Expression:
    """Return how long work takes on a resource that may pause at the end of its shift."""
    return in_open_time(plant, plant.model.resource(post.resource).work_calendar, work)


def open_time_since(plant: PlantNet, timetable: Timetable, since: float) -> float:
    """Return the seconds that have run by a timetable, from a time in the past until time 0."""
    hours = hours_of(plant, timetable)
    if hours.always_open:
        return -since
    then, at_start = hours.elapsed(np.array([since, 0.0]))
    return float(at_start - then)
