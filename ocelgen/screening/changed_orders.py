"""Uses the types of ids that have more than one, to tell their stays apart and to describe each.

A log has one type, priority and due date for each id: the first. If an id is used again, the later
values are those of other orders. Reading keeps them in ``Reading.changes`` for that purpose.
"""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import Flags, combined
from ocelgen.screening.rows import FEWEST_ROWS, Rows

# A move from step to step begins a new order if the type changes on it at least this share as often
# as it does between two orders drawn at random.
_SHARE_OF_CHANCE = 0.5


def values_by_row(rows: Rows) -> pd.DataFrame:
    """Return for each row what the file says there of its order, in the columns that change."""
    changes = rows.log.reading.changes
    if changes is None:
        return pd.DataFrame(index=range(len(rows)))
    orders = rows.log.orders
    seconds = (changes["time"] - rows.origin).dt.total_seconds()
    said = changes.assign(order=orders.index.get_indexer(changes["order"]), time=seconds)
    asked = pd.DataFrame({"order": rows.order.astype(np.int64), "time": rows.began})
    asked = asked.sort_values("time")
    # A row of the file is dated by its end, and the end of the row before may be this very moment.
    found = pd.merge_asof(
        asked, said, on="time", by="order", direction="forward", allow_exact_matches=False
    )
    latest = pd.merge_asof(asked, said, on="time", by="order")
    found = found.fillna(latest).set_axis(asked.index).sort_index().drop(columns=["order", "time"])
    return found.fillna(orders[found.columns].iloc[rows.order].reset_index(drop=True))


def restarts_by_type(rows: Rows) -> Flags:
    """Return the rows after a move on which ids change their type, as if to a new order's."""
    none = np.zeros(len(rows), bool)
    values = values_by_row(rows)
    if "order_type" not in values:
        return none
    order_type, names = pd.factorize(values["order_type"])
    is_changed = (order_type != np.roll(order_type, 1)) & ~rows.first
    if is_changed.sum() < FEWEST_ROWS:
        return none

    # A type that tells an order's progress, such as "raw" and then "coated", never changes back.
    old = np.roll(order_type, 1)[is_changed]
    new = order_type[is_changed]
    graph = coo_array((np.ones(len(old)), (old, new)), shape=(len(names), len(names)))
    _, circle = connected_components(graph, connection="strong")
    if (circle[old] == circle[new]).mean() < 0.5:
        return none

    chance = 1 - ((np.bincount(order_type) / len(rows)) ** 2).sum()
    step = combined(rows.resource, rows.operation)
    move = combined(np.where(rows.first, -1, np.roll(step, 1)), step)
    share_changed = np.bincount(move, is_changed)[move] / np.bincount(move)[move]
    return share_changed >= _SHARE_OF_CHANCE * chance
