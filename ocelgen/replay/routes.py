"""A model's routes as a Markov chain, and what a log shows of it.

A state of the chain is a `Place`: a station, an operation and a step. The routing rules give the
chances of going from one place to the next. A log shows no places, only the resource, queue and
operation of each visit (a sighting). `alignment.py` finds the places behind those.

The chain has no memory: it goes by the shares of all a rule's orders together. Only a place that
says which of the rule's cases an order is in leads on by the shares of that case.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

from ocelgen.model.index import ModelIndex
from ocelgen.model.route_graph import RouteGraph
from ocelgen.model.rules import Move, RouteRule, Rule
from ocelgen.plant_model import Model
from ocelgen.replay.traces import Sighting, Trace

# Rounding must not leave a place that can be reached with no visits at all.
_FEWEST_VISITS = 1e-12


class Place(NamedTuple):
    """A visit in a route. The release is at no station, and at step 0."""

    station: str | None
    operation: str | None
    step: int
    #: The position of the order's case in the routing rule that leads on, if that is known.
    case: int | None = None


RELEASE = Place(None, None, 0)


class Onward(NamedTuple):
    """The routing rule that applies after a visit, and where each of its moves leads."""

    #: The rule's position in the list of its station.
    number: int
    rule: RouteRule
    #: For each move: the next place, or None if the order leaves the plant.
    places: list[Place | None]
    chances: list[float]


class Routes:
    """One model's routes. Every answer is worked out once, and then remembered."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.index = ModelIndex(model)
        self.stations = self.index.stations
        self.stations_for = cache(self._stations_for)
        self.onward = cache(self._onward)
        self.reachable = cache(self._reachable)
        self._dedicating = {station.name for station in model.stations if station.dedicated}
        self._is_dedicated = cache(self._check_dedicated)
        self._rule_after = cache(self._find_rule_after)
        self._moves_to = cache(self._find_moves_to)
        self._rules_admitting = cache(self._find_rules_admitting)

    def station_of(
        self, resource: str | None, queue: str | None, operation: str | None = None
    ) -> str | None:
        """Return the first of the `stations_for` a visit, or None if there is none."""
        stations = self.stations_for(resource, queue, operation)
        return stations[0] if stations else None

    def name_of(self, sighting: Sighting) -> str:
        """Return the `station_of` a visit, or else the log's own name for it, if any."""
        return self.station_of(*sighting) or sighting.queue or sighting.resource or ""

    def ways_to(
        self, order_type: str, place: Place, stations: tuple[str, ...]
    ) -> list[tuple[Place, float]]:
        """Return the places that can come next at some stations, or at any, with their chances.

        Speed: where routes are free, this is a small part of what `onward` works out.
        """
        moves = self._moves_to(place.station, self._rule_after(order_type, place), stations)
        return [(_after(place, move), chance) for move, chance in moves]

    def chance_of_move(self, order_type: str, place: Place, target: Place | None) -> float:
        """Return the chance of going from a place to another, or with None of leaving the plant."""
        if target and target.station:
            # Speed: the moves are compared as they are, without making a place for each.
            number = self._rule_after(order_type, place)
            return sum(
                chance
                for move, chance in self._moves_to(place.station, number, (target.station,))
                if move.operation == target.operation and _step_after(place, move) == target.step
            )
        onward = self.onward(order_type, place)
        ways = zip(onward.places, onward.chances, strict=True)
        return sum(chance for following, chance in ways if following == target)

    def with_case(self, trace: Trace, places: Sequence[Place | None]) -> Place | None:
        """Return the last of an order's places, with the case that it goes on by.

        It has none if the log lacks an attribute that the rule's cases ask for.
        """
        place = places[-1]
        if place is None:
            return None
        rule = self.index.routing_from(place.station)[self._rule_after(trace.order_type, place)]
        if not rule.cases or any(trace.fields.get(field) is None for field in rule.needs()):
            return place
        fields = {**trace.fields, "order_type": trace.order_type}
        before = places[-2] if len(places) > 1 else None
        visits = Counter(visit.station for visit in places if visit and visit.station)
        return place._replace(
            case=rule.case_for(fields, visits, before.station if before else None)
        )

    def dedications(
        self, order_type: str, seen: Sequence[Sighting], places: Sequence[Place | None]
    ) -> dict[str, str]:
        """Return by station the resource that an order has to go back to, given its visits."""
        return {
            place.station: sighting.resource
            for sighting, place in zip(seen, places, strict=True)
            if sighting.resource and place and place.station in self._dedicating
            if self._is_dedicated(order_type, place)
        }

    @cached_property
    def steps_add_up(self) -> bool:
        """Whether no step is ever skipped or repeated, so that an order's nth visit is step n."""
        return all(move.advance == 1 for rule in self._route_rules() for move in rule.next)

    @cached_property
    def last_step(self) -> int:
        """The step from which on no route or time depends on the step: 1, if none ever does."""
        time_rules = [rule for station in self.model.stations for rule in station.times]
        rules: list[Rule] = [*self._route_rules(), *time_rules]
        return 1 + max(max(rule.from_step or 0, rule.to_step or 0) for rule in rules)

    def _stations_for(
        self, resource: str | None, queue: str | None, operation: str | None
    ) -> tuple[str, ...]:
        """Return the stations that a visit can have been at: none, if the model knows no name.

        The resource decides. If it serves several stations, or the model lacks it, the queue
        decides, or else an operation that only one station does.
        """
        served = tuple(station.name for station in self.index.stations_of(resource))
        if queue in self.stations and (queue in served or not served):
            return (queue,)
        by_operation = self._station_of_operation.get(operation or "")
        if by_operation and len(served) != 1:
            return (by_operation,)
        # Some logs name a queue after the resource behind it.
        return served or tuple(station.name for station in self.index.stations_of(queue))

    def _onward(self, order_type: str, place: Place) -> Onward:
        """Return where an order can go after a place."""
        number = self._rule_after(order_type, place)
        rule = self.index.routing_from(place.station)[number]
        places = [_after(place, move) if move.to else None for move in rule.next]
        return Onward(number, rule, places, _chances(rule, place.case))

    def _find_rule_after(self, order_type: str, place: Place) -> int:
        """Return the number of the routing rule that applies after a place."""
        return next(
            number
            for number, rule in self._rules_admitting(order_type, place.station, place.operation)
            if (rule.from_step or 0) <= place.step <= (rule.to_step or place.step)
        )

    def _find_moves_to(
        self, source: str | None, number: int, stations: tuple[str, ...]
    ) -> list[tuple[Move, float]]:
        """Return a rule's moves to some stations, or with none to any, each with its chance."""
        rule = self.index.routing_from(source)[number]
        moves = zip(rule.next, _chances(rule), strict=True)
        wanted = stations or self.stations
        return [(move, chance) for move, chance in moves if move.to in wanted]

    def _find_rules_admitting(
        self, order_type: str, station: str | None, operation: str | None
    ) -> list[tuple[int, RouteRule]]:
        """Return the routing rules of a station that apply at some step, with their numbers."""
        rules = enumerate(self.index.routing_from(station))
        return [(number, rule) for number, rule in rules if rule.admits(order_type, operation)]

    def _reachable(self, order_type: str) -> dict[Place, float]:
        """Return how often an order is at each place. The `last_step` stands for all later ones."""
        return {
            Place(station, operation, step): max(visits, _FEWEST_VISITS)
            for station, operation, step, visits in self._graph.visits(order_type)
            if station
        }

    def _check_dedicated(self, order_type: str, place: Place) -> bool:
        fields = {"order_type": order_type, "operation": place.operation}
        rules = self.stations[str(place.station)].dedicated
        return any(rule.applies(fields, place.step) for rule in rules)

    def _route_rules(self) -> list[RouteRule]:
        sources = (None, *self.stations)
        return [rule for source in sources for rule in self.index.routing_from(source)]

    @cached_property
    def _station_of_operation(self) -> dict[str, str]:
        return self.model.station_of_operations()

    @cached_property
    def _graph(self) -> RouteGraph:
        return RouteGraph(self.model)


def _after(place: Place, move: Move) -> Place:
    return Place(move.to, move.operation, _step_after(place, move))


def _step_after(place: Place, move: Move) -> int:
    return max(place.step + move.advance, 1)


def _chances(rule: RouteRule, case: int | None = None) -> list[float]:
    shares = rule.shares_in(case)
    total = sum(shares)
    return [share / total for share in shares]


def visits_over(places: Sequence[Place | None], status: str) -> Counter[str]:
    """Return by station how many of its visits an order has finished, given its `status` now."""
    finished = places if status == "travelling" else places[:-1]
    return Counter(place.station for place in finished if place and place.station)
