"""How many rivals a selection can afford.

Work is counted in simulated operations, and never by the clock, so that one log gives one model on
any machine. Building a net and mining the log are reckoned in the same unit, roughly as measured.
"""

from ocelgen.mining.selection.replaying import Replayer
from ocelgen.mining.selection.rivals import Rival
from ocelgen.mining.settings.selection import BudgetSettings

#: Where two models are calibrated only to be compared, each gets so many rounds.
ROUGH_ROUNDS = 2

# What it costs to build a net: for any, and for each station and each resource at one.
_NET = 20_000
_NET_PER_STATION = 4_000
_NET_PER_RESOURCE = 300
# What it costs to mine a log: for any, and for each visit and each station.
_MINING = 200_000
_MINING_PER_VISIT = 12
_MINING_PER_STATION = 25_000
# Where workers become stations, routes between any two of them must be mined, read and built.
_PER_RESOURCE_AS_STATION = 100_000
# With the same stations, the earlier stages are not run again.
_SHARE_MINED_AGAIN = 0.5


class Budget:
    """What is left to spend on the rivals of the model that a replayer was made for."""

    def __init__(self, replayer: Replayer, settings: BudgetSettings) -> None:
        stations = replayer.aligned.model.stations
        # An operation takes longer to simulate the more stations compete for its resource.
        posts = sum(len(station.resources) for station in stations)
        resources = len({name for station in stations for name in station.resources})
        self._replay = replayer.visits * replayer.replications * posts // resources + _NET
        self._resources = resources
        for station in stations:
            self._replay += _NET_PER_STATION + _NET_PER_RESOURCE * len(station.resources)
        self._mining = _MINING + _MINING_PER_VISIT * replayer.visits
        self._mining += _MINING_PER_STATION * len(stations)
        allowed = settings.least_for_rivals + settings.minings_for_rivals * self._mining
        self._left = max(
            min(allowed, settings.most_for_rivals), settings.fewest_rivals * self._replay
        )

    def allows(self, rival: Rival) -> bool:
        """Return whether a rival can still be afforded."""
        return self._cost(rival) <= self._left

    def pay_for(self, rival: Rival) -> None:
        """Count a rival as tried."""
        self._left -= self._cost(rival)

    def _cost(self, rival: Rival) -> float:
        cost: float = self._replay
        if rival.competes_with_delays:
            cost += 2 * ROUGH_ROUNDS * self._replay
        if rival.needs_mining:
            cost += self._mining * (1 if rival.has_other_stations else _SHARE_MINED_AGAIN)
        if rival.change.stations.by == "resource":
            cost += _PER_RESOURCE_AS_STATION * self._resources
        return cost
