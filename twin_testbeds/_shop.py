"""Simulate a test `Plant` in SimPy, and return the event log that it would have written.

`run` is the way in. Each machine is a SimPy process that takes "loads" from its station's queue:
one order, or a batch. The log has the events Arrive (an order joins a queue), Produce (work starts)
and Route (it leaves the machine). Setups and failures are not logged. The clock is in minutes.
"""

import math
import random
from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import simpy

from twin_testbeds._calendar import Calendar
from twin_testbeds._plant import Change, Plant, Station, as_minutes, as_times

Process = Generator[simpy.Event, Any, None]


class History(NamedTuple):
    """What a plant did."""

    #: Its log: `timestamp`, `order`, `resource`, `event` and the order's attributes, for each
    #: event.
    events: pd.DataFrame
    #: The orders, with their `cycle_time_s`.
    orders: pd.DataFrame
    #: How often each station's buffer was full when an order wanted it.
    blockings: Counter[str]


def run(plant: Plant, orders: pd.DataFrame, seed: int) -> History:
    """Release the orders into an empty plant, run until nothing more can happen, and return that.

    `orders` is a table as `Plant.orders` gives it, sorted by release. The same seed gives the same
    `History`. An order's cycle time runs from its release to its last event.
    """
    shop = _Shop(plant, seed)
    release, due = (as_minutes(orders[name]) for name in ("release", "due"))
    jobs = map(_Job, orders["order"], orders["order_type"], orders["priority"], due)
    shop.env.process(shop.source(list(zip(release, jobs, strict=True))))
    shop.env.run()
    # The last orders can never fill a batch: run them short, one load at a time.
    while waiting := [group for group in shop.groups.values() if group.queue and group.idle]:
        waiting[0].short_load = True
        waiting[0].call()
        shop.env.run()
    events = pd.DataFrame(shop.events, columns=["timestamp", "order", "resource", "event"])
    events["timestamp"] = as_times(events["timestamp"])
    events = events.merge(orders.drop(columns="release"), how="left", on="order")
    completion = orders["order"].map(events.groupby("order")["timestamp"].max())
    cycle_time = (completion - orders["release"]).dt.total_seconds()
    return History(events, orders.assign(cycle_time_s=cycle_time), shop.blockings)


@dataclass
class _Job:
    """An order in the plant. `kind` is its type, and `step` its position in its `route`."""

    order: str
    kind: str
    priority: int
    due: float
    step: int = 0
    route: Sequence[str] = ()


class _Shop:
    """The state of one run: the clock, the random numbers, the stations and the log so far."""

    def __init__(self, plant: Plant, seed: int) -> None:
        self.plant = plant
        self.env = simpy.Environment()
        self.rng = random.Random(seed)
        self.events: list[tuple[float, str, str, str]] = []
        self.blockings = Counter[str]()
        self.groups = {station.name: _Group(self, station) for station in plant.stations}
        self.routes = dict(plant.routes)
        #: The factor on each machine's times. It is infinite for one that has stopped.
        self.slowness: dict[str, float] = {}
        for change in plant.changes:
            self.env.process(self.make(change))

    def make(self, change: Change) -> Process:
        """Wait until a change is due, and apply it."""
        yield self.env.timeout(change.at)
        name = change.subject
        match change.what:
            case "stop" | "slow":
                self.slowness[name] = change.value or math.inf
            case "more slots":
                for _ in range(change.value):
                    self.env.process(self.groups[name.split(".")[0]].machine(name))
            case "add":
                group = self.groups[name]
                self.env.process(group.machine(f"{name}.{group.station.machines + 1}"))
            case "route":
                self.routes[name] = change.value
            case "seed":
                self.rng.seed(change.value)

    def log(self, job: _Job, resource: str, event: str) -> None:
        self.events.append((self.env.now, job.order, resource, event))

    def lognormal(self, mean: float, cv: float) -> float:
        """Return a lognormal sample with this mean and coefficient of variation."""
        variance = math.log1p(cv**2)
        return self.rng.lognormvariate(math.log(mean) - variance / 2, math.sqrt(variance))

    def source(self, releases: list[tuple[float, _Job]]) -> Process:
        """Release each job at its time, on the route that its type has then."""
        for time, job in releases:
            yield self.env.timeout(max(0.0, time - self.env.now))
            job.route = self.routes[job.kind]
            self.groups[job.route[0]].arrive(job)

    def next_step(self, job: _Job) -> int:
        """Draw a job's next step, with rework, scrap and skips.

        A step equal to the length of its route means that it leaves the plant.
        """
        plant, route = self.plant, job.route
        chance, back = plant.rework.get(route[job.step], (0.0, 0))
        if chance and self.rng.random() < chance:
            return max(0, job.step - back)
        if (chance := plant.scrap.get(route[job.step], 0.0)) and self.rng.random() < chance:
            return len(route)
        step = job.step + 1
        while step < len(route) and (chance := plant.skip.get(route[step], 0.0)):
            if self.rng.random() >= chance:
                break
            step += 1
        return step

    def group_at(self, job: _Job, step: int) -> "_Group | None":
        """Return the station at a step of a job's route, or None beyond its end."""
        return self.groups[job.route[step]] if step < len(job.route) else None

    def elapsed(self, work: float, calendar: Calendar) -> float:
        """Return how long work takes from now, with the time off if it pauses."""
        if not self.plant.pauses or not (calendar.shift or calendar.closures):
            return work
        return calendar.finish(float(self.env.now), work) - self.env.now


class _Group:
    """A station's queue and machines."""

    def __init__(self, shop: _Shop, station: Station) -> None:
        self.shop, self.station = shop, station
        self.queue: list[_Job] = []
        self.idle: list[simpy.Event] = []
        self.short_load = False
        # A unit for each order that may wait or be on its way; with no buffer, for each machine.
        size = station.buffer or station.machines
        self.room = None if station.buffer is None else simpy.Container(shop.env, size, size)
        self.room_made = shop.env.event()
        for number in range(1, station.machines + 1):
            name = f"{station.name}.{number}" if station.machines > 1 else station.name
            shop.env.process(self.machine(name))

    def call(self) -> None:
        """Wake the idle machines, the one that has been idle longest first."""
        idle, self.idle = self.idle, []
        for event in idle:
            event.succeed()

    def make_room(self, orders: int) -> None:
        """Free places for this many orders, and wake the machines that wait for one."""
        assert self.room
        self.room.put(orders)
        self.room_made.succeed()
        self.room_made = self.shop.env.event()

    def arrive(self, job: _Job) -> None:
        """Log a job's arrival, queue it, and wake the idle machines."""
        self.shop.log(job, self.station.name, "Arrive")
        self.queue.append(job)
        self.call()

    def send(self, job: _Job) -> None:
        """Let a job arrive here, after its travel time if there is one."""
        station = self.station
        if not station.travel:
            return self.arrive(job)
        journey = self.shop.env.timeout(self.shop.lognormal(station.travel, station.travel_cv))
        journey.callbacks.append(lambda _: self.arrive(job))

    def rank(self, job: _Job) -> float:
        """Return a job's sort key under the dispatching rule. The lowest is served first."""
        match self.station.rule:
            case "spt":
                return self.station.mean_for(job.kind)
            case "edd":
                return job.due
            case "cr":
                ahead = job.route[job.step :]
                work = sum(self.shop.groups[name].station.mean_for(job.kind) for name in ahead)
                return (job.due - self.shop.env.now) / work
            case "priority" | "-priority" as rule:
                return job.priority if rule == "priority" else -job.priority
        return 0.0

    def next_load(self) -> list[_Job]:
        """Return the jobs to start next, without taking them. Empty if too few wait for a batch."""
        station = self.station
        ranked = self.queue[::-1] if station.rule == "lifo" else sorted(self.queue, key=self.rank)
        for first in ranked:
            load = [job for job in ranked if job.kind == first.kind or not station.batch_by_type]
            if len(load) >= (1 if self.short_load else station.batch[0]):
                return load[: station.batch[1]]
        return []

    def machine(self, name: str) -> Process:
        """Run one machine: take a load, set up, process it and pass it on, until it is stopped."""
        shop, station, env = self.shop, self.station, self.shop.env
        calendar = shop.plant.calendar(name)
        last_kind, fails_at = None, math.inf
        if station.failure:
            fails_at = shop.rng.expovariate(1 / station.failure[0])

        free_since = 0.0
        # After any wait the loop starts again, as another machine may have taken the load.
        while (slowness := shop.slowness.get(name, 1.0)) < math.inf:
            if not (load := self.next_load()):
                self.idle.append(called := env.event())
                yield called
                continue
            if station.failure and env.now >= fails_at:
                begins = env.now if station.fails_on_demand else max(fails_at, free_since)
                repaired = begins + shop.lognormal(station.failure[1], 0.5)
                fails_at = repaired + shop.rng.expovariate(1 / station.failure[0])
                yield env.timeout(max(0.0, repaired - env.now))
                continue
            if wait := calendar.until_open(env.now):
                yield env.timeout(wait)
                continue
            # Next steps are drawn before the work, as blocking before service needs room there now.
            steps = [shop.next_step(job) for job in load]
            targets = [shop.group_at(job, step) for job, step in zip(load, steps, strict=True)]
            early = {
                each: each.room
                for each in targets
                if each and each.room and each.station.blocks_before
            }
            if full := [each for each, room in early.items() if room.level == 0]:
                shop.blockings[full[0].station.name] += 1
                yield full[0].room_made
                continue
            claims = [room.get(1) for room in early.values()]
            self.short_load = False
            self.queue = [job for job in self.queue if all(job is not each for each in load)]
            if self.room and station.buffer:
                self.make_room(len(load))
            yield env.all_of(claims)
            if station.setup and last_kind not in (None, load[0].kind):
                yield env.timeout(shop.elapsed(shop.lognormal(station.setup, 0.1), calendar))
            last_kind = load[0].kind
            for job in load:
                shop.log(job, name, "Produce")
            mean = slowness * station.mean_for(last_kind)
            yield env.timeout(shop.elapsed(shop.lognormal(mean, station.cv), calendar))
            for job, step, target in zip(load, steps, targets, strict=True):
                if target and target.room and not target.station.blocks_before:
                    shop.blockings[target.station.name] += target.room.level == 0
                    yield target.room.get(1)
                shop.log(job, name, "Route")
                job.step = step
                if target:
                    target.send(job)
            if self.room and not station.buffer:
                self.make_room(1)
            free_since = env.now
            # Idle machines that those orders have called go before this one.
            yield env.timeout(0)
