"""How long orders have to go, by history alone and with no model of the plant.

An order's *precedents* are the moments at which earlier orders were at the same place, and had been
silent for as long, and then went on. What was to come for those is the forecast. A precedent whose
order is still open only shows that at least so much was to come. Leaving it out would favour quick
orders, so it is censored, as in Kaplan and Meier's estimate.

An order that is silent for far longer than is usual has been set aside. If it comes back, that is
a stay of its own, which no forecast of the first should wait for.

Times are seconds from the present, so those of the log are negative.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes, combined
from ocelgen.history.silences import Silences, between_visits, in_queues

# With fewer precedents than this at a place, those of a wider kind of place are taken.
_FEWEST_PRECEDENTS = 20
# Speed: silences are rounded down to a power of this, so that orders share their precedents.
_SILENCE_RATIO = 1.05
# A shorter silence, in seconds, counts as this long.
_SHORTEST_SILENCE = 1e-3
# A silence ends a stay if this share of the orders never had one as long,
_USUAL_SILENCES = 0.9
# and if it is so many times the longest of a typical order, so that a weekend does not.
_BEYOND_TYPICAL = 3
# An order that has itself been silent for long is still awaited for up to so many times as long.
_STILL_AWAITED = 2
# The kinds of place, from the narrowest to the widest. An activity is being between visits, in a
# queue or in process. The first two add to that an operation at a station, and an operation.
_PLACES = ("task", "operation", "activity", "anywhere")
_PRECEDENT_COLUMNS = ("length", "to_come", "is_censored", "is_between")


def remaining_by_history(
    visits: pd.DataFrame, is_open: Flags, asked: Ints, levels: Floats
) -> Floats:
    """Return quantiles of the time that each `asked` order has to go, if it is open.

    There is a row for each of those orders, and a column for each of the `levels`. It is NaN if the
    log has too few finished orders. `is_open` has an entry for each order of the log.
    """
    limit = longest_usual_silence(visits)
    if np.count_nonzero(~is_open) < _FEWEST_PRECEDENTS:
        return np.full((len(asked), len(levels)), np.nan)
    silences = _all_silences(visits, is_open, limit)
    present = silences[silences["lasts"]].set_index("order").loc[asked].reset_index()
    powers = np.log(present["length"].clip(lower=_SHORTEST_SILENCE)) / np.log(_SILENCE_RATIO)
    present["silence"] = _SILENCE_RATIO ** np.floor(powers)
    precedents = silences[~silences["lasts"] | silences["is_open"]].sort_values("to_come")

    quantiles = np.full((len(asked), len(levels)), np.nan)
    for place in _PLACES:
        fewest = 1 if place == _PLACES[-1] else _FEWEST_PRECEDENTS
        pending = present[np.isnan(quantiles[:, 0])]
        relevant = precedents[precedents[place].isin(pending[place])]
        by_place = relevant.groupby(place).indices
        columns = [relevant[name].to_numpy() for name in _PRECEDENT_COLUMNS]
        for (where, silence), rows in pending.groupby([place, "silence"]).groups.items():
            here = by_place.get(where, [])
            length, to_come, is_censored, is_between = (column[here] for column in columns)
            if place == _PLACES[-1]:
                silence = min(silence, _longest_with_precedents(length[~is_censored]))
            is_set_aside = is_between & (length > max(limit, _STILL_AWAITED * silence))
            as_long = (length >= silence) & ~is_set_aside
            if np.count_nonzero(as_long & ~is_censored) >= fewest:
                left = to_come[as_long] - silence
                quantiles[rows] = _kaplan_meier_quantiles(left, is_censored[as_long], levels)
    return quantiles


def longest_usual_silence(visits: pd.DataFrame) -> float:
    """Return the longest silence between two visits of one stay."""
    between = between_visits(visits)
    orders = visits["order"].to_numpy()[between.row]
    longest = pd.Series(between.until - between.since).groupby(orders).max().dropna()
    if longest.empty:
        return np.inf
    return max(longest.quantile(_USUAL_SILENCES), _BEYOND_TYPICAL * longest.median())


def _all_silences(visits: pd.DataFrame, is_open: Flags, limit: float) -> pd.DataFrame:
    """Return a row for each time that an order was between visits, in a queue or in process.

    It has the `order`, whether that `is_open`, its places, and the silence's `length`. That is its
    length so far if it `lasts`, as one of each order's does. `to_come` runs from its beginning to
    the end of the stay that goes on from it, or to the present if that `is_censored`.
    """
    between = between_visits(visits)
    queued = in_queues(visits)
    started = np.flatnonzero(visits["start"].notna() & (visits["end"].notna() | visits["last"]))
    rows = np.concatenate([between.row, queued.row, started])
    activity = np.repeat([0, 1, 2], [len(between.row), len(queued.row), len(started)])
    since = np.concatenate([between.since, queued.since, visits["start"].to_numpy()[started]])
    until = np.concatenate([between.until, queued.until, visits["end"].to_numpy()[started]])
    lasts = np.isnan(until)

    # The visit with which each silence ended. Only one between visits ends with the next.
    resumed = rows + ((activity == 0) & ~lasts)
    stay_end = np.where(lasts, np.nan, _stay_ends(visits, between, is_open, limit)[resumed])
    order = visits["order"].to_numpy()[rows]
    operation = combined(activity, codes(visits["operation"])[rows])
    return pd.DataFrame(
        {
            "order": order,
            "is_open": is_open[order],
            "task": combined(operation, codes(visits["station"])[rows]),
            "operation": operation,
            "activity": activity,
            "is_between": activity == 0,
            "anywhere": 0,
            "length": np.nan_to_num(until) - since,
            "lasts": lasts,
            "to_come": np.nan_to_num(stay_end) - since,
            "is_censored": np.isnan(stay_end),
        }
    )


def _stay_ends(visits: pd.DataFrame, between: Silences, is_open: Flags, limit: float) -> Floats:
    """Return for each visit when its stay ended, or NaN if that is still open."""
    is_last = visits["last"].to_numpy()
    ends_stay = np.zeros(len(visits), bool)
    ends_stay[between.row] = np.nan_to_num(between.until) - between.since > limit
    ends_stay[is_last] |= ~is_open
    stay = np.r_[0, np.cumsum(ends_stay | is_last)[:-1]]
    is_over = np.bincount(stay, ends_stay) > 0
    return np.where(is_over, visits["ended"].groupby(stay).max(), np.nan)[stay]


def _longest_with_precedents(lengths: Floats) -> float:
    """Return the longest silence that enough of these have lasted, or else the shortest."""
    return float(np.sort(lengths)[-_FEWEST_PRECEDENTS:].min(initial=np.inf))


def _kaplan_meier_quantiles(times: Floats, is_censored: Flags, levels: Floats) -> Floats:
    """Return quantiles of ascending times. A level that is never reached gets the longest."""
    at_risk = np.arange(len(times), 0, -1)
    share_over = 1 - np.cumprod(1 - ~is_censored / at_risk)
    return times.take(np.searchsorted(share_over, levels), mode="clip")
