"""Works out which events of a rounded log had to wait for which.

An order arrives after its last operation has ended. Work starts after the order has arrived and
the resource has come free, and ends after it has started. Rounding never turns such a pair round,
so the rounded times still show them.

Every operation has three *events*. Of n operations, operation i has its arrival at i, its start at
n + i and its end at 2n + i. An event's *tick* is its time in steps of the clock, and its *gap* is
the time since the last of the events that it waited for: a travel time, a start delay or a
processing time. A *run* is one operation of a resource, a batch counting as one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, combined, quantile_of
from ocelgen.logs.event_log import TIME_COLUMNS
from ocelgen.stats.intervals import covering

#: The family of an event whose gap may be anything, such as a release.
NO_FAMILY = -1

# Ties on a resource go by the sequence at up to this many stations before.
_STATIONS_LOOKED_BACK = 4
# A resource has as many slots as it has in use at this quantile. More are slips in the log.
_SLOTS_QUANTILE = 0.98
# A resource runs batches if this share of its lasting operations have the times of another.
_BATCH_SHARE = 0.1
# A gap of x steps spans a tick with chance x. So if fewer than this share of a family's short gaps
# do, the rest are taken to be no gaps at all.
_PROMPT_SHARE = 0.04


@dataclass(frozen=True)
class Precedence:
    """The events of a log, and what each waited for."""

    #: For each event. NaN if it is not logged.
    tick: Floats
    #: Events of one family have gaps from one distribution.
    family: Ints
    #: Whether the event came at the very moment of the last one that it waited for.
    is_prompt: Flags
    #: Each `later` event waited for the `earlier` one beside it. There are no circles.
    later: Ints
    earlier: Ints


def precedence_of(rows: pd.DataFrame) -> Precedence:
    """Return the events of a timeline whose times are in whole ticks."""
    size = len(rows)
    row = np.arange(size)
    rows = rows.assign(rank=_ranks(rows))
    runs = _runs(rows)
    lead = runs["lead"].to_numpy()
    follows = lead != row
    has_run_before = runs["freed_by"].to_numpy() >= 0

    tick = rows[TIME_COLUMNS].to_numpy().T.ravel()
    before = _events_before_in_order(rows, tick)
    links = [
        (row, before[:size]),
        (size + lead, before[size : 2 * size]),
        (size + row[has_run_before], 2 * size + runs["freed_by"].to_numpy()[has_run_before]),
        (size + row[follows], size + lead[follows]),
        (2 * size + row[~follows], before[2 * size :][~follows]),
        (2 * size + row[follows], 2 * size + lead[follows]),
    ]
    later = np.concatenate([link[0] for link in links])
    earlier = np.concatenate([link[1] for link in links])

    # Only links that agree with one sequence of all events are kept, so there are no circles.
    rank = rows["rank"].to_numpy()
    place = np.r_[6 * rank, 6 * rank[lead] + 1 + follows, 6 * rank[lead] + 3 + follows]
    in_same_tick = (tick[earlier] == tick[later]) & (place[earlier] < place[later])
    kept = (earlier >= 0) & ((tick[earlier] < tick[later]) | in_same_tick)
    later = later[kept]
    earlier = earlier[kept]

    last_awaited = np.full(len(tick), np.nan)
    np.fmax.at(last_awaited, later, tick[earlier])
    gap = tick - last_awaited
    family = _families(rows, runs)
    is_prompt = _is_prompt(family, gap)
    is_prompt[2 * size :] = False  # Work takes time.
    is_copy = np.r_[np.zeros(size, bool), follows, follows]
    family[is_prompt | is_copy | np.isnan(gap)] = NO_FAMILY
    decides = tick[earlier] == last_awaited[later]
    is_prompt = (is_prompt | is_copy) & (gap == 0)
    return Precedence(tick, family, is_prompt, later[decides], earlier[decides])


def _ranks(rows: pd.DataFrame) -> Ints:
    """Return each operation's place in time. Where the ticks tie, first come is first served."""
    began = rows["start"].fillna(rows["end"]).fillna(rows["arrive"])
    is_first = (rows["order"] != rows["order"].shift()).to_numpy()
    ready = rows["ready"].fillna(began)
    rank = np.arange(len(rows))
    for _ in range(_STATIONS_LOOKED_BACK):
        rank_before = np.where(is_first, -1, np.roll(rank, 1))
        rank = np.lexsort((rank_before, ready, rows["end"], began)).argsort()
    return rank


def _runs(rows: pd.DataFrame) -> pd.DataFrame:
    """Return for each operation the row that is the `lead` of its run, and two rows about a lead.

    `freed_by` is the run whose end made room for it, and `after` the run that started before it.
    Both are -1 where there is none.
    """
    runs = pd.DataFrame({"lead": rows.index, "freed_by": -1, "after": -1})
    started = rows[rows["start"].notna() & (rows["resource"] >= 0)].sort_values("rank")
    for _, operations in started.groupby("resource"):
        if _runs_batches(operations):
            positions = operations.index.to_series()
            together = positions.groupby([operations["start"], operations["end"].fillna(np.inf)])
            runs.loc[operations.index, "lead"] = together.transform("last")
            operations = operations.loc[together.last()]
        by_end = operations.sort_values("end", kind="stable").index
        slots = _slots(operations)
        runs.loc[operations.index[slots:], "freed_by"] = by_end[:-slots]
        runs.loc[operations.index[1:], "after"] = operations.index[:-1]
    return runs


def _slots(operations: pd.DataFrame) -> int:
    """Return how many of these run at once. Those under way as the clock ticks are seen exactly."""
    start = operations["start"].to_numpy()
    under_way = covering(start, operations["end"].to_numpy(), start)
    return max(1, int(quantile_of(under_way.astype(float), _SLOTS_QUANTILE)))


def _runs_batches(operations: pd.DataFrame) -> bool:
    """Return whether a resource's operations overlap only by having the same start and end."""
    lasting = operations[operations["start"] < operations["end"]]
    is_repeat = lasting.duplicated(["start", "end"])
    return bool(is_repeat.mean() >= _BATCH_SHARE) and _slots(lasting[~is_repeat]) == 1


def _events_before_in_order(rows: pd.DataFrame, tick: Floats) -> Ints:
    """Return for each event the last logged one of its order before it, or -1."""
    size = len(rows)
    in_sequence = np.arange(3 * size).reshape(3, size).T.ravel()
    logged = in_sequence[~np.isnan(tick[in_sequence])]
    order = rows["order"].to_numpy()[logged % size]
    before = np.full(3 * size, -1)
    before[logged[1:]] = np.where(order[1:] == order[:-1], logged[:-1], -1)
    return before


def _families(rows: pd.DataFrame, runs: pd.DataFrame) -> Ints:
    """Return a number for each event, which those with gaps of the same sort share."""
    resource = rows["resource"].to_numpy()
    order_type = rows["order_type"].to_numpy()
    may_need_setup = order_type != order_type[runs["after"]]
    # Without a logged arrival, the start delay of an order that did not queue includes its travel.
    has_queued = rows["ready"].to_numpy() < rows["end"].to_numpy()[runs["freed_by"]]
    may_be_travelling = rows["arrive"].isna().to_numpy() & ~has_queued
    delay = combined(resource, may_need_setup.astype(int), may_be_travelling.astype(int))
    sort_of_event = np.repeat([0, 1, 2], len(rows))
    family = combined(sort_of_event, np.r_[resource, delay, rows["kind"]])
    has_no_start = np.r_[np.zeros(2 * len(rows), bool), rows["start"].isna()]
    return np.where(has_no_start, NO_FAMILY, family)


def _is_prompt(family: Ints, gap: Floats) -> Flags:
    """Return for each event whether the short gaps of its family hardly ever span a tick."""
    spanning = np.bincount(family + 1, gap == 1)
    short = np.bincount(family + 1, gap <= 1)
    return (spanning < _PROMPT_SHARE * short)[family + 1]
