"""Finds ids that come back, such as the serial number of a unit that returns for a second repair.

Read as one order, such an id seems to loop from the plant's exit to its entrance, and to take
weeks. It has returned if it goes from a resource at which orders end to one at which they begin,
after a silence far beyond any within a stay. Each stay is then an order of its own. The latest
keeps the id, because that is the one that a user asks about.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, combined
from ocelgen.durations import DAY, format_duration
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.table import counted
from ocelgen.screening.mended import Mended
from ocelgen.screening.rows import FEWEST_ROWS, Rows, rebuilt
from ocelgen.stats.intervals import coverage

# No shorter silence is a return, however quick the plant.
_SHORTEST_ABSENCE = DAY
# An absence is so many times a long silence within a stay, and so many times a long stay.
_BEYOND_SILENCES = 5
_LONG_SILENCE_QUANTILE = 0.99
_BEYOND_STAYS = 3
_LONG_STAY_QUANTILE = 0.9
# During an absence the plant goes on, so at least so many other orders begin. In a closure none do.
_FEWEST_BEGUN_MEANWHILE = 10
# Orders begin or end at a resource if its share of those rows is at least this much of its share of
# all rows. Orders cut off by the log's limits fall short of that.
_GATE_SHARE = 0.5
# And at least this share of its rows do. It may be visited in mid-route as well.
_OFTEN = 1 / 3
# A step is only ever the first if it is so in this share of its rows. The rest may be returns.
_NEARLY_ALWAYS = 0.8
# A resource that works for this share of the plant's working time has a queue all the while.
_NEVER_IDLE = 0.97
# A wait that most orders have, and whose deciles are within this factor, is part of the route.
_REGULAR_WITHIN = 2


def split_returning_ids(log: EventLog) -> Mended | None:
    """Return the log with an order for each stay of an id, or None if no id returns."""
    if len(log.operations) < FEWEST_ROWS:
        return None
    rows = Rows.of(log)
    silence = np.where(rows.first, 0, rows.began - np.roll(rows.ended, 1))
    if log.reading.is_cut and not np.isnan(rows.end).all():
        # An order with rows from before the cut has been silent at least since then.
        resumes = rows.first & (log.orders["earlier_operations"].to_numpy()[rows.order] > 0)
        silence[resumes] = rows.began[resumes] - np.nanmin(rows.end)
    if not (silence > _SHORTEST_ABSENCE).any():
        return None
    returns = np.union1d(_returns(rows, silence), _returns_after_cut(rows, silence))
    if not len(returns):
        return None
    note = (
        f"{counted(len(np.unique(rows.order[returns])), 'id')} came back after finishing, "
        f"{format_duration(silence[returns].min())} or more later ({rows.examples(returns)}). Each "
        'stay counts as an order. The latest keeps the id, and earlier ones end in "#1", "#2" and '
        "so on."
    )
    return Mended(_split(rows, returns), [note])


def _returns(rows: Rows, silence: Floats) -> Ints:
    """Return the rows with which an id begins a further stay."""
    after_exit = np.roll(_is_gate(rows, rows.last), 1)
    # An order may be scrapped anywhere. A step that is only ever the first shows that it had left.
    only_first = _share_of_step(rows, rows.first) >= _NEARLY_ALWAYS
    begins_again = (after_exit | only_first) & _is_gate(rows, rows.first) & ~rows.first
    found = np.flatnonzero(begins_again & (silence > _SHORTEST_ABSENCE))
    if not len(found):
        return found
    found = found[silence[found] > _shortest_absence(rows, silence, found)]
    begins_stay = rows.first.copy()
    begins_stay[found] = True
    ends_stay = np.append(begins_stay[1:], True)
    often_first = _share_of_step(rows, begins_stay)[found] >= _OFTEN
    often_last = _share_of_step(rows, ends_stay)[found - 1] >= _OFTEN
    found = found[often_first & (often_last | only_first[found])]

    releases = np.sort(rows.began[rows.first | begins_again])
    begun_by_then = np.searchsorted(releases, rows.ended[found - 1], "right")
    begun_meanwhile = np.searchsorted(releases, rows.began[found]) - begun_by_then
    found = found[begun_meanwhile >= _FEWEST_BEGUN_MEANWHILE]
    if len(found) and (_is_routine(rows, silence, found) or _were_queueing(rows, found)):
        return found[:0]
    return found


def _returns_after_cut(rows: Rows, silence: Floats) -> Ints:
    """Return the first rows of the ids whose earlier stay was cut off the log."""
    only_first = _share_of_step(rows, rows.first) >= _NEARLY_ALWAYS
    found = np.flatnonzero(rows.first & only_first & (silence > _SHORTEST_ABSENCE))
    return found[silence[found] > _shortest_absence(rows, silence, found)]


def _is_gate(rows: Rows, at_limit: Flags) -> Flags:
    """Return for each row whether its resource is a usual place for the rows `at_limit`."""
    resource = rows.resource + 1
    share_at_limit = np.bincount(resource, at_limit) / at_limit.sum()
    share_of_all = np.bincount(resource) / len(rows)
    return (share_at_limit >= _GATE_SHARE * share_of_all)[resource]


def _share_of_step(rows: Rows, chosen: Flags) -> Floats:
    """Return for each row the share of the rows of its resource and operation that are `chosen`."""
    step = combined(rows.resource, rows.operation)
    return np.bincount(step, chosen)[step] / np.bincount(step)[step]


def _shortest_absence(rows: Rows, silence: Floats, candidates: Ints) -> float:
    """Return the silence beyond which an id was away, judged by the stays between `candidates`."""
    begins_stay = rows.first.copy()
    begins_stay[candidates] = True
    within = silence[~begins_stay]
    long_silence = np.quantile(within, _LONG_SILENCE_QUANTILE) if len(within) else 0.0
    heads = np.flatnonzero(begins_stay)
    stays = np.maximum.reduceat(rows.ended, heads) - rows.began[heads]
    long_stay = np.quantile(stays, _LONG_STAY_QUANTILE)
    return float(max(_BEYOND_SILENCES * long_silence, _BEYOND_STAYS * long_stay))


def _is_routine(rows: Rows, silence: Floats, found: Ints) -> bool:
    """Return whether the silences are a step of the route, as curing between two passes is."""
    short, long = np.quantile(silence[found], [0.1, 0.9])
    had_time = rows.ended[rows.first] + long < rows.ended.max()
    most_return = 2 * len(np.unique(rows.order[found])) > had_time.sum()
    return bool(most_return and long < _REGULAR_WITHIN * short and had_time.mean() > 0.5)


def _were_queueing(rows: Rows, found: Ints) -> bool:
    """Return whether the orders were rework that waited behind a backlog at the first resource."""
    worked = rows.duration > 0
    found = found[np.isnan(rows.arrive[found])]  # A silence that ends in an arrival is no wait.
    if len(rows.by_resource) < 2 or not worked.any() or not len(found):
        return False

    def busy_during_silence(busy: Flags, silent: Ints) -> float:
        busy_until = coverage(rows.start[busy], rows.end[busy])
        return float(np.sum(busy_until(rows.began[silent]) - busy_until(rows.ended[silent - 1])))

    at_entrance = sum(
        busy_during_silence(
            worked & (rows.resource == resource), found[rows.resource[found] == resource]
        )
        for resource in np.intersect1d(rows.resource[found], rows.resource[worked])
    )
    return at_entrance > _NEVER_IDLE * busy_during_silence(worked, found)


def _split(rows: Rows, returns: Ints) -> EventLog:
    """Return the log with a new id for each stay that one of the `returns` follows."""
    log = rows.log
    begins_stay = rows.first.copy()
    begins_stay[returns] = True
    order = rows.order[begins_stay]
    number = pd.Series(order).groupby(order).cumcount().to_numpy() + 1
    is_earlier = np.append(order[1:] == order[:-1], False)

    names = log.orders.index[order].to_numpy(object, copy=True)
    for stay in np.flatnonzero(is_earlier):
        mark = "#"
        while f"{names[stay]}{mark}{number[stay]}" in log.orders.index:
            mark += "#"
        names[stay] = f"{names[stay]}{mark}{number[stay]}"
    ids = pd.Index(names, dtype=log.orders.index.dtype)
    orders = log.orders.iloc[order].set_axis(ids)
    # What came before a cut of the log belongs to the first stay.
    is_return = np.isin(np.flatnonzero(begins_stay), returns)
    orders["earlier_operations"] = orders["earlier_operations"].mask(is_return, 0)
    stays = pd.Categorical.from_codes(np.cumsum(begins_stay) - 1, ids)
    return rebuilt(replace(log, orders=orders), log.operations.assign(order=stays))
