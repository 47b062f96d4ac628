"""How orders are shared out between parallel resources, and between parallel stations."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from ocelgen.arrays import codes
from ocelgen.errors import listing
from ocelgen.history.next_station import announced_moves
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.routes.routing import Routing
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.edits.flow import SetRouteRule
from ocelgen.model.edits.stations import SetChoice
from ocelgen.model.part import rounded
from ocelgen.model.rules import Move, RouteRule
from ocelgen.stats.change_points import lapse
from ocelgen.stats.intervals import covering

_MOST_DECISIONS = 2000


@stage(
    behaviours="choice",
    takes=Columns(
        visits="order order_type operation step station last finished began left end ended",
        runs="station resource freed taken after_stop",
    ),
)
def find_choices(
    given: Inputs, source: Source, stations: Stations, capacity: PresentCapacity, routing: Routing
) -> Result:
    """Find how orders are shared out between a station's resources, and between stations."""
    if not given.options.wants("choice"):
        return Result()
    visits, latest = given.visits, given.options.latest
    moves = routing.moves[~(routing.moves["time"] < 0)]
    if latest:
        moves = pd.concat([moves, announced_moves(source.log, visits, capacity.resources)])
    unweighted = {} if stations.weights else capacity.resources
    return _find_choices(visits, given.runs, moves, routing.rules, unweighted, latest)


def _find_choices(
    visits: pd.DataFrame,
    runs: pd.DataFrame,
    moves: pd.DataFrame,
    routing: Mapping[str | None, list[RouteRule]],
    stations: Mapping[str, list[str]],
    latest: bool,
) -> Result:
    """`stations` holds those whose resources are to be looked at.

    For the `latest` plant, orders take turns only if they still do.
    """
    result = Result()
    runs = runs[["station", "resource", "taken", "freed", "after_stop"]]
    for station, rows in runs.groupby("station", observed=True).indices.items():
        if len(stations.get(station, ())) > 1:
            own = runs.iloc[rows]
            _between_resources(
                result, station, stations[station], own[own["resource"].isin(stations[station])]
            )
    times = visits[["began", "left", "end", "ended", "last"]]
    stays = dict(iter(times.groupby(visits["station"], observed=True)))
    moves = moves[["order_type", "operation", "step", "time", "source", "target"]]
    sources = moves.groupby(codes(moves["source"])).indices
    for source, rules in routing.items():
        if not any(map(_parallel_ways, rules)):
            continue
        code = -1 if source is None else moves["source"].cat.categories.get_loc(source)
        rows = moves.iloc[sources.get(code, [])]
        for number, rule in enumerate(rules):
            applies = _applies(rule, rows)
            _between_stations(result, source, number, rule, rows[applies], stays, latest)
            rows = rows[~applies]
    return result


def _parallel_ways(rule: RouteRule) -> list[Move]:
    """A rule's usual moves, if they lead to a few different stations for one and the same step."""
    ways = [move for move in rule.next if move.share >= 0.02]
    parallel = 2 <= len({move.to for move in ways if move.to}) == len(ways) <= 8
    # Where each way leads to a step of its own, a step is sampled: some orders skip it.
    sampled = len({move.advance for move in ways if move.advance > 0}) == len(ways)
    return ways if parallel and not sampled else []


def _beats_chance(hits: NDArray[np.bool_], chance: Any, least: float) -> bool:
    if not len(hits) or hits.mean() < least:
        return False
    return bool(stats.binom.sf(hits.sum() - 1, len(hits), np.mean(chance)) < 10 * CHANCE)


def _between_resources(
    result: Result, station: str, resources: list[str], rows: pd.DataFrame
) -> None:
    sample = rows[:: -(-len(rows) // _MOST_DECISIONS)]
    free_since = np.full((len(sample), len(resources)), np.inf)
    taken, freed, now = (
        rows["taken"].to_numpy(),
        rows["freed"].mask(rows["after_stop"]).to_numpy(),  # A stopped resource is not free.
        sample["taken"].to_numpy(),
    )
    worked = rows.groupby("resource", observed=True).indices
    for column, name in enumerate(resources):
        own = worked.get(name, [])
        coming = np.searchsorted(np.fmax.accumulate(taken[own]), now)
        since = np.r_[freed[own], np.inf][coming]
        free_since[:, column] = np.where(since <= now, since, np.inf)
    chosen = pd.Index(resources).get_indexer(sample["resource"].astype(str))
    free = np.isfinite(free_since)
    open_choice = (free.sum(axis=1) > 1) & free[np.arange(len(sample)), chosen]
    free_since, free, chosen = free_since[open_choice], free[open_choice], chosen[open_choice]
    if len(chosen) < 20:
        return
    # A fixed order of preference shows in how often each resource is taken when it is free.
    eagerness = (np.bincount(chosen, minlength=len(resources)) + 0.5) / (free.sum(axis=0) + 1)
    hits = {
        "longest_idle": free_since[np.arange(len(chosen)), chosen] == free_since.min(axis=1),
        "first": chosen == (free * eagerness).argmax(axis=1),
    }
    best = max(hits, key=lambda name: hits[name].mean())
    grounds = f"{best.replace('_', ' ')} explains {hits[best].mean():.0%} of {len(chosen)} choices"
    if not _beats_chance(hits[best], 1 / free.sum(axis=1), 0.8):
        weights = dict(zip(resources, map(rounded, eagerness / eagerness.mean()), strict=True))
        even = (
            stats.chisquare(
                np.bincount(chosen, minlength=len(resources)),
                (free / free.sum(axis=1)[:, None]).sum(axis=0) + 1e-9,
                sum_check=False,
            ).pvalue
            > 0.01
        )
        best, edit = "random", SetChoice(station, "random", {} if even else weights)
    elif best == "first":
        ranked = [resources[index] for index in np.argsort(-eagerness, kind="stable")]
        edit = SetChoice(station, "first", resources=ranked)
    else:
        edit = SetChoice(station, "longest_idle")
    result.findings.append(
        Finding(
            "choice", station, f"free resource: {best.replace('_', ' ')}", grounds, edits=(edit,)
        )
    )


def _applies(rule: RouteRule, moves: pd.DataFrame) -> pd.Series:
    applies = moves["step"].between(rule.from_step or 0, rule.to_step or np.inf)
    for name, values in rule.allowed().items():
        applies &= moves[name].isin(values)
    return applies


def _between_stations(
    result: Result,
    source: str | None,
    number: int,
    rule: RouteRule,
    moves: pd.DataFrame,
    stays: Mapping[str, pd.DataFrame],
    latest: bool,
) -> None:
    ways = _parallel_ways(rule)
    targets = [move.to for move in ways if move.to]
    if not ways or len(moves) < 10:
        return
    moves = moves[moves["target"].isin(targets)].dropna(subset="time").sort_values("time")
    chosen, times = (
        pd.Index(targets).get_indexer(moves["target"].astype(str)),
        moves["time"].to_numpy(),
    )
    shares = np.bincount(chosen, minlength=len(ways)) / max(len(chosen), 1)

    # An order that left in between, and is yet to be seen again, had a turn of its own.
    gone = stays[source]["end"][stays[source]["last"]].dropna() if source else []
    adjacent = np.diff(np.searchsorted(np.setdiff1d(gone, times), times)) == 0
    one, other = chosen[:-1][adjacent], chosen[1:][adjacent]
    follows = pd.crosstab(one, other).reindex(
        index=range(len(ways)), columns=range(len(ways)), fill_value=0
    )
    successor, cycle = follows.to_numpy().argmax(axis=1), [int(chosen[0]) if len(chosen) else 0]
    while (following := int(successor[cycle[-1]])) not in cycle:
        cycle.append(following)
    in_turn = (other == successor[one]) & (len(cycle) == len(ways))

    at = lapse(in_turn) if latest else None
    if at and _beats_chance(in_turn[:at], shares[successor[one]], 0.9):
        counts = np.bincount(chosen[np.flatnonzero(adjacent)[at] + 1 :], minlength=len(ways)) + 1
        since = zip(ways, map(rounded, counts / counts.sum()), strict=True)
        recent = [way.model_copy(update={"share": share}) for way, share in since]
        rule = rule.model_copy(update={"next": recent, "observations": int(counts.sum())})
        grounds = f"orders no longer go to {listing(targets)} in turn"
        edits = (SetRouteRule(source, number, rule),)
        result.findings.append(
            Finding("choice", f"after {source or 'release'}", rule.in_words(), grounds, edits=edits)
        )
        return

    just_before = np.nextafter(times, -np.inf)
    loads = np.column_stack([_load(stays[name], just_before) for name in targets])
    fewest = loads == loads.min(axis=1, keepdims=True)
    unequal = ~fewest.all(axis=1)
    shortest = fewest[np.arange(len(chosen)), chosen][unequal]

    if _beats_chance(in_turn, shares[successor[one]], 0.9):
        choose, order, hits = "alternate", cycle, in_turn
    elif _beats_chance(shortest, (fewest @ shares)[unequal], 0.8):
        # Ties go to the first in the list.
        ties = np.bincount(chosen[~unequal], minlength=len(ways))
        choose, order, hits = "shortest_queue", np.argsort(-ties, kind="stable").tolist(), shortest
    else:
        return
    rule = rule.model_copy(update={"choose": choose, "next": [ways[way] for way in order]})
    grounds = f"explains {hits.mean():.0%} of {len(hits)} moves to {listing(targets)}"
    result.findings.append(
        Finding(
            "choice",
            f"after {source or 'release'}",
            rule.in_words(),
            grounds,
            edits=(SetRouteRule(source, number, rule),),
        )
    )


def _load(stays: pd.DataFrame, times: NDArray[np.float64]) -> NDArray[np.int64]:
    """The orders at a station, or on their way there, at each time."""
    gone = stays["end"].fillna(stays["ended"].mask(stays["last"], np.inf))
    return covering(stays["left"].fillna(stays["began"]).to_numpy(), gone.to_numpy(), times)
