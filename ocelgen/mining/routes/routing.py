"""Step 6: at each decision point, a tree on order type and production step, kept as rules."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import codes
from ocelgen.drift.in_log.routes import detect_route_changes
from ocelgen.errors import listing
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.routes.discovery import Flow
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.model.part import rounded
from ocelgen.model.rules import Move, RouteRule
from ocelgen.stats.trees import Leaf, grow_leaves

_STATE = ["order_type", "operation", "step"]
_CHOICE = ["target", "next_operation", "advance"]
_LEAVE = Move(to=None)
_RECIPES = 0.9
# So few orders on a way do not make it a new route that none has yet finished.
_ODD = 2
_ALL_FEATURES = range(2**31)

Seen = set[tuple[Any, ...]]


@dataclass(frozen=True)
class Routing(Result):
    """The rules of each station, and under None those of the entry.

    `agreement` is the chance that two orders of one type, at the same station and step, go on the
    same way: 1 where every type has a fixed route.
    """

    rules: dict[str | None, list[RouteRule]]
    agreement: float
    #: The moves that the rules were learned from.
    moves: pd.DataFrame


@stage(paper_step=6, begins="routing rules", takes=Columns(visits="station first"))
def learn_routing(given: Inputs, graph: Multigraph, flow: Flow) -> Routing:
    """Return the rules that say where orders go next."""
    first_station = given.visits["station"][given.visits["first"]].mode().iloc[0]
    if not given.options.latest:
        return _learn_routing(graph.moves, flow, first_station)
    moves, changes = detect_route_changes(graph.moves, given.options.settings.drift)
    return replace(_learn_routing(moves, flow, first_station), changes=changes)


def _learn_routing(moves: pd.DataFrame, flow: Flow, first_station: str) -> Routing:
    """Learn where orders go next, along the edges that discovery kept."""
    keys = ["source", *_STATE, *_CHOICE]
    counted = moves.groupby(keys, observed=True, dropna=False).size().rename("count").reset_index()
    counted = counted.merge(flow.edges.loc[flow.edges["kept"], ["source", "target"]])
    agreement = _agreement(counted)
    counted = _without_dead_ends(counted) if agreement >= _RECIPES else counted
    # With fixed routes a single order proves a rule. The freer they are, the more it takes.
    caution = min(1.0, 5 * (1 - agreement))
    entering = counted[counted["source"].isna()]
    fallback = [RouteRule(next=[Move(to=first_station)])]
    # Where orders follow recipes, no rule may send one to a step at which none was seen.
    seen = set(_arrivals(counted, counted)) if agreement >= _RECIPES else None
    entry = _rules(entering, caution, seen) if len(entering) else fallback
    rules = {
        station: _rules(rows, caution, seen) if len(rows) else [RouteRule(next=[_LEAVE])]
        for station, rows in counted.groupby("source", observed=False)
    }
    notes = []
    reached = set(counted["target"].dropna()) - set(counted["source"].dropna())
    if dead_ends := [name for name in rules if name in reached] + _open_exits(rules):
        notes.append(
            f"No order was seen to get from {listing(dead_ends)} to the end of its route, so "
            "simulated orders may leave there. A longer log would show the rest."
        )
    if agreement < _RECIPES:
        notes.append(
            f"Routes are not fixed: two orders of one type at the same step go on the same way "
            f"{agreement:.0%} of the time. Simulated orders follow the frequencies seen."
        )
    return Routing({None: entry, **rules}, agreement, moves, notes=notes)


def _agreement(counted: pd.DataFrame) -> float:
    totals = counted.groupby(["source", *_STATE], observed=True, dropna=False)["count"].transform(
        "sum"
    )
    repeated = counted["count"][totals > 1]
    same = (repeated * (repeated - 1) / (totals[totals > 1] - 1)).sum()
    return float(same / repeated.sum()) if len(repeated) else 1.0


def _without_dead_ends(counted: pd.DataFrame) -> pd.DataFrame:
    """Without the odd moves of open orders that were not seen to get back to their route.

    Beyond such a move only general rules would apply, and orders would wander through the plant.
    """
    states = (counted[name].cat.codes for name in ("source", "operation"))
    here = list(zip(counted["order_type"], *states, counted["step"], strict=True))
    there, leaves = list(_arrivals(counted, counted)), counted["target"].isna().to_numpy()
    before = defaultdict(list)
    for source, target, out in zip(here, there, leaves, strict=True):
        before[None if out else target].append(source)
    free, pending = set(), list(before[None])
    while pending:
        if (state := pending.pop()) not in free:
            free.add(state)
            pending += before[state]
    astray = [one in free and other not in free for one, other in zip(here, there, strict=True)]
    return counted[~(np.array(astray, bool) & ~leaves & (counted["count"] <= _ODD))]


def _arrivals(states: pd.DataFrame, ways: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """Where each of the `states` would get by the way in the same row of `ways`."""
    targets = (ways[name].cat.codes for name in ("target", "next_operation"))
    steps = states["step"].to_numpy() + ways["advance"].to_numpy()
    return zip(states["order_type"], *targets, steps, strict=True)


def _by_state_if_astray(leaf: Leaf, rows: pd.DataFrame, seen: Seen) -> list[Leaf]:
    """A leaf for each of its states, if one state's way would take another off its recipe."""
    own = rows.iloc[leaf.rows]
    states, ways = own.drop_duplicates(_STATE), own.drop_duplicates(_CHOICE)
    pairs = np.indices((len(states), len(ways))).reshape(2, -1)
    if seen.issuperset(_arrivals(states.iloc[pairs[0]], ways.iloc[pairs[1]])):
        return [leaf]
    parts = own.groupby(_STATE, observed=True, dropna=False).ngroup().to_numpy()
    return [Leaf(leaf.rows[parts == part], _ALL_FEATURES) for part in range(len(states))]


def _rules(rows: pd.DataFrame, caution: float, seen: Seen | None) -> list[RouteRule]:
    """A rule for each leaf, over the steps seen in it, and then a general one.

    Beyond those steps only general rules apply. They follow the stations' overall frequencies,
    which lead out of the plant, so no order can go round for ever.
    """
    keys = np.column_stack([*(codes(rows[name]) for name in _CHOICE[:2]), rows["advance"]])
    keys[:, :2] %= len(keys) + keys[:, :2].max() + 2  # What is missing sorts last.
    _, firsts, choice = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    ways = list(zip(*(_plain(rows[name])[firsts] for name in _CHOICE), strict=True))
    counts, steps = rows["count"].to_numpy(float), rows["step"].to_numpy()
    names = {name: _plain(rows[name]) for name in ("order_type", "operation")}
    columns = [(name, value) for name in names for value in dict.fromkeys(names[name]) if value]
    features = np.column_stack([*(names[name] == value for name, value in columns), steps])

    rules = []
    leaves = grow_leaves(features.astype(np.float32), choice, counts, caution)
    if seen is not None and len(ways) > 1:
        leaves = [
            part
            for leaf in leaves
            for part in (
                _by_state_if_astray(leaf, rows, seen) if np.ptp(choice[leaf.rows]) else [leaf]
            )
        ]
    for leaf in leaves if len(leaves) > 1 else ():
        conditions: dict[str, Any] = {}
        for name in {name for index, (name, _) in enumerate(columns) if index in leaf.tested}:
            conditions[f"{name}s"] = sorted(set(names[name][leaf.rows]) - {None}) or None
        if (own := steps[leaf.rows]).min() > 0:
            conditions.update(from_step=int(own.min()), to_step=int(own.max()))
        weights = np.bincount(choice[leaf.rows], counts[leaf.rows], len(ways))
        rules.append(_rule(conditions, ways, weights))
    rules.sort(key=lambda rule: (rule.order_types or [], rule.from_step or 0))
    return [*rules, _rule({}, ways, np.bincount(choice, counts))]


def _plain(column: pd.Series) -> NDArray[np.object_]:
    values = column.to_numpy(object, copy=True)
    values[pd.isna(values)] = None
    return values


def _rule(conditions: dict[str, Any], ways: list[Any], weights: NDArray[Any]) -> RouteRule:
    moves = [
        Move(
            to=ways[way][0],
            operation=ways[way][1],
            advance=int(ways[way][2]),
            share=rounded(weights[way] / weights.sum()),
        )
        for way in np.argsort(-weights, kind="stable")
        if weights[way] > 0
    ]
    return RouteRule(**conditions, next=moves, observations=int(weights.sum()))


def _open_exits(rules: dict[str, list[RouteRule]]) -> list[str]:
    """Add an exit to general rules until each station has a way out, and say where."""
    opened = []
    free: set[str | None] = {None}
    while caught := [name for name in rules if name not in free]:
        leading_out = [n for n in caught if any(move.to in free for move in rules[n][-1].next)]
        free.update(leading_out)
        if not leading_out:
            opened.append(name := caught[-1])
            rules[name][-1] = RouteRule(next=[*rules[name][-1].next, _LEAVE])
    return opened
