"""Whose turn it is wherever a routing rule sends orders to its stations in turn.

The moves that the log shows fix the phase of the rotation. Counting on from them gives the next
turn, and the station of each order that has left and not been seen since.
"""

from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from ocelgen.state.activity import Activity

# So many of the latest known moves must be in turn, for the unknown ones to be taken so.
_IN_TURN = 4


class Rotation(NamedTuple):
    """Where one alternating rule stands."""

    #: By order: where it went unseen. It is empty if the plant has not been keeping to the turns.
    unseen: dict[str | None, str]
    #: The position among the rule's moves of the one that is next.
    next_turn: int


class Turns:
    """The rotations of a plant. Orders that were `steered` by a decision take no turn."""

    def __init__(self, activity: Activity, steered: Collection[str]) -> None:
        self._activity = activity
        self._index = activity.aligner.index
        self._steered = steered
        self.rotation = cache(self._rotation)
        self._is_for = cache(self._can_apply)

    def next_turns(self) -> dict[str | None, list[int]]:
        """Return the next turn of each alternating rule, by station. None stands for the entry."""
        turns: dict[str | None, list[int]] = {}
        for source in (None, *self._index.stations):
            for number, rule in enumerate(self._index.routing_from(source)):
                if rule.choose == "alternate":
                    turns.setdefault(source, []).append(self.rotation(source, number).next_turn)
        return turns

    def _rotation(self, source: str | None, number: int) -> Rotation:
        """Return where the routing rule of this number at a station stands."""
        targets = [move.to for move in self._index.routing_from(source)[number].next]
        departures = [
            departure
            for departure in self._activity.departures(source)
            if departure.trace.order not in self._steered
            and self._is_for(source, number, departure.trace.order_type)
            and (departure.target is None or departure.target in targets)
        ]
        # A phase is the turn that the first order must have had. In turn, all moves give the same.
        phases = [
            (targets.index(departure.target) - count) % len(targets)
            for count, departure in enumerate(departures)
            if departure.target
        ]
        phase = phases[-1] if phases else 0
        next_turn = (phase + len(departures)) % len(targets)
        if len(set(phases[-_IN_TURN:])) > 1:
            return Rotation({}, next_turn)
        unseen: dict[str | None, str] = {
            departure.trace.order: targets[(phase + count) % len(targets)] or ""
            for count, departure in enumerate(departures)
            if not departure.target
        }
        return Rotation(unseen, next_turn)

    def _can_apply(self, source: str | None, number: int, order_type: str) -> bool:
        """Return whether a rule can apply to an order type, and no earlier one always does."""
        rules = self._index.routing_from(source)
        for position, rule in enumerate(rules[: number + 1]):
            if rule.order_types and order_type not in rule.order_types:
                continue
            if position == number:
                return True
            if not (rule.operations or rule.from_step or rule.to_step):
                return False
        return False
