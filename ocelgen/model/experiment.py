"""A model's net, loaded with what to release, and its raw runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

from ocelgen.durations import Duration, parse_duration
from ocelgen.errors import InputError
from ocelgen.logs.times import Time, in_zone, parse_time
from ocelgen.model.net import build_net
from ocelgen.model.net.plant_net import CLOSED, EXIT, RELEASED, SOURCE, Given, Live, PlantNet
from ocelgen.model.net.releases import REMAINING
from ocelgen.model.net.resuming import NEXT_RELEASE
from ocelgen.model.order_tokens import order_colours, require_attributes
from ocelgen.model.plant import Model
from ocelgen.model.replications import Replications, Run
from petri_sim import Simulation, spread

DEFAULT_COUNT = 1000


@dataclass(frozen=True)
class Experiment:
    """The simulation's clock counts seconds from `start`."""

    model: Model
    start: pd.Timestamp
    seed: int
    #: The orders to release, or None for the model's own: `count` of them, or up to `horizon`.
    orders: pd.DataFrame | None = None
    count: float = math.inf
    horizon: float = math.inf
    #: Count an order's release as when the limit on work in progress lets it in.
    from_entry: bool = False
    #: Count an order's release as the start of its first operation.
    from_first_start: bool = False
    given: Given | None = None
    #: The state to go on from. Its orders are numbered first.
    live: Live | None = None

    @cached_property
    def plant(self) -> PlantNet:
        return build_net(self.model, self.start, self.given, self.live)

    @classmethod
    def of_own_releases(
        cls,
        model: Model,
        count: int | None,
        duration: Duration | None,
        start: Time | None,
        seed: int,
    ) -> Self:
        if model.releases.gap is None and model.releases.wip_limit is None:
            raise InputError(
                'The model has no "gap" or "wip_limit" under "releases", so it cannot release '
                "orders by itself. Pass --orders, or add one."
            )
        begin = model.start_time()
        begin = begin if start is None else parse_time(start, begin.tz, "--start")
        if duration is None:
            return cls(model, begin, seed, count=count or DEFAULT_COUNT)
        return cls(model, begin, seed, horizon=parse_duration(duration, "--duration"))

    @classmethod
    def of_orders(cls, model: Model, orders: pd.DataFrame, start: Time | None, seed: int) -> Self:
        zone = model.start_time().tz or orders["release"].dt.tz
        times = {name: in_zone(orders[name], zone) for name in ("release", "due") if name in orders}
        first = times["release"].iloc[0]
        begin = first if start is None else parse_time(start, zone, "--start")
        if begin > first:
            raise InputError(
                f"--start ({begin.isoformat()}) is after the first release ({first.isoformat()}). "
                "Leave it out, or give an earlier time."
            )
        return cls(model, begin, seed, orders.assign(**times))

    def going_on_from(self, live: Live) -> Self:
        """The same releases, from the state's time on, into a plant that is in that state."""
        at = live.state.at
        start, orders = parse_time(at, self.model.start_time().tz or at.tz, "at"), self.orders
        if orders is not None:
            times = {
                key: in_zone(orders[key], start.tz) for key in ("release", "due") if key in orders
            }
            orders, under_way = (
                orders.assign(**times),
                [each.order for each in live.state.positions],
            )
            orders = orders[(orders["release"] > start) & ~orders["order"].isin(under_way)]
        return replace(self, start=start, orders=orders, live=live)

    @property
    def under_way(self) -> int:
        """How many orders are in the plant at the start."""
        return len(self.live.state.positions) if self.live else 0

    def simulation(self, record: list[str]) -> Simulation:
        """The net at the start, with its releases scheduled."""
        require_attributes(self.model, self.orders)
        simulation = Simulation(self.plant.net, seed=self.seed, record=record)
        if self.orders is None:
            source = NEXT_RELEASE if self.live else SOURCE
            simulation.put(source, {REMAINING: self.count, "order": self.under_way})
            if self.horizon < math.inf:
                simulation.put(CLOSED, at=self.horizon)
        else:
            colours = order_colours(self.plant, self.orders, self.start)
            colours["order"] += self.under_way
            unknown = {"release": math.nan} if self.from_entry else {}
            simulation.put(RELEASED, colours | unknown, at=colours["release"])
            simulation.put(CLOSED, at=colours["release"].max(initial=0))
        return simulation

    def replications(self, most_exits: float = math.inf) -> Replications:
        starts = [name for name, event in self.plant.events.items() if event.column == "start"]
        return Replications(
            self.simulation([EXIT, *starts] if self.from_first_start else [EXIT]),
            len(self.plant.types),
            self.under_way + (self.count if self.orders is None else len(self.orders)),
            self.horizon,
            self.from_first_start,
            most_exits,
        )

    def run(self, count: int, workers: int | None, most_exits: float = math.inf) -> list[Run]:
        """So many replications. One with more than `most_exits` orders keeps only their sums."""
        if count < 1 or (workers is not None and workers < 1):
            raise InputError(f"--replications and --workers must be 1 or more: {count}, {workers}.")
        return spread(self.replications(most_exits), range(count), workers=workers)
