"""Where a log's orders went under each of a model's routing rules.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Ints
from ocelgen.history.pasts import Pasts
from ocelgen.model.edits.base import draft_with
from ocelgen.model.edits.flow import SetRouteRule
from ocelgen.model.rules import RouteCase
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import OUTSIDE, AlignedLog

#: The `case` of a move that goes by its rule's own shares, and of one whose case cannot be told.
NO_CASE, UNKNOWN_CASE = -1, -2


def moves(aligned: AlignedLog) -> pd.DataFrame:
    """Return a row for every move under a known `rule`, which is a position in `route_rules`.

    It has the `order` and `order_type`, when it `left`, where it `went`, and when that became
    `known`. Without Arrive events that is once its next operation starts, which may be never.
    Its `case` is a position among those of the rule.
    """
    visits = aligned.visits
    # Each visit is the end of a move. One more follows an order's last visit, if that is over.
    is_tail = visits["last"] & (visits["finished"] | visits["end"].notna())
    tails = visits[is_tail]
    tail_went = tails["finished"].map({True: OUTSIDE, False: None})
    tail_known = tails["end"].where(tails["finished"], np.inf)
    table = pd.DataFrame(
        {
            "rule": np.r_[visits["came_by"], tails["goes_by"]],
            "order": np.r_[visits["order"], tails["order"]],
            "order_type": np.r_[visits["order_type"], tails["order_type"]],
            "left": np.r_[visits["left"].fillna(visits["began"]), tails["end"]],
            "went": np.r_[visits["station"], tail_went],
            "known": np.r_[visits["began"], tail_known],
            # The row of the visit that it left. A release has that of the first visit.
            "row": np.r_[np.arange(len(visits)) - ~visits["first"], np.flatnonzero(is_tail)],
        }
    )
    table = table[table["rule"] >= 0]
    return table.assign(case=_cases(aligned, table)).drop(columns="row")


def _cases(aligned: AlignedLog, table: pd.DataFrame) -> Ints:
    """Return the `case` of each move.

    It is unknown if the rule asks for an attribute that the order lacks, or about a past that began
    before the log did.
    """
    cases = np.full(len(table), NO_CASE)
    if not any(rule.cases for _, _, rule in aligned.route_rules):
        return cases
    pasts = Pasts(aligned.visits)
    is_whole = (aligned.visits["traced"] & aligned.visits["released"]).to_numpy()
    for position, under_rule in table.groupby("rule").indices.items():
        source, _, rule = aligned.route_rules[position]
        if not rule.cases:
            continue
        rows = table["row"].to_numpy()[under_rule]
        fields = list(dict.fromkeys(["order_type", *rule.needs()]))
        orders = aligned.log.orders.reindex(columns=fields).iloc[table["order"].iloc[under_rule]]
        for number, case in reversed(list(enumerate(rule.cases))):
            if source == OUTSIDE:
                has_past = np.array(not case.visits and None in (case.came_from or [None]))
            else:
                has_past = _has_past(case, pasts, rows)
            cases[under_rule[has_past & _has_fields(case, orders)]] = number
        is_known = orders.notna().all(axis=1).to_numpy()
        if any(case.visits or case.came_from for case in rule.cases):
            is_known = is_known & is_whole[rows]
        cases[under_rule[~is_known]] = UNKNOWN_CASE
    return cases


def _has_fields(case: RouteCase, orders: pd.DataFrame) -> Flags:
    """Return for each order whether it meets a case's conditions on type and attributes."""
    meets = np.ones(len(orders), bool)
    for field, texts in case.allowed().items():
        meets &= orders[field].astype(str).isin(texts).to_numpy()
    for field, least in case.at_least.items():
        meets &= pd.to_numeric(orders[field], errors="coerce").astype(float).to_numpy() >= least
    return meets


def _has_past(case: RouteCase, pasts: Pasts, rows: Ints) -> Flags:
    """Return for each row of visits whether it meets a case's conditions on the order's past."""
    meets = np.ones(len(rows), bool)
    for station, least in case.visits.items():
        meets &= pasts.visits_at(station, rows) >= least
    if case.came_from:
        before = pasts.came_from(rows)
        is_named = before.isin([name for name in case.came_from if name])
        meets &= is_named | (before.isna() & (None in case.came_from))
    return meets


def in_the_same_turn(aligned: AlignedLog, orders: pd.DataFrame) -> Model:
    """Return the model with each alternating rule set to begin where the first of `orders` went."""
    if all(rule.choose != "alternate" for _, _, rule in aligned.route_rules):
        return aligned.model
    made = moves(aligned)
    made = made[made["order"].isin(orders.index)].sort_values("left", kind="stable")
    edits = []
    for position, went in made.drop_duplicates("rule")[["rule", "went"]].to_numpy():
        source, number, rule = aligned.route_rules[position]
        targets = [move.to or OUTSIDE for move in rule.next]
        if rule.choose == "alternate" and went in targets:
            turn = targets.index(went)
            rotated = rule.model_copy(update={"next": [*rule.next[turn:], *rule.next[:turn]]})
            edits.append(SetRouteRule(source or None, number, rotated))
    # Speed: the order of a rule's moves cannot make a model invalid, so it is not checked again.
    return draft_with(aligned.model, edits)
