"""Proposes after how many orders a station's resources are maintained, and weighs each proposal.

A stop is known only if it kept an order waiting. Maintenance also happens when none waits, and
then looks like any other pause. So the known stops suggest an interval and a length, and then all
pauses of that length are searched for a chain that keeps the interval (``stats/recurrence.py``).

Throughout, `histories` holds the pauses of each resource of one station.

A *run* is one operation of a resource, a batch counting as one. The *pause* before it lasts from
when the resource came free (`freed`) until it took the run's order (`taken`).
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.history.clock import Hours
from ocelgen.mining.settings.downtime import MaintenanceSettings
from ocelgen.stats.recurrence import SLACK, best_chain

_NO_STOP = -1


@dataclass(frozen=True)
class Pauses:
    """The pause before each of one resource's operations. Times are in seconds on shift."""

    began: Floats
    length: Floats
    #: How many orders the resource had processed by then.
    orders_done: Ints
    #: The label of the stop that is known to lie in the pause, or -1.
    stop: Ints
    #: The time from the beginning of the pause until that stop surely still lasted.
    stopped_at_least: Floats

    @classmethod
    def before_runs(
        cls, freed: Floats, taken: Floats, orders: Ints, stops: pd.DataFrame, hours: Hours
    ) -> "Pauses":
        """Return the pauses of a resource, from those three columns of its runs and its stops."""
        begin = stops["begin"].to_numpy(float)
        end = stops["end"].to_numpy(float)
        middle = (begin + end) / 2
        next_run = np.searchsorted(taken, middle).clip(max=len(taken) - 1)
        in_a_pause = (freed[next_run] <= middle) & (taken[next_run] >= begin) & (next_run > 0)
        stopped = next_run[in_a_pause]

        # The pause before the first run began before the log, so its length is not known.
        length = np.r_[0, np.nan_to_num(hours.between(freed, taken))[1:]]
        stopped_at_least = np.zeros(len(taken))
        stopped_at_least[stopped] = hours.between(freed[stopped], end[in_a_pause])
        stop = np.full(len(taken), _NO_STOP)
        stop[stopped] = stops.index[in_a_pause]
        stop[(stopped_at_least <= 0) | (length <= 0)] = _NO_STOP
        return cls(
            began=hours.elapsed(taken) - length,
            length=length,
            orders_done=orders.cumsum() - orders,
            stop=stop,
            stopped_at_least=stopped_at_least,
        )

    @property
    def has_stop(self) -> Flags:
        """Whether a stop is known to lie in each pause."""
        return self.stop != _NO_STOP

    def without(self, positions: Ints) -> "Pauses":
        """Return the pauses with those at some positions emptied, so that no search finds them."""
        length = self.length.copy()
        length[positions] = 0
        stop = self.stop.copy()
        stop[positions] = _NO_STOP
        return replace(self, length=length, stop=stop)


class Candidate(NamedTuple):
    """An interval at which a station's resources may be maintained."""

    every_orders: int
    #: The logarithm of the odds that its chains are no accident.
    log_odds: float
    #: For each resource, the positions of the pauses that would be this maintenance.
    chains: list[Ints]

    def orders_apart(self, histories: Sequence[Pauses]) -> Ints:
        """Return the number of orders from each pause of its chains to the next."""
        chains = zip(histories, self.chains, strict=True)
        return np.concatenate([np.diff(pauses.orders_done[chain]) for pauses, chain in chains])

    def time_apart(self, histories: Sequence[Pauses]) -> Floats:
        """Return the seconds on shift from each pause of its chains to the next."""
        chains = zip(histories, self.chains, strict=True)
        return np.concatenate([np.diff(pauses.began[chain]) for pauses, chain in chains])


class _StopPairs(NamedTuple):
    """Pairs of known stops of the same resource."""

    orders_apart: Ints
    #: The length of the shorter of their two pauses.
    shorter_pause: Floats
    #: Whether no other known stop lies between the two.
    are_neighbours: Flags


def repeated_candidates(
    histories: Sequence[Pauses], settings: MaintenanceSettings
) -> list[Candidate]:
    """Return a candidate for each interval that the distances between known stops suggest."""
    pairs = _stop_pairs(histories, settings.stops_ahead)
    if pairs is None:
        return []
    candidates = []
    for every_orders, suggested_by in _suggested_intervals(pairs, settings).items():
        if every_orders < settings.shortest_interval:
            continue
        # The interval was itself chosen from the data, and could have been any up to that size.
        prior_log_odds = -math.log(every_orders)
        lengths = pairs.shorter_pause[suggested_by]
        candidates.append(_weigh(histories, every_orders, lengths, prior_log_odds, settings))
    return candidates


def seen_once_candidates(
    histories: Sequence[Pauses], longer_than: float, settings: MaintenanceSettings
) -> list[Candidate]:
    """Return candidates for a service so rare that each resource has had it about once.

    Its stops last `longer_than` so many seconds, and two resources or more must have had one. The
    likeliest interval is then the shortest that fits.
    """
    lengths = []
    longest_stretches = []
    for pauses in histories:
        long_stops = np.flatnonzero(pauses.has_stop & (pauses.stopped_at_least > longer_than))
        if not len(long_stops):
            continue
        lengths.append(pauses.length[long_stops])
        stretches = np.diff([0, *pauses.orders_done[long_stops], pauses.orders_done[-1]])
        longest_stretches.append(stretches.max())
    if len(lengths) < 2:
        return []

    # A stop that kept no order waiting is not known, so some stretches span two intervals.
    intervals = np.quantile(longest_stretches, settings.seen_once_quantiles, method="higher")
    all_lengths = np.concatenate(lengths)
    return [
        _weigh(histories, int(every_orders), all_lengths, settings.seen_once_log_odds, settings)
        for every_orders in np.unique(intervals)
    ]


def follows_the_count(
    histories: Sequence[Pauses], candidate: Candidate, settings: MaintenanceSettings
) -> bool:
    """Return whether a candidate's stops come clearly more steadily in orders than in time.

    On a steadily busy resource, stops that go by the clock come at similar counts too.
    """
    orders_apart = candidate.orders_apart(histories)
    consecutive = orders_apart < settings.consecutive_within * candidate.every_orders
    if consecutive.sum() < 2:  # One interval has no spread.
        return False
    counts = orders_apart[consecutive]
    times = candidate.time_apart(histories)[consecutive]
    variation_in_orders = counts.std() / counts.mean()
    variation_in_time = times.std() / times.mean()
    return bool(variation_in_orders < settings.steadier_than_clock * variation_in_time)


def _stop_pairs(histories: Sequence[Pauses], stops_ahead: int) -> _StopPairs | None:
    """Pair each known stop with the next few of its resource. Return None if there is no pair."""
    orders_apart = []
    shorter_pause = []
    are_neighbours = []
    for pauses in histories:
        orders_done = pauses.orders_done[pauses.has_stop]
        length = pauses.length[pauses.has_stop]
        for ahead in range(1, min(len(orders_done), stops_ahead + 1)):
            orders_apart.append(orders_done[ahead:] - orders_done[:-ahead])
            shorter_pause.append(np.minimum(length[ahead:], length[:-ahead]))
            are_neighbours.append(np.full(len(orders_done) - ahead, ahead == 1))
    if not orders_apart:
        return None
    return _StopPairs(
        np.concatenate(orders_apart), np.concatenate(shorter_pause), np.concatenate(are_neighbours)
    )


def _suggested_intervals(pairs: _StopPairs, settings: MaintenanceSettings) -> dict[int, Flags]:
    """Return the intervals that are worth trying, each with the pairs of stops that suggest it."""
    suggested = {}
    # An exact interval shows as a distance that recurs, or as a whole fraction of one.
    distances = Counter(pairs.orders_apart.tolist())
    for distance, count in distances.most_common(settings.commonest_distances):
        for intervals in range(1, settings.most_intervals_in_distance + 1):
            if count > 1 and distance % intervals == 0:
                suggested[int(distance) // intervals] = pairs.orders_apart == distance

    # An interval that is kept only roughly shows as the usual distance between neighbours.
    usual = np.quantile(pairs.orders_apart[pairs.are_neighbours], 0.5, method="lower")
    suggested.setdefault(int(usual), np.abs(pairs.orders_apart - usual) <= SLACK * usual)
    return suggested


def _weigh(
    histories: Sequence[Pauses],
    every_orders: int,
    lengths: Floats,
    prior_log_odds: float,
    settings: MaintenanceSettings,
) -> Candidate:
    """Return the candidate for stops that last about these `lengths` and come at this interval.

    Each resource's best chain adds its evidence to the prior. If no chain holds a known stop,
    all may be plain idleness, and the odds are nil.
    """
    shortest = settings.share_of_short_stop * np.quantile(lengths, settings.short_stop_quantile)
    log_odds = prior_log_odds
    chains = []
    holds_a_known_stop = False
    for pauses in histories:
        long_enough = np.flatnonzero(pauses.length >= shortest)
        # Between chains that are equally good, one that ends in a known stop is preferred.
        lacks_stop = np.where(pauses.has_stop[long_enough], 0.0, 1.0)
        total_orders = int(pauses.orders_done[-1])
        chain = best_chain(pauses.orders_done[long_enough], total_orders, every_orders, lacks_stop)
        positions = long_enough[chain.links]
        log_odds += chain.odds
        chains.append(positions)
        if pauses.has_stop[positions].any():
            holds_a_known_stop = True
    return Candidate(every_orders, log_odds if holds_a_known_stop else -math.inf, chains)
