"""Weekly shifts in the net, and durations that run only while a shift is open.

Each calendar has one token, which goes round the places ``on:NAME`` and ``off:NAME``. While it is
in the second, it inhibits the calendar's resources from taking orders.

A *window* is one open stretch of the week, as seconds from time 0, the start of the run. A *post*
is one resource at one station. An `Expression` is worked out by the engine during the run.
"""

import numpy as np

from ocelgen.durations import WEEK
from ocelgen.model.calendar import Windows, time_open, windows_of
from ocelgen.net.plant_net import CLOCK, PlantNet, Post
from petri_sim import Expression, Output, Token, colour, lookup, working_time


def off_shift(calendar: str | None) -> str:
    """Return the name of the place that has a token while a calendar is closed.

    The net has no such place for None, or for a calendar that never closes.
    """
    return f"off:{calendar}"


def add_calendars(plant: PlantNet) -> None:
    """Add the places and transitions of each calendar that a resource keeps to."""
    used = [resource.calendar for resource in plant.model.resources.values() if resource.calendar]
    for name in dict.fromkeys(used):
        windows = windows_of(plant.model.calendars[name], plant.phase)
        opens, closes = windows[0]
        is_always_open = closes - opens >= WEEK - 1e-3
        if not is_always_open:
            _add_calendar(plant, name, _joined_across_time_zero(windows))


def _joined_across_time_zero(windows: Windows) -> Windows:
    """Return the windows, with the two parts of one that time 0 cuts put together again."""
    is_cut = len(windows) > 1 and windows[0][0] == 0 and windows[-1][1] == WEEK
    if not is_cut:
        return windows
    first, *between, last = windows
    return [(last[0] - WEEK, first[1]), *between]


def _add_calendar(plant: PlantNet, name: str, windows: Windows) -> None:
    """Add one calendar. Its token's `step` numbers the window that it is in, or waits for."""
    net = plant.net
    opens, closes = zip(*windows, strict=True)
    next_opens = [*opens[1:], opens[0] + WEEK]
    lengths = [end - start for start, end in windows]
    gaps = [start - end for start, end in zip(next_opens, closes, strict=True)]

    is_open = opens[0] <= 0
    on = net.place(f"on:{name}", [Token(ready=closes[0])] if is_open else [])
    off = net.place(off_shift(name), [] if is_open else [Token(ready=opens[0])])
    window = colour("step")
    following = Output(off, set={"step": (window + 1) % len(windows)})
    net.transition(f"Open:{name}", off, on, delay=lookup(lengths, window), priority=CLOCK)
    net.transition(f"Close:{name}", on, following, delay=lookup(gaps, window), priority=CLOCK)


def in_open_time(plant: PlantNet, calendar: str | None, time: Expression) -> Expression:
    """Return how long `time` takes from now on, if it runs only while a calendar is open."""
    if calendar is None:
        return time
    return working_time(time, windows_of(plant.model.calendars[calendar], plant.phase), WEEK)


def on_shift(plant: PlantNet, post: Post, work: Expression) -> Expression:
    """Return how long work takes on a resource that may pause at the end of its shift."""
    return in_open_time(plant, plant.model.resource(post.resource).work_calendar, work)


def open_time_since(plant: PlantNet, calendar: str | None, since: float) -> float:
    """Return the seconds for which a calendar was open, from a time in the past until time 0."""
    if calendar is None:
        return -since
    return float(-time_open(plant.model.calendars[calendar], plant.phase, np.array(since)))
