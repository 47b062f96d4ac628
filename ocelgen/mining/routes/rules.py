"""Turns the counted moves from one station into its routing rules.

A decision tree on order type, operation and step predicts the way on. A *leaf* is a group of moves
that the tree splits no further. Each leaf becomes a rule, in which orders draw their way by the
frequencies seen in that leaf. The *general rule* has no conditions, and uses the frequencies of all
the station's moves. If there is a single leaf, the general rule is the only one.

A rule that names order types does not apply to a new product. In a plant with many products, a
second tree that ignores the type gives the rules for those.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats, Ints, codes
from ocelgen.mining.routes.moves import STATE, WAY, Position, positions_after
from ocelgen.model.part import rounded
from ocelgen.model.rules import Move, RouteRule
from ocelgen.stats.trees import Leaf, grow_leaves

# The columns of names that a rule can depend on, and the field of `RouteRule` for each.
_CONDITION_FIELDS = {"order_type": "order_types", "operation": "operations"}


class _Ways(NamedTuple):
    """The distinct ways on from a station, and which of them each row of counted moves took."""

    #: The target, next operation and advance of each way.
    distinct: list[tuple[str | None, str | None, int]]
    #: A position in `distinct` for each row.
    taken: Ints


class _Features:
    """What the tree may test: a flag for each order type and each operation, and then the step."""

    def __init__(self, counted: pd.DataFrame) -> None:
        self._steps = counted["step"].to_numpy()
        self._names = {column: _names_in(counted[column]) for column in _CONDITION_FIELDS}
        self._column_of_flag = []
        flags = []
        for column, names in self._names.items():
            for name in dict.fromkeys(names):
                if name:
                    self._column_of_flag.append(column)
                    flags.append(names == name)
        #: A row for each row of counted moves, and a column for each feature.
        self.matrix = np.column_stack([*flags, self._steps]).astype(np.float32)

    def conditions(self, leaf: Leaf) -> dict[str, Any]:
        """Return the fields of a rule that applies to the names and steps seen in a leaf."""
        tested = {column for flag, column in enumerate(self._column_of_flag) if flag in leaf.tested}
        conditions: dict[str, Any] = {}
        for column in tested:
            names = set(self._names[column][leaf.rows]) - {None}
            conditions[_CONDITION_FIELDS[column]] = sorted(names) or None
        steps = self._steps[leaf.rows]
        if steps.min() > 0:  # The release is at step 0, and needs no range of steps.
            conditions["from_step"] = int(steps.min())
            conditions["to_step"] = int(steps.max())
        return conditions


def learn_rules(
    counted: pd.DataFrame,
    caution: float,
    known_positions: set[Position] | None,
    for_new_products: bool = False,
) -> list[RouteRule]:
    """Return a rule for each leaf of the tree, over the steps seen in it, and then a general one.

    With a single leaf, return only the general rule.

    Beyond a leaf's steps only general rules apply. They follow the stations' overall frequencies,
    which lead out of the plant, so no order can go round for ever.

    `counted` holds the moves from one station, or from the release. `caution` is how much
    evidence a split of the tree needs: at 0 any gain will do, and higher values give fewer leaves
    (see `grow_leaves`). If `known_positions` are given, no leaf's rule sends an order anywhere
    else. A position is an order type with a station, an operation and a step. Rules
    `for_new_products` come just before the general one.
    """
    ways = _ways(counted)
    features = _Features(counted)
    counts = counted["count"].to_numpy(float)
    leaves = grow_leaves(features.matrix, ways.taken, counts, caution)
    if known_positions is not None:
        every_feature = range(features.matrix.shape[1])
        leaves = _keeping_to_routes(leaves, counted, ways, known_positions, every_feature)

    rules = _rules_of(leaves, features, ways, counts)
    if for_new_products and any(rule.order_types for rule in rules):
        rules += _rules_for_any_product(counted, ways)
    return [*rules, _rule({}, ways, np.bincount(ways.taken, counts))]


def _rules_for_any_product(counted: pd.DataFrame, ways: _Ways) -> list[RouteRule]:
    """Return rules by operation and step alone. Each has a way forward, so none can be a trap."""
    features = _Features(counted.assign(order_type=None))
    counts = counted["count"].to_numpy(float)
    leaves = grow_leaves(features.matrix, ways.taken, counts, caution=1.0)
    rules = _rules_of(leaves, features, ways, counts)
    return [rule for rule in rules if any(move.advance > 0 for move in rule.next)]


def _rules_of(
    leaves: list[Leaf], features: _Features, ways: _Ways, counts: Floats
) -> list[RouteRule]:
    """Return a rule for each leaf, or none if there is only one."""
    if len(leaves) == 1:
        return []
    rules = []
    for leaf in leaves:
        orders_by_way = np.bincount(ways.taken[leaf.rows], counts[leaf.rows], len(ways.distinct))
        rules.append(_rule(features.conditions(leaf), ways, orders_by_way))
    return sorted(rules, key=lambda rule: (rule.order_types or [], rule.from_step or 0))


def _ways(counted: pd.DataFrame) -> _Ways:
    """Return the ways on, sorted by target, next operation and advance."""
    keys = np.column_stack(
        [
            _with_missing_last(counted["target"]),
            _with_missing_last(counted["next_operation"]),
            counted["advance"],
        ]
    )
    _, first_rows, taken = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    targets = _names_in(counted["target"])[first_rows]
    operations = _names_in(counted["next_operation"])[first_rows]
    advances = counted["advance"].to_numpy(np.int64)[first_rows].tolist()
    return _Ways(list(zip(targets, operations, advances, strict=True)), taken)


def _with_missing_last(column: pd.Series) -> Ints:
    """Return a categorical column's codes, with the highest code for a missing value."""
    numbers = codes(column)
    return np.where(numbers < 0, numbers.max() + 1, numbers)


def _names_in(column: pd.Series) -> NDArray[np.object_]:
    """Return a categorical column's values, with None for a missing one."""
    names = column.to_numpy(object, copy=True)
    names[pd.isna(names)] = None
    return names


def _keeping_to_routes(
    leaves: list[Leaf],
    counted: pd.DataFrame,
    ways: _Ways,
    known_positions: set[Position],
    every_feature: range,
) -> list[Leaf]:
    """Return the leaves, with any that could take an order off its route split into its states."""
    safe = []
    for leaf in leaves:
        has_one_way = np.ptp(ways.taken[leaf.rows]) == 0
        if has_one_way or _stays_within(known_positions, counted.iloc[leaf.rows]):
            safe.append(leaf)
            continue
        by_state = counted.iloc[leaf.rows].groupby(STATE, observed=True, dropna=False)
        state_of_row = by_state.ngroup().to_numpy()
        for state in np.unique(state_of_row):
            safe.append(Leaf(leaf.rows[state_of_row == state], tested=every_feature))
    return safe


def _stays_within(known_positions: set[Position], leaf_moves: pd.DataFrame) -> bool:
    """Return whether every way in a leaf leads to a known position from every state in it."""
    states = leaf_moves.drop_duplicates(STATE)
    ways = leaf_moves.drop_duplicates(WAY)
    state_rows, way_rows = np.indices((len(states), len(ways))).reshape(2, -1)
    return known_positions.issuperset(positions_after(states.iloc[state_rows], ways.iloc[way_rows]))


def _rule(conditions: dict[str, Any], ways: _Ways, orders_by_way: NDArray[Any]) -> RouteRule:
    """Return the rule that sends orders each way as often as was seen, the commonest first."""
    total = orders_by_way.sum()
    moves = []
    for way in np.argsort(-orders_by_way, kind="stable"):
        if orders_by_way[way] > 0:
            target, operation, advance = ways.distinct[way]
            share = rounded(orders_by_way[way] / total)
            moves.append(Move(to=target, operation=operation, advance=advance, share=share))
    return RouteRule(**conditions, next=moves, observations=int(total))
