"""From Arrive, Produce and Route events to operations."""

import numpy as np
import pandas as pd

from ocelgen.logs.columns import ARRIVE, PRODUCE
from ocelgen.logs.event_log import first_events


def pair_events(events: pd.DataFrame) -> pd.DataFrame:
    """Operations from rows of `timestamp`, `order`, `resource`, `event` and any attributes.

    An event without its partner becomes an operation that lacks that time.
    """
    events = events.reset_index(drop=True)
    arriving = events["event"] == ARRIVE
    return _attach_arrivals(_pair_work(events[~arriving]), events[arriving])


def _pair_work(events: pd.DataFrame) -> pd.DataFrame:
    """Join each Produce to the next event of that order on that resource, if that is a Route."""
    visit = events.groupby(["order", "resource"], observed=True, dropna=False).ngroup().to_numpy()
    time = events["timestamp"].astype("int64").to_numpy()
    ends = (events["event"] != PRODUCE).to_numpy()
    order = np.lexsort((ends, time, visit))
    visit, time, ends = visit[order], time[order], ends[order]

    # A Produce and a Route at one instant are an operation of no length, unless one was already
    # under way: then that one ends and the next begins.
    follows = np.r_[visit[1:] == visit[:-1], False][: len(visit)]
    tied = follows & ~ends & np.roll(ends, -1) & (time == np.roll(time, -1))
    rows = np.arange(len(visit))
    before = np.maximum.accumulate(np.where(tied | np.roll(tied, 1), -1, rows))
    swap = rows[tied & (before >= 0) & (visit[before] == visit) & ~ends[before]]
    for array in (order, ends):
        array[swap], array[swap + 1] = array[swap + 1], array[swap]

    paired = follows & ~ends & np.roll(ends, -1)
    heads = rows[~np.roll(paired, 1)]
    tails = heads + paired[heads]
    by_file = np.argsort(order[heads])
    heads, tails = heads[by_file], tails[by_file]
    first, last = (events.iloc[order[each]].reset_index(drop=True) for each in (heads, tails))
    operations = first.fillna(last).drop(columns=["timestamp", "event"])
    return operations.assign(
        start=first["timestamp"].mask(ends[heads]), end=last["timestamp"].where(ends[tails])
    )


def _attach_arrivals(operations: pd.DataFrame, arrivals: pd.DataFrame) -> pd.DataFrame:
    """Give each operation the last Arrive of its order since the operation before it."""
    operations = operations.assign(
        arrive=operations["start"].where(np.zeros(len(operations), bool))
    )
    if arrivals.empty:
        return operations
    size = len(operations)
    order = np.r_[operations["order"].cat.codes, arrivals["order"].cat.codes]
    time = pd.concat([first_events(operations), arrivals["timestamp"]]).astype("int64").to_numpy()
    is_operation = np.arange(len(order)) < size
    # At one instant, arrivals and operations alternate, and an operation comes last.
    turn = pd.Series(order).groupby([order, time, is_operation]).cumcount(ascending=False)
    ranked = np.lexsort((is_operation, -turn.to_numpy(), time, order))
    before, after = ranked[:-1], ranked[1:]
    matched = ~is_operation[before] & is_operation[after] & (order[before] == order[after])
    used = arrivals.iloc[before[matched] - size].set_axis(after[matched])
    operations = operations.assign(arrive=used["timestamp"], queue=used["resource"])
    waiting = arrivals.drop(arrivals.index[before[matched] - size]).drop(columns="event")
    waiting = waiting.rename(columns={"timestamp": "arrive", "resource": "queue"})
    return pd.concat([operations, waiting], ignore_index=True) if len(waiting) else operations
