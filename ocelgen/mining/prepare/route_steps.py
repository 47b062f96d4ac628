"""Gives each visit its step in its type's route, so that rework and skipped steps do not shift it.

If visits were just counted, an order that repeats an operation would be a step ahead of the others
ever after, and every later routing rule would blur. So each order is aligned with the route of its
type. A visit that is not in that route keeps the step of the one before. Alignment also finds the
steps of orders that were under way when the log began.

An order is `traced` if its steps are known, and `released` if the log holds its release. A
*finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Ints, codes, combined
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.consensus import common_route
from ocelgen.mining.prepare.route_matching import Match, NodeTrace, Route, match_traces
from ocelgen.mining.settings.prepare import RouteStepSettings


@dataclass(frozen=True)
class RouteSteps:
    """The visits with their `step`, and a finding for each order type that was aligned."""

    #: An order that was under way and was found on its route is `traced`, but not `released`.
    visits: pd.DataFrame
    findings: list[Finding]


class _Alignment(NamedTuple):
    """The visits of one order type on its route."""

    route: Route
    #: The step of each visit, and whether that is to be believed.
    steps: Ints
    is_located: Flags


def find_steps(visits: pd.DataFrame, settings: RouteStepSettings) -> RouteSteps:
    """Return trimmed visits with their steps by alignment, wherever that makes routing simpler.

    An order type that has no route, or whose orders all keep to it, keeps its counted steps.
    Types that are `routed_as` the same one count as one.
    """
    table = visits[["order", "first", "last", "step", "traced", "finished"]].assign(
        node=combined(codes(visits["station"]), codes(visits["operation"])),
        released=visits["released"] & visits["traced"],
    )
    steps = visits["step"].to_numpy(copy=True)
    findings = []
    for order_type, type_visits in table.groupby(visits["routed_as"], observed=True):
        alignment = _align(type_visits, settings)
        if alignment is None:
            continue
        located = type_visits.assign(step=alignment.steps)[alignment.is_located]
        steps[located.index] = located["step"].to_numpy()
        others = visits["order_type"][type_visits.index].nunique() - 1
        where = f"{order_type} and {others} more with its route" if others else order_type
        findings.append(_finding(where, located, alignment.route))

    traced = steps > 0
    newly_traced = traced & ~visits["traced"]
    released = visits["released"] & ~newly_traced
    return RouteSteps(visits.assign(step=steps, traced=traced, released=released), findings)


def _align(type_visits: pd.DataFrame, settings: RouteStepSettings) -> _Alignment | None:
    """Return one order type's alignment, or None if counting its visits is as good."""
    traces = _traces(type_visits)
    if len({trace.nodes for trace in traces}) == 1:
        return None
    route = common_route(traces, settings.consensus)
    if route is None:
        return None
    matches = _match_each(route, traces)
    costs = np.array([match.cost for match in matches])
    traced = type_visits["traced"].to_numpy()
    cost_of_traced = costs[traced[type_visits["first"].to_numpy()]].sum()
    if cost_of_traced > settings.most_cost_per_visit * traced.sum():
        return None

    matched_steps = _from_first_attempts(type_visits, route, matches).clip(1)
    steps = _with_usual_last_steps(type_visits, matched_steps)
    if not _simplifies_routing(type_visits, steps):
        return None

    lengths = np.array([len(trace.nodes) for trace in traces])
    long_enough = lengths >= settings.fewest_visits_to_locate
    fits_route = costs <= settings.most_cost_per_visit * lengths
    return _Alignment(route, steps, traced | np.repeat(long_enough & fits_route, lengths))


def _traces(type_visits: pd.DataFrame) -> list[NodeTrace]:
    """Return the trace of each order."""
    first_rows = np.flatnonzero(type_visits["first"])
    nodes_by_order = np.split(type_visits["node"].to_numpy(), first_rows[1:])
    released = type_visits["released"].to_numpy()[first_rows].tolist()
    finished = type_visits["finished"].to_numpy()[first_rows].tolist()
    return [
        NodeTrace(tuple(nodes.tolist()), is_released, is_finished)
        for nodes, is_released, is_finished in zip(nodes_by_order, released, finished, strict=True)
    ]


def _match_each(route: Route, traces: list[NodeTrace]) -> list[Match]:
    # Speed: most orders have the same trace as many others.
    variants = list(dict.fromkeys(traces))
    match_of = dict(zip(variants, match_traces(route, variants), strict=True))
    return [match_of[trace] for trace in traces]


def _from_first_attempts(type_visits: pd.DataFrame, route: Route, matches: list[Match]) -> Ints:
    """Return the matched steps, with each step beginning at the order's first attempt at it.

    In "Test, Repair, Test" a match may take the first test for the extra visit. The model would
    then settle whether an order fails before it is tested, and no forecast could allow for it.
    """
    steps = np.concatenate([match.steps for match in matches])
    on_route = np.concatenate([match.on_route for match in matches])
    next_nodes = np.r_[route.nodes, -1][steps]
    is_attempt = ~on_route & (type_visits["node"].to_numpy() == next_nodes)
    # The extra visits after an attempt keep its step.
    stretches = np.cumsum(on_route | type_visits["first"].to_numpy())
    return steps + pd.Series(is_attempt).groupby(stretches).cummax().to_numpy()


def _with_usual_last_steps(type_visits: pd.DataFrame, steps: Ints) -> Ints:
    """Return the steps, with the last of each open order set to what it was for others.

    Until an order goes on, nothing tells whether its latest visit was a jump or an extra step. So
    it gets the commonest step of the visits that came from the same step to the same node.
    """
    previous_steps = np.where(type_visits["first"], 0, np.roll(steps, 1))
    moves = combined(previous_steps, type_visits["node"].to_numpy())
    unsure = (type_visits["last"] & ~type_visits["finished"]).to_numpy()
    counts = pd.Series(steps[~unsure]).groupby(moves[~unsure]).value_counts()
    # The commonest step of a move comes last, and so is the one that stays.
    usual_step = dict(counts.sort_values(kind="stable").index.tolist())

    settled = steps.copy()
    for row in np.flatnonzero(unsure):
        settled[row] = usual_step.get(moves[row], steps[row])
    return settled


def _simplifies_routing(type_visits: pd.DataFrame, steps: Ints) -> bool:
    """Return whether these steps give fewer distinct pairs of node and step than counting does."""
    traced = type_visits["traced"].to_numpy()
    nodes = type_visits["node"].to_numpy()[traced]
    counted_steps = type_visits["step"].to_numpy()
    return bool(combined(nodes, steps[traced]).max() < combined(nodes, counted_steps[traced]).max())


def _finding(where: str, located: pd.DataFrame, route: Route) -> Finding:
    """Return the share of orders that leave the route in each way."""
    step = located["step"]
    advance = step.diff().mask(located["first"], 1)
    on_route = route.nodes[step - 1] == located["node"]
    deviations = {
        "go back": (advance <= 0) & on_route,
        "skip a step": advance > 1,
        "take an extra step": ~on_route,
        "leave early": located["last"] & located["finished"] & (step < len(route.nodes)),
    }
    phrases = []
    for deviation, at_visit in deviations.items():
        share = at_visit.groupby(located["order"]).any().mean()
        if share:
            phrases.append(f"{share:.1%} {deviation}")
    grounds = f"{located['first'].sum()} orders on a route of {len(route.nodes)} steps"
    return Finding("rework", where, ", ".join(phrases), grounds)
