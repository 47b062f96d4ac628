"""A model's net, loaded with what to release, and its raw runs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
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
from petri_sim import Simulation, SimulationError, Totals, Trace, replicate

DEFAULT_COUNT = 1000


class Run(NamedTuple):
    """One replication."""

    #: The firings of Exit: one for each order.
    exits: Trace
    #: Sums over the measured period, which lasts `span` seconds.
    totals: Totals
    span: float
    operations: int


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

    def run(self, replications: int, workers: int | None) -> list[Run]:
        starts = [name for name, event in self.plant.events.items() if event.column == "start"]
        record = [EXIT, *starts] if self.from_first_start else [EXIT]
        try:
            return replicate(self.simulation(record), self._measure, replications, workers=workers)
        except SimulationError as error:
            raise InputError(f"The model cannot run to its end. {error}") from error

    def _measure(self, simulation: Simulation) -> Run:
        totals, span = simulation.run(self.horizon).totals(), simulation.now
        exits = simulation.run().trace()
        if self.from_first_start:
            exits = _from_first_start(exits, simulation.transitions.index(EXIT))
        return Run(exits, totals, span, int(exits.colours["visit"].sum()))


def _from_first_start(trace: Trace, exit_index: int) -> Trace:
    """The exits in a trace that also holds the starts, each with its first start as release."""
    leaving, order = trace.transition == exit_index, trace.colours["order"].astype(int)
    first_start = np.full(order.max() + 1, np.inf)
    np.minimum.at(first_start, order, trace.time)
    colours = {name: values[leaving] for name, values in trace.colours.items()}
    colours["release"] = first_start[order[leaving]]
    return Trace(trace.time[leaving], trace.transition[leaving], trace.delay[leaving], colours)
