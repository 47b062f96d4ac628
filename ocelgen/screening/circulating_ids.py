"""Finds ids that are used in turn, such as the numbers of kanban cards, pallets or carriers.

Each such id makes pass after pass from the plant's entrance to its exit, and rests in between. So
does an order on a re-entrant route. But there, new ids keep coming and old ones leave for good,
whereas a stock of cards is the same from the start of the log to its end. Cards that are used
again at once have no rests, and show only if their order type changes: see ``changed_orders.py``.

Time is counted here in the rows that the plant logs meanwhile, so nights and closures take none.
"""

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.screening.changed_orders import restarts_by_type
from ocelgen.screening.gates import is_gate, were_queueing
from ocelgen.screening.rows import Rows

# In a fixed stock, at most this share of the ids are first seen in the second half of the log...
_NEWCOMER_SHARE = 0.2
# ...and at most this share have left: they are silent at the end for longer than a long rest.
_LEAVER_SHARE = 0.1
_LONG_REST_QUANTILE = 0.95
# With fewer passes for each id, returns are the exception. ``returning_ids.py`` finds those.
_FEWEST_PASSES = 1.5
# A usual rest is so many times the longest silence in a usual pass. Less may be one more queue.
_BEYOND_SILENCES = 3
# A restart is rework if its silence is under this share of the lower quartile of the rests.
_REWORK_SHARE = 0.1
# Where orders begin and end anywhere, a rest is at least this share of an id's longest silence.
_REST_SHARE = 0.25


def restarts_of_circulating_ids(rows: Rows) -> Ints:
    """Return the rows with which ids begin a further pass, or none unless the ids circulate."""
    by_rests = _restarts_by_rests(rows)
    if len(by_rests) or rows.log.reading.changes is None:
        return by_rests
    restarts = restarts_by_type(rows)
    return np.flatnonzero(restarts & (_passes_of_ids(rows, restarts).mean() >= _FEWEST_PASSES))


def _restarts_by_rests(rows: Rows) -> Ints:
    none = np.zeros(0, np.int64)
    is_newcomer = rows.began[rows.first] > np.median(rows.began)
    if is_newcomer.mean() > _NEWCOMER_SHARE:
        return none
    moments = np.sort(rows.began)
    began = np.searchsorted(moments, rows.began).astype(float)
    ended = np.searchsorted(moments, rows.ended, "right").astype(float)
    silence = np.where(rows.first, 0, np.maximum(began - np.roll(ended, 1), 0))
    silence_at_end = len(rows) - ended[rows.last]

    for restarts in _possible_restarts(rows, silence):
        if (
            _passes_of_ids(rows, restarts).mean() >= _FEWEST_PASSES
            and _are_rests(rows, silence, restarts)
            and _none_leave(silence[restarts], silence_at_end)
            and not _is_fixed_route(rows, restarts)
            and not were_queueing(rows, np.flatnonzero(restarts))
        ):
            return np.flatnonzero(restarts)
    return none


def _possible_restarts(rows: Rows, silence: Floats) -> list[Flags]:
    """Return two guesses at the rows that begin a further pass: by the route, and by silence."""
    at_entrance = is_gate(rows, rows.first) & ~rows.first
    after_exit = at_entrance & np.roll(is_gate(rows, rows.last), 1)
    longest = np.maximum.reduceat(silence, np.flatnonzero(rows.first))
    # An order may be scrapped anywhere, so a long silence need not follow the exit.
    after_long_silence = at_entrance & (silence > _REST_SHARE * np.median(longest))
    if not after_exit.any():
        return [after_long_silence]
    is_rework = silence < _REWORK_SHARE * np.quantile(silence[after_exit], 0.25)
    return [(after_exit & ~is_rework) | after_long_silence, after_long_silence]


def _passes_of_ids(rows: Rows, restarts: Flags) -> Ints:
    return np.bincount(rows.order[rows.first | restarts])


def _are_rests(rows: Rows, silence: Floats, restarts: Flags) -> bool:
    """Return whether the silences before most restarts dwarf those within the passes."""
    heads = np.flatnonzero(rows.first | restarts)
    longest_within = np.maximum.reduceat(np.where(restarts, 0, silence), heads)
    # Passes of one row have no silence, and show nothing.
    longest_within = longest_within[np.diff(heads, append=len(rows)) > 1]
    if 2 * len(longest_within) < len(heads):
        return False
    return bool(np.median(silence[restarts]) > _BEYOND_SILENCES * max(np.median(longest_within), 1))


def _none_leave(rests: Floats, silence_at_end: Floats) -> bool:
    has_left = silence_at_end > np.quantile(rests, _LONG_REST_QUANTILE)
    return bool(has_left.mean() <= _LEAVER_SHARE)


def _is_fixed_route(rows: Rows, restarts: Flags) -> bool:
    """Return whether all ids make equally many passes and finish, as orders released at once do."""
    all_finish = is_gate(rows, rows.last)[rows.last].all()
    return bool(all_finish and np.ptp(_passes_of_ids(rows, restarts)) == 0)
