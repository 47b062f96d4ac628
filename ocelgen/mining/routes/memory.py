"""Finds where an order's past or attributes tell its next move, and gives those rules cases.

A routing rule sends all its orders on by the same shares. For each rule that has a choice, a small
decision tree tries to do better with the clues of ``clues.py``. It learns from the earlier orders,
and is kept only if it makes the moves of the later ones likelier than the plain shares do. It is
then grown again from all orders, and each of its leaves becomes a *case* of the rule.

A case only weighs the rule's own moves, and closes none. So it cannot send an order off its route,
or keep it in the plant for ever.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes
from ocelgen.errors import listing
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.routes.clues import Clue, Clues
from ocelgen.mining.routes.moves import STATE, WAY
from ocelgen.mining.routes.routing import Routing
from ocelgen.mining.settings.routes import MemorySettings
from ocelgen.mining.stage import Inputs, Result, stage
from ocelgen.model.edits.flow import SetRouteRule
from ocelgen.model.part import rounded
from ocelgen.model.rules import RouteCase, RouteRule
from ocelgen.stats.trees import Case, Features, first_cases, grow_cases


class _Choice(NamedTuple):
    """A rule with several moves, by its position among those of its station."""

    number: int
    #: What it is learned from, with the position among the rule's of the move that was `taken`.
    moves: pd.DataFrame
    is_for_new_products: bool


class _Revision(NamedTuple):
    """A rule with cases, and by how much those raised the log-likelihood of each held-out move."""

    rule: RouteRule
    gains: Floats


@stage(behaviours="route-memory")
def find_route_memory(given: Inputs, source: Source, graph: Multigraph, routing: Routing) -> Result:
    """Return a finding for each station, and the release, where cases foretell moves better."""
    if not given.options.wants("route-memory"):
        return Result()
    settings = given.options.settings.routes.memory
    visits = graph.all_visits
    # Only an order that was followed from its release has a known past.
    released = visits[visits["first"] & visits["released"]].sort_values("began", kind="stable")
    rank = pd.Index(released["order"]).get_indexer(routing.moves["order"])
    was_new = routing.moves["order"].isin(released.drop_duplicates("order_type")["order"])
    moves = routing.moves.assign(rank=rank, was_new=was_new)[rank >= 0]
    rows_by_source_code = moves.groupby(codes(moves["source"])).indices
    # Speed: where routes are fixed, no rule asks for them.
    clues = cache(lambda: Clues(visits, source.attributes, settings.fewest_products))

    findings = []
    for station, rules in routing.rules.items():
        code = -1 if station is None else moves["source"].cat.categories.get_loc(station)
        station_moves = moves.iloc[rows_by_source_code.get(code, [])]
        revisions = {}
        for number, rule_moves, is_for_new_products in _choices(rules, station_moves, settings):
            # All that a new product has in common with others is its attributes.
            rule_clues = clues().at(rule_moves, only_attributes=is_for_new_products)
            if revision := _revise(rules[number], rule_moves, rule_clues, settings):
                revisions[number] = revision
        if revisions:
            findings.append(_finding(station, revisions))
    return Result(findings=findings)


def _choices(
    rules: list[RouteRule], moves: pd.DataFrame, settings: MemorySettings
) -> Iterator[_Choice]:
    """Yield each rule that has a choice and enough orders.

    A rule that only new products reach has no orders yet. The first order of each product, which
    `was_new` then, stands in for those.
    """
    if all(len(rule.next) == 1 for rule in rules):
        return
    rule_numbers = _rule_numbers(rules, moves)
    if_new = _rule_numbers(rules, moves.assign(order_type=""))
    for number, rule in enumerate(rules):
        rows = np.flatnonzero(rule_numbers == number)
        is_for_new_products = len(rows) < settings.fewest_orders
        if is_for_new_products:
            rows = np.flatnonzero((if_new == number) & moves["was_new"])
        if len(rule.next) == 1 or len(rows) < settings.fewest_orders:
            continue
        rule_moves = moves.iloc[rows[:: math.ceil(len(rows) / settings.most_moves)]]
        taken = _positions_taken(rule, rule_moves)
        rule_moves = rule_moves.assign(taken=taken)[taken >= 0]
        if rule_moves["order"].nunique() >= settings.fewest_orders:
            yield _Choice(number, rule_moves, is_for_new_products)


def _rule_numbers(rules: list[RouteRule], moves: pd.DataFrame) -> Ints:
    """Return the position of the rule that each move goes by."""

    @cache
    def number_for(order_type: str, operation: str | None, step: int) -> int:
        return next(
            number
            for number, rule in enumerate(rules)
            if rule.admits(order_type, operation)
            and (rule.from_step or 0) <= step <= (rule.to_step or step)
        )

    return np.array(list(map(number_for, *(moves[name].tolist() for name in STATE))), np.int64)


def _positions_taken(rule: RouteRule, moves: pd.DataFrame) -> Ints:
    """Return the position of each move among a rule's, or -1 for one that mining dropped."""
    positions = {
        (move.to, move.operation, move.advance): position for position, move in enumerate(rule.next)
    }
    ways = moves[WAY].astype(object).where(moves[WAY].notna(), None)
    return np.array([positions.get(way, -1) for way in ways.itertuples(index=False, name=None)])


def _revise(
    rule: RouteRule, moves: pd.DataFrame, clues: list[Clue], settings: MemorySettings
) -> _Revision | None:
    """Return the rule with cases, or None unless they clearly gain on the held-out orders."""
    if not clues:
        return None
    features = np.column_stack([clue.values for clue in clues]).astype(np.float32)
    taken = moves["taken"].to_numpy()
    ranks = moves["rank"].to_numpy()
    is_later = ranks > np.quantile(np.unique(ranks), 1 - settings.held_out_share)

    trial = _cases(features[~is_later], taken[~is_later], rule, settings)
    if len(trial) == 1:
        return None
    chances = np.array([case.chances for case in trial])
    # The plain shares of the same earlier orders, which the cases make up together.
    plain = np.average(chances, axis=0, weights=[case.rows for case in trial])
    later = taken[is_later]
    gains = np.log(chances[first_cases(trial, features[is_later]), later] / plain[later])
    if not _is_clear_gain(gains, ranks[is_later], settings):
        return None

    cases = _cases(features, taken, rule, settings)
    if len(cases) == 1:
        return None
    route_cases = [_route_case(case, clues) for case in cases]
    return _Revision(rule.model_copy(update={"cases": list(filter(None, route_cases))}), gains)


def _cases(
    features: Features, taken: Ints, rule: RouteRule, settings: MemorySettings
) -> list[Case]:
    """Return the cases of a tree, with a chance for every move of the rule.

    A move that was never `taken` here keeps the rule's share in every case.
    """
    seen, choice = np.unique(taken, return_inverse=True)
    shares = np.array(rule.shares_in(None)) / sum(rule.shares_in(None))
    cases = []
    for case in grow_cases(features, choice, settings.fewest_moves, settings.most_cases):
        chances = shares.copy()
        chances[seen] = case.chances * shares[seen].sum()
        cases.append(case._replace(chances=chances))
    return cases


def _is_clear_gain(gains: Floats, orders: Ints, settings: MemorySettings) -> bool:
    """Return whether gains are above 0 by more than chance. An order's moves count as one."""
    by_order = pd.Series(gains).groupby(orders).sum()
    return bool(by_order.mean() > settings.least_score * by_order.sem())


def _route_case(case: Case, clues: list[Clue]) -> RouteCase | None:
    """Return a tree's case as the model writes it, or None if no product is in all its families."""
    conditions: dict[str, Any] = {"attributes": {}, "at_least": {}, "visits": {}}
    for position, threshold in case.above.items():
        clue = clues[position]
        if clue.key == "visits":
            conditions["visits"][clue.name] = math.floor(threshold) + 1
        elif clue.key == "at_least":
            conditions["at_least"][clue.name] = _least_above(threshold, clue.values)
        elif clue.key == "attributes":
            conditions["attributes"][clue.name] = clue.allowed
        else:
            so_far = set(conditions.get(clue.key, clue.allowed))
            conditions[clue.key] = [name for name in clue.allowed if name in so_far]
    if conditions.get("order_types") == []:
        return None
    shares = [rounded(chance) for chance in case.chances]
    return RouteCase(**conditions, shares=shares, observations=case.rows)


def _least_above(threshold: float, values: Floats) -> float:
    """Return the least of the values that are above a tree's threshold."""
    return float(values[values.astype(np.float32) > threshold].min())


def _finding(station: str | None, revisions: dict[int, _Revision]) -> Finding:
    cases = [case for revision in revisions.values() for case in revision.rule.cases]
    subjects = dict.fromkeys(subject for case in cases for subject in _subjects(case))
    gains = np.concatenate([revision.gains for revision in revisions.values()])
    return Finding(
        "route-memory",
        where=f"after {station or 'release'}",
        found=f"{len(cases)} cases, by {listing(subjects, 4)}",
        grounds=(
            f"{len(gains)} moves of later orders are on average {math.expm1(gains.mean()):.0%} "
            "likelier than by the plain shares"
        ),
        edits=tuple(
            SetRouteRule(station, number, revision.rule) for number, revision in revisions.items()
        ),
    )


def _subjects(case: RouteCase) -> list[str]:
    """Return what a case asks about, in words."""
    subjects = [*case.attributes, *case.at_least, *(f"visits to {name}" for name in case.visits)]
    if case.came_from:
        subjects.append("the station before")
    if case.order_types:
        subjects.append("products with like routes")
    return subjects
