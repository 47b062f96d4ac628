"""Puts in sequence the operations of an order that a coarse clock gives the same times.

Reading leaves them in the order of the file. That is right if the file was written as things
happened, and wrong if it was sorted by machine, say. Other orders show which it is: they did the
same two operations on either side of a tick of the clock. Their sequence is taken only if it makes
the routes more regular.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.logs.event_log import EventLog

# One operation clearly comes before another if it leads by this: 0.8 is nine times in ten.
_CLEAR_LEAD = 0.8
# The file's order is not trusted if this share of its tied pairs go against a clear lead.
_CONTRARY_SHARE = 0.1


def in_usual_sequence(log: EventLog) -> EventLog | None:
    """Return the log with tied operations as other orders did them, or None if the file is so."""
    operations = log.operations
    keys = [
        codes(operations["order"]),
        operations["start"].array.asi8,
        operations["end"].array.asi8,
    ]
    is_tied = np.r_[False, np.all([key[1:] == key[:-1] for key in keys], axis=0)]
    if not is_tied.any():
        return None
    named = "operation" if operations["operation"].notna().all() else "resource"
    order_type = pd.factorize(log.orders["order_type"])[0][keys[0]]
    rows = pd.DataFrame(
        {
            "row": np.arange(len(operations)),
            "order": keys[0],
            "tie": np.cumsum(~is_tied),
            "work": combined(order_type, codes(operations[named])),
        }
    )
    pairs = rows.merge(rows, on="tie", suffixes=("", "_other"))
    lead = _leads(rows, pairs)
    are_neighbours = (pairs["row_other"] == pairs["row"] + 1).to_numpy()
    if (lead[are_neighbours] <= -_CLEAR_LEAD).mean() < _CONTRARY_SHARE:
        return None
    total_lead = np.bincount(pairs["row"], lead)
    # Where they are rows of their own, reading paired the Arrive events in the file's order too.
    has_own_arrival = log.reading.layout == "operations"
    arrival = operations["arrive"].fillna(operations["end"]).array.asi8 * has_own_arrival
    sequence = np.lexsort((-total_lead, arrival, rows["tie"]))
    if _irregularity(rows.take(sequence)) >= _irregularity(rows):
        return None
    resorted = operations.take(sequence)
    if not has_own_arrival:
        resorted = resorted.assign(
            arrive=operations["arrive"].array, queue=_usual_queues(operations, rows["work"])
        )
    return replace(log, operations=resorted.reset_index(drop=True))


def _irregularity(rows: pd.DataFrame) -> float:
    """Return the entropy of an order's next work, given its last two."""
    work = rows["work"].to_numpy()
    by_order = rows.groupby("order")["work"]
    past = combined(*(by_order.shift(back, fill_value=-1).to_numpy() for back in (1, 2)))
    move = combined(past, work)
    return float(-np.log(np.bincount(move)[move] / np.bincount(past)[past]).mean())


def _usual_queues(operations: pd.DataFrame, work: pd.Series) -> pd.Series:
    """Return for each operation the commonest queue of its work on its resource."""
    queue = operations["queue"]
    alike = combined(work.to_numpy(), codes(operations["resource"]))
    is_served = operations["resource"].notna()
    counts = queue.groupby([alike, queue], observed=True).transform("size").fillna(0)
    commonest = counts.groupby(alike).transform("idxmax")
    return queue.mask(is_served, queue[commonest].array)


def _leads(rows: pd.DataFrame, pairs: pd.DataFrame) -> Floats:
    """Return for each pair 1 if its `work` always comes just before the other, -1 if just after."""
    earlier = rows.assign(tie=rows["tie"] + 1)
    successions = earlier.merge(rows, on=["order", "tie"], suffixes=("", "_other"))
    counts = successions.groupby(["work", "work_other"]).size()

    def seen(first: str, second: str) -> Floats:
        wanted = pd.MultiIndex.from_arrays([pairs[first], pairs[second]])
        return counts.reindex(wanted, fill_value=0).to_numpy(float)

    before = seen("work", "work_other")
    after = seen("work_other", "work")
    return (before - after) / (before + after + 1)
