"""Runs a plant: a process for each order and each machine."""

import math
import random
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
import simpy

from twin_testbeds._plant import START, Plant, Station, as_times

Process = Generator[simpy.Event, Any, None]


class History(NamedTuple):
    """What a plant did."""

    #: Its log, in the events layout.
    events: pd.DataFrame
    #: The orders, with their `cycle_time_s`.
    orders: pd.DataFrame


def run(plant: Plant, orders: pd.DataFrame, seed: int) -> History:
    """Release the orders into an empty plant, and run until all have finished."""
    shop = _Shop(plant, seed)
    releases = (orders["release"] - START).dt.total_seconds() / 60
    for name, kind, release in zip(orders["order"], orders["order_type"], releases, strict=True):
        shop.env.process(shop.order(name, kind, release))
    shop.env.run()
    # The last orders can never fill a batch: run them short, one load at a time.
    while waiting := [group for group in shop.groups.values() if group.queue]:
        waiting[0].short_load = True
        waiting[0].call()
        shop.env.run()
    events = pd.DataFrame(shop.events, columns=["timestamp", "order", "resource", "event"])
    events["timestamp"] = as_times(events["timestamp"])
    events = events.merge(orders.drop(columns="release"), how="left", on="order")
    completion = orders["order"].map(events.groupby("order")["timestamp"].max())
    cycle_time = (completion - orders["release"]).dt.total_seconds()
    return History(events, orders.assign(cycle_time_s=cycle_time))


@dataclass
class _Job:
    order: str
    kind: str
    done: simpy.Event


class _Shop:
    def __init__(self, plant: Plant, seed: int) -> None:
        self.plant = plant
        self.env = simpy.Environment()
        self.rng = random.Random(seed)
        self.events: list[tuple[float, str, str, str]] = []
        self.groups = {station.name: _Group(self, station) for station in plant.stations}

    def log(self, order: str, resource: str, event: str) -> None:
        self.events.append((self.env.now, order, resource, event))

    def lognormal(self, mean: float, cv: float) -> float:
        variance = math.log1p(cv**2)
        return self.rng.lognormvariate(math.log(mean) - variance / 2, math.sqrt(variance))

    def order(self, name: str, kind: str, release: float) -> Process:
        yield self.env.timeout(release)
        for station in self.plant.routes[kind]:
            job = _Job(name, kind, self.env.event())
            self.log(name, station, "Arrive")
            self.groups[station].queue.append(job)
            self.groups[station].call()
            yield job.done


class _Group:
    """A station's queue and machines."""

    def __init__(self, shop: _Shop, station: Station) -> None:
        self.shop, self.station = shop, station
        self.queue: list[_Job] = []
        self.idle: list[simpy.Event] = []
        self.short_load = False
        for number in range(1, station.machines + 1):
            name = f"{station.name}.{number}" if station.machines > 1 else station.name
            shop.env.process(self.machine(name))

    def call(self) -> None:
        """Wake the machine that has been idle longest."""
        if self.idle:
            self.idle.pop(0).succeed()

    def machine(self, name: str) -> Process:
        shop, station = self.shop, self.station
        least, most = station.batch
        while True:
            while len(self.queue) < (1 if self.short_load else least):
                self.idle.append(called := shop.env.event())
                yield called
            self.short_load = False
            load, self.queue = self.queue[:most], self.queue[most:]
            for job in load:
                shop.log(job.order, name, "Produce")
            yield shop.env.timeout(shop.lognormal(station.mean_for(load[0].kind), station.cv))
            for job in load:
                shop.log(job.order, name, "Route")
                job.done.succeed()
            # Let those orders reach their next queues, this one included, before loading again.
            yield shop.env.timeout(0)
