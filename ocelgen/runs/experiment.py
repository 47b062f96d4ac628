"""An experiment: a model's net, loaded with what to release, from which replications are forked.

It holds all that decides a run: the model, the orders to release, the start and the seed. The plant
starts empty, or *live*: with the orders and resources as they are in a given state. In each run the
*meter* reads the running totals that KPIs are made of, at set times called *checkpoints*.
*Variants* are versions of the model within one net, each with one station sped up or with the mined
parameters redrawn within their uncertainty.
"""

import math
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.durations import DAY, WEEK, Duration, format_duration, parse_duration
from ocelgen.errors import InputError
from ocelgen.model.known_routes import known_routes
from ocelgen.model.unseen import with_order_types
from ocelgen.net import build_net
from ocelgen.net.plant_net import CLOSED, EXIT, RELEASED, SOURCE, Given, Live, PlantNet
from ocelgen.net.releases import REMAINING, first_release
from ocelgen.net.resuming import NEXT_RELEASE
from ocelgen.net.variants import AS_MINED, Variants
from ocelgen.plant_model import Model
from ocelgen.runs.absurd import require_sensible_model, require_sensible_releases
from ocelgen.runs.meter import Meter
from ocelgen.runs.order_tokens import order_colours, require_attributes
from ocelgen.runs.replications import Replications, Run, cannot_run
from ocelgen.times import Time, in_zone, parse_time
from petri_sim import Simulation, SimulationError, spread

DEFAULT_COUNT = 1000
# The time of the releases is cut into so many parts to find the warm-up.
_PARTS_FOR_WARM_UP = 16
# Otherwise it is cut into so many, only to see whether queues grow.
_PARTS = 4
# So many turns of a limit on work in progress show at what rate it lets orders in.
_TURNS_FOR_RATE = 20


@dataclass(frozen=True)
class Experiment:
    """What to simulate. The simulation's clock counts seconds from `start`."""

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
    #: The seconds that KPIs leave out. By default they are found, in a run `from_empty`.
    warm_up: float | None = None
    variants: Variants = AS_MINED
    #: Whether the orders' column `route` says where they go.
    follows_routes: bool = True

    @cached_property
    def plant(self) -> PlantNet:
        """The model's net."""
        return self.new_net()

    def new_net(self, haltable: bool = False) -> PlantNet:
        """Return a net of the model. If it is `haltable`, resources can be stopped from outside."""
        known = None
        if self.follows_routes and self.orders is not None:
            known = known_routes(self.model, self.orders, first=self.under_way)
        return build_net(
            self.model, self.start, self.given, self.live, haltable, self.variants, known
        )

    @classmethod
    def of_own_releases(
        cls,
        model: Model,
        count: int | None,
        duration: Duration | None,
        start: Time | None,
        seed: int,
    ) -> Self:
        """Return the experiment in which the model releases its own orders.

        It does so for a `duration`, or else up to a `count`, by default `DEFAULT_COUNT`.
        """
        if not model.releases.are_automatic:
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
    def of_orders(
        cls,
        model: Model,
        orders: pd.DataFrame,
        start: Time | None,
        seed: int,
        follows_routes: bool = False,
    ) -> Self:
        """Return the experiment that releases these orders, which are sorted by release.

        By default it starts at the first release. It `follows_routes` only if told to, since a
        log's orders may have any attribute by that name.
        """
        zone = model.start_time().tz or orders["release"].dt.tz
        orders = _in_zone(orders, zone)
        first = orders["release"].iloc[0]
        begin = first if start is None else parse_time(start, zone, "--start")
        if begin > first:
            raise InputError(
                f"--start ({begin.isoformat()}) is after the first release ({first.isoformat()}). "
                "Leave it out, or give an earlier time."
            )
        model = with_order_types(model, orders["order_type"].unique())
        return cls(model, begin, seed, orders, follows_routes=follows_routes)

    def going_on_from(self, live: Live) -> Self:
        """Return the same releases, from the state's time on, into a plant in that state."""
        state = live.state
        start = parse_time(state.at, self.model.start_time().tz or state.at.tz, "at")
        orders = self.orders
        if orders is not None:
            orders = _in_zone(orders, start.tz)
            under_way = [position.order for position in state.positions]
            orders = orders[(orders["release"] > start) & ~orders["order"].isin(under_way)]
        model = with_order_types(self.model, [position.order_type for position in state.positions])
        return replace(self, model=model, start=start, orders=orders, live=live)

    @property
    def under_way(self) -> int:
        """How many orders are in the plant at the start."""
        return len(self.live.state.positions) if self.live else 0

    @property
    def from_empty(self) -> bool:
        """Whether it stands for a running plant, and starts empty only for want of a state."""
        return self.orders is None and self.live is None

    @property
    def is_closed_loop(self) -> bool:
        """Whether an order is released each time that one leaves."""
        return self.orders is None and self.model.releases.is_closed_loop

    def simulation(self, record: list[str]) -> Simulation:
        """Return the net at the start, with its releases scheduled.

        It will `record` the firings of the transitions with these names.
        """
        require_attributes(self.model, self.orders)
        require_sensible_model(self.model)
        simulation = Simulation(self.plant.net, seed=self.seed, record=record)
        if self.orders is None:
            require_sensible_releases(self.model, self.count, self.horizon)
            start_own_releases(self.plant, simulation, self.count)
            if self.horizon < math.inf:
                simulation.put(CLOSED, at=self.horizon)
        else:
            colours = order_colours(self.plant, self.orders, self.start)
            colours["order"] += self.under_way
            unknown = {"release": math.nan} if self.from_entry else {}
            simulation.put(RELEASED, colours | unknown, at=colours["release"])
            simulation.put(CLOSED, at=colours["release"].max(initial=0))
        return simulation

    @cached_property
    def recording_events(self) -> Simulation:
        """The `simulation` that records all that a log shows. It is to be forked, not run."""
        return self.simulation(list(self.plant.events))

    @cached_property
    def meter(self) -> Meter:
        """What reads the sums that KPIs are made of from a run of this net."""
        return Meter(self.plant, self._loaded)

    @cached_property
    def checkpoints(self) -> Floats:
        """When the meter is read: after a given warm-up, and evenly until releases end."""
        span = self._release_span()
        warm_up = self.warm_up or 0.0
        if warm_up and warm_up >= span:
            raise InputError(
                f"--warm-up ({format_duration(warm_up)}) leaves nothing to measure: releases end "
                f"after about {format_duration(span)}. Shorten it, or release more orders."
            )
        parts = _PARTS_FOR_WARM_UP if self.from_empty and self.warm_up is None else _PARTS
        times = np.linspace(warm_up, span, parts + 1)
        if parts == _PARTS_FOR_WARM_UP and span > WEEK and self.model.has_shifts():
            # Some checkpoints must be whole weeks apart.
            weeks = span / parts / WEEK
            step = WEEK * math.floor(weeks) if weeks >= 1 else WEEK / math.ceil(1 / weeks)
            times = np.r_[np.arange(0, span - step / 100, step), span]
        return times[times > 0]

    def replications(self, most_exits: float = math.inf, like: Self | None = None) -> Replications:
        """Return the function that runs a replication, given its number.

        A variant of an experiment takes the checkpoints of the one that it is `like`.
        """
        released = self.count if self.orders is None else len(self.orders)
        return Replications(
            simulation=self._loaded,
            meter=self.meter,
            checkpoints=(like or self).checkpoints,
            ends_on_time=self.orders is not None or self.horizon < math.inf,
            types=len(self.plant.types),
            expected=self.under_way + released,
            from_first_start=self.from_first_start,
            most_exits=most_exits,
        )

    def run(self, count: int, workers: int | None, most_exits: float = math.inf) -> list[Run]:
        """Run so many replications. One with more than `most_exits` orders keeps only sums."""
        if count < 1 or (workers is not None and workers < 1):
            raise InputError(f"--replications and --workers must be 1 or more: {count}, {workers}.")
        return spread(self.replications(most_exits), range(count), workers=workers)

    @cached_property
    def _loaded(self) -> Simulation:
        """Every replication is a fork of this."""
        starts = [name for name, event in self.plant.events.items() if event.column == "start"]
        return self.simulation([EXIT, *starts] if self.from_first_start else [EXIT])

    def _release_span(self) -> float:
        """For how long orders are released. For a `count` of the model's own, that is a guess."""
        if self.horizon < math.inf:
            return self.horizon
        if self.orders is not None:
            last = self.orders["release"].max()
            return (last - self.start).total_seconds() if len(self.orders) else 0.0
        rate = self.model.releases_per_day()
        span = (self.count - 1) * DAY / rate if rate else 0.0
        return max(span, self._limited_span()) if self.model.releases.wip_limit else span

    def _limited_span(self) -> float:
        """How long a limit on work in progress takes to let all orders in, by a short trial."""
        limit = self.model.releases.wip_limit or 1
        wanted = min(self.count, _TURNS_FOR_RATE * limit)
        if wanted <= limit:
            return 0.0
        trial = replace(self, count=wanted).simulation([EXIT])
        try:
            exits = trial.run().trace().time
        except SimulationError as error:
            raise cannot_run(error) from error
        # The last order enters as the one leaves that is `limit` places from the end.
        return float(exits[-limit - 1] * (self.count - limit) / (wanted - limit))


def start_own_releases(plant: PlantNet, simulation: Simulation, count: float) -> None:
    """Make a simulation of this net release so many of the model's own orders.

    They are numbered after those that are already in the plant.
    """
    if plant.live:
        simulation.put(NEXT_RELEASE, {REMAINING: count, "order": len(plant.live.state.positions)})
    else:
        simulation.put(SOURCE, {REMAINING: count, "order": 0}, ready=first_release(plant))


def _in_zone(orders: pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """Return the orders with their releases and due dates in a time zone."""
    columns = [name for name in ("release", "due") if name in orders]
    return orders.assign(**{name: in_zone(orders[name], zone) for name in columns})
