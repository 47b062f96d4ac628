"""Where an order went that has left one station and not been seen at the next.

Each move of its routing rule is weighed by the chance that it would have gone unseen so far.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from assimilation.state.activity import Activity
from ocelgen.model.positions import Position, Way
from ocelgen.model.rules import RouteRule
from ocelgen.replay.alignment import Place

# The chance of no news where the model says there must have been some: by a lost row, and by a
# station that is down or out of order.
_LOST_ROW, _IRREGULAR = 0.003, 0.02
_LEVELS = np.linspace(0.001, 0.999, 50)
# So many of the latest known moves must be in turn, for the unknown ones to be taken so.
_IN_TURN = 4


class InferredLocations:
    """`free` has the stations that would start an order at once."""

    def __init__(
        self,
        activity: Activity,
        free: Collection[str],
        now: float,
        decided: Mapping[str, Sequence[str]],
    ) -> None:
        self.activity, self.free, self._now, self._decided = activity, free, now, decided
        self._stations = activity.aligner.stations
        self._journey, self._rota = cache(self._journey_times), cache(self._in_turn)

    def ways(self, order: str | None, kind: str, place: Place, since: float) -> list[Way]:
        """The visits that may follow `place`, or none if the order more likely left the plant."""
        number, rule, places, chances = self.activity.aligner.onward(kind, place)
        if places == [None]:
            return []
        weights = [
            chance
            * (self._unseen(place.station, each.station, since) if each and each.station else 1)
            for each, chance in zip(places, chances, strict=True)
        ]
        bound_for = self.activity.bound_for.get(order)
        sent = [bound_for] if bound_for else self._decided.get(order or "", ())
        if (
            rule.choose == "alternate"
            and not sent
            and order in (rota := self._rota(place.station, number)[0])
        ):
            sent = [rota[order]]
        weights = [
            weight * (1e4 if each and each.station in sent else 1)
            for each, weight in zip(places, weights, strict=True)
        ]
        staying = sum(weight for each, weight in zip(places, weights, strict=True) if each)
        if staying < sum(weights) / 2:
            return []
        return [
            Way(each.station, *each[1:], weight / staying, self._would_show(each.station))
            for each, weight in sorted(zip(places, weights, strict=True), key=lambda pair: -pair[1])
            if each and each.station and weight >= 0.005 * staying
        ]

    def expected_arrival(self, position: Position) -> float:
        if position.status != "travelling":
            return position.since
        return position.since + self._journey(position.source, position.ways[0].station)[25]

    def turns(self) -> dict[str | None, list[int]]:
        """Wherever orders go on in turn: whose turn is next, for each rule that alternates."""
        turns: dict[str | None, list[int]] = {}
        for source in (None, *self._stations):
            for number, rule in enumerate(self._rules(source)):
                if rule.choose == "alternate":
                    turns.setdefault(source, []).append(self._rota(source, number)[1])
        return turns

    def _would_show(self, station: str) -> bool:
        return station in self.activity.logged or station in self.free

    def _unseen(self, source: str | None, name: str, since: float) -> float:
        station, times = self._stations[name], self._journey(source, name)
        on_its_way = float(np.mean(times + 1e-3 >= self._now - since))
        if name in self.activity.logged:
            return on_its_way + _LOST_ROW
        in_order = station.dispatch == "fifo" and not (station.batch_by or station.delay)
        behind = self.activity.served[name].get(source, -math.inf) > since + times[42] - times[7]
        if in_order and (behind or self.activity.overtaken(station, since + times[-1])):
            return _IRREGULAR
        return on_its_way + _IRREGULAR if name in self.free else 1.0

    def _journey_times(self, source: str | None, name: str) -> np.ndarray:
        """Quantiles of the time from leaving `source` until an order would be seen at a station."""
        station, times = self._stations[name], np.zeros(len(_LEVELS))
        for rules in (station.travel, station.delay * (name not in self.activity.logged)):
            if usable := [rule for rule in rules if not rule.sources or source in rule.sources]:
                times = times + usable[0].duration.quantiles(_LEVELS)
        return times

    def _rules(self, source: str | None) -> list[RouteRule]:
        return self._stations[source].routing if source else self.activity.aligner.model.entry

    def _in_turn(self, source: str | None, number: int) -> tuple[dict[str | None, str], int]:
        """Where each unseen order went if all went in turn by this rule, and whose turn is next."""
        rules = self._rules(source)
        targets = [move.to for move in rules[number].next]

        @cache
        def is_for(kind: str) -> bool:
            """Whether the rule can apply to the type, and no earlier one always does."""
            own = [rule for rule in rules[: number + 1] if kind in (rule.order_types or [kind])]
            general = (
                rule.model_copy(update={"order_types": None}).is_general for rule in own[:-1]
            )
            return bool(own) and own[-1] is rules[number] and not any(general)

        moves = [
            (trace.order, targets.index(to) if to else None)
            for trace, to in self.activity.departures(source)
            if trace.order not in self._decided and is_for(trace.order_type)
            if to is None or to in targets
        ]
        offsets = [
            (to - count) % len(targets) for count, (_, to) in enumerate(moves) if to is not None
        ]
        offset = offsets[-1] if offsets else 0
        following = (offset + len(moves)) % len(targets)
        if any(a != b for a, b in pairwise(offsets[-_IN_TURN:])):
            return {}, following
        rota: dict[str | None, str] = {
            order: targets[(offset + count) % len(targets)] or ""
            for count, (order, to) in enumerate(moves)
            if to is None
        }
        return rota, following
