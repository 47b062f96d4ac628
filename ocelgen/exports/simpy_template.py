"""A plant as a SimPy model, exported by ocelgen. It needs only Python 3.11 and SimPy 4.

    python plant.py [orders.csv] [-o cycle_times.csv]

An orders file has the columns order, order_type and release (ISO 8601), and may add due and other
attributes. Without one, the plant releases ORDERS orders of its own.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import math
import random
import statistics
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import simpy

ORDERS = 1000
REPLICATIONS = 5
SEED = 0

# ---- The plant ----
# The keys are those of the model file, and durations are in seconds. Of a list of rules, the first
# whose conditions an order meets is used. An order's first operation is step 1.

START: Any = "2000-01-03T00:00:00"
TIMEZONE: Any = None

ORDER_TYPES: Any = {}

RELEASES: Any = {}

# Where a released order goes first.
ENTRY: Any = []

CALENDARS: Any = {}

# From when until when the plant is closed, in order.
CLOSURES: Any = []

# A resource that is not here runs one operation at a time, and never stops.
RESOURCES: Any = {}

STATIONS: Any = []

# For the critical ratio: the mean work still to do, by order type, station and step.
REMAINING_WORK: Any = {}

# Parts of the model that this script does not simulate.
LEFT_OUT: Any = []

# ---- The simulation ----

Settings = dict[str, Any]
Process = Generator[simpy.Event, None, None]

DAY, WEEK = 86_400.0, 604_800.0
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
# A plant in which no order has moved for this long is stuck.
PATIENCE = 520 * WEEK


def draw(duration: Settings, rng: random.Random) -> float:
    """One value of a distribution."""
    mean, sd = duration.get("mean_s", 0.0), duration.get("sd_s", 0.0)
    match duration["family"]:
        case "constant":
            return duration["value_s"]
        case "exponential":
            return rng.expovariate(1 / mean)
        case "normal":
            return max(rng.gauss(mean, sd), 0.0)
        case "lognormal":
            variance = math.log1p((sd / mean) ** 2)
            return rng.lognormvariate(math.log(mean) - variance / 2, math.sqrt(variance))
        case "gamma":
            return rng.gammavariate((mean / sd) ** 2, sd**2 / mean)
        case "weibull":
            return rng.weibullvariate(duration["scale_s"], duration["shape"])
        case "uniform":
            return rng.uniform(duration["min_s"], duration["max_s"])
        case "triangular":
            return rng.triangular(duration["min_s"], duration["max_s"], duration["mode_s"])
        case "empirical":
            low, high = rng.choice(list(itertools.pairwise(duration["quantiles_s"])))
            return rng.uniform(low, high)
    raise ValueError(f"There is no family {duration['family']!r}.")


def mean_of(duration: Settings) -> float:
    match duration["family"]:
        case "weibull":
            return duration["scale_s"] * math.gamma(1 + 1 / duration["shape"])
        case "empirical":
            return statistics.fmean(map(sum, itertools.pairwise(duration["quantiles_s"]))) / 2
        case "constant" | "uniform" | "triangular":
            return statistics.fmean(value for key, value in duration.items() if key != "family")
    return duration["mean_s"]


def moment(text: str) -> datetime:
    """A time in the plant's zone."""
    time = datetime.fromisoformat(text)
    if TIMEZONE is None:
        return time if time.tzinfo else time.replace(tzinfo=UTC)
    zone = datetime.strptime(TIMEZONE, "%z").tzinfo if TIMEZONE[0] in "+-" else ZoneInfo(TIMEZONE)
    return time.astimezone(zone) if time.tzinfo else time.replace(tzinfo=zone)


class Calendar:
    """Weekly shifts such as "Mon-Fri 07:00-18:00", less closures. Times are seconds from `start`.

    Shifts keep to the clock on the wall, also when that is put forward or back.
    """

    def __init__(
        self, shifts: list[str], closures: list[tuple[float, float]], start: datetime
    ) -> None:
        self.closures = closures
        self.start = start.astimezone(UTC)
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        self.monday = midnight - timedelta(days=start.weekday())
        self.dated_weeks: dict[int, list[tuple[float, float]]] = {}
        pieces = []
        for shift in shifts:
            days, hours = (part.split("-") for part in shift.title().split())
            first, last = DAYS.index(days[0]), DAYS.index(days[-1])
            opens, closes = (3600 * int(each[:-3]) + 60 * int(each[-2:]) for each in hours)
            for day in range(first, first + (last - first) % 7 + 1):
                begin = (day * DAY + opens) % WEEK
                end = begin + ((closes - opens) % DAY or DAY)
                pieces += [(begin, min(end, WEEK)), (0.0, end - WEEK)]
        self.week: list[tuple[float, float]] = []
        for begin, end in sorted(piece for piece in pieces if piece[0] < piece[1]):
            if self.week and begin <= self.week[-1][1]:
                begin, end = self.week[-1][0], max(end, self.week.pop()[1])
            self.week.append((begin, end))

    def seconds(self, on_the_wall: float) -> float:
        """When the clock on the wall is so many seconds past the Monday before the start."""
        time = self.monday + timedelta(seconds=on_the_wall)
        return (time.astimezone(UTC) - self.start).total_seconds()

    def dated_week(self, number: int) -> list[tuple[float, float]]:
        """The open periods of one week."""
        if number not in self.dated_weeks:
            periods = [
                (self.seconds(number * WEEK + begin), self.seconds(number * WEEK + end))
                for begin, end in self.week
            ]
            for since, until in self.closures:
                before = [(begin, min(end, since)) for begin, end in periods if begin < since]
                after = [(max(begin, until), end) for begin, end in periods if end > until]
                periods = before + after
            self.dated_weeks[number] = [(begin, end) for begin, end in periods if begin < end]
        return self.dated_weeks[number]

    def periods(self, now: float) -> Iterator[tuple[float, float]]:
        """The open periods from `now` on."""
        for number in itertools.count(int(now // WEEK) - 1):
            for begin, end in self.dated_week(number):
                if end > now:
                    yield max(begin, now), end

    def stretch(self, now: float, work: float) -> float:
        """How long `work` takes, if it advances only while the calendar is open."""
        periods, begin = self.periods(now), now
        while work > 0:
            begin, end = next(periods)
            if work <= end - begin:
                break
            work -= end - begin
        return begin + work - now


@dataclass(eq=False)
class Order:
    """Its `fields` are order_type, step, operation, due and any attributes."""

    name: str
    fields: Settings
    release: float | None = None
    completion: float = math.nan
    since: float = 0.0  # When it joined its queue.
    luck: float = 0.0  # Its place in a queue that is served at random.
    move: Settings | None = None  # Where it goes next, if that is already known.
    dedicated: dict[str, str] = field(default_factory=dict)  # Its own resource, by station.

    def rule(self, rules: list[Settings], key: str = "", name: str | None = None) -> Settings:
        """The first rule that applies, of those that have `name` under `key` or lack that key."""
        return next(rule for rule in rules if self.meets(rule) and name in rule.get(key, [name]))

    def meets(self, rule: Settings) -> bool:
        fields = self.fields
        return (
            rule.get("from_step", 0) <= fields["step"] <= rule.get("to_step", math.inf)
            and fields["order_type"] in rule.get("order_types", [fields["order_type"]])
            and fields["operation"] in rule.get("operations", [fields["operation"]])
            and all(fields[by] in texts for by, texts in rule.get("attributes", {}).items())
        )

    def scale(self, rule: Settings) -> float:
        if (scale := rule.get("scale")) is None:
            return 1.0
        amount = float(self.fields[scale["by"]])
        return max(scale.get("intercept", 0.0) + scale.get("slope", 1.0) * amount, 0.0)


@dataclass(eq=False)
class Resource:
    name: str
    settings: Settings
    stations: list[Station] = field(default_factory=list)
    slots: int = 1
    in_use: int = 0  # Operations under way, and finished orders that cannot leave.
    stoppages: int = 0  # Reasons not to start: off shift, down, stopped.
    idle_since: float = 0.0
    last_run: Settings | None = None
    done: int = 0  # The orders that it has taken.
    due: list[float] = field(default_factory=list)  # For each kind of maintenance, at what count.

    def can_stop(self) -> bool:
        """One with several slots may never be free, so it stops taking orders at once."""
        return not self.stoppages and not (self.slots == 1 and self.in_use)


@dataclass(eq=False)
class Station:
    name: str
    settings: Settings
    resources: list[Resource]
    queue: list[Order] = field(default_factory=list)
    travelling: int = 0  # Orders on their way here.
    claimed: int = 0  # Room that orders have claimed by starting the operation before.
    held: int = 0  # Orders on its resources.

    def blocks(self, when: str) -> bool:
        return "buffer" in self.settings and self.settings.get("blocking", "after_service") == when

    def capacity(self) -> int:
        return sum(resource.slots for resource in self.resources)

    def batch_sizes(self, rule: Settings) -> tuple[int, int]:
        """The least and most orders in a batch of a rule's group."""
        most = min(rule.get("batch_max") or self.settings["batch_max"], self.settings["batch_max"])
        return min(max(rule.get("batch_min") or 1, self.settings["batch_min"]), most), most

    def waits_for_batches(self) -> bool:
        rules: list[Settings] = [{}, *self.settings.get("batch_groups", [])]
        return any(self.batch_sizes(rule)[0] > 1 for rule in rules)

    def dedicates(self, order: Order) -> bool:
        return any(map(order.meets, self.settings.get("dedicated", [])))

    def resource_for(self, order: Order) -> str | None:
        """The one that an order is dedicated to, unless that has stopped for good."""
        own = order.dedicated.get(self.name) if self.dedicates(order) else None
        stops = RESOURCES.get(own, {}).get("stops", [])
        return None if any("until" not in stop for stop in stops) else own

    def has_room(self) -> bool:
        coming = self.claimed if self.blocks("before_service") else self.travelling
        if self.settings["buffer"]:
            return coming + len(self.queue) < self.settings["buffer"]
        return coming + len(self.queue) + self.held < self.capacity()


@dataclass(eq=False)
class Leaver:
    """An order on its way to `target`. It has no `source` or `resource` if it was just released."""

    order: Order
    target: Station
    source: Station | None
    resource: Resource | None


class Plant:
    """Processes let time pass. When an instant has no more events, `decide` makes the next move."""

    def __init__(self, start: datetime, seed: int) -> None:
        self.env, self.start, self.rng = simpy.Environment(), start, random.Random(seed)
        self.calendars: dict[tuple[str | None, bool], Calendar] = {}
        self.resources: dict[str, Resource] = {}
        self.stations: dict[str, Station] = {}
        for settings in STATIONS:
            self.add_station(settings)
        self.outside: list[Order] = []  # Released, but over the limit on work in progress.
        self.blocked: list[Leaver] = []
        self.failing: dict[Resource, simpy.Event] = {}
        self.worn: list[tuple[Resource, int]] = []  # With the kind of maintenance that is due.
        self.finished: list[Order] = []
        self.in_plant, self.all_released, self.last_move = 0, False, 0.0
        self.emptying = False
        self.turns: dict[int, int] = {}  # By the identity of a rule that alternates.
        # Only these stations can have something to start. A dict keeps runs repeatable.
        self.changed: dict[Station, None] = {}
        self.batching = [each for each in self.stations.values() if each.waits_for_batches()]
        self.claims = any(each.blocks("before_service") for each in self.stations.values())
        for resource in self.resources.values():
            if self.calendar(resource.settings):
                self.env.process(self.follow_shifts(resource))
            for period in resource.settings.get("stops", []):
                self.env.process(self.stop(resource, *self.span(period)))
            kinds = resource.settings.get("maintenance", [])
            resource.due = [self.rng.random() * kind["every_orders"] for kind in kinds]
            breakdowns = resource.settings.get("breakdowns")
            if breakdowns and breakdowns.get("when") != "during_operation":
                self.env.process(self.break_down(resource, breakdowns))

    def add_station(self, settings: Settings) -> None:
        station = self.stations[settings["name"]] = Station(settings["name"], settings, [])
        for name in settings["resources"]:
            own = RESOURCES.get(name, {})
            resource = self.resources.setdefault(name, Resource(name, own, [], own.get("slots", 1)))
            resource.stations.append(station)
            station.resources.append(resource)
        for shutdowns in settings.get("shutdowns", []):
            if not shutdowns.get("busy_only"):
                self.env.process(self.shut_down(station, shutdowns))

    def seconds(self, text: str) -> float:
        return (moment(text).astimezone(UTC) - self.start).total_seconds()

    def span(self, period: Settings) -> tuple[float, float]:
        begin = self.seconds(period["since"]) if "since" in period else -math.inf
        return begin, self.seconds(period["until"]) if "until" in period else math.inf

    def calendar(self, settings: Settings) -> Calendar | None:
        """When a resource is on shift, or orders are released. None if that is always."""
        name = settings.get("calendar")
        closes = bool(CLOSURES) and not settings.get("during_closures")
        if not name and not closes:
            return None
        if (name, closes) not in self.calendars:
            shifts = CALENDARS[name] if name else ["Mon-Sun 00:00-24:00"]
            closures = [self.span(period) for period in CLOSURES if closes]
            self.calendars[name, closes] = Calendar(shifts, closures, self.start)
        return self.calendars[name, closes]

    def wait(self, time: float, calendar: Calendar | None = None) -> simpy.Timeout:
        """Let time pass; with a calendar, only while that is open."""
        if calendar is not None:
            time = calendar.stretch(self.env.now, time)
        return self.env.timeout(time)

    def until(self, time: float) -> simpy.Timeout:
        return self.env.timeout(max(time - self.env.now, 0.0))

    def run(self, orders: list[Order] | None, count: int) -> list[Order]:
        env = self.env
        env.process(self.release_own(count) if orders is None else self.release(orders))
        while not self.all_released or self.in_plant or self.outside:
            if env.peek() > env.now and self.decide():
                continue
            if env.peek() > self.last_move + PATIENCE:
                waiting = [each.name for each in self.stations.values() if each.queue]
                raise RuntimeError(f"The plant is stuck, with orders waiting at {waiting}.")
            env.step()
        return self.finished

    # Releases

    def release(self, orders: list[Order]) -> Process:
        for order in orders:
            yield self.until(order.release or 0.0)
            self.outside.append(order)
        self.all_released = True

    def release_own(self, count: int) -> Process:
        if "gap" not in RELEASES and "wip_limit" not in RELEASES:
            raise ValueError("RELEASES has no gap or wip_limit. Give an orders file.")
        shares = [kind.get("share", 1.0) for kind in ORDER_TYPES.values()]
        calendar = self.calendar(RELEASES)
        if "gap" in RELEASES and calendar:
            opens, _ = next(calendar.periods(0.0))
            yield self.until(opens)
        for number in range(count):
            if number and "gap" in RELEASES:
                yield self.wait(draw(RELEASES["gap"], self.rng), calendar)
            kind = self.rng.choices(list(ORDER_TYPES), shares)[0]
            self.outside.append(Order(str(number + 1), {"order_type": kind}))
        self.all_released = True

    def admit(self, order: Order) -> None:
        """An order enters the plant, and draws what it came without."""
        self.in_plant += 1
        fields, kind = order.fields, ORDER_TYPES[order.fields["order_type"]]
        fields.update(step=0, operation=None)
        if order.release is None and not RELEASES.get("at_first_start"):
            order.release = self.env.now
        if "due_in" in kind:
            fields.setdefault("due", self.env.now + draw(kind["due_in"], self.rng))
        for name, attribute in kind.get("attributes", {}).items():
            value = self.rng.choices(attribute["values"], attribute.get("shares"))[0]
            fields[name] = type(value)(fields.get(name, value))
        order.move = self.choose_move(order, None)
        self.claim_room(order)
        self.route(order, None, None)

    # An order's way

    def choose_move(self, order: Order, station: Station | None) -> Settings:
        rule = order.rule(station.settings["routing"] if station else ENTRY)
        moves = rule["next"]
        if rule.get("choose") == "alternate":
            turn = self.turns[id(rule)] = self.turns.get(id(rule), -1) + 1
            return moves[turn % len(moves)]
        if rule.get("choose") == "shortest_queue":
            targets = [self.stations[move["to"]] for move in moves]
            loads = [each.travelling + len(each.queue) + each.held for each in targets]
            return moves[loads.index(min(loads))]
        return self.rng.choices(moves, [move.get("share", 1.0) for move in moves])[0]

    def needs_room_at(self, order: Order) -> Station | None:
        """The next station, if the order may not start here until that has room."""
        target = self.stations.get(order.move["to"]) if order.move else None
        return target if target and target.blocks("before_service") else None

    def claim_room(self, order: Order) -> None:
        if target := self.needs_room_at(order):
            target.claimed += 1

    def route(self, order: Order, source: Station | None, resource: Resource | None) -> None:
        move, order.move = order.move or self.choose_move(order, source), None
        self.last_move = self.env.now
        if move["to"] is None:
            order.completion = self.env.now
            self.finished.append(order)
            self.in_plant -= 1
            return
        order.fields["operation"] = move.get("operation")
        order.fields["step"] = max(order.fields["step"] + move.get("advance", 1), 1)
        leaver = Leaver(order, self.stations[move["to"]], source, resource)
        keeps_its_place = leaver.target is source and source.settings.get("buffer") == 0
        if keeps_its_place or not leaver.target.blocks("after_service"):
            return self.set_out(leaver)
        self.blocked.append(leaver)
        if source and resource:
            source.held += 1
            resource.in_use += 1

    def unblock(self, leaver: Leaver) -> None:
        self.blocked.remove(leaver)
        if leaver.source and leaver.resource:
            leaver.source.held -= 1
            leaver.resource.in_use -= 1
            self.look_at(leaver.resource)
        self.set_out(leaver)

    def set_out(self, leaver: Leaver) -> None:
        leaver.target.travelling += 1
        self.env.process(self.travel(leaver.order, leaver.source, leaver.target))

    def travel(self, order: Order, source: Station | None, station: Station) -> Process:
        time = 0.0
        for key in ("travel", "delay"):
            if key in station.settings:
                rule = order.rule(station.settings[key], "sources", source.name if source else None)
                part = draw(rule["duration"], self.rng)
                calendar = self.calendar(station.resources[0].settings)
                if key == "delay" and calendar:
                    part = calendar.stretch(self.env.now, part)
                time += part
        yield self.wait(time)
        station.travelling -= 1
        station.claimed -= station.blocks("before_service")
        order.since, order.luck = self.env.now, self.rng.random()
        if "choose" not in order.rule(station.settings["routing"]):
            order.move = self.choose_move(order, station)
        station.queue.append(order)
        self.changed[station] = None

    def operate(self, station: Station, resource: Resource, batch: list[Order]) -> Process:
        """A batch takes the time of its first order."""
        settings, first = resource.settings, batch[0]
        calendar = self.calendar(settings) if settings.get("off_shift") == "pause" else None
        if "setup" in station.settings or "handling" in station.settings:
            yield self.wait(self.preparation(station, resource, first), calendar)
        for order in batch:
            order.release = self.env.now if order.release is None else order.release
        resource.done += len(batch)
        for kind, count in enumerate(resource.due):
            if resource.done >= count:
                resource.due[kind] = math.inf
                self.worn.append((resource, kind))
        time = self.work(station, resource, first)
        if calendar:
            time = calendar.stretch(self.env.now, time)
        overlap = draw(own, self.rng) if (own := station.settings.get("overlap")) else 0.0
        yield self.wait(max(time - overlap, 0.0))
        resource.in_use -= 1
        resource.idle_since = self.env.now
        self.look_at(resource)
        if overlap:
            yield self.wait(overlap)
        station.held -= len(batch)
        for order in batch:
            self.route(order, station, resource)

    def preparation(self, station: Station, resource: Resource, order: Order) -> float:
        handling = station.settings.get("handling")
        time = draw(handling, self.rng) if handling else 0.0
        if setup := station.settings.get("setup"):
            by = setup.get("by", "order_type")
            last, resource.last_run = resource.last_run, dict(order.fields)
            if last and (old := last[by]) != (new := order.fields[by]):
                rule = next(
                    rule
                    for rule in setup["times"]
                    if old in rule.get("after", [old]) and new in rule.get("before", [new])
                )
                time += draw(rule["duration"], self.rng)
        return time

    def work(self, station: Station, resource: Resource, order: Order) -> float:
        rule = order.rule(station.settings["times"], "resources", resource.name)
        time = order.scale(rule) * draw(rule["duration"], self.rng)
        for pace in resource.settings.get("pace", []):
            begin, end = self.span(pace)
            time *= pace["time_factor"] if begin <= self.env.now < end else 1.0
        breakdowns = resource.settings.get("breakdowns", {})
        if breakdowns.get("when") == "during_operation":
            work, failure_rate = time, 1 / mean_of(breakdowns["uptime"])
            while (work := work - self.rng.expovariate(failure_rate)) > 0:
                time += draw(breakdowns["repair"], self.rng)
        if stops := station.settings.get("interruptions"):
            chance = order.scale(rule) * mean_of(rule["duration"]) / stops["every_s"]
            time += draw(stops["duration"], self.rng) if self.rng.random() < chance else 0.0
        held = 0.0
        for each in station.settings.get("shutdowns", []):
            if each.get("busy_only"):
                wait = (self.seconds(each["one_at"]) - self.env.now) % mean_of(each["gap"])
                held += draw(each["duration"], self.rng) if wait < time else 0.0
        return time + held

    # When resources do not work

    def look_at(self, resource: Resource) -> None:
        self.changed.update(dict.fromkeys(resource.stations))

    def stand_still(self, resource: Resource, end: simpy.Event) -> Process:
        resource.stoppages += 1
        yield end
        resource.stoppages -= 1
        self.look_at(resource)

    def follow_shifts(self, resource: Resource) -> Process:
        calendar = self.calendar(resource.settings)
        assert calendar is not None
        for opens, closes in calendar.periods(0.0):
            yield from self.stand_still(resource, self.until(opens))
            yield self.until(closes)

    def stop(self, resource: Resource, begin: float, end: float) -> Process:
        yield self.until(begin)
        yield from self.stand_still(resource, self.until(end))

    def shut_down(self, station: Station, shutdowns: Settings) -> Process:
        gap = shutdowns["gap"]
        if "one_at" in shutdowns:
            yield self.wait(self.seconds(shutdowns["one_at"]) % mean_of(gap))
        else:  # The run begins at a random moment, so more likely within a long gap.
            gaps = [draw(gap, self.rng) for _ in range(1000)]
            yield self.wait(self.rng.random() * self.rng.choices(gaps, gaps)[0])
        while True:
            end = self.wait(draw(shutdowns["duration"], self.rng))
            for resource in station.resources:
                self.env.process(self.stand_still(resource, end))
            yield self.wait(draw(gap, self.rng))

    def break_down(self, resource: Resource, breakdowns: Settings) -> Process:
        def lasting(key: str) -> simpy.Timeout:
            shifts = (
                None if breakdowns.get(f"{key}_off_shift") else self.calendar(resource.settings)
            )
            return self.wait(draw(breakdowns[key], self.rng), shifts)

        while True:
            yield lasting("uptime")
            self.failing[resource] = self.env.event()
            yield self.failing[resource]
            yield from self.stand_still(resource, lasting("repair"))

    def service(self, resource: Resource, kind: int) -> Process:
        settings = resource.settings["maintenance"][kind]
        time = draw(settings["duration"], self.rng)
        yield from self.stand_still(resource, self.wait(time, self.calendar(resource.settings)))
        resource.due[kind] = resource.done + settings["every_orders"]

    def can_fail(self, resource: Resource) -> bool:
        if not resource.can_stop():
            return False
        return resource.settings["breakdowns"].get("when") != "before_operation" or any(
            len(each.queue) >= each.settings["batch_min"] for each in resource.stations
        )

    # Decisions

    def decide(self) -> bool:
        """Make the most urgent move, if there is one: orders enter, resources stop, work starts."""
        if self.outside and self.in_plant < RELEASES.get("wip_limit", math.inf):
            self.admit(self.outside.pop(0))
            return True
        for leaver in self.blocked:
            target = leaver.target
            if target.has_room() and len(target.queue) < max(target.settings["buffer"], 1):
                self.unblock(leaver)
                return True
        for resource, kind in self.worn:
            if resource.can_stop():
                self.worn.remove((resource, kind))
                self.env.process(self.service(resource, kind))
                return True
        for resource in self.failing:
            if self.can_fail(resource):
                self.failing.pop(resource).succeed()
                return True
        return self.start_full_batch() or self.start_short_batch() or self.swap()

    def start_full_batch(self) -> bool:
        stations = self.stations.values() if self.claims else self.changed
        offers = [offer for each in stations for offer in self.offers(each, short=False)]
        self.changed = dict.fromkeys(station for _, station, _, _ in offers)
        return self.start_best(offers)

    def start_short_batch(self) -> bool:
        """A batch runs below its minimum once nothing more can come."""
        batching = self.batching
        stuck = sum(len(each.queue) for each in batching) == self.in_plant and (
            self.all_released or self.in_plant >= RELEASES.get("wip_limit", math.inf)
        )
        for station in batching:
            full = len(station.queue) >= station.settings.get("buffer", math.inf)
            # After the first at the end of all releases, none waits.
            empties = (
                len(batching) > 1
                and "wip_limit" not in RELEASES
                and "buffer" not in station.settings
            )
            may = stuck or full or (empties and self.emptying)
            if may and self.start_best(list(self.offers(station, short=True))):
                self.emptying |= empties
                return True
        return False

    def offers(
        self, station: Station, short: bool
    ) -> Iterator[tuple[float, Station, Resource, list[Order]]]:
        """What each free resource could start, with a rank: the lowest goes first."""
        if not station.queue:
            return
        free = [
            each for each in station.resources if each.in_use < each.slots and not each.stoppages
        ]
        if not free:
            return
        queue = self.in_turn(station)
        if "dedicated" in station.settings:
            bound = {order: station.resource_for(order) for order in queue}
            batches = {
                each: self.next_batch(
                    station, short, (o for o in queue if bound[o] in (None, each.name))
                )
                for each in free
            }
        else:
            batches = dict.fromkeys(free, self.next_batch(station, short, queue))
        able = [each for each in free if batches[each]]
        shared = any(len(each.stations) > 1 for each in station.resources)
        choice = station.settings.get("choice", "longest_idle")
        for resource in able[:1] if choice == "first" and not shared else able:
            idle, batch = (
                resource.idle_since if choice == "longest_idle" else 0.0,
                batches[resource],
            )
            yield batch[0].since if shared else idle, station, resource, batch

    def next_batch(self, station: Station, short: bool, queue: Iterable[Order]) -> list[Order]:
        settings = station.settings
        groups: dict[tuple[Any, ...], list[Order]] = {}
        for order in queue:
            target = self.needs_room_at(order) if self.claims else None
            # An order that comes back here takes the place in the buffer that it gives up.
            if target is None or target is station or target.has_room():
                if settings["batch_max"] == 1:
                    return [order]
                rule = order.rule([*settings.get("batch_groups", []), {}])
                kind = (order.fields[name] for name in settings.get("batch_by", []))
                key = (*station.batch_sizes(rule), rule.get("group"), *kind)
                groups.setdefault(key, []).append(order)
        enough = (
            each[:most] for (least, most, *_), each in groups.items() if short or len(each) >= least
        )
        return next(enough, [])

    def in_turn(self, station: Station) -> list[Order]:
        """The queue, in the order of its dispatch rule. Ties go first in, first out."""

        def rank(order: Order) -> float:
            fields = order.fields
            match station.settings["dispatch"]:
                case "spt":
                    rule = order.rule(station.settings["times"], "resources", first)
                    return order.scale(rule) * rule.get("planned_s", mean_of(rule["duration"]))
                case "edd":
                    return fields["due"]
                case "cr":
                    work = REMAINING_WORK[fields["order_type"]][station.name]
                    remaining = work[min(fields["step"], len(work)) - 1]
                    return (fields["due"] - self.env.now) / max(remaining, 1e-9)
                case "priority":
                    high = station.settings.get("priority_first") == "high"
                    return float(fields["priority"]) * (-1 if high else 1)
            return order.luck

        first = station.resources[0].name
        if station.settings["dispatch"] == "fifo":
            return station.queue
        if station.settings["dispatch"] == "lifo":
            return station.queue[::-1]
        return sorted(station.queue, key=rank)

    def start_best(self, offers: list[tuple[float, Station, Resource, list[Order]]]) -> bool:
        if not offers:
            return False
        lowest = min(offer[0] for offer in offers)
        best = [offer for offer in offers if offer[0] == lowest]
        weights = [each.settings.get("weights", {}).get(by.name, 1.0) for _, each, by, _ in best]
        _, station, resource, batch = self.rng.choices(best, weights)[0]
        for order in batch:
            station.queue.remove(order)
            self.claim_room(order)
            if station.dedicates(order):
                order.dedicated[station.name] = resource.name
        station.held += len(batch)
        resource.in_use += 1
        resource.idle_since = self.env.now
        self.changed[station] = None
        self.env.process(self.operate(station, resource, batch))
        return True

    def swap(self) -> bool:
        """Where full stations block each other in a ring, one order moves on without room."""
        waits: dict[Station, list[Leaver]] = {}
        for leaver in self.blocked:
            if leaver.source:
                waits.setdefault(leaver.source, []).append(leaver)
        stuck = {
            each: leavers for each, leavers in waits.items() if len(leavers) >= each.capacity()
        }
        for station in sorted(stuck, key=lambda each: each.name):
            for leaver in stuck[station]:
                reached = [leaver.target]
                for each in reached:  # The list grows as it is read.
                    targets = dict.fromkeys(other.target for other in stuck.get(each, []))
                    reached += [target for target in targets if target not in reached]
                if station in reached:
                    self.unblock(leaver)
                    return True
        return False


def simulate(seed: int, rows: list[dict[str, str]] | None = None) -> list[Order]:
    """Run an empty plant until its orders have finished: `rows` of an orders file, or its own."""
    if rows is None:
        return Plant(moment(START), seed).run(None, ORDERS)
    plant, orders = Plant(min(moment(row["release"]) for row in rows), seed), []
    for row in rows:
        fields: Settings = {name: text for name, text in row.items() if text}
        if fields["order_type"] not in ORDER_TYPES:
            raise ValueError(f"Order {row['order']!r}: its type is not one of {[*ORDER_TYPES]}.")
        if "due" in fields:
            fields["due"] = plant.seconds(fields["due"])
        orders.append(Order(row["order"], fields, plant.seconds(row["release"])))
    return plant.run(sorted(orders, key=lambda order: (order.release, order.name)), len(orders))


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate the plant, and print its cycle times.")
    parser.add_argument("orders", nargs="?", help="a CSV file of the orders to release")
    parser.add_argument("-o", "--output", help="a CSV file to write every order's cycle time to")
    arguments, rows, results = parser.parse_args(), None, []
    try:
        if arguments.orders:
            with open(arguments.orders, newline="", encoding="utf-8-sig") as file:
                rows = list(csv.DictReader(file))
        for replication in range(REPLICATIONS):
            for order in simulate(SEED * 1_000_003 + replication, rows):
                cycle_time = order.completion - (order.release or 0.0)
                results.append(
                    (replication + 1, order.name, order.fields["order_type"], cycle_time)
                )
        if arguments.output:
            with open(arguments.output, "w", newline="", encoding="utf-8") as file:
                heading = ("replication", "order", "order_type", "cycle_time_s")
                csv.writer(file).writerows([heading, *results])
    except KeyError as error:
        parser.error(f"the orders have no {error}. Give an orders file with that column.")
    except (OSError, ValueError, RuntimeError) as error:
        parser.error(str(error))
    for kind in ORDER_TYPES:
        if times := [time for _, _, name, time in results if name == kind]:
            print(
                f"{kind}: mean cycle time {statistics.fmean(times):.0f} s, of {len(times)} orders"
            )


if __name__ == "__main__":
    main()
