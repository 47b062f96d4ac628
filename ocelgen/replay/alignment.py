"""Finds an order's place on a model's routes from the stations that it was seen at.

Rework and sampled steps hide the step, and so does a log that begins mid-route. So the routes are
taken as a hidden Markov chain:

1. Forward, each visit turns the belief about where the order was into one about where it is.
2. If no move explains a visit, the order is off its route. A new leg of its trace then begins,
   where its latest visits fit best.
3. Backward, the place at the end of each leg tells where the order had come from.

`Aligner.places` says where an order is now, from the first two. `Aligner.align` says where each
visit was, from all three.

A place is a point on the model's routes: a station, an operation and a step number. A trace is one
order's visits to stations so far. A sighting is what the log says of a visit: its resource, queue
and operation.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ocelgen.plant_model import Model
from ocelgen.replay.routes import RELEASE, Onward, Place, Routes
from ocelgen.replay.traces import Sighting, Trace

__all__ = ["RELEASE", "Aligner", "Alignment", "Onward", "Place"]

# An order that is off its route is placed again by at most so many of its latest visits.
_RECALLED_VISITS = 8
# A place with this chance is beyond doubt.
_SURE = 0.999
# Speed: without smaller chances, the beliefs of orders at one place are equal, and worked out once.
_NEGLIGIBLE = 1e-6
# Speed: a belief keeps only so many of the likeliest places.
_MOST_PLACES = 200


class Alignment(NamedTuple):
    """Where each visit of one order was, given its whole trace."""

    #: The likeliest place of each visit, or None for one at no station of the model.
    places: list[Place | None]
    #: How many of the first visits have a step that is only a guess.
    guessed: int


class _Belief:
    """The chance of each place that an order of one type may be at, the likeliest first.

    Speed: equal beliefs are one object, which remembers what each sighting has made of it. To hash
    the chances at each visit would cost more than all the rest.
    """

    __slots__ = ("after", "chances", "likeliest", "order_type")

    def __init__(self, order_type: str, chances: tuple[tuple[Place, float], ...]) -> None:
        self.order_type = order_type
        self.chances = dict(chances)
        #: None if no place is possible.
        self.likeliest = chances[0][0] if chances else None
        self.after: dict[Sighting, _Belief] = {}

    def is_sure_of(self, place: Place) -> bool:
        """Return whether a place is beyond doubt."""
        return self.chances[place] >= _SURE * sum(self.chances.values())


class _Leg(NamedTuple):
    """Successive visits that keep to the routes, with the belief after each."""

    beliefs: list[_Belief]
    #: Whether its first place was only counted on from the visit before, and not searched for.
    is_counted: bool


class Aligner(Routes):
    """Places orders on one model's routes. What is worked out for one is kept for the next.

    Without `find_steps`, a belief keeps only its likeliest place, and the step of an order that is
    off its route is only counted on. That is far quicker where routes are free.
    """

    def __init__(self, model: Model, find_steps: bool = True) -> None:
        super().__init__(model)
        self._find_steps = find_steps
        self._interned = cache(_Belief)
        self._moved = cache(self._move)
        self._anywhere = cache(self._start_anywhere)
        self._at_step = cache(self._place_at_step)
        self._near = cache(self._weigh_by_step)
        self._source = cache(self._likeliest_source)

    def places(self, trace: Trace, seen: Sequence[Sighting]) -> list[Place | None]:
        """Return the likeliest place of each visit, from what had been seen by then.

        It is None for a visit at no station of the model. The last place has the order's case.
        """
        legs = self._forward(trace.order_type, seen, trace.earlier + 1)
        places = [belief.likeliest for leg in legs for belief in leg.beliefs]
        return [*places[:-1], self.with_case(trace, places)] if places else []

    def align(
        self, order_type: str, seen: Sequence[Sighting], first_visit: int, has_left: bool
    ) -> Alignment:
        """Return where each visit was, given those before and after it.

        `first_visit` says which of the order's visits is the first one `seen`: 1 from its release,
        and 0 if that is not known. `has_left` says whether it left the plant after the last.
        Steps are known from the release, or else from the first visit that is beyond doubt.
        """
        is_counted = first_visit == 1 or (first_visit > 1 and self.steps_add_up)
        guessed = 0 if is_counted else len(seen)
        if not is_counted and not self._find_steps and self.last_step > 1:
            # Speed: routes that depend on the step say nothing without one.
            return Alignment([self._at_step(sighting, 1) for sighting in seen], guessed)
        legs = self._forward(order_type, seen, first_visit)
        places: list[Place | None] = []
        for leg in legs:
            is_last = leg is legs[-1]
            path, first_sure = self._backward(leg.beliefs, has_left and is_last)
            tells_step = self.last_step > 1 and not leg.is_counted
            if tells_step and first_sure is not None:
                guessed = min(guessed, len(places) + first_sure)
            places += path
            if not is_last:
                self._drop_stand_ins(places, seen)
        return Alignment(places, guessed)

    def _forward(self, order_type: str, seen: Sequence[Sighting], first_visit: int) -> list[_Leg]:
        """Return the belief after each visit, in legs that break where the order is off route."""
        belief = self._belief(order_type, {RELEASE: 1.0} if first_visit == 1 else {})
        legs = [_Leg([], is_counted=False)]
        expected_step = first_visit
        for number, sighting in enumerate(seen):
            before = belief
            # Speed: most visits are found here, without a call.
            belief = before.after.get(sighting) or self._after(before, sighting)
            if belief.likeliest:
                legs[-1].beliefs.append(belief)
                continue
            if before.likeliest:
                expected_step = before.likeliest.step + 1
            elif number and expected_step:
                expected_step += 1
            latest = seen[max(0, number + 1 - _RECALLED_VISITS) : number + 1]
            # Where no rule asks for the step, the stations cannot tell it better than a count.
            is_exact = self.last_step == 1 or (number == 0 and self.steps_add_up)
            legs.append(self._recover(order_type, latest, expected_step, is_exact))
            belief = legs[-1].beliefs[0]
        return [leg for leg in legs if leg.beliefs]

    def _after(self, belief: _Belief, sighting: Sighting) -> _Belief:
        """Return the belief after one more visit. It is empty if no move explains that visit.

        A resource that the model lacks stands in for whatever station was due.
        """
        if sighting not in belief.after:
            stations = self.stations_for(*sighting)
            belief.after[sighting] = self._moved(belief, stations, sighting.operation)
        return belief.after[sighting]

    def _move(self, belief: _Belief, stations: tuple[str, ...], operation: str | None) -> _Belief:
        ahead: dict[Place, float] = defaultdict(float)
        for place, chance in belief.chances.items():
            for target, share in self.ways_to(belief.order_type, place, stations):
                ahead[target] += chance * share
        return self._belief(belief.order_type, _preferring(operation, ahead))

    def _recover(
        self, order_type: str, latest: Sequence[Sighting], expected_step: int, is_exact: bool
    ) -> _Leg:
        """Begin a leg for an order that is off its route, or was not followed from its release.

        It is where most of its `latest` visits fit, and rather near the step expected, unless that
        is 0. If they fit nowhere, it is at that step.
        """
        counted = self._at_step(latest[-1], max(expected_step, 1))
        if counted is None:
            return _Leg([self._belief(order_type, {})], is_counted=True)
        if self._find_steps:
            for first, sighting in enumerate(latest):
                stations = self.stations_for(*sighting)
                belief = self._anywhere(order_type, stations, sighting.operation)
                for later in latest[first + 1 :]:
                    belief = self._after(belief, later)
                if belief.likeliest:
                    return _Leg([self._near(belief, expected_step, is_exact)], is_counted=False)
        return _Leg([self._belief(order_type, {counted: 1.0})], is_counted=True)

    def _place_at_step(self, sighting: Sighting, step: int) -> Place | None:
        """Return a visit's place by its names alone, or None if the model knows none of them."""
        station = self.station_of(*sighting)
        return Place(station, sighting.operation, step) if station else None

    def _start_anywhere(
        self, order_type: str, stations: tuple[str, ...], operation: str | None
    ) -> _Belief:
        """Return the belief after a visit, if nothing is known of those before it."""
        reachable = self.reachable(order_type)
        there = {
            place: visits
            for place, visits in reachable.items()
            if place.station in (stations or self.stations)
        }
        return self._belief(order_type, _preferring(operation, there))

    def _weigh_by_step(self, belief: _Belief, step: int, is_exact: bool) -> _Belief:
        """Return a belief that favours places near a step. If that `is_exact`, it has no others."""
        if not step:
            return belief
        weights: dict[Place, float] = defaultdict(float)
        if is_exact:
            for place, chance in belief.chances.items():
                if min(place.step, self.last_step) == min(step, self.last_step):
                    weights[place._replace(step=step)] += chance
        if not weights:
            for place, chance in belief.chances.items():
                weights[place] = chance / (1 + abs(place.step - step)) ** 2
        return self._belief(belief.order_type, weights)

    def _backward(
        self, beliefs: Sequence[_Belief], has_left: bool
    ) -> tuple[list[Place | None], int | None]:
        """Return the likeliest places along a leg, and the first of them that is beyond doubt."""
        last = beliefs[-1]
        if not last.likeliest:
            return [None], None
        place = last.likeliest
        if has_left and len(last.chances) > 1:
            place, _ = self._source(last, None)
        is_sure = last.is_sure_of(place)
        first_sure = len(beliefs) - 1 if is_sure else None
        path: list[Place | None] = [place]
        for number in reversed(range(len(beliefs) - 1)):
            belief = beliefs[number]
            if len(belief.chances) == 1 and belief.likeliest:
                place = belief.likeliest
                is_sure = True
            else:
                place, chance = self._source(belief, place)
                is_sure = (is_sure and chance >= _SURE) or belief.is_sure_of(place)
            if is_sure:
                first_sure = number
            path.append(place)
        return path[::-1], first_sure

    def _likeliest_source(self, belief: _Belief, target: Place | None) -> tuple[Place, float]:
        """Return where an order was that then went to `target` or left, and the chance of that."""
        weights = {
            place: chance * self.chance_of_move(belief.order_type, place, target)
            for place, chance in belief.chances.items()
        }
        source = max(weights, key=weights.__getitem__)
        total = sum(weights.values())
        return source, weights[source] / total if total else 0.0

    def _drop_stand_ins(self, places: list[Place | None], seen: Sequence[Sighting]) -> None:
        """Take back the last `places`, as far as their visits were on resources the model lacks.

        The order was off its route next, so those did not stand in for the stations that were due.
        """
        for number in reversed(range(len(places))):
            if self.stations_for(*seen[number]):
                break
            places[number] = None

    def _belief(self, order_type: str, weights: Mapping[Place, float]) -> _Belief:
        """Return the belief with chances in proportion to some weights, to two digits."""
        if len(weights) == 1 or (weights and not self._find_steps):
            likeliest = max(weights, key=weights.__getitem__)
            return self._interned(order_type, ((likeliest, 1.0),))
        total = sum(weights.values())
        chances = [
            (place, float(f"{weight / total:.2g}"))
            for place, weight in weights.items()
            if weight > _NEGLIGIBLE * total
        ]
        chances.sort(key=lambda pair: -pair[1])
        return self._interned(order_type, tuple(chances[:_MOST_PLACES]))


def _preferring(operation: str | None, weights: Mapping[Place, float]) -> Mapping[Place, float]:
    """Return the places that have an operation, or all if none has it."""
    same_work = {place: weight for place, weight in weights.items() if place.operation == operation}
    return same_work or weights
