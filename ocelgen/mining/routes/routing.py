"""Step 6: learns the rules that say where an order goes from its release, and from each station.

How much to trust a single move depends on the plant. Where each order type has a fixed route, one
order proves a rule, and no rule may send an order to a step at which none was seen. Where routes
are free, a rule needs more evidence, and orders otherwise follow the frequencies seen.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ocelgen.drift.change import Change
from ocelgen.drift.in_log.routes import detect_route_changes
from ocelgen.errors import listing
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.routes.dead_ends import LEAVE, with_exits, without_stray_moves
from ocelgen.mining.routes.discovery import Flow
from ocelgen.mining.routes.moves import agreement_of, count_moves, positions_after
from ocelgen.mining.routes.rules import learn_rules
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.model.rules import Move, RouteRule

#: Returns the rules for the counted moves from one station.
_Learn = Callable[[pd.DataFrame], list[RouteRule]]


@dataclass(frozen=True)
class Routing(Result):
    """Where orders go next."""

    #: The rules of each station, and under None those of the release.
    rules: dict[str | None, list[RouteRule]]
    #: The chance that two orders of one type, at the same station and step, go on the same way. It
    #: is 1 where every type has a fixed route.
    agreement: float
    #: The moves that the rules were learned from, as in `Multigraph.moves`.
    moves: pd.DataFrame


@stage(paper_step=6, begins="routing rules", takes=Columns(visits="station first"))
def learn_routing(given: Inputs, graph: Multigraph, flow: Flow) -> Routing:
    """Return the rules that send orders along the edges that discovery kept."""
    settings = given.options.settings.routes.routing
    moves = graph.moves
    changes: list[Change] = []
    if given.options.latest:
        moves, changes = detect_route_changes(moves, given.options.settings.drift)

    counted = count_moves(moves.assign(order_type=moves["routed_as"]), flow)
    agreement = agreement_of(counted)
    caution = min(1.0, settings.caution_per_disagreement * (1 - agreement))
    routes_are_fixed = agreement >= settings.fixed_routes_agreement
    known_positions = None
    if routes_are_fixed:
        counted = without_stray_moves(counted, settings)
        known_positions = set(positions_after(counted, counted))

    products = moves[["routed_as", "order_type"]].drop_duplicates()
    expects_new_products = len(products) >= settings.many_products and not given.options.as_paper
    learn = partial(
        learn_rules,
        caution=caution,
        known_positions=known_positions,
        # Where routes are free, the general rules foretell a new product's moves just as well.
        for_new_products=expects_new_products and routes_are_fixed,
    )
    stations = with_exits(_station_rules(counted, learn))
    rules: dict[str | None, list[RouteRule]] = {None: _entry_rules(counted, given.visits, learn)}
    rules.update(stations.rules.items())
    if not products["routed_as"].is_unique:
        rules = {source: _for_whole_groups(learned, products) for source, learned in rules.items()}

    notes = []
    dead_ends = _never_left(counted) + stations.opened
    if dead_ends:
        notes.append(_dead_ends_note(dead_ends))
    if not routes_are_fixed:
        notes.append(_free_routes_note(agreement))
    return Routing(rules, agreement, moves, notes=notes, changes=changes)


def _for_whole_groups(rules: list[RouteRule], products: pd.DataFrame) -> list[RouteRule]:
    """Return the rules with each `order_type` among the `products` that is `routed_as` theirs."""
    widened = []
    for rule in rules:
        members = products["order_type"][products["routed_as"].isin(rule.order_types or ())]
        widened.append(rule.model_copy(update={"order_types": sorted(members) or None}))
    return widened


def _entry_rules(counted: pd.DataFrame, visits: pd.DataFrame, learn: _Learn) -> list[RouteRule]:
    """Return the rules of the release. If none was seen, orders go where most were first seen."""
    releases = counted[counted["source"].isna()]
    if len(releases):
        return learn(releases)
    first_station = visits["station"][visits["first"]].mode().iloc[0]
    return [RouteRule(next=[Move(to=first_station)])]


def _station_rules(counted: pd.DataFrame, learn: _Learn) -> dict[str, list[RouteRule]]:
    """Return the rules of every station. Where no order was seen to go on, orders leave."""
    rules = {}
    for station, station_moves in counted.groupby("source", observed=False):
        if len(station_moves):
            rules[station] = learn(station_moves)
        else:
            rules[station] = [RouteRule(next=[LEAVE])]
    return rules


def _never_left(counted: pd.DataFrame) -> list[str]:
    """Return the stations that orders went to, and that none was seen to go on from."""
    never_left = set(counted["target"].dropna()) - set(counted["source"].dropna())
    return [station for station in counted["source"].cat.categories if station in never_left]


def _dead_ends_note(stations: list[str]) -> str:
    return (
        f"No order was seen to get from {listing(stations)} to the end of its route, so "
        "simulated orders may leave there. A longer log would show the rest."
    )


def _free_routes_note(agreement: float) -> str:
    return (
        "Routes are not fixed: two orders of one type at the same step go on the same way "
        f"{agreement:.0%} of the time. Simulated orders follow the frequencies seen."
    )
