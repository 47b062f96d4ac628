"""One run of a model, which the caller advances, disturbs and forks."""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ocelgen.durations import Duration, parse_duration
from ocelgen.errors import InputError, suggest
from ocelgen.files import PathLike
from ocelgen.model.state import PlantState
from ocelgen.net.downtime.places import halting_place
from ocelgen.net.plant_net import CLOSED, EXIT, RELEASED, SOURCE, Live, load
from ocelgen.net.resuming import NEXT_RELEASE
from ocelgen.notebook import as_html
from ocelgen.plant_model import Model
from ocelgen.runs.embedding.dispatching import Dispatcher, Priority
from ocelgen.runs.embedding.roster import Roster
from ocelgen.runs.experiment import Experiment, start_own_releases
from ocelgen.runs.order_tokens import order_colours, require_attributes
from ocelgen.runs.running import plan
from ocelgen.times import Time, from_seconds, parse_time
from petri_sim import Simulation, SimulationError


class PlantSimulation:
    """A model with a clock, from an empty plant or from a `state`. See ``docs/embedding.md``.

    It releases the given `orders`, or else the model's own without end. `own_releases` says
    otherwise: with False and no `orders`, there are only those that you `release`.
    """

    def __init__(
        self,
        model: Model,
        orders: PathLike | pd.DataFrame | None = None,
        *,
        start: Time | None = None,
        state: PlantState | None = None,
        own_releases: bool | None = None,
        seed: int = 0,
    ) -> None:
        if own_releases is None:
            own_releases = orders is None
        experiment = _planned(model, orders, start, state, own_releases)
        self._start = experiment.start
        self._plant = experiment.new_net(haltable=True)
        self._simulation = Simulation(self._plant.net, seed=seed, record=[EXIT])
        self._roster = Roster(self._plant, own_releases)
        self._dispatcher: Dispatcher | None = None
        #: When each resource that `break_down` has stopped is repaired.
        self._repaired: Mapping[str, float] = {}
        self._last_release = 0.0
        self._is_closed = False
        if own_releases:
            require_attributes(model, None)
            start_own_releases(self._plant, self._simulation, math.inf)
        if experiment.orders is not None:
            self._release(experiment.orders)
        # These firings go first, and put a state's orders where they are. Nothing starts yet.
        found = np.char.startswith(self._simulation.places, "found:")
        while self._simulation.counts()[found].any():
            self._simulation.step()

    @property
    def now(self) -> pd.Timestamp:
        """The time on the clock."""
        return from_seconds([self._simulation.now], self._start).iloc[0]

    def advance(self, to: Time | None = None, *, by: Duration | None = None) -> Self:
        """Run up to and including the time `to`, or for the duration `by`."""
        # pandas would read "2h" as a time of day, and a number as nanoseconds since 1970.
        if (to is None) == (by is None) or (to is not None and _is_duration(to)):
            raise InputError('Give either a time, or a duration such as by="2h".')
        if by is not None:
            self._run(self._simulation.now + parse_duration(by, "by"))
        else:
            self._run(self._seconds(to, "to"))
        return self

    def finish(self) -> Self:
        """Make no more releases than those given, and run until every order has left."""
        if not self._is_closed:
            if self._last_release > self._simulation.now:
                self._run(self._last_release)
            self._simulation.put(CLOSED)
            self._is_closed = True
        self._run(math.inf)
        return self

    def release(
        self,
        order: str,
        order_type: str,
        *,
        at: Time | None = None,
        due: Time | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        """Release an order now, or `at` a later time. The model draws what it needs and lacks."""
        if self._is_closed:
            raise InputError("Nothing can be released after finish(). Fork before it.")
        _require("order type", order_type, self._plant.types)
        row = {**(attributes or {}), "order": str(order), "order_type": order_type}
        seconds = self._seconds(at, "at")
        row["release"] = from_seconds([seconds], self._start).iloc[0]
        if due is not None:
            row["due"] = parse_time(due, self._start.tz, "due")
        self._release(pd.DataFrame([row]), seconds)

    def break_down(self, resource: str, duration: Duration, *, interrupt: bool = True) -> None:
        """Stop a resource from now on, for a duration.

        What it is working on waits for the repair, or without `interrupt` is finished first.
        """
        plant = self._plant
        simulation = self._simulation
        _require("resource", resource, plant.posts_of)
        repaired = simulation.now + parse_duration(duration)
        simulation.put(halting_place(plant, resource), ready=repaired)
        # Work that an earlier breakdown holds up already waits only for the rest of this one.
        longer = repaired - max(simulation.now, self._repaired.get(resource, 0.0))
        if interrupt and longer > 0:
            self._repaired = {**self._repaired, resource: repaired}
            held = [place for post in plant.posts_of[resource] for place in post.places()]
            for place in plant.net.places.keys() & {*held, load(resource)}:
                simulation.postpone(place, longer)

    def dispatch_by(self, priority: Priority, stations: Iterable[str] | None = None) -> Self:
        """From now on, serve the waiting order with the lowest `priority` first.

        It replaces the dispatch rule of these `stations`, by default all. Ties go first in,
        first out.
        """
        names = [stations] if isinstance(stations, str) else stations
        priorities = dict.fromkeys(self._plant.stations if names is None else names, priority)
        for name in priorities:
            _require("station", name, self._plant.stations)
        if priorities:
            earlier = self._dispatcher.priorities if self._dispatcher else {}
            self._dispatcher = Dispatcher(self._plant, {**earlier, **priorities})
        return self

    def fork(self, *, seed: int | None = None) -> Self:
        """Return an independent copy. It has the same future, unless given another `seed`."""
        twin = copy.copy(self)
        twin._simulation = self._simulation.fork(seed=seed)
        twin._roster = self._roster.copy()
        return twin

    def marking(self) -> pd.DataFrame:
        """Return a row for each token. Those of a queue are in its order.

        The columns are its `place`, when it is `ready`, and if it is an order, that `order`, its
        `order_type` and its `step`.
        """
        places = self._plant.net.places
        roster = self._roster
        rows = []
        for place, tokens in self._simulation.marking().items():
            holds_orders = places[place].must_empty and place not in (SOURCE, NEXT_RELEASE)
            for colours, ready in tokens:
                order = roster.name(colours["order"]), roster.text("order_type", colours["type"])
                known = (*order, colours["step"]) if holds_orders else (None, None, None)
                rows.append((place, ready, *known))
        table = pd.DataFrame(rows, columns=["place", "ready", "order", "order_type", "step"])
        table = table.astype({"place": str, "order": str, "order_type": str, "step": "Int64"})
        table["ready"] = from_seconds(table["ready"], self._start)
        return table.sort_values("place", kind="stable", ignore_index=True)

    def completed(self) -> pd.DataFrame:
        """Return the orders that have left, in that order.

        The columns are `order`, `order_type`, `release`, `completion` and `cycle_time_s`.
        """
        exits = self._simulation.trace()
        roster = self._roster
        types = [roster.text("order_type", code) for code in exits.colours["type"]]
        rows = pd.DataFrame(
            {
                "order": pd.Series(map(roster.name, exits.colours["order"]), dtype=str),
                "order_type": pd.Series(types, dtype=str),
                "release": from_seconds(exits.colours["release"], self._start),
                "completion": from_seconds(exits.time, self._start),
            }
        )
        return rows.assign(cycle_time_s=(rows["completion"] - rows["release"]).dt.total_seconds())

    def __repr__(self) -> str:
        under_way = self.marking()["order"].count()
        return f"<PlantSimulation: {under_way} orders in progress at {self.now.isoformat()}>"

    def _repr_html_(self) -> str:
        return as_html(self, self.marking().dropna(subset="order").reset_index(drop=True))

    def _seconds(self, time: Time | None, what: str) -> float:
        """A time on the engine's clock, which is finer than the one that callers see."""
        now = self.now
        moment = now if time is None else parse_time(time, self._start.tz, what)
        if moment < now:
            raise InputError(
                f"{what} ({moment.isoformat()}) is before the clock ({now.isoformat()}). "
                "To go back, keep a fork."
            )
        if moment == now:
            return self._simulation.now
        return max((moment - self._start).total_seconds(), self._simulation.now)

    def _release(self, orders: pd.DataFrame, at: float | None = None) -> None:
        require_attributes(self._plant.model, orders)
        colours = order_colours(self._plant, orders, self._start)
        colours["order"] = self._roster.add(orders)
        times = colours["release"] if at is None else [at]
        self._simulation.put(RELEASED, colours, at=times)
        self._last_release = max([self._last_release, *times])

    def _run(self, until: float) -> None:
        try:
            if self._dispatcher:
                self._dispatcher.run(self._simulation, self._roster, until)
            self._simulation.run(until)
        except SimulationError as error:
            raise InputError(f"The model cannot run on. {error}") from error


def _planned(
    model: Model,
    orders: PathLike | pd.DataFrame | None,
    start: Time | None,
    state: PlantState | None,
    own_releases: bool,
) -> Experiment:
    """The start, the state and the orders, as `simulate` would take them."""
    if start is not None and state is not None:
        raise InputError("A state has its own time. Leave out start.")
    if own_releases and not model.releases.are_automatic:
        raise InputError(
            'The model has no "gap" or "wip_limit" under "releases", so it cannot release orders '
            "by itself. Pass own_releases=False."
        )
    if orders is not None or own_releases:
        return plan(model, orders, None, None, start, 0, state)
    begin = model.start_time()
    empty = Experiment(model, begin if start is None else parse_time(start, begin.tz, "start"), 0)
    return empty if state is None else empty.going_on_from(Live(state))


def _is_duration(value: Any) -> bool:
    try:
        return parse_duration(value) > 0
    except (InputError, TypeError):
        return False


def _require(what: str, name: str, known: Iterable[str]) -> None:
    if name not in known:
        raise InputError(f'The model has no {what} "{name}". {suggest(name, known)}')
