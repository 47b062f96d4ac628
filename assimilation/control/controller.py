"""Routing control in closed loop: takes a plant's events, and decides paths as orders need them.

At each event the controller extends its traces of the recent orders. Now and then it mines them, to
keep its model up to date. When an order starts at a branching point, it reads the plant's state off
the traces, and has `deciding` simulate the order's paths from there.

A trace is one order's visits to stations so far.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

import pandas as pd

from assimilation.control.deciding import Decision, Effort, at_branching_points, decide
from assimilation.control.paths import Path, Paths, place_of
from assimilation.control.schedule import MiningSchedule
from ocelgen import InputError, Model, PlantState
from ocelgen.durations import Duration, parse_duration
from ocelgen.times import Time
from ocelgen.toolkit import (
    Aligner,
    Event,
    Place,
    RecentOrders,
    SurpriseDetector,
    TraceTable,
    Visit,
    edits,
    mine,
    ranges_in_model,
    state_from,
    updated,
)

# So many of the latest orders are kept for mining.
_ORDERS_FOR_MINING = 500
# A state is read from the orders in progress, and from so many of the latest.
_ORDERS_FOR_STATE = 30
# It needs so many finished orders before it decides by a model of its own.
_FEWEST_FINISHED = 10
# An operation surprises if it is beyond the model's range by this factor.
_SURPRISE_MARGIN = 1.15


class ControlledPlant(Protocol):
    """What a `Controller` can run."""

    def advance(self) -> Iterable[Event] | None:
        """Wait for events, and return them. None ends the control."""

    def send(self, order: str, path: tuple[str, ...]) -> None:
        """Send an order along these stations from its branching point on."""


class _Twin:
    """A model, with what is worked out from it once for all decisions."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.aligner = Aligner(model)
        self.paths = Paths(self.aligner)
        self.surprises = SurpriseDetector(ranges_in_model(model), _SURPRISE_MARGIN)
        #: The resources after which an order may go more than one way.
        self.branching_resources = {
            resource
            for station in model.stations
            if any(len(rule.next) > 1 for rule in station.routing)
            for resource in station.resources
        }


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
        self._recent = RecentOrders()
        self._schedule = MiningSchedule()
        self._twin = None if model is None else _Twin(model)
        #: The model that updates start from: the one given, or its own when it first steered.
        self._base = model
        self._has_steered = False
        #: The orders in progress in the last state, each with the visit it was last decided at.
        self._decided_at: dict[str | None, Place | None] = {}
        #: The orders that have been heard of since that state.
        self._heard_of: set[str] = set()
        #: The paths recommended to orders in progress.
        self._chosen: dict[str, Path] = {}

    @property
    def model(self) -> Model | None:
        """The model that it decides by."""
        return self._twin.model if self._twin else None

    def run(self, plant: ControlledPlant) -> list[Decision]:
        """Control a plant until it reports no more, and return every decision."""
        decisions = []
        while (events := plant.advance()) is not None:
            for decision in self.step(events):
                decisions.append(decision)
                if decision.recommended:
                    plant.send(decision.order, decision.path)
        return decisions

    def step(
        self, events: Iterable[Event] | pd.DataFrame, at: Time | None = None
    ) -> list[Decision]:
        """Take in events, in the order of their times, and return the decisions that are due.

        `at` is the time now, by default that of the last event. No decision comes twice.
        """
        if isinstance(events, pd.DataFrame):
            events = events.to_dict("records")
        may_be_due = self._lead > 0
        for event in events:
            visit = self._take_in(event)
            may_be_due |= self._is_at_branching_point(visit)
        if at is not None:
            self._recent.now = max(self._recent.now, self._recent.seconds(at))

        if self._schedule.is_due:
            self._mine()
        if not (may_be_due and self._twin and self._recent.traces):
            return []
        state = self._read_state(self._twin)
        return [self._decide(state, number) for number in self._due_orders(self._twin, state)]

    def _take_in(self, event: Event) -> Visit:
        """Add an event to its order's trace, and count the operation if it ends one."""
        visit = self._recent.add(event)
        self._heard_of.add(str(event["order"]))
        seconds = visit.end - visit.start
        if not math.isnan(seconds):
            surprise = None
            if self._twin and visit.resource:
                surprise = self._twin.surprises.check_operation(visit.resource, seconds, visit.end)
            self._schedule.note_operation(visit.resource, surprised=surprise is not None)
        return visit

    def _is_at_branching_point(self, visit: Visit) -> bool:
        if self._twin is None:
            return False
        return visit.resource in self._twin.branching_resources and math.isnan(visit.end)

    def _read_state(self, twin: _Twin) -> PlantState:
        """Return the plant's state now, and drop what is noted of orders that have left."""
        recent = self._recent
        needed = {*self._decided_at, *self._heard_of, *list(recent.traces)[-_ORDERS_FOR_STATE:]}
        traces = [trace for order, trace in recent.traces.items() if order in needed]
        at = recent.origin + pd.Timedelta(seconds=recent.now)
        sent = {order: path.stations for order, path in self._chosen.items()}
        state = state_from(twin.aligner, TraceTable.of_traces(traces), at, recent.now, sent)

        in_progress = {position.order for position in state.positions}
        self._decided_at = {order: self._decided_at.get(order) for order in in_progress}
        self._chosen = {order: path for order, path in self._chosen.items() if order in in_progress}
        self._heard_of.clear()
        return state

    def _due_orders(self, twin: _Twin, state: PlantState) -> list[int]:
        """Return the numbers of the orders to decide now, and none twice for one visit.

        They are in process at a branching point, or near enough the front of its queue to start
        within the lead time.
        """
        due = []
        work_ahead: dict[str, float] = defaultdict(float)
        for number in at_branching_points(twin.paths, state):
            position = state.positions[number]
            station = twin.aligner.stations[position.ways[0].station]
            starts_in_time = work_ahead[station.name] < self._lead
            work_ahead[station.name] += station.times[-1].duration.mean / len(station.resources)
            is_decided = self._decided_at[position.order] == place_of(position)
            if not is_decided and (position.status == "processing" or starts_in_time):
                due.append(number)
        return due

    def _decide(self, state: PlantState, number: int) -> Decision:
        """Return the decision for one order, which later ones then allow for."""
        twin = self._twin
        assert twin
        position = state.positions[number]
        self._decided_at[position.order] = place_of(position)
        decision, path = decide(twin.model, twin.paths, state, number, self._chosen, self._effort)
        if decision.recommended:
            self._chosen[decision.order] = path
            if not self._has_steered:
                self._has_steered = True
                self._adopt(twin.model)
        return decision

    def _mine(self) -> None:
        """Forget old orders, mine the rest, and take up the result if there is enough to mine."""
        self._schedule.note_mining()
        if self._twin:
            self._read_state(self._twin)  # To know which orders are still in progress.
        self._recent.forget(_ORDERS_FOR_MINING, needed=self._decided_at)
        try:
            mined = mine(self._recent.log(), latest=True)
        except InputError:
            return
        if self._base is not None:
            # Once it steers, the routes in the log are its own doing, and not the plant's rules.
            self._adopt(updated(self._base, mined, routes=not self._has_steered))
            return
        finished_orders = (mined.visits["finished"] & mined.visits["first"]).sum()
        if finished_orders >= _FEWEST_FINISHED:
            self._adopt(mined.model)

    def _adopt(self, model: Model) -> None:
        """Decide by this model from now on."""
        if self._has_steered:
            self._base = self._base or model
            model = _without_turns(model)
        self._twin = _Twin(model)


def _without_turns(model: Model) -> Model:
    """Return the model with even chances wherever a station sends orders on in turn.

    Once some orders are steered, whose turn it is at the plant is anyone's guess.
    """
    changes = []
    for station in model.stations:
        for number, rule in enumerate(station.routing):
            if rule.choose == "alternate":
                moves = [move.model_copy(update={"share": 1.0}) for move in rule.next]
                by_chance = rule.model_copy(update={"choose": "share", "next": moves})
                changes.append(edits.SetRouteRule(station.name, number, by_chance))
    return edits.apply_edits(model, changes)
