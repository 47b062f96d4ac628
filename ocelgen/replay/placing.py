"""The step of an order that was under way when its log began, from the stations it goes on to."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache

from ocelgen.model.route_graph import RouteGraph
from ocelgen.plant_model import Model
from ocelgen.replay.alignment import Aligner, Place

_SURE = 0.999


class Placer:
    """One model's routes, taken as a hidden Markov chain."""

    def __init__(self, model: Model) -> None:
        self._graph, self._aligner = RouteGraph(model), Aligner(model)
        self._anywhere, self._moves = cache(self._visited), cache(self._ways_on)

    def first_sure_step(self, kind: str, seen: Sequence[Collection[str]]) -> tuple[int, int] | None:
        """The earliest visit whose step is beyond doubt, and that step.

        `seen` has the stations that each visit can have been at.
        """
        beliefs: list[dict[Place, float]] = []
        ahead = {p: chance for name in seen[0] for p, chance in self._anywhere(kind)[name].items()}
        for stations in seen:
            if not (belief := {p: chance for p, chance in ahead.items() if p.station in stations}):
                return None
            beliefs.append(belief)
            if place := _sure(belief):
                break
            ahead, total = defaultdict(float), sum(belief.values())
            for before, chance in belief.items():
                for after, share in self._moves(kind, before):
                    ahead[after] += chance * share / total
        else:
            return None
        # Where it is now also tells where it came from.
        while len(beliefs) > 1:
            sources = {
                before: chance
                * sum(share for to, share in self._moves(kind, before) if to == place)
                for before, chance in beliefs[-2].items()
            }
            if not (source := _sure(sources)):
                break
            place = source
            beliefs.pop()
        return len(beliefs) - 1, place.step

    def _ways_on(self, kind: str, place: Place) -> list[tuple[Place, float]]:
        onward = self._aligner.onward(kind, place)
        return [(to, share) for to, share in zip(onward.places, onward.chances, strict=True) if to]

    def _visited(self, kind: str) -> dict[str | None, dict[Place, float]]:
        """By station: how often an order is at each of its places."""
        counts: dict[str | None, dict[Place, float]] = defaultdict(dict)
        for station, operation, step, count in self._graph.visits(kind):
            counts[station][Place(station, operation, step)] = count
        return counts


def _sure(weights: dict[Place, float]) -> Place | None:
    best = max(weights, key=weights.__getitem__)
    return best if weights[best] >= _SURE * sum(weights.values()) else None
