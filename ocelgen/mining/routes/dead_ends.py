"""Makes sure that routing leads out of the plant, though the log ends with orders in mid-route.

Before rules are learned, the odd moves that were not seen to lead anywhere are dropped. Afterwards,
a station from which still no rule leads out is given an exit.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags
from ocelgen.mining.routes.moves import Position, positions_after, positions_before
from ocelgen.mining.settings.routes import RoutingSettings
from ocelgen.model.rules import Move, RouteRule

LEAVE = Move(to=None)


class WithExits(NamedTuple):
    """The rules of each station, and the stations among them that had to be given an exit."""

    rules: dict[str, list[RouteRule]]
    opened: list[str]


def without_stray_moves(counted: pd.DataFrame, settings: RoutingSettings) -> pd.DataFrame:
    """Return counted moves without the odd ones of open orders that never got back to their route.

    Beyond such a move only general rules would apply, and orders would wander through the plant.
    """
    sources = list(positions_before(counted))
    targets = list(positions_after(counted, counted))
    is_exit = counted["target"].isna().to_numpy()
    leading_out = _positions_leading_out(sources, targets, is_exit)
    from_route = np.array([source in leading_out for source in sources], bool)
    to_route = np.array([target in leading_out for target in targets], bool) | is_exit
    is_rare = counted["count"] <= settings.most_stray_orders
    return counted[~(from_route & ~to_route & is_rare)]


def _positions_leading_out(
    sources: list[Position], targets: list[Position], is_exit: Flags
) -> set[Position]:
    """Return the positions from which some chain of these moves reaches the exit."""
    pending = []
    sources_of = defaultdict(list)
    for source, target, leaves in zip(sources, targets, is_exit, strict=True):
        if leaves:
            pending.append(source)
        else:
            sources_of[target].append(source)
    leading_out = set()
    while pending:
        position = pending.pop()
        if position not in leading_out:
            leading_out.add(position)
            pending += sources_of[position]
    return leading_out


def with_exits(rules: dict[str, list[RouteRule]]) -> WithExits:
    """Add an exit to general rules until those lead out of the plant from every station.

    A station's general rule is its last.
    """
    rules = dict(rules)
    opened = []
    leading_out: set[str | None] = {LEAVE.to}
    while caught := [station for station in rules if station not in leading_out]:
        freed = [
            station
            for station in caught
            if any(move.to in leading_out for move in rules[station][-1].next)
        ]
        leading_out.update(freed)
        if not freed:
            station = caught[-1]
            *special_rules, general_rule = rules[station]
            rules[station] = [*special_rules, RouteRule(next=[*general_rule.next, LEAVE])]
            opened.append(station)
    return WithExits(rules, opened)
