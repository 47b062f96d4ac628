"""Finds an order's place in a model's routes from the stations that it was seen at.

Rework and sampled steps hide the step, and so does a log that begins mid-route. So the routes are
taken as a hidden Markov chain, and the order's visits are filtered through it.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from ocelgen.model.route_graph import RouteGraph
from ocelgen.model.rules import RouteRule, first_applying
from ocelgen.plant_model import Model
from ocelgen.replay.traces import Sighting, Trace

_RECALLED = 8
# Speed: without such chances, the beliefs of orders at one place are equal, and worked out once.
_NEGLIGIBLE = 1e-6


class Place(NamedTuple):
    """A visit in a route. The release is at no station, and at step 0."""

    station: str | None
    operation: str | None
    step: int


class Onward(NamedTuple):
    """The rule that applies after a visit, and where each of its moves leads: None is out."""

    number: int
    rule: RouteRule
    places: list[Place | None]
    chances: list[float]


RELEASE = Place(None, None, 0)
Belief = tuple[tuple[Place, float], ...]


class _Node:
    """A belief, its likeliest place, and what each sighting has made of it.

    Speed: to hash the belief at each visit would cost more than all the rest.
    """

    __slots__ = ("after", "belief", "place")

    def __init__(self, belief: Belief) -> None:
        self.belief, self.place = belief, belief[0][0] if belief else None
        self.after: dict[Sighting, _Node] = {}


class Aligner:
    """One model's routes. What is worked out for one order is kept for the next."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.stations = {station.name: station for station in model.stations}
        self.homes: dict[str | None, list[str]] = defaultdict(list)
        for station in model.stations:
            for resource in station.resources:
                self.homes[resource].append(station.name)
        self.onward, self._after = cache(self._onward), cache(self._filtered)
        self._dedicating = {station.name for station in model.stations if station.dedicated}
        self.reachable, self._dedicated = cache(self._visited), cache(self._is_dedicated)
        self._node = cache(lambda kind, belief: _Node(belief))

    def station_of(self, resource: str | None, queue: str | None) -> str | None:
        """Where a visit was. Nowhere, if the model knows neither resource nor queue."""
        return next(iter(self._stations(resource, queue)), None)

    def places(self, trace: Trace, seen: Sequence[Sighting]) -> list[Place | None]:
        """The likeliest place of each visit, from what had been seen by then.

        It is None for one at no station of the model.
        """
        kind, step, places = trace.order_type, trace.earlier, []
        node = self._node(kind, () if trace.earlier else ((RELEASE, 1.0),))
        for count, sighting in enumerate(seen, 1):
            if (after := node.after.get(sighting)) is None:
                after = self._node(kind, self._after(kind, node.belief, sighting))
                node.after[sighting] = after
            if not (node := after).place:
                latest = seen[max(0, count - _RECALLED) : count]
                node = self._node(kind, self._recovered(kind, latest, step + 1))
            step = node.place.step if node.place else step + 1
            places.append(node.place)
        return places

    def dedications(
        self, kind: str, seen: Sequence[Sighting], places: Sequence[Place | None]
    ) -> dict[str, str]:
        """By station: the resource that an order has to go back to there."""
        return {
            place.station: resource
            for (resource, _, _), place in zip(seen, places, strict=True)
            if resource and place and place.station in self._dedicating
            if self._dedicated(kind, place)
        }

    def first_place(self, kind: str, seen: Sequence[Sighting], left: bool) -> Place | None:
        """The likeliest place of the first of these visits. After them it may have `left`."""
        if not self._stations(*seen[0][:2]):
            return None
        beliefs = [self._anywhere(kind, seen[0])]
        for sighting in seen[1:]:
            if not (belief := self._after(kind, beliefs[-1], sighting)):
                break
            beliefs.append(belief)
        places = [place for place, _ in beliefs[-1]]
        exits = [place for place in places if left and None in self.onward(kind, place).places]
        place = next(iter(exits or places), None)
        for belief in reversed(beliefs[:-1]):
            place = next(each for each, _ in belief if place in self.onward(kind, each).places)
        return place

    def _is_dedicated(self, kind: str, place: Place) -> bool:
        fields = {"order_type": kind, "operation": place.operation}
        rules = self.stations[str(place.station)].dedicated
        return any(rule.applies(fields, place.step) for rule in rules)

    def _stations(self, resource: str | None, queue: str | None) -> Sequence[str]:
        homes = self.homes.get(resource, ())
        if queue in self.stations and (queue in homes or not homes):
            return [queue]
        return homes or self.homes.get(queue, ())

    def _onward(self, kind: str, place: Place) -> Onward:
        rules = self.stations[place.station].routing if place.station else self.model.entry
        rule = first_applying(rules, {"order_type": kind, "operation": place.operation}, place.step)
        places = [
            Place(move.to, move.operation, max(place.step + move.advance, 1)) if move.to else None
            for move in rule.next
        ]
        total = sum(move.share for move in rule.next)
        number = next(number for number, each in enumerate(rules) if each is rule)
        return Onward(number, rule, places, [move.share / total for move in rule.next])

    def _filtered(self, kind: str, belief: Belief, sighting: Sighting) -> Belief:
        ahead: dict[Place, float] = defaultdict(float)
        for place, chance in belief:
            for following, share in zip(*self.onward(kind, place)[2:], strict=True):
                if following:
                    ahead[following] += chance * share
        return self._matching(ahead, sighting)

    def _matching(self, chances: dict[Place, float], sighting: Sighting) -> Belief:
        # A resource that the model lacks stands in for whatever station was due.
        stations = self._stations(*sighting[:2]) or self.stations
        kept = {place: chance for place, chance in chances.items() if place.station in stations}
        kept = {p: chance for p, chance in kept.items() if p.operation == sighting[2]} or kept
        total = sum(kept.values())
        rounded = (
            (place, float(f"{chance / total:.2g}"))
            for place, chance in kept.items()
            if chance > _NEGLIGIBLE * total
        )
        return tuple(sorted(rounded, key=lambda each: -each[1])[:200])

    def _anywhere(self, kind: str, sighting: Sighting) -> Belief:
        return self._matching(self.reachable(kind), sighting)

    def _recovered(self, kind: str, seen: Sequence[Sighting], step: int) -> Belief:
        """Off its route, or not followed from its release: where its latest visits fit best."""
        if not (stations := self._stations(*seen[-1][:2])):
            return ()
        for first in range(len(seen)):
            belief = self._anywhere(kind, seen[first])
            for sighting in seen[first + 1 :]:
                belief = self._after(kind, belief, sighting)
            if belief:
                near = {p: chance / (1 + abs(p.step - step)) ** 2 for p, chance in belief}
                return self._matching(near, seen[-1])
        return ((Place(stations[0], seen[-1][2], step), 1.0),)

    def _visited(self, kind: str) -> dict[Place, float]:
        """How often an order of this type is at each place, up to the last step that matters."""
        visits = RouteGraph(self.model).visits(kind)[1:]
        return {Place(*each[:3]): max(each[3], _NEGLIGIBLE**2) for each in visits}
