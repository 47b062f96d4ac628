"""The paths that an order may be sent along: true alternatives, never steps of its recipe."""

from functools import cache
from typing import NamedTuple

from ocelgen.replay.alignment import Aligner, Onward, Place

_MOST_PATHS, _LONGEST = 16, 1000
# Alternatives meet again within so many steps.
_DETOUR = 12
# A move to another step that fewer orders make is a stray, not a way of the plant's.
_STRAY = 0.02

#: A routing rule, by its station and its number there.
RuleKey = tuple[str | None, int]


class Path(NamedTuple):
    """The stations after the branching point, and the move to make by each rule on the way."""

    stations: tuple[str, ...]
    moves: dict[RuleKey, int]


class Paths:
    """One model's alternatives."""

    def __init__(self, aligner: Aligner) -> None:
        self._aligner = aligner
        self.alternatives, self.from_place = cache(self._alternatives), cache(self._from_place)

    def exist(self) -> bool:
        """Whether any order has a choice anywhere."""
        kinds, reachable = self._aligner.model.order_types, self._aligner.reachable
        return any(self.alternatives(kind, place) for kind in kinds for place in reachable(kind))

    def _from_place(self, kind: str, place: Place) -> list[Path]:
        """Depth first. Where paths multiply, only the nearest choices are made."""
        paths = self._search(kind, place, Path((), {}), 1)
        for depth in range(2, _MOST_PATHS):
            deeper = self._search(kind, place, Path((), {}), depth)
            if not len(paths) < len(deeper) <= _MOST_PATHS:
                break
            paths = deeper
        return paths

    def _search(self, kind: str, place: Place | None, path: Path, depth: int) -> list[Path]:
        """The path ends before the first choice that is not made."""
        stations = list(path.stations)
        while place and len(stations) < _LONGEST:
            onward = self._aligner.onward(kind, place)
            if options := self.alternatives(kind, place):
                key = place.station, onward.number
                if not depth or key in path.moves:
                    break
                found = []
                for move in options:
                    following = onward.places[move]
                    assert following and following.station
                    longer = Path((*stations, following.station), path.moves | {key: move})
                    found += self._search(kind, following, longer, depth - 1)
                return found
            if (place := _likeliest(onward)) and place.station:
                stations.append(place.station)
        return [Path(tuple(stations), path.moves)]

    def _alternatives(self, kind: str, place: Place) -> list[int]:
        """The positions of the moves that can stand in for the likeliest, with that; or none."""
        onward = self._aligner.onward(kind, place)
        ways = {move: each for move, each in enumerate(onward.places) if each}
        if len(ways) < 2:
            return []
        if onward.rule.choose != "share":  # The plant itself treats them as alike.
            return list(ways)
        usual = max(ways, key=lambda move: onward.chances[move])
        alike = [
            move
            for move, way in ways.items()
            if move != usual and (way.step == ways[usual].step or onward.chances[move] >= _STRAY)
            if self._alike(kind, ways[usual], way)
        ]
        return sorted([usual, *alike]) if alike else []

    def _alike(self, kind: str, one: Place, other: Place) -> bool:
        """They do the same operation and meet again, and neither leads through the other.

        That rules out a skipped or extra step, rework and scrap.
        """
        earlier, later = sorted([one, other], key=lambda place: place.step)
        if self._work(one) != self._work(other) or self._may_lead(kind, earlier, later):
            return False
        first, second = self._chain(kind, one), self._chain(kind, other)
        meeting = next((name for name in first if name in second), None)
        if meeting is None:
            return len(first) == len(second) == 1 and self._work(one) is not None
        return (
            meeting not in (one.station, other.station)
            and one.station not in second[: second.index(meeting)]
        )

    def _may_lead(self, kind: str, earlier: Place, later: Place) -> bool:
        """Whether some orders make both visits, as they do where each is a sampled step."""
        reached, pending = {earlier}, [earlier]
        while pending:
            place = pending.pop()
            for each in filter(None, self._aligner.onward(kind, place).places):
                if place.step < each.step <= later.step and each not in reached:
                    reached.add(each)
                    pending.append(each)
        return later in reached

    def _work(self, place: Place) -> str | None:
        """An operation that is named after where it is done says nothing of what it is."""
        station = self._aligner.stations[str(place.station)]
        named = place.operation not in (station.name, *station.resources)
        return place.operation if named else None

    def _chain(self, kind: str, place: Place | None) -> list[str | None]:
        stations: list[str | None] = []
        while place and len(stations) < _DETOUR:
            stations.append(place.station)
            place = _likeliest(self._aligner.onward(kind, place))
        return stations


def _likeliest(onward: Onward) -> Place | None:
    return onward.places[onward.chances.index(max(onward.chances))]
