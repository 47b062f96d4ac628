"""Finds ids that come back, such as the serial number of a unit that returns for a second repair.

Read as one order, such an id seems to loop from the plant's exit to its entrance, and to take
weeks. It has returned if it goes from a resource at which orders end to one at which they begin,
after a silence far beyond any within a stay. Each stay is then an order of its own. The latest
keeps the id, because that is the one that a user asks about.

Cards and carriers come back sooner, and nearly all of them do. ``circulating_ids.py`` finds those.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints
from ocelgen.durations import DAY, format_duration
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.table import counted
from ocelgen.screening.changed_orders import values_by_row
from ocelgen.screening.circulating_ids import restarts_of_circulating_ids
from ocelgen.screening.gates import is_gate, share_of_step, were_queueing
from ocelgen.screening.mended import Mended
from ocelgen.screening.rows import FEWEST_ROWS, Rows, rebuilt

# No shorter silence is a return, however quick the plant.
_SHORTEST_ABSENCE = DAY
# An absence is so many times a long silence within a stay, and so many times a long stay.
_BEYOND_SILENCES = 5
_LONG_SILENCE_QUANTILE = 0.99
_BEYOND_STAYS = 3
_LONG_STAY_QUANTILE = 0.9
# During an absence the plant goes on, so at least so many other orders begin. In a closure none do.
_FEWEST_BEGUN_MEANWHILE = 10
# A step is a way in or out if at least this share of its rows are. It may be in mid-route as well.
_OFTEN = 1 / 3
# A step is only ever the first if it is so in this share of its rows. The rest may be returns.
_NEARLY_ALWAYS = 0.8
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
    returns = restarts_of_circulating_ids(rows)
    if not len(returns) and (silence > _SHORTEST_ABSENCE).any():
        returns = np.union1d(_returns(rows, silence), _returns_after_cut(rows, silence))
    if not len(returns):
        return None
    soonest = format_duration(max(silence[returns].min(), 0))
    note = (
        f"{counted(len(np.unique(rows.order[returns])), 'id')} came back after finishing, "
        f"{soonest} or more later ({rows.examples(returns)}). Each "
        'stay counts as an order. The latest keeps the id, and earlier ones end in "#1", "#2" and '
        "so on."
    )
    return Mended(_split(rows, returns), [note])


def _returns(rows: Rows, silence: Floats) -> Ints:
    """Return the rows with which an id begins a further stay."""
    after_exit = np.roll(is_gate(rows, rows.last), 1)
    # An order may be scrapped anywhere. A step that is only ever the first shows that it had left.
    only_first = share_of_step(rows, rows.first) >= _NEARLY_ALWAYS
    begins_again = (after_exit | only_first) & is_gate(rows, rows.first) & ~rows.first
    found = np.flatnonzero(begins_again & (silence > _SHORTEST_ABSENCE))
    if not len(found):
        return found
    found = found[silence[found] > _shortest_absence(rows, silence, found)]
    begins_stay = rows.first.copy()
    begins_stay[found] = True
    ends_stay = np.append(begins_stay[1:], True)
    often_first = share_of_step(rows, begins_stay)[found] >= _OFTEN
    often_last = share_of_step(rows, ends_stay)[found - 1] >= _OFTEN
    found = found[often_first & (often_last | only_first[found])]

    releases = np.sort(rows.began[rows.first | begins_again])
    begun_by_then = np.searchsorted(releases, rows.ended[found - 1], "right")
    begun_meanwhile = np.searchsorted(releases, rows.began[found]) - begun_by_then
    found = found[begun_meanwhile >= _FEWEST_BEGUN_MEANWHILE]
    if len(found) and (_is_routine(rows, silence, found) or were_queueing(rows, found)):
        return found[:0]
    return found


def _returns_after_cut(rows: Rows, silence: Floats) -> Ints:
    """Return the first rows of the ids whose earlier stay was cut off the log."""
    only_first = share_of_step(rows, rows.first) >= _NEARLY_ALWAYS
    found = np.flatnonzero(rows.first & only_first & (silence > _SHORTEST_ABSENCE))
    return found[silence[found] > _shortest_absence(rows, silence, found)]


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
    values = values_by_row(rows)[begins_stay].set_axis(ids)
    orders[values.columns] = values
    # What came before a cut of the log belongs to the first stay.
    is_return = np.isin(np.flatnonzero(begins_stay), returns)
    orders["earlier_operations"] = orders["earlier_operations"].mask(is_return, 0)
    stays = pd.Categorical.from_codes(np.cumsum(begins_stay) - 1, ids)
    return rebuilt(replace(log, orders=orders), log.operations.assign(order=stays))
