"""Join a log's events into operations: one row for each visit of an order to a resource.

A visit has up to three events: Arrive (the order joins the queue), Produce (work starts) and Route
(work ends). For one order:

    08:00 Arrive, 08:10 Produce, 08:25 Route  ->  arrive 08:00, start 08:10, end 08:25

Logs lose rows and give several events one timestamp, and most of this module deals with that. An
"instant" is a number shared by the events of one order at one time. `starts` and `ends` hold row
positions in the table of events, or -1 for none, and `closing` marks the Routes.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.logs.event_log import AT_END, OPERATION_COLUMNS, first_events
from ocelgen.logs.sorting import stable_order
from ocelgen.logs.table import Notes
from ocelgen.logs.vocabulary import ARRIVE, OTHER, PRODUCE, ROUTE

Rows = NDArray[np.int64]
Flags = NDArray[np.bool_]


def pair_events(events: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return a row for each operation, with its `arrive`, `start` and `end`, from rows of events.

    `events` has `timestamp`, `order`, `resource`, `event`, `row` and attributes, and must be sorted
    by order and time. An event without its partner becomes an operation that lacks that time. The
    result is not sorted: its `row` is that of one of the operation's events.
    """
    events = events.reset_index(drop=True)
    # Until the last line, `row` holds positions in `events` in place of the caller's numbers.
    numbers, events = events["row"].to_numpy(), events.assign(row=events.index)
    time, order = (
        events["timestamp"].astype("int64").to_numpy(),
        events["order"].cat.codes.to_numpy(),
    )
    # Rows share a number if they are of one order at one time.
    instants = np.cumsum(np.r_[True, (time[1:] != time[:-1]) | (order[1:] != order[:-1])])
    starts, ends = _pair_work(events, time, instants, notes)
    operations = _operations(events, starts, ends)
    operations = _attach_arrivals(operations, events[events["event"] == ARRIVE], instants)
    others = events[events["event"] == OTHER]
    if len(others):
        operations = _release_at_first_event(operations, others, notes)
    return operations.assign(row=numbers[operations["row"]])


def _pair_work(events: pd.DataFrame, time: Rows, instants: Rows, notes: Notes) -> tuple[Rows, Rows]:
    """Return the rows of each operation's Produce and Route, or -1 where it has none."""
    is_end = (events["event"] == ROUTE).to_numpy()
    rows = np.flatnonzero(is_end | (events["event"] == PRODUCE).to_numpy())
    visit = _visits(events, rows, is_end[rows])
    by_visit = stable_order(visit)
    rows, visit = rows[by_visit], visit[by_visit]
    rows = rows[_untie(visit, time[rows], is_end[rows])]
    closing = is_end[rows]
    opens = np.flatnonzero((visit[1:] == visit[:-1]) & ~closing[:-1] & closing[1:])
    starts, ends = rows[opens], rows[opens + 1]

    crossed = _crossed(events, instants, starts, ends)
    lost = len(rows) - 2 * len(starts)
    # More overlaps than lost rows would explain: orders really are worked on twice at once.
    if crossed.sum() > max(1, 0.02 * len(starts) + min(lost / 4, 0.05 * len(starts))):
        starts, ends = _first_in_first_out(rows, visit, closing, opens)
    elif crossed.any():
        # An order is in one place at a time here, so these span two visits with two rows lost.
        length = pd.Series(time[ends] - time[starts], dtype=float)
        resource = events["resource"].cat.codes.to_numpy()[starts]
        usual = length.mask(crossed).groupby(resource).transform("median").fillna(0)
        false = crossed & (length > 1.5 * usual).to_numpy()
        what = "not joined to the next end on that resource: the order was seen elsewhere between"
        notes.count(false.sum(), "start", what)
        starts, ends = starts[~false], ends[~false]

    # Each operation is headed by its Produce, or by its Route if that found no Produce.
    partner = np.full(len(events), -1)
    partner[starts] = ends
    heads = np.zeros(len(events), bool)
    heads[rows], heads[ends] = True, False
    first = np.flatnonzero(heads)
    return np.where(is_end[first], -1, first), np.where(is_end[first], first, partner[first])


def _visits(events: pd.DataFrame, rows: Rows, closing: Flags) -> Rows:
    """Return for each of `rows` a number that a Produce and its Route share.

    It stands for the order, and for its resource, operation and instance where both ends give them.
    """
    visit = events["order"].cat.codes.to_numpy(np.int64)[rows]
    for name in events.columns.intersection(["resource", "operation", "instance"]):
        codes = events[name].cat.codes.to_numpy(np.int64)[rows] + 1
        size = len(events[name].cat.categories) + 1
        begun, ended = (np.bincount(codes[each], minlength=size) for each in (~closing, closing))
        # Some systems name the resource or the operation at one end only, or each end differently.
        fewer = min(begun.sum(), ended.sum())
        telling = fewer >= 10 or begun[0] == begun.sum() or ended[0] == ended.sum()
        if not telling or 2 * np.minimum(begun, ended).sum() >= fewer:
            visit = visit * size + codes
            # `stable_order` takes numbers only up to this size.
            if visit.max(initial=0) >= 2**31:
                visit = pd.factorize(visit)[0]
    return visit


def _untie(visit: Rows, time: Rows, closing: Flags) -> Rows:
    """Return an order of the rows in which a visit's starts and ends at one instant alternate.

    A Produce and a Route at one instant are an operation of no length, unless one was already under
    way: then that one ends and the next begins.
    """
    new = np.r_[True, (visit[1:] != visit[:-1]) | (time[1:] != time[:-1])][: len(visit)]
    if new.all():
        return np.arange(len(visit))
    instant, firsts = np.cumsum(new) - 1, np.flatnonzero(new)
    surplus = np.bincount(instant, np.where(closing, -1, 1))
    # An instant with as many starts as ends leaves things as they were.
    decided = np.maximum.accumulate(np.where(surplus != 0, np.arange(len(firsts)), -1))
    before = np.r_[-1, decided[:-1]]
    under_way = (before >= 0) & (surplus[before] > 0) & (visit[firsts[before]] == visit[firsts])
    turn = pd.Series(closing).groupby([instant, closing]).cumcount().to_numpy()
    return np.lexsort((2 * turn + (closing != under_way[instant]), instant))


def _crossed(events: pd.DataFrame, instant: Rows, starts: Rows, ends: Rows) -> Flags:
    """Return for each pair whether its order queued, started or ended work strictly within it.

    A pair that the log itself ties together by an `instance` never counts.
    """
    busy = np.cumsum(np.bincount(instant, (events["event"] != OTHER).to_numpy()) > 0)
    crossed = np.greater(busy[instant[ends]] - busy[instant[starts]], 1)
    return (
        crossed & events["instance"].isna().to_numpy()[starts] if "instance" in events else crossed
    )


def _first_in_first_out(rows: Rows, visit: Rows, closing: Flags, opens: Rows) -> tuple[Rows, Rows]:
    """Return the starts and ends, paired, for a log where an order can be in work twice at once.

    Where every start of a visit has its end, they pair in turn; elsewhere as `opens` says.
    """
    depth = pd.Series(np.where(closing, -1, 1)).groupby(visit).cumsum().groupby(visit)
    whole = ((depth.transform("min") == 0) & (depth.transform("last") == 0)).to_numpy()
    rest = opens[~whole[opens]]
    return np.r_[rows[whole & ~closing], rows[rest]], np.r_[rows[whole & closing], rows[rest + 1]]


def _operations(events: pd.DataFrame, starts: Rows, ends: Rows) -> pd.DataFrame:
    """Return a row for each start and end, with `arrive` still empty.

    Each attribute is the Produce's, or else the Route's. For one that changes with the work, the
    Route's value is kept too, under a name that ends in `AT_END`.
    """
    columns = {}
    for name in events.columns.drop(["timestamp", "event", "instance"], errors="ignore"):
        at_start = (starts >= 0) & (events[name].notna().to_numpy()[starts] | (ends < 0))
        columns[name] = events[name].array.take(np.where(at_start, starts, ends))
        if name not in OPERATION_COLUMNS and _changes_with_work(events[name], starts, ends):
            columns[name + AT_END] = events[name].array.take(ends, allow_fill=True)
    for name, rows in (("start", starts), ("end", ends), ("arrive", np.full(len(ends), -1))):
        columns[name] = events["timestamp"].array.take(rows, allow_fill=True)
    return pd.DataFrame(columns, copy=False)


def _changes_with_work(values: pd.Series, starts: Rows, ends: Rows) -> bool:
    """Return whether a column is a label, such as a location, that mostly changes during work."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return False
    whole, codes = (starts >= 0) & (ends >= 0), values.cat.codes.to_numpy()
    before, after = codes[starts[whole]], codes[ends[whole]]
    changed = np.count_nonzero((before != after) & (before >= 0) & (after >= 0))
    return bool(changed > max(whole.sum() / 2, 2 * len(values.cat.categories)))


def _attach_arrivals(
    operations: pd.DataFrame, arrivals: pd.DataFrame, instants: Rows
) -> pd.DataFrame:
    """Return the operations, each with its order's last Arrive since the operation before it.

    The resource on that Arrive becomes the `queue`. Any other Arrive gets a row of its own.
    """
    if arrivals.empty:
        return operations
    size = len(operations)
    order = np.r_[operations["order"].cat.codes, arrivals["order"].cat.codes]
    instant = instants[np.r_[operations["row"], arrivals["row"]]]
    is_operation = np.arange(len(order)) < size
    # At one instant, arrivals and operations alternate, and as a rule an operation comes last.
    last = np.r_[instant[1:] != instant[:-1], True]
    last[size - 1] = True
    lasts = np.flatnonzero(last)
    turn = np.repeat(lasts, np.diff(np.r_[-1, lasts])) - np.arange(len(order))
    key = (instant << 32) + is_operation - 2 * turn
    takes_no_time = (operations["start"] == operations["end"]).to_numpy()
    if takes_no_time.any():
        key[size:] += 2 * _leave_waiting(order, instant, takes_no_time)[size:]
    ranked = np.argsort(key, kind="stable")
    # Work known only by its end began earlier, so an Arrive at that instant is for what follows,
    # unless it is the only Arrive that the work can have, and its row comes first.
    unstarted = np.flatnonzero(operations["start"].isna())
    if len(unstarted):
        earlier = ranked[np.searchsorted(instant[ranked], instant[unstarted]) - 1]
        waited = ~is_operation[earlier] & (order[earlier] == order[unstarted])
        waited &= instant[earlier] < instant[unstarted]
        rows = operations["row"].to_numpy()[unstarted]
        leads = instants[rows - 1] != instants[rows]
        key[unstarted[waited | leads]] -= 1 << 31
        ranked = np.argsort(key, kind="stable")
    before, after = ranked[:-1], ranked[1:]
    matched = ~is_operation[before] & is_operation[after] & (order[before] == order[after])
    used = np.full(size, -1)
    used[after[matched]] = before[matched] - size
    taken = arrivals.drop(columns=["event", "instance"], errors="ignore").reset_index(drop=True)
    taken = taken.rename(columns={"timestamp": "arrive", "resource": "queue"})
    for name in taken.columns.drop(["order", "row"]):
        values = pd.Series(taken[name].array.take(used, allow_fill=True))
        if name not in operations:
            operations[name] = values
        elif operations[name].hasnans:
            operations[name] = operations[name].fillna(values)
    return _with_waiting(operations, taken.drop(used[used >= 0]))


def _leave_waiting(order: Rows, instant: Rows, takes_no_time: Flags) -> Flags:
    """Return for each operation, and then each Arrive, whether its instant ends with an Arrive.

    On a coarse clock an order can start work, end it and join the next queue at one instant. It has
    then arrived once more often than it has started. If rows were lost, only that instant counts.
    """
    is_arrival = np.arange(len(order)) >= len(takes_no_time)
    rows = pd.DataFrame({"order": order, "surplus": np.where(is_arrival, 1, -1)})
    rows["passes"] = np.r_[takes_no_time, np.zeros(is_arrival.sum(), bool)]
    rows["stays"] = ~is_arrival & ~rows["passes"]
    instants = rows.groupby(instant).agg(
        {"order": "first", "surplus": "sum", "passes": "any", "stays": "any"}
    )
    waiting = instants["surplus"].groupby(instants["order"]).cumsum()
    adds_up = waiting.between(0, 1).groupby(instants["order"]).transform("all")
    ends_waiting = waiting.where(adds_up, instants["surplus"]) > 0
    return (ends_waiting & instants["passes"] & ~instants["stays"])[instant].to_numpy()


def _with_waiting(operations: pd.DataFrame, waiting: pd.DataFrame) -> pd.DataFrame:
    """Return the operations, and a row without start or end for each arrival in `waiting`."""
    if waiting.empty:
        return operations
    empty = operations.iloc[:0].reindex(waiting.index)
    return pd.concat([operations, empty.assign(**waiting)], ignore_index=True)


def _release_at_first_event(
    operations: pd.DataFrame, others: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """Return the operations, with each order waiting from its first row on.

    `others` are the rows of class Other, such as "released". If one is an order's first, it gives
    the `arrive` of its first operation. An order with only such rows is added as waiting.
    """
    firsts = others.drop_duplicates("order").set_index("order")
    begins = first_events(operations)
    heads = begins.groupby(operations["order"], observed=True).idxmin()
    released = firsts["timestamp"].reindex(heads.index).set_axis(heads.to_numpy())
    earlier = released[released <= begins[heads.to_numpy()]]
    operations.loc[earlier.index, "arrive"] = earlier
    idle = firsts[~firsts.index.isin(heads.index)].reset_index()
    waiting = idle[["order", "row"]].assign(arrive=idle["timestamp"])
    what = (
        f"that neither queue an order nor start or end work: {len(earlier) + len(idle)} give an "
        "order's release, and the rest are not used"
    )
    notes.count(len(others), "row", what)
    return _with_waiting(operations, waiting)
