"""The paths that an order may be sent along: true alternatives, never steps of its recipe.

A mined routing rule with several moves may be a choice between like stations, but it may as well be
rework, scrap or a sampled inspection, which are not ours to choose. Two moves are alternatives if
the plant takes them in turn or by queue, or if they do the same work and meet again. Paths are
found by a depth-first search through those (Lugaresi et al. 2023, section 4.2).

A place is a point on the model's routes: a station, an operation and a step number.
"""

from functools import cache
from typing import NamedTuple

from ocelgen.toolkit import Aligner, Onward, Place, Position

# Speed: every path is simulated, so an order gets no more than this, beyond its nearest choice.
_MOST_PATHS = 16
# A path is cut off after so many stations, as it could otherwise go round a loop for ever.
_LONGEST_PATH = 1000
# Alternatives meet again within so many steps.
_LONGEST_DETOUR = 12
# A move to another step that a smaller share of orders make is a stray, not a way of the plant's.
_STRAY_SHARE = 0.02


class Path(NamedTuple):
    """One way on from a branching point."""

    #: The stations after the branching point.
    stations: tuple[str, ...]
    #: By (station, number of its routing rule): the move to make, as a position in its `next`.
    moves: dict[tuple[str | None, int], int]


def place_of(position: Position) -> Place:
    """Return the visit of its route that an order in progress is making, or is bound for."""
    way = position.ways[0]
    return Place(way.station, way.operation, way.step)


class Paths:
    """One model's alternatives. What is worked out for one order is kept for the next."""

    def __init__(self, aligner: Aligner) -> None:
        self._aligner = aligner
        self.alternatives = cache(self._alternatives)
        self.from_place = cache(self._from_place)

    def exist(self) -> bool:
        """Return whether any order has a choice anywhere."""
        return any(
            self.alternatives(order_type, place)
            for order_type in self._aligner.model.order_types
            for place in self._aligner.reachable(order_type)
        )

    def _from_place(self, order_type: str, place: Place) -> list[Path]:
        """Return the paths on from a visit. Where they multiply, only the nearest choices count."""
        paths = self._search(order_type, place, Path((), {}), choices=1)
        for choices in range(2, _MOST_PATHS):
            deeper = self._search(order_type, place, Path((), {}), choices)
            if not len(paths) < len(deeper) <= _MOST_PATHS:
                break
            paths = deeper
        return paths

    def _search(self, order_type: str, place: Place | None, path: Path, choices: int) -> list[Path]:
        """Return every way to extend a path that has got to `place`, by so many more `choices`.

        A path ends before the first choice that it does not make, and makes none twice.
        """
        stations = list(path.stations)
        while place and len(stations) < _LONGEST_PATH:
            onward = self._aligner.onward(order_type, place)
            moves = self.alternatives(order_type, place)
            if not moves:
                place = _likeliest(onward)
                if place and place.station:
                    stations.append(place.station)
                continue

            rule = place.station, onward.number
            if not choices or rule in path.moves:
                break
            found = []
            for move in moves:
                following = onward.places[move]
                assert following and following.station
                longer = Path((*stations, following.station), path.moves | {rule: move})
                found += self._search(order_type, following, longer, choices - 1)
            return found
        return [Path(tuple(stations), path.moves)]

    def _alternatives(self, order_type: str, place: Place) -> list[int]:
        """Return the moves between which an order may choose after a visit: two or more, or none.

        They are the likeliest move and those that can stand in for it, as positions in the rule.
        """
        onward = self._aligner.onward(order_type, place)
        targets = {move: target for move, target in enumerate(onward.places) if target}
        if len(targets) < 2:
            return []
        if onward.rule.choose != "share":  # The plant itself treats them as alike.
            return list(targets)
        usual_move = max(targets, key=lambda move: onward.chances[move])
        usual = targets.pop(usual_move)
        stand_ins = []
        for move, target in targets.items():
            is_stray = target.step != usual.step and onward.chances[move] < _STRAY_SHARE
            if not is_stray and self._can_stand_in(order_type, usual, target):
                stand_ins.append(move)
        return sorted([usual_move, *stand_ins]) if stand_ins else []

    def _can_stand_in(self, order_type: str, usual: Place, rival: Place) -> bool:
        """Return whether two visits do the same work and meet again, neither by way of the other.

        That rules out a skipped or extra step, rework and scrap.
        """
        work = self._work_at(usual)
        if work != self._work_at(rival):
            return False
        earlier, later = sorted([usual, rival], key=lambda place: place.step)
        if self._may_lead_to(order_type, earlier, later):
            return False

        usual_route = self._likeliest_route(order_type, usual)
        rival_route = self._likeliest_route(order_type, rival)
        meeting = next((station for station in usual_route if station in rival_route), None)
        if meeting is None:
            both_end_the_route = len(usual_route) == len(rival_route) == 1
            return both_end_the_route and work is not None
        if meeting in (usual.station, rival.station):
            return False
        return usual.station not in rival_route[: rival_route.index(meeting)]

    def _may_lead_to(self, order_type: str, earlier: Place, later: Place) -> bool:
        """Return whether some orders make both visits, as they do where each is a sampled step."""
        reached = {earlier}
        pending = [earlier]
        while pending:
            place = pending.pop()
            for following in self._aligner.onward(order_type, place).places:
                if not following or following in reached:
                    continue
                if place.step < following.step <= later.step:
                    reached.add(following)
                    pending.append(following)
        return later in reached

    def _work_at(self, place: Place) -> str | None:
        """Return a visit's operation, or None if that is only named after where it is done."""
        station = self._aligner.stations[str(place.station)]
        if place.operation in (station.name, *station.resources):
            return None
        return place.operation

    def _likeliest_route(self, order_type: str, place: Place | None) -> list[str | None]:
        """Return the next few stations by the likeliest moves, beginning with that of `place`."""
        stations: list[str | None] = []
        while place and len(stations) < _LONGEST_DETOUR:
            stations.append(place.station)
            place = _likeliest(self._aligner.onward(order_type, place))
        return stations


def _likeliest(onward: Onward) -> Place | None:
    return onward.places[onward.chances.index(max(onward.chances))]
