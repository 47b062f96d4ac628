"""Routing control in closed loop."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd

from assimilation.control.deciding import Decision, Effort, at_branching_points, decide
from assimilation.control.paths import Path, Paths
from assimilation.control.recent import Recent
from assimilation.forecasting.updating import updated
from assimilation.state.synchronising import state_from
from ocelgen import InputError, Model, PlantState
from ocelgen.durations import Duration, parse_duration
from ocelgen.logs.times import Time
from ocelgen.mining.pipeline import mine
from ocelgen.model.index import main_time_rules
from ocelgen.replay.alignment import Aligner
from ocelgen.replay.traces import TraceTable, Visit

# Orders kept for mining, and of those the latest that a state is read from besides the open ones.
_KEPT, _LATEST = 500, 30
# It mines after so many operations: at first few, and at most this many. Or at a surprise.
_FIRST_MINING, _BETWEEN_MININGS = 20, 400
# Finished orders needed for a model of its own.
_FEWEST = 10
# An operation surprises if it is this far beyond the model's range. One is not yet a change, and
# widens the range, so the resource's next few count as surprises too.
_BEYOND, _WATCHED = 1.15, 2

Event = Mapping[str, Any]


class ControlledPlant(Protocol):
    """What a `Controller` can run."""

    def advance(self) -> Iterable[Event] | None:
        """Wait for events, and return them. None ends the control."""

    def send(self, order: str, path: tuple[str, ...]) -> None:
        """Send an order along these stations from its branching point on."""


class Controller:
    """Decides the path of each order as it starts at a branching point.

    It mines its own model unless given one, and keeps that up to date. If it is asked only every
    so often, set `lead` to that time: orders that may be through by then are decided too.
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        threshold: float = 0.01,
        replications: int = 100,
        lead: Duration | None = None,
        seed: int = 0,
    ) -> None:
        self._effort = Effort(threshold, replications, seed).checked()
        self._lead = parse_duration(lead, "lead") if lead else 0.0
        self._recent, self._base = Recent(), model
        #: The orders in progress at the last decision, with the station that each was decided at.
        self._open: dict[str | None, str | None] = {}
        self._fresh: set[str] = set()
        self._chosen: dict[str, Path] = {}
        self._operations, self._mining_at, self._has_steered = 0, _FIRST_MINING, False
        self._planned = self._calm_until = self._surprises = 0
        self._watched: Counter[str | None] = Counter()
        self._adopt(model)

    @property
    def model(self) -> Model | None:
        """The model that it decides by."""
        return self._aligner.model if self._aligner else None

    def run(self, plant: ControlledPlant) -> list[Decision]:
        """Control a plant until it reports no more, and return every decision."""
        decisions = []
        while (events := plant.advance()) is not None:
            decisions += (made := self.step(events))
            for each in made:
                if each.recommended:
                    plant.send(each.order, each.path)
        return decisions

    def step(
        self, events: Iterable[Event] | pd.DataFrame, at: Time | None = None
    ) -> list[Decision]:
        """Take in events, in the order of their times, and decide what is due. None comes twice."""
        recent, branching = self._recent, self._lead > 0
        for event in events.to_dict("records") if isinstance(events, pd.DataFrame) else events:
            self._note(visit := recent.add(event))
            self._fresh.add(str(event["order"]))
            branching |= visit.resource in self._branching and math.isnan(visit.end)
        recent.now = recent.now if at is None else max(recent.now, recent.seconds(at))
        if self._operations >= self._mining_at:
            self._mine()
        if not (self._aligner and branching and recent.traces):
            return []
        state, decisions, ahead = self._state(self._aligner), [], dict[str, float]()
        for number in at_branching_points(self._paths, state):
            position = state.positions[number]
            station = self._aligner.stations[position.ways[0].station]
            wait = ahead.get(station.name, 0.0)
            ahead[station.name] = wait + station.times[-1].duration.mean / len(station.resources)
            due = position.status == "processing" or wait < self._lead
            if due and self._open[position.order] != (visit_key := f"{position.ways[0][:3]}"):
                self._open[position.order] = visit_key
                decisions.append(self._decide(self._aligner.model, state, number))
        return decisions

    def _decide(self, model: Model, state: PlantState, number: int) -> Decision:
        decision, path = decide(model, self._paths, state, number, self._chosen, self._effort)
        if decision.recommended:
            self._chosen[decision.order] = path
            if not self._has_steered:
                self._has_steered = True
                self._adopt(model)
        return decision

    def _state(self, aligner: Aligner) -> PlantState:
        recent = self._recent
        needed = {*self._open, *self._fresh, *list(recent.traces)[-_LATEST:]}
        traces = [trace for order, trace in recent.traces.items() if order in needed]
        at = recent.origin + pd.Timedelta(seconds=recent.now)
        sent = {order: path.stations for order, path in self._chosen.items()}
        state = state_from(aligner, TraceTable.of_traces(traces), at, recent.now, sent)
        self._open = {each.order: self._open.get(each.order) for each in state.positions}
        self._chosen = {order: path for order, path in self._chosen.items() if order in self._open}
        self._fresh.clear()
        return state

    def _note(self, visit: Visit) -> None:
        if not math.isnan(seconds := visit.end - visit.start):
            low, high = self._usual.get(visit.resource, (0.0, math.inf))
            self._operations += 1
            if not low <= seconds <= high:
                self._watched[visit.resource] = 1 + _WATCHED
            if self._watched[visit.resource]:
                self._watched[visit.resource] -= 1
                # Where surprises are common, mining at each would take all the time.
                self._mining_at = min(self._mining_at, max(self._operations, self._calm_until))

    def _mine(self) -> None:
        operations = self._operations
        self._surprises = self._surprises + 1 if operations < self._planned else 0
        self._calm_until = operations + 2 ** max(self._surprises - 3, 0)
        self._mining_at = self._planned = operations + min(
            max(operations // 2, _FIRST_MINING), _BETWEEN_MININGS
        )
        if self._aligner:
            self._state(self._aligner)
        self._recent.forget(_KEPT, set(self._open))
        try:
            mined = mine(self._recent.log(), latest=True)
        except InputError:
            return
        if self._base is not None:
            # Once it steers, the routes in the log are its own doing, and not the plant's rules.
            self._adopt(updated(self._base, mined, routes=not self._has_steered))
        elif (mined.visits["finished"] & mined.visits["first"]).sum() >= _FEWEST:
            self._adopt(mined.model)

    def _adopt(self, model: Model | None) -> None:
        self._aligner: Aligner | None = None
        self._branching, self._usual = set[str | None](), dict[str | None, tuple[float, float]]()
        if model is None:
            return
        if self._has_steered:
            # Whose turn it is at the plant is now anyone's guess, so the default is an even chance.
            self._base = self._base or model
            data = model.model_dump()
            for rule in (rule for station in data["stations"] for rule in station["routing"]):
                if rule["choose"] == "alternate":
                    rule.update(choose="share", next=[move | {"share": 1} for move in rule["next"]])
            model = Model.model_validate(data)
        self._aligner = Aligner(model)
        self._paths = Paths(self._aligner)
        for station in model.stations:
            if any(len(rule.next) > 1 for rule in station.routing):
                self._branching.update(station.resources)
            for name in station.resources:
                rules = main_time_rules(station, name)
                ends = np.array(
                    [rule.duration.quantiles(np.array([0.001, 0.999])) for rule in rules]
                )
                self._usual[name] = ends.min() / _BEYOND, ends.max() * _BEYOND
