"""Says how a routing rule has changed, and fits it again.

If the rule already has the way that orders now take, it gets new shares. A new way shifts every
later step of the route, so then all routes are mined again, from the orders released since.

A way is a next station that orders go to under the rule. `aligned` is the log with each visit
matched to the model's station, route step and rules.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.drift.change import Change
from ocelgen.errors import InputError
from ocelgen.logs.event_log import EventLog, assemble
from ocelgen.model.data import AnyModel, ModelData
from ocelgen.model.edits.base import Edit, EditError
from ocelgen.model.edits.flow import SetCaseShares, SetRouteRule, TakeRoutes
from ocelgen.model.part import rounded
from ocelgen.model.rules import RouteRule
from ocelgen.replay.aligned_log import OUTSIDE, AlignedLog
from ocelgen.times import from_seconds

#: Returns the model of a log, or raises `InputError`. Mining stands above this package, so whoever
#: asks for signals hands it in.
MineRoutes = Callable[[EventLog], ModelData]

#: The moves needed to refit a rule's shares, and the finished orders needed to mine routes.
_FEWEST_ORDERS = 10
#: To mine routes, so many orders of each usual type must have finished.
_FEWEST_OF_A_TYPE = 5
#: An order type is usual if it has this share of the releases.
_USUAL_SHARE = 0.05
#: Added to the count of every way, since a rule cannot have a share of 0.
_PRIOR_MOVES = 0.5


class Way(NamedTuple):
    """A next station, with all the moves under one rule, whether they went there or not."""

    #: A position in the aligned log's `route_rules`.
    rule: int
    target: str
    #: Where each order went, and when that was known, in order of time.
    went: NDArray[np.object_]
    when: Floats
    #: Set if these are only the orders of one of the rule's types.
    order_type: str | None = None
    #: Set if they are only those of one of the rule's cases: its position.
    case: int | None = None


def modelled_share(rule: RouteRule, target: str) -> float:
    """Return the largest share of its orders that a rule can send to a target in the long run."""
    moves_there = [move for move in rule.next if (move.to or OUTSIDE) == target]
    if rule.choose == "shortest_queue":
        return 1.0 if moves_there else 0.0
    if rule.choose == "alternate":
        return len(moves_there) / len(rule.next)
    return sum(move.share for move in moves_there) / sum(move.share for move in rule.next)


def route_change(aligned: AlignedLog, mine_routes: MineRoutes, way: Way, now: float) -> Change:
    """Return the change that a way shows, which holds the moves from the change until `now`."""
    source, number, rule = aligned.route_rules[way.rule]
    since = way.when[0]
    edit: Edit | None = None
    if modelled_share(rule, way.target) == 0:
        edit = _MineRoutesAgain(aligned, mine_routes, since, now)
    elif len(way.went) >= _FEWEST_ORDERS:
        refitted = _with_shares_seen(rule, way.went)
        edit = SetRouteRule(source or None, number, refitted)
        if way.case is not None:
            shares = tuple(refitted.shares_in(None))
            edit = SetCaseShares(source or None, number, way.case, shares, len(way.went))
    return Change(source or "Release", "route", _in_words(rule, way), since, edit)


def _in_words(rule: RouteRule, way: Way) -> str:
    """Return words such as ``routing (P2, step 2) to S1 from 0% to 100% (4 orders)``."""
    if way.order_type:
        rule = rule.model_copy(update={"order_types": [way.order_type]})
    words = rule.conditions()
    if way.case is not None:
        words += rule.cases[way.case].conditions() or ["orders of no other case"]
        rule = rule.in_case(way.case)
    conditions = f" ({', '.join(words)})" if words else ""
    before = modelled_share(rule, way.target)
    after = np.mean(way.went == way.target)
    return (
        f"routing{conditions} to {way.target or 'the exit'} from {before:.0%} to {after:.0%} "
        f"({len(way.went)} orders)"
    )


def _with_shares_seen(rule: RouteRule, went: NDArray[np.object_]) -> RouteRule:
    """Return the rule that chooses at random, with the shares of where orders `went`."""
    refitted = []
    for move in rule.next:
        seen = np.sum(went == (move.to or OUTSIDE)) + _PRIOR_MOVES
        # Moves to one station, as for different operations, keep their proportions.
        to_same_station = sum(alike.share for alike in rule.next if alike.to == move.to)
        share = rounded(seen / len(went) * move.share / to_same_station)
        refitted.append(move.model_copy(update={"share": share}))
    return rule.model_copy(update={"next": refitted, "choose": "share", "observations": len(went)})


@dataclass(frozen=True, eq=False)
class _MineRoutesAgain(Edit):
    """Take all routes from the orders released `since` a change, as they are known `now`.

    Most changes are only told, so the mining waits until the edit is applied.
    """

    aligned: AlignedLog
    mine_routes: MineRoutes
    since: float
    now: float

    def apply(self, model: AnyModel) -> AnyModel:
        visits = self.aligned.visits
        released_since = visits["order"][visits["first"] & (visits["began"] >= self.since)]
        is_newer = visits["order"].isin(released_since)
        self._require_enough_finished(visits[is_newer])
        log = self.aligned.log
        newer = assemble(log.operations[is_newer], log.orders, log.reading)
        now = from_seconds([self.now], self.aligned.origin)[0]
        try:
            mined = self.mine_routes(newer.between(until=now))
        except InputError as error:
            raise EditError(str(error)) from error
        return TakeRoutes(mined).apply(model)

    def _require_enough_finished(self, visits: pd.DataFrame) -> None:
        finished = visits[visits["last"] & visits["finished"] & (visits["ended"] <= self.now)]
        order_types = self.aligned.model.order_types
        total_share = sum(order_type.share for order_type in order_types.values())
        usual_types = [
            name
            for name, order_type in order_types.items()
            if order_type.share >= _USUAL_SHARE * total_share
        ]
        by_type = finished["order_type"].value_counts().reindex(usual_types, fill_value=0)
        if len(finished) < _FEWEST_ORDERS or (by_type < _FEWEST_OF_A_TYPE).any():
            raise EditError("Too few orders have finished since the change.")
