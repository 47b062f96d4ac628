"""Maintenance: stops that come after every so many orders. Unlike a failure, it can be foreseen."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.history.clock import Hours
from ocelgen.mining.downtime.episodes import Episodes
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.edits.downtime import AddMaintenance
from ocelgen.model.stations import Maintenance
from ocelgen.stats.censoring import impute_between
from ocelgen.stats.fitting import fit_best
from ocelgen.stats.recurrence import SLACK, best_chain

_MOST_KINDS, _SHORTEST_INTERVAL = 4, 3
# Stops are compared with so many that follow them.
_AHEAD = 6
# Where one kind is proven, a larger service needs little more: else it would count as a failure.
_CHANCE_OF_MORE = 0.2


@dataclass(frozen=True)
class PlannedStops(Result):
    """The stops that maintenance has `explained`, by their labels in the table of stops."""

    explained: list[int] = field(default_factory=list)


class _Pauses(NamedTuple):
    """One resource's time on shift before each run, and the orders that it had done by then."""

    began: Floats
    length: Floats
    done: NDArray[np.int64]
    #: The label of the stop that is known to lie in it, or -1; and how long that lasted at least.
    stop: NDArray[np.int64]
    least: Floats


class _Kind(NamedTuple):
    odds: float
    every: int
    #: For each resource, the positions of its pauses of this kind.
    chains: list[NDArray[np.int64]]


@stage(behaviours="maintenance", takes=Columns(runs="resource freed taken orders"))
def find_maintenance(
    given: Inputs, capacity: PresentCapacity, shifts: Shifts, episodes: Episodes
) -> PlannedStops:
    """The resources of a station share its intervals. Each keeps its own count."""
    result, seen = PlannedStops(), set[str]()
    if not given.options.wants("maintenance"):
        return result
    runs, stops, calendars = given.runs, episodes.stops, shifts.calendars
    stations = {n: own for n, own in capacity.resources.items() if capacity.has_single_slots(n)}
    worked, stopped = (each.groupby("resource", observed=True).indices for each in (runs, stops))
    columns = [runs[name].to_numpy() for name in ("freed", "taken", "orders")]
    for station, resources in stations.items():
        resources = [name for name in resources if name in worked and name not in seen]
        seen.update(resources)
        if not any(len(stopped.get(name, ())) > 1 for name in resources):
            continue
        histories = [
            _pauses(
                [column[worked[name]] for column in columns],
                stops.iloc[stopped.get(name, [])],
                calendars.hours(name),
            )
            for name in resources
        ]
        kinds = [kind for kind in _repeated(histories) if _follows_the_count(histories, kind)]
        for chance in (CHANCE, *[_CHANCE_OF_MORE] * (_MOST_KINDS - 1)):
            kind = max(kinds, default=None, key=lambda kind: kind.odds)
            if kind is None or kind.odds < -math.log(chance):
                break
            usual = _add(result, station, resources, histories, kind)
            kinds = [*_repeated(histories), *_seen_once(histories, usual.duration.mean)]
    return result


def _pauses(runs: list[NDArray[Any]], stops: pd.DataFrame, hours: Hours) -> _Pauses:
    freed, taken, orders = runs
    begin, end = (stops[name].to_numpy(float) for name in ("begin", "end"))
    before = np.searchsorted(taken, (begin + end) / 2).clip(max=len(taken) - 1)
    between = (freed[before] <= (begin + end) / 2) & (taken[before] >= begin) & (before > 0)
    stop, least = np.full(len(taken), -1), np.zeros(len(taken))
    stop[before[between]] = stops.index[between]
    least[before[between]] = hours.between(freed[before[between]], end[between])
    length = np.r_[0, np.nan_to_num(hours.between(freed, taken))[1:]]
    stop[(least <= 0) | (length <= 0)] = -1
    return _Pauses(hours.elapsed(taken) - length, length, orders.cumsum() - orders, stop, least)


def _repeated(histories: list[_Pauses]) -> Iterator[_Kind]:
    """The commonest distances between stops are tried, and that between neighbours."""
    pairs = []
    for each in histories:
        done, length = each.done[each.stop >= 0], each.length[each.stop >= 0]
        for ahead in range(1, min(len(done), _AHEAD + 1)):
            shorter = np.minimum(length[ahead:], length[:-ahead])
            pairs.append(np.c_[done[ahead:] - done[:-ahead], shorter, np.full(len(shorter), ahead)])
    if not pairs:
        return
    apart, shorter, ahead = np.concatenate(pairs).T
    tried = {
        int(distance) // part: apart == distance
        for distance, count in Counter(apart.tolist()).most_common(2)
        for part in (1, 2, 3)
        if count > 1 and distance % part == 0
    }
    usual = np.quantile(apart[ahead == 1], 0.5, method="lower")
    tried.setdefault(int(usual), np.abs(apart - usual) <= SLACK * usual)
    for every, like in tried.items():
        if every >= _SHORTEST_INTERVAL:
            # The interval was itself chosen from the data, and could have been any up to that size.
            yield _kind(histories, every, shorter[like], -math.log(every))


def _seen_once(histories: list[_Pauses], longer_than: float) -> Iterator[_Kind]:
    """For long stops that came once each, the likeliest interval is the shortest that fits."""
    stops = [np.flatnonzero((each.stop >= 0) & (each.least > longer_than)) for each in histories]
    pairs = [(each, own) for each, own in zip(histories, stops, strict=True) if len(own)]
    if len(pairs) > 1:
        lengths = np.concatenate([each.length[own] for each, own in pairs])
        # A stop that kept no order waiting is not known, so some of these span two intervals.
        longest = [np.diff([0, *each.done[own], each.done[-1]]).max() for each, own in pairs]
        for every in np.unique(np.quantile(longest, [0.5, 0.75, 1], method="higher")):
            yield _kind(histories, int(every), lengths, -1.0)


def _kind(histories: list[_Pauses], every: int, lengths: Floats, odds: float) -> _Kind:
    """Of stops that last about these `lengths`. The evidence is added to the `odds`."""
    least, chains = 0.8 * np.quantile(lengths, 0.1), []
    for each in histories:
        long = np.flatnonzero(each.length >= least)
        chain = best_chain(
            each.done[long], int(each.done[-1]), every, np.where(each.stop[long] < 0, 1.0, 0.0)
        )
        odds += chain.odds
        chains.append(long[chain.links])
    known = any(
        (each.stop[chain] >= 0).any() for each, chain in zip(histories, chains, strict=True)
    )
    return _Kind(odds if known else -math.inf, every, chains)


def _follows_the_count(histories: list[_Pauses], kind: _Kind) -> bool:
    """On a steadily busy resource, stops that go by the clock come at similar counts too."""
    pairs = list(zip(histories, kind.chains, strict=True))
    counts = np.concatenate([np.diff(each.done[chain]) for each, chain in pairs])
    times = np.concatenate([np.diff(each.began[chain]) for each, chain in pairs])
    if (adjacent := counts < 1.5 * kind.every).sum() < 2:
        return False
    by_count, by_time = (each[adjacent].std() / each[adjacent].mean() for each in (counts, times))
    return bool(by_count < 0.7 * by_time)


def _add(
    result: PlannedStops, station: str, resources: list[str], histories: list[_Pauses], kind: _Kind
) -> Maintenance:
    """Its pauses are then taken out of the `histories`."""
    lows, highs, distances = [], [], []
    for each, chain in zip(histories, kind.chains, strict=True):
        known = chain[each.stop[chain] >= 0]
        result.explained.extend(each.stop[known].tolist())
        lows.append(np.minimum(each.least[known], each.length[known]))
        highs.append(each.length[known])
        distances.append(np.diff(each.done[chain]))
        each.length[chain], each.stop[chain] = 0, -1
    fit = fit_best(impute_between(np.concatenate(lows), np.concatenate(highs)))
    apart = np.concatenate(distances)
    apart = apart[apart < 1.5 * kind.every]
    every = round(float(np.median(apart))) if len(apart) else kind.every
    maintenance = Maintenance(every_orders=every, duration=fit.distribution)
    found = f"after every {every} orders: {fit.distribution}"
    grounds = "no resource has had it twice, so this is the shortest interval that the log allows"
    if len(apart):
        grounds = f"{np.count_nonzero(apart == every)} of {len(apart)} intervals are just so long"
    fits = ((f"{station}, maintenance after {every} orders", fit),)
    result.findings.append(
        Finding(
            "maintenance", station, found, grounds, fits, (AddMaintenance(resources, maintenance),)
        )
    )
    return maintenance
