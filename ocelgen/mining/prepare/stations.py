"""Which resources share a queue. Every later step works on the stations found here.

An Arrive event names its queue. Without one, two resources share a queue if they do the same
work, neither takes a newcomer at once while an order waits for the other, and orders overtake
each other across the two no more than they do at each.
"""

import os
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.sparse import csr_array

from ocelgen.arrays import Floats, codes, combined
from ocelgen.errors import listing
from ocelgen.history.visits import link
from ocelgen.mining.evidence import CHANCE
from ocelgen.mining.stage import Result
from ocelgen.stats.intervals import covering

# Overlap (Bhattacharyya) of the work that two resources do: to be tested at all, and to be taken
# as one station when their queues never grew long enough to tell.
_SIMILAR, _ALIKE = 0.6, 0.85
_FEWEST_OPERATIONS, _ANY_STEPS = 5, 0.1


@dataclass(frozen=True)
class Stations(Result):
    """The visits with a `station` column, and each station's resources."""

    visits: pd.DataFrame
    resources: dict[str, list[str]]
    #: The first rows of orders that were released, and never seen at a station.
    unplaced: pd.DataFrame
    #: Where resources serve several stations: each one's share of a station's work.
    weights: dict[str, dict[str, float]] = field(default_factory=dict)


def find_stations(visits: pd.DataFrame) -> Stations:
    """Group resources into stations."""
    station = _logged_queues(visits)
    own = visits["resource"].notna() & (station == visits["resource"].astype(object))
    alone = set(station[own]) - set(station[~own & visits["resource"].notna()])
    notes = []
    names: dict[str, str] = {}
    for group in _sharing_groups(visits, alone):
        name = _name_for(group, {*station.dropna().unique(), *names.values()} - set(group))
        names.update(dict.fromkeys(group, name))
        notes.append(f"{listing(group)} behave as if they share a queue, and form station {name}.")
    station = station.map(lambda name: names.get(name, name)) if names else station

    pairs = pd.DataFrame({"station": station, "resource": visits["resource"]}).dropna()
    served = pairs.drop_duplicates().astype(str).groupby("station")["resource"].agg(list)
    resources = {
        name: sorted(served[name], key=natural) for name in sorted(served.index, key=natural)
    }
    placed = _with_stations(visits, station, list(resources))
    unplaced = visits[visits["first"] & ~visits["order"].isin(placed["order"])]
    if lost := len(visits) - len(placed) - len(unplaced):
        notes.append(f"{lost} rows belong to no queue that a resource served, and are left out.")
    return Stations(placed, resources, unplaced, notes=notes)


def _with_stations(visits: pd.DataFrame, station: pd.Series, names: list[str]) -> pd.DataFrame:
    """The visits that are at one of the named stations, with a `station` column."""
    known = station.isin(names)
    return link(visits[known].assign(station=pd.Categorical(station[known], names)))


def natural(name: str) -> list[tuple[int, str]]:
    """A sort key that puts S2 before S10."""
    return [
        (int(part), part) if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)
    ]


def _logged_queues(visits: pd.DataFrame) -> pd.Series:
    """Each row's queue as logged; else the one its resource usually serves; else that resource."""
    links = visits.groupby(["resource", "queue"], observed=True).size()
    usual = dict(links.sort_values(kind="stable").index.tolist())
    # Lost rows can pair an Arrive with an operation somewhere else.
    rare = links < 0.02 * links.groupby("resource", observed=True).transform("sum")
    stray = pd.MultiIndex.from_frame(visits[["resource", "queue"]]).isin(links.index[rare])
    fallback = visits["resource"].map(lambda name: usual.get(name, name)).astype(object)
    return visits["queue"].astype(object).mask(stray).fillna(fallback)


def _sharing_groups(visits: pd.DataFrame, candidates: set[str]) -> list[list[str]]:
    sizes = visits["resource"].value_counts(sort=False)
    names = [
        name for name, size in sizes.items() if name in candidates and size >= _FEWEST_OPERATIONS
    ]
    if len(names) < 2:
        return []
    chosen = sizes.index.get_indexer(names)
    similarity = np.triu(_similarity(visits)[np.ix_(chosen, chosen)], 1)
    rows = visits.groupby("resource", observed=True).indices
    visits = visits[["resource", "arrive", "ready", "start", "end"]]
    groups = {name: [name] for name in names}
    queues: dict[str, _Queueing] = {}
    for one, other in sorted(
        np.argwhere(similarity >= _SIMILAR).tolist(), key=lambda p: -similarity[*p]
    ):
        pair = names[one], names[other]
        if groups[pair[0]] is groups[pair[1]]:
            continue
        queues.update(
            (name, _queueing(visits.iloc[rows[name]])) for name in pair if name not in queues
        )
        first, second = queues[pair[0]], queues[pair[1]]
        seen, expected = np.add(_passed_over(first, second), _passed_over(second, first))
        # An Arrive under the resource's own name claims a queue: only firm evidence undoes that.
        alike = similarity[one, other] >= _ALIKE and not (first.logged or second.logged)
        alike = alike and not _take_turns(
            visits.iloc[np.r_[rows[pair[0]], rows[pair[1]]]], first, second
        )
        shared = seen <= 0.3 * expected if expected >= 4 else alike and seen < 2
        if first.logged and second.logged:
            shared = shared and stats.poisson.cdf(seen, expected) < 10 * CHANCE
        if shared and not _keep_own_order(first, second):
            merged = groups[pair[0]] + groups[pair[1]]
            groups.update(dict.fromkeys(merged, merged))
    found = {id(group): sorted(group, key=natural) for group in groups.values() if len(group) > 1}
    return list(found.values())


def _similarity(visits: pd.DataFrame) -> Floats:
    """For each two resources, how far they get the same orders from and to the same places."""
    resource = codes(visits["resource"])
    work = combined(codes(visits["order_type"]), codes(visits["operation"]))
    known = resource >= 0

    def overlap(context: NDArray[np.int64]) -> Floats:
        cells = (resource[known], combined(work, context)[known])
        shape = (len(visits["resource"].cat.categories), cells[1].max() + 1)
        counts = csr_array((np.ones(known.sum()), cells), shape=shape)
        roots = (counts * (1 / np.maximum(counts.sum(axis=1), 1))[:, None]).sqrt()
        return (roots @ roots.T).toarray()

    before = np.where(visits["first"], -1, np.roll(resource, 1))
    after = np.where(visits["last"], -1, np.roll(resource, -1))
    neighbours = np.minimum(overlap(before), overlap(after))
    # Between large stations the neighbours are spread thin, and the step tells more.
    steps = overlap(visits["step"].to_numpy())
    # Two steps of a re-entrant route may lie between the same neighbours, and are still two.
    return np.maximum(neighbours, np.sqrt(neighbours * steps)) * (steps > _ANY_STEPS)


class _Queueing(NamedTuple):
    """When one resource was busy, had an order waiting, and took a newcomer at once."""

    busy: tuple[Floats, Floats]
    waiting: tuple[Floats, Floats]
    prompt: Floats
    logged: bool
    #: When each order was ready, and how long it may take from then to reach the queue.
    ready: Floats
    journey: float


def _queueing(rows: pd.DataFrame) -> _Queueing:
    rows = rows.dropna(subset=["start", "end"]).sort_values("start")
    ready, start, end = (rows[name].to_numpy() for name in ("ready", "start", "end"))
    freed = np.r_[-np.inf, np.maximum.accumulate(end)][:-1]
    found_idle = ready > freed
    # What an order waits at an idle resource is travel or handling, not queueing.
    lags = (start - ready)[found_idle]
    usual, long = np.quantile(lags, [0.5, 0.8]) if len(lags) else (0.0, 0.0)
    queued = ready + long < freed
    prompt = start[found_idle & (start - ready <= usual)]
    waiting = (ready[queued] + long, freed[queued])
    return _Queueing((start, end), waiting, prompt, bool(rows["arrive"].notna().any()), ready, long)


def _passed_over(one: _Queueing, other: _Queueing) -> tuple[float, float]:
    """How often `other` took a newcomer while an order waited for `one`, and how often it would
    have if each had its own queue."""
    start, end = one.busy
    if not len(start):
        return 0.0, 0.0
    # Just before the start, so that orders arriving at that very instant do not count as waiting.
    moments, grid = np.nextafter(other.prompt, -np.inf), np.linspace(start[0], end.max(), 4000)
    moments, grid = (times[covering(start, end, times) > 0] for times in (moments, grid))
    share = np.count_nonzero(covering(*one.waiting, grid)) / max(len(grid), 1)
    return int(np.count_nonzero(covering(*one.waiting, moments))), float(share * len(moments))


def _keep_own_order(one: _Queueing, other: _Queueing) -> bool:
    """Whether each serves its own orders as they came, while they overtake those of the other."""
    own = _overtaken(one, one) + _overtaken(other, other)
    across = _overtaken(one, other) + _overtaken(other, one)
    return across >= 2 and across > 10 * own


def _overtaken(one: _Queueing, other: _Queueing) -> int:
    """How many orders of `one` saw an order start on `other` that was ready clearly later."""
    newest = np.r_[-np.inf, np.fmax.accumulate(other.ready)]
    # An order that is on its way for longer is overtaken in any queue.
    slack = max(one.journey, other.journey)
    before = np.searchsorted(other.busy[0], one.busy[0] - slack)
    return int(np.count_nonzero(newest[before] > one.ready + slack))


def _take_turns(rows: pd.DataFrame, one: _Queueing, other: _Queueing) -> bool:
    """Whether two backed-up resources get orders strictly in turn, as one queue would not."""
    # Beyond the last order that the slower has taken, its turns are still to be seen.
    seen = rows["ready"].groupby(codes(rows["resource"])).max().min()
    turns = codes(rows[rows["ready"] <= seen].sort_values("ready")["resource"])
    backed_up = len(one.waiting[0]) + len(other.waiting[0]) > len(turns) / 2
    return len(turns) >= 10 and backed_up and bool((np.diff(turns) != 0).mean() >= 0.95)


def _name_for(group: list[str], taken: set[str]) -> str:
    """``S4`` for S4.1 and S4.2; where the names suggest nothing, the names joined."""
    prefix = os.path.commonprefix(group)  # noqa: RUF071 (names, not paths)
    stem = re.sub(r"[\W_]+[^\W_]*$", "", prefix)
    generic = re.fullmatch(r"machine|resource|tool|m|r|", stem, re.IGNORECASE)
    if stem != prefix and not generic and stem not in taken:
        return stem
    return "+".join(group) if len(group) <= 3 else f"{group[0]}+{len(group) - 1} more"


def self_contained(stations: Stations) -> list[str]:
    """Return the names of the stations whose resources serve no other."""
    served = Counter(name for names in stations.resources.values() for name in names)
    return [
        station
        for station, names in stations.resources.items()
        if all(served[name] == 1 for name in names)
    ]
