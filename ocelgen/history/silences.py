"""The silences in a log: the stretches from one event of an order to its next.

A long silence says little by itself. The plant may be closed, or the order may stand in a long
queue. It says more once orders that set out later have been served where this one would go. So a
silence is measured by how far the order has been *overtaken*: the time from its own setting out to
that of the latest such order. In a queue that is served in order, that stays 0 however long it is.

Here a *task* is an operation at a station, and a *state* is a task at one step of one order type.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes, combined

# The stations that did an operation fewer times than this share one task for it.
_FEWEST_VISITS = 50


class Silences(NamedTuple):
    """Silences of one kind. Each array has an entry for each, and times are in seconds."""

    #: The position, among the visits, of the one that the order was last heard of at.
    row: Ints
    task: Ints
    state: Ints
    since: Floats
    #: When it ended, or NaN if it lasts to the end of the log.
    until: Floats
    #: For one that ended: the task that the order was then heard of at, and when last there.
    next_task: Ints
    next_ended: Floats


def between_visits(visits: pd.DataFrame) -> Silences:
    """Return the silences from the end of each visit to the first event of the order's next."""
    task, state = _tasks_and_states(visits)
    # Visits may overlap, so an earlier one may have ended later.
    since = visits["ended"].groupby(visits["order"]).cummax().to_numpy()
    until = np.maximum(since, visits["began"].shift(-1).mask(visits["last"]).to_numpy())
    rows = np.flatnonzero(visits["end"].notna())
    next_task = np.roll(task, -1)[rows]
    next_ended = np.roll(visits["ended"].to_numpy(), -1)[rows]
    return Silences(rows, task[rows], state[rows], since[rows], until[rows], next_task, next_ended)


def in_queues(visits: pd.DataFrame) -> Silences:
    """Return the silences from each logged arrival to the start of that visit."""
    until = visits["start"].fillna(visits["end"])
    rows = np.flatnonzero(visits["arrive"].notna() & (until.notna() | visits["last"]))
    task, state = _tasks_and_states(visits)
    since = visits["arrive"].to_numpy()[rows]
    ended = visits["ended"].to_numpy()[rows]
    return Silences(rows, task[rows], state[rows], since, until.to_numpy()[rows], task[rows], ended)


def overtaken_by(silences: Silences, now: float, fewest_orders: int, least_share: float) -> Floats:
    """Return how far each order had been overtaken when its silence ended, or else by `now`.

    A way on is a usual one if it was taken by `fewest_orders`, and by `least_share` of all that
    went on. The order may be waiting on any of them, so the one with the least overtaking counts.
    A way that has been idle all along says nothing. With no usual way, the whole silence counts.
    """
    until = np.nan_to_num(silences.until, nan=np.inf)
    pairs = _usual_ways(silences, fewest_orders, least_share)
    silence = pairs["silence"].to_numpy()
    set_out, busy_until = _served_before(silences, pairs["next_task"].to_numpy(), until[silence])
    since = silences.since[silence]
    on_way = np.where(busy_until >= since, np.maximum(set_out - since, 0), np.nan)

    overtaken = np.minimum(until, now) - silences.since
    overtaken[silence] = np.nan
    np.fmin.at(overtaken, silence, on_way)
    return np.nan_to_num(overtaken)


def _tasks_and_states(visits: pd.DataFrame) -> tuple[Ints, Ints]:
    """Return a number for the task, and one for the state, of each visit."""
    station = codes(visits["station"])
    operation = codes(visits["operation"])
    task = combined(station, operation)
    is_rare = (np.bincount(task)[task] < _FEWEST_VISITS) & (operation >= 0)
    task = combined(np.where(is_rare, -1, station), operation)
    return task, combined(task, codes(visits["order_type"]), visits["step"].to_numpy())


def _usual_ways(silences: Silences, fewest_orders: int, least_share: float) -> pd.DataFrame:
    """Return a row for each `silence` and usual `next_task` of its state, or else of its task."""
    has_ended = ~np.isnan(silences.until)
    remaining = np.arange(len(has_ended))
    pairs = []
    for place in (silences.state, silences.task):
        moves = pd.DataFrame({"place": place, "next_task": silences.next_task})[has_ended]
        orders = moves.groupby(["place", "next_task"]).size()
        gone_on = orders.groupby("place").transform("sum")
        is_usual = orders >= np.maximum(fewest_orders, least_share * gone_on)
        ways = orders.index[is_usual].to_frame(index=False)
        asked = pd.DataFrame({"silence": remaining, "place": place[remaining]})
        pairs.append(asked.merge(ways, on="place"))
        remaining = remaining[~asked["place"].isin(ways["place"])]
    return pd.concat(pairs)


def _served_before(silences: Silences, tasks: Ints, times: Floats) -> tuple[Floats, Floats]:
    """Return, of the orders that each task took before each time, two latest times, or NaN.

    The first is when one of them set out for it, and the second when one was last heard of there.
    """
    ended = np.flatnonzero(~np.isnan(silences.until))
    if not len(ended):
        return np.empty(0), np.empty(0)
    # Complex numbers sort by their real part first: here by task, and then by time.
    keys = silences.next_task[ended] + 1j * silences.until[ended]
    sequence = np.argsort(keys, kind="stable")
    served = ended[sequence]
    task = silences.next_task[served]
    both_times = pd.DataFrame({0: silences.since[served], 1: silences.next_ended[served]})
    latest = both_times.groupby(task).cummax().to_numpy()

    asked = tasks + 1j * np.minimum(times, np.finfo(float).max)
    before = np.searchsorted(keys[sequence], asked) - 1
    has_served = (before >= 0) & (task[before] == tasks)
    set_out, busy_until = np.where(has_served[:, None], latest[before], np.nan).T
    return set_out, busy_until
