"""Where an order went that has left one station and not been seen at the next.

Each move of its routing rule is weighed by the chance that it would have gone unseen so far. An
order is unlikely to be at a station that would have logged its arrival, or started it, by now.

A place is a point on the model's routes: a station, an operation and a step number. A way is a
place that the order may have gone to, with its chance.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np

from ocelgen.arrays import Floats
from ocelgen.model.positions import Position, Way
from ocelgen.replay.alignment import Onward, Place
from ocelgen.state.activity import Activity
from ocelgen.state.turns import Turns

# The chance of no news where the model says there must have been some, because a row was lost.
_LOST_ROW = 0.003
# The same, because a station is down or serves its orders out of order.
_IRREGULAR = 0.02
# A station that an order is known to have been sent to is so many times likelier for that.
_SENT_THERE = 1e4
# A way with a smaller chance is left out.
_LEAST_CHANCE = 0.005
# The time of a journey is held as its quantiles at these levels.
_LEVELS = np.linspace(0.001, 0.999, 50)
# The positions there of a quick, a usual and a slow journey: about 15%, 50% and 85%.
_QUICK = 7
_USUAL = 25
_SLOW = 42
# Times that differ by less, in seconds, are the same.
_SAME_TIME = 1e-3


class InferredLocations:
    """The ways that unseen orders may have gone, at the time `now` on the traces' clock.

    `free` has the stations that would start an order at once. `decided` has, by order, the stations
    that a decision sent it to.
    """

    def __init__(
        self,
        activity: Activity,
        free: Collection[str],
        now: float,
        decided: Mapping[str, Sequence[str]],
    ) -> None:
        self.activity = activity
        self.free = free
        self.turns = Turns(activity, decided)
        self._now = now
        self._decided = decided
        self._stations = activity.aligner.stations
        self._journey = cache(self._journey_times)

    def ways(
        self, order: str | None, order_type: str, place: Place, since: float, is_open: bool = False
    ) -> list[Way]:
        """Return the visits that may follow a `place` which was left at `since`, likeliest first.

        There are none if the order more likely left the plant. If it `is_open`, there are none only
        where the model has no way on.
        """
        onward = self.activity.aligner.onward(order_type, place)
        if onward.places == [None]:
            return []
        sent_to = self._sent_to(order, place.station, onward)
        leaving = 0.0
        ways = []
        for target, chance in zip(onward.places, onward.chances, strict=True):
            if target is None:
                leaving += chance
                continue
            station = str(target.station)
            weight = chance * self._chance_unseen(place.station, station, since)
            if station in sent_to:
                weight *= _SENT_THERE
            would_show = station in self.activity.logged or station in self.free
            ways.append(Way(station, target.operation, target.step, weight, would_show))
        staying = sum(way.chance for way in ways)
        if not staying or (staying < leaving and not is_open):
            return []
        return [
            way._replace(chance=way.chance / staying)
            for way in sorted(ways, key=lambda way: -way.chance)
            if way.chance >= _LEAST_CHANCE * staying
        ]

    def expected_arrival(self, position: Position) -> float:
        """Return when an order came to its likeliest station, or usually would."""
        if position.status != "travelling":
            return position.since
        return position.since + self._journey(position.source, position.ways[0].station)[_USUAL]

    def _sent_to(self, order: str | None, source: str | None, onward: Onward) -> Sequence[str]:
        """Return the stations that the log, a decision or else its turn has sent an order to."""
        if bound_for := self.activity.bound_for.get(order):
            return [bound_for]
        if decided := self._decided.get(order or ""):
            return decided
        if onward.rule.choose == "alternate":
            in_turn = self.turns.rotation(source, onward.number).unseen
            if order in in_turn:
                return [in_turn[order]]
        return []

    def _chance_unseen(self, source: str | None, target: str, since: float) -> float:
        """Return the chance of no news so far of an order that left for a station at `since`."""
        journey = self._journey(source, target)
        on_its_way = float(np.mean(journey + _SAME_TIME >= self._now - since))
        if target in self.activity.logged:
            return on_its_way + _LOST_ROW
        if self._would_have_been_served(source, target, since):
            return _IRREGULAR
        if target in self.free:
            return on_its_way + _IRREGULAR
        return 1.0

    def _would_have_been_served(self, source: str | None, target: str, since: float) -> bool:
        """Return whether a station that serves in order has started one that must be behind."""
        station = self._stations[target]
        if station.dispatch != "fifo" or station.batch_by or station.delay:
            return False
        journey = self._journey(source, target)
        latest_from_source = self.activity.served[target].get(source, -math.inf)
        is_passed_on_the_way = latest_from_source > since + journey[_SLOW] - journey[_QUICK]
        return is_passed_on_the_way or self.activity.overtaken(target, since + journey[-1])

    def _journey_times(self, source: str | None, target: str) -> Floats:
        """Return quantiles of the time from leaving `source` until being seen at a station."""
        station = self._stations[target]
        # A start delay comes after the arrival, so it hides an order only if that is not logged.
        delay = [] if target in self.activity.logged else station.delay
        times = np.zeros(len(_LEVELS))
        for rules in (station.travel, delay):
            usable = [rule for rule in rules if not rule.sources or source in rule.sources]
            if usable:
                times = times + usable[0].duration.quantiles(_LEVELS)
        return times
