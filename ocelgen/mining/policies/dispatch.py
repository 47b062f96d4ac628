"""Each station's dispatch rule: the one that explains most of its choices among waiting orders."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from ocelgen.arrays import Floats, codes, combined
from ocelgen.history.attributes import column_of
from ocelgen.mining.capacity.batch_policy import BatchPolicy
from ocelgen.mining.durations.processing_times import Times
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.start_delays import Pace, Paces
from ocelgen.model.edits.base import Edit
from ocelgen.model.edits.stations import SetDispatch, SetPlannedTimes

_MOST_DECISIONS = 3000
# A rule that is proven at this many stations, and half of all, is the plant's own. It also holds
# wherever it explains about as much as any other.
_WIDELY, _AS_GOOD = 5, 0.01
# Mean times this close may have been estimated in another order than the plant has them.
_CLOSE, _MOST_MEANS = 1.1, 50
_PRIORITY = column_of("priority")
_DUE = column_of("due")
_RULES: dict[str, dict[str, Any]] = {
    "fifo": {},
    "lifo": {"dispatch": "lifo"},
    "priority, low first": {"dispatch": "priority"},
    "priority, high first": {"dispatch": "priority", "priority_first": "high"},
    "edd": {"dispatch": "edd"},
    "spt": {"dispatch": "spt"},
    "cr": {"dispatch": "cr"},
}


@stage(
    behaviours="dispatch",
    begins="dispatch rules",
    takes=Columns(
        visits=(
            "order order_type operation step station resource last traced ready freed taken "
            "end group bound"
        )
    ),
)
def find_dispatch_rules(
    given: Inputs, source: Source, batching: BatchPolicy, paces: Paces, times: Times
) -> Result:
    """Find the rule by which each station picks the next of its waiting orders."""
    if not given.options.wants("dispatch"):
        return Result()
    visits = source.attributes.added_to(given.visits)
    visits = visits.assign(expected=times.expected(visits))
    return find_dispatch(visits, paces.by_station, batching.batch_by, paces.resolution)


def find_dispatch(
    visits: pd.DataFrame,
    paces: Mapping[str, Pace],
    batch_by: Mapping[str, list[str]],
    resolution: float,
) -> Result:
    """`visits` needs `expected`, the mean processing time of each."""
    result, stations, plans = Result(), {}, {}
    visits = visits.assign(remaining=_remaining_work(visits))
    fields = {name for names in batch_by.values() for name in names} | {_PRIORITY, _DUE}
    visits["waiting"] = visits["last"] & visits["end"].isna()
    columns = ["ready", "freed", "taken", "waiting", "expected", "remaining"]
    columns += ["resource", "group", "bound"]
    columns += fields & set(visits)
    for station, rows in (
        visits[columns].dropna(subset="ready").groupby(visits["station"], observed=True)
    ):
        if not paces[station].prompt:
            continue
        explained, plans[station] = _explained(
            rows, paces[station], batch_by.get(station, []), resolution
        )
        if len(explained["fifo"]) >= 5:
            stations[station] = explained
    proven = {station: _proven(explained) for station, explained in stations.items()}
    usual = Counter(name for name in proven.values() if name != "fifo").most_common(1)
    for station, explained in stations.items():
        shares, best = {name: each.mean() for name, each in explained.items()}, proven[station]
        # A rule such as "hot lots first" holds plant-wide, but shows seldom at any one station.
        for name, count in usual:
            widely = count >= max(_WIDELY, len(stations) / 2)
            if widely and shares[best] <= shares[name] + _AS_GOOD:
                best = name
        edits: list[Edit] = [SetDispatch(station, **_RULES[best])]
        if best == "spt":
            edits.append(SetPlannedTimes(station, plans[station]))
        second = max(set(shares) - {best}, key=lambda name: (shares[name], name))
        size = len(explained[best])
        grounds = f"explains {shares[best]:.1%} of {size} choices; {second} {shares[second]:.1%}"
        result.findings.append(Finding("dispatch", station, best, grounds, edits=tuple(edits)))
    return result


def _proven(explained: Mapping[str, NDArray[np.bool_]]) -> str:
    """The rule that explains most, if it clearly beats first in, first out."""
    best = max(explained, key=lambda name: explained[name].mean())
    own, fifo = explained[best], explained["fifo"]
    wins, losses = int((own & ~fifo).sum()), int((fifo & ~own).sum())
    clear = own.mean() >= 0.6 and stats.binom.sf(wins - 1, wins + losses, 0.5) < CHANCE * 10
    return best if clear else "fifo"


def _remaining_work(visits: pd.DataFrame) -> pd.Series:
    """What a planner sees ahead of each visit: the rest of its type's route, with no rework."""
    keys = ["order_type", "step"]
    by_step = visits[visits["traced"]].groupby(keys, observed=True)["expected"]
    sizes = by_step.size()
    # In a job shop few orders get to the later steps. On a route, only sampled steps are passed by.
    reach = sizes[::-1].groupby("order_type", observed=True).cummax()[::-1]
    ahead = (by_step.median() * reach)[::-1].groupby("order_type", observed=True).cumsum() / reach
    own = visits["expected"][::-1].groupby(visits["order"]).cumsum()
    return visits.join(ahead.rename("ahead"), on=keys)["ahead"].fillna(own)


def _explained(
    rows: pd.DataFrame, pace: Pace, batch_by: list[str], resolution: float
) -> tuple[dict[str, NDArray[np.bool_]], dict[float, float]]:
    """For each rule and each choice: whether no order that stayed behind should have gone first.

    It comes with the planned times that shortest first is judged by.
    """
    rows = rows.sort_values("taken")
    came, taken = rows["ready"].to_numpy(), rows["taken"].to_numpy()
    decisions = np.flatnonzero(~np.isnan(taken))
    decisions = decisions[:: -(-len(decisions) // _MOST_DECISIONS) or 1]
    # An order competes in the decisions from when it was surely there until it was surely taken.
    first = np.searchsorted(taken[decisions], came + pace.long_travel + resolution / 2)
    last = np.searchsorted(taken[decisions], taken - resolution / 2)
    sizes = np.where(np.isnan(taken) & ~rows["waiting"], 0, np.maximum(last - first, 0))
    other = np.repeat(np.arange(len(rows)), sizes)
    chosen = decisions[np.repeat(first - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())]
    group = combined(*(pd.factorize(rows[name])[0] for name in ("group", *batch_by)))
    bound = rows["bound"].to_numpy()[other]
    able = (group[other] == group[chosen]) & (
        (bound < 0) | (bound == codes(rows["resource"])[chosen])
    )
    other, chosen = other[able], chosen[able]
    # No rule leaves a resource idle. An order that seems to wait beside one has lost a row.
    at_once = (rows["freed"].to_numpy() < came - resolution) & (
        taken <= came + pace.long_travel + resolution
    )
    there = ~np.isin(other, other[at_once[chosen]])
    other, chosen = other[there], chosen[there]
    doubt = resolution / 2 + 2 * (pace.long_travel - pace.usual_travel)
    earlier, later = came[other] < came[chosen] - doubt, came[other] > came[chosen] + doubt

    wrong = {"fifo": earlier, "lifo": later}
    planned = _planned(rows["expected"].to_numpy(), chosen, other)
    keys = {"spt": rows["expected"].replace(planned)}
    if _PRIORITY in rows:
        priority = rows[_PRIORITY]
        priority = priority.cat.codes if priority.dtype == "category" else priority
        keys.update({"priority, low first": priority, "priority, high first": -priority})
    if _DUE in rows:
        keys["edd"] = rows[_DUE]
        due, work = rows[_DUE].to_numpy(), np.maximum(rows["remaining"].to_numpy(), 1e-9)
        ratios = [(due[each] - taken[chosen]) / work[each] for each in (other, chosen)]
        wrong["cr"] = ~(ratios[0] >= ratios[1])
    for name, column in keys.items():
        key = column.fillna(np.inf).to_numpy(float)
        wrong[name] = (key[other] < key[chosen]) | ((key[other] == key[chosen]) & earlier)
    choice = np.unique(chosen, return_inverse=True)[1]
    return {
        name: np.bincount(choice, wrong[name]) == 0 for name in _RULES if name in wrong
    }, planned


def _planned(means: Floats, chosen: np.ndarray, other: np.ndarray) -> dict[float, float]:
    """Close means change places where the longer one nearly always went before the shorter."""
    levels, level = np.unique(means, return_inverse=True)
    if (size := len(levels)) > _MOST_MEANS:
        return {}
    wins = np.bincount(level[chosen] * size + level[other], minlength=size**2).reshape(size, size)
    ranked = list(range(size))
    for place in [*range(size - 1)] * size:
        ahead, behind = ranked[place : place + 2]
        if (
            levels[behind] < _CLOSE * levels[ahead]
            and wins[behind, ahead] > 4 * wins[ahead, behind] + 2
        ):
            ranked[place : place + 2] = behind, ahead
    return {levels[own]: levels[place] for place, own in enumerate(ranked) if own != place}
