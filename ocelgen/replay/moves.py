"""Where a log's orders went under each of a model's routing rules."""

import numpy as np
import pandas as pd

from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import OUTSIDE, AlignedLog


def moves(aligned: AlignedLog) -> pd.DataFrame:
    """Every move under a known `rule`: its `order`, when it `left`, and where it `went`.

    Without Arrive events, that is only `known` once its next operation starts, which may be never.
    """
    visits = aligned.visits
    tails = visits[visits["last"] & (visits["finished"] | visits["end"].notna())]
    table = pd.DataFrame(
        {
            "rule": np.r_[visits["came_by"], tails["goes_by"]],
            "order": np.r_[visits["order"], tails["order"]],
            "order_type": np.r_[visits["order_type"], tails["order_type"]],
            "left": np.r_[visits["left"].fillna(visits["began"]), tails["end"]],
            "went": np.r_[visits["station"], tails["finished"].map({True: OUTSIDE, False: None})],
            "known": np.r_[visits["began"], tails["end"].where(tails["finished"], np.inf)],
        }
    )
    return table[table["rule"] >= 0]


def in_the_same_turn(aligned: AlignedLog, orders: pd.DataFrame) -> Model:
    """The model, with each alternating rule set to begin where the first of `orders` went."""
    model = aligned.model
    if all(rule.choose != "alternate" for *_, rule in aligned.route_rules):
        return model
    own = moves(aligned)
    own = own[own["order"].isin(orders.index)].sort_values("left", kind="stable")
    routing = {OUTSIDE: list(model.entry)} | {s.name: list(s.routing) for s in model.stations}
    for position, went in own.drop_duplicates("rule")[["rule", "went"]].to_numpy():
        source, index, rule = aligned.route_rules[position]
        targets = [move.to or OUTSIDE for move in rule.next]
        if rule.choose == "alternate" and went in targets:
            turn = targets.index(went)
            ways = [*rule.next[turn:], *rule.next[:turn]]
            routing[source][index] = rule.model_copy(update={"next": ways})
    stations = [each.model_copy(update={"routing": routing[each.name]}) for each in model.stations]
    return model.model_copy(update={"entry": routing[OUTSIDE], "stations": stations})
