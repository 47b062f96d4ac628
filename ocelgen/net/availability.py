"""Shifts and breakdowns: a token goes round two places, and one of them inhibits starting."""

from ocelgen.durations import WEEK
from ocelgen.model.calendar import windows_of
from ocelgen.model.distributions import Exponential, Family
from ocelgen.model.stations import Period
from ocelgen.net.durations import in_open_time
from ocelgen.net.plant_net import CLOCK, FAILING, PlantNet, queue
from ocelgen.net.remaining import residual
from petri_sim import Output, Token, colour, draw, lookup, quantile


def stoppages(plant: PlantNet, resource: str) -> dict[str, int]:
    """Inhibitor arcs that keep a resource from taking orders while off shift, down or stopped."""
    calendar = plant.model.resource(resource).calendar
    reasons = ("down", "serviced", "stopped", "halted")
    places = (f"off:{calendar}", *(f"{why}:{resource}" for why in reasons))
    shut = (f"shut:{post.station.name}" for post in plant.posts_of[resource])
    return {place: 1 for place in (*places, *shut) if place in plant.net.places}


def halting_place(plant: PlantNet, resource: str) -> str:
    """The place in which a token stops a resource until it is ready. It is added if need be."""
    place = f"halted:{resource}"
    if place not in plant.net.places:
        plant.net.transition(f"Restart:{resource}", plant.net.place(place), priority=CLOCK)
    return place


def add_calendars(plant: PlantNet) -> None:
    """The token's `step` numbers the window that it is in, or waits for."""
    net = plant.net
    for name in dict.fromkeys(filter(None, (r.calendar for r in plant.model.resources.values()))):
        windows = windows_of(plant.model.calendars[name], plant.phase)
        if windows[0][1] - windows[0][0] >= WEEK - 1e-3:
            continue
        if len(windows) > 1 and windows[0][0] == 0 and windows[-1][1] == WEEK:
            windows[0] = (windows.pop()[0] - WEEK, windows[0][1])  # One window, cut by time 0.
        opens, closes = zip(*windows, strict=True)
        lengths = [close - start for start, close in windows]
        gaps = [
            start - close
            for start, close in zip([*opens[1:], opens[0] + WEEK], closes, strict=True)
        ]
        is_open = opens[0] <= 0
        on = net.place(f"on:{name}", [Token(ready=closes[0])] if is_open else [])
        off = net.place(f"off:{name}", [] if is_open else [Token(ready=opens[0])])
        window = colour("step")
        following = Output(off, set={"step": (window + 1) % len(windows)})
        net.transition(f"Open:{name}", off, on, delay=lookup(lengths, window), priority=CLOCK)
        net.transition(f"Close:{name}", on, following, delay=lookup(gaps, window), priority=CLOCK)


def add_shutdowns(plant: PlantNet) -> None:
    """Each time that the token in `due` is ready, it leaves one in `shut` for the duration."""
    net = plant.net
    for station in plant.model.stations:
        if not (whole := [each for each in station.shutdowns if not each.busy_only]):
            continue
        shut = net.place(f"shut:{station.name}")
        net.transition(f"Reopen:{station.name}", shut, priority=CLOCK)
        for number, each in enumerate(whole, 1):
            name = f"{station.name} {number}"
            if each.one_at:
                since = Period(since=each.one_at).seconds(plant.start)[0]
                due = net.place(f"due:{name}", [Token(ready=since % each.gap.mean)])
            else:
                _add_under_way(plant, due := net.place(f"due:{name}"), each.gap)
            gap = quantile(each.gap.for_net(), draw(f"shutdown gap {name}"))
            length = quantile(each.duration.for_net(), draw(f"shutdown {name}"))
            outputs = [Output(due, delay=gap), Output(shut, delay=length)]
            net.transition(f"Shut:{name}", due, outputs, priority=CLOCK)


def _add_under_way(plant: PlantNet, place: str, time: Family, calendar: str | None = None) -> None:
    """Start with a token in `place`, for what is left of a time that began nobody knows when."""
    rest = in_open_time(plant, calendar, quantile(residual(time), draw(f"first {place}")))
    found = plant.net.place(f"found:{place}", 1)
    plant.net.transition(f"Continue:{place}", found, place, delay=rest, priority=CLOCK)


def add_breakdowns(plant: PlantNet) -> None:
    """The token in `up` becomes ready when a failure is due."""
    net = plant.net
    for name, resource in plant.model.resources.items():
        breakdowns = resource.breakdowns
        if breakdowns is None or breakdowns.when == "during_operation":
            continue
        # In a running plant, resources have not all just been repaired.
        worn = bool(plant.live and name not in plant.live.state.down)
        worn &= not isinstance(breakdowns.uptime, Exponential)
        up, down = net.place(f"up:{name}"), net.place(f"down:{name}", int(not worn))
        shifts = None if breakdowns.uptime_off_shift else resource.calendar
        if worn:
            _add_under_way(plant, up, breakdowns.uptime, shifts)
        uptime = quantile(breakdowns.uptime.for_net(), draw(f"uptime {name}"))
        repair = quantile(breakdowns.repair.for_net(), draw(f"repair {name}"))
        if plant.variants.draws:
            uptime_error, repair_error = plant.variants.breakdown_errors(breakdowns)
            uptime, repair = uptime * uptime_error, repair * repair_error
        uptime = in_open_time(plant, shifts, uptime)
        repair = in_open_time(
            plant, None if breakdowns.repair_off_shift else resource.calendar, repair
        )
        net.transition(f"Repair:{name}", down, up, delay=uptime, priority=FAILING)
        posts = plant.posts_of[name]
        # A resource with several slots may never be free: it stops taking orders at once.
        held = {place: 1 for post in posts for place in post.places() if resource.slots == 1}
        held |= {place: 1 for place in stoppages(plant, name) if place != down}
        demands = {post.label: {queue(post.station.name): post.station.batch_min} for post in posts}
        for label, reads in (
            demands if breakdowns.when == "before_operation" else {name: {}}
        ).items():
            net.transition(
                f"Fail:{label}",
                up,
                down,
                inhibitors=held,
                reads=reads,
                delay=repair,
                priority=FAILING,
            )
