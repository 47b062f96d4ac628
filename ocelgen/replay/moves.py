"""Where a log's orders went under each of a model's routing rules.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

import numpy as np
import pandas as pd

from ocelgen.model.edits.base import draft_with
from ocelgen.model.edits.flow import SetRouteRule
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import OUTSIDE, AlignedLog


def moves(aligned: AlignedLog) -> pd.DataFrame:
    """Return a row for every move under a known `rule`, which is a position in `route_rules`.

    It has the `order` and `order_type`, when it `left`, where it `went`, and when that became
    `known`. Without Arrive events that is once its next operation starts, which may be never.
    """
    visits = aligned.visits
    # Each visit is the end of a move. One more follows an order's last visit, if that is over.
    tails = visits[visits["last"] & (visits["finished"] | visits["end"].notna())]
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
        }
    )
    return table[table["rule"] >= 0]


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
