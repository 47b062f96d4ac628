"""Estimates the ends of operations in a log that has only their starts.

An operation had ended by the time that its order or its resource started the next one, so the
earlier of those is a bound. Every start waited for one of two ends, its order's or its resource's.
The one that it waited for is at its bound. Any other end is drawn, below its bound, from the
durations that were seen in a backlog. Times are in seconds.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.stats.censoring import impute_below

# A bound of more than this many usual durations holds a night or a stop, and is not the end.
_LONGEST = 5
# With fewer operations seen in a backlog, a kind's usual duration is the median of its bounds.
_FEWEST_IN_BACKLOG = 5


def estimated_ends(rows: pd.DataFrame) -> Floats:
    """Return an end for each row of a timeline, or NaN where work may still be going on."""
    start = rows["start"]
    is_last = rows["order"] != rows["order"].shift(-1)
    order_moves_on = rows["arrive"].fillna(start).shift(-1).mask(is_last)
    following = _next_on_resource(rows)
    resource_moves_on = _of(start, following)
    bound = np.fmin(order_moves_on, resource_moves_on)
    # The orders of a batch end together.
    bound = bound.groupby([rows["resource"], start]).transform("min")
    longest = bound - start

    next_ready_by = _of(
        rows["arrive"].fillna(bound.shift().mask(is_last.shift(fill_value=True))), following
    )
    in_backlog = longest.where(next_ready_by <= start).groupby(rows["kind"])
    usual = in_backlog.transform("median").where(
        in_backlog.transform("count") >= _FEWEST_IN_BACKLOG
    )
    usual = usual.fillna(longest.groupby(rows["kind"]).transform("median"))

    # Of the operations that one start bounds, it waited for that which is least overdue.
    overdue = longest - usual
    is_awaited = overdue == overdue.groupby(bound).transform("min")
    # A start may have waited for its order's release instead, which only a logged arrival shows.
    may_await_release = (bound == resource_moves_on) & ~(next_ready_by <= bound)
    is_exact = is_awaited & (longest <= _LONGEST * usual)
    is_exact &= ~may_await_release | (bound == order_moves_on) | (overdue <= 0)
    is_exact &= ~((bound == resource_moves_on) & (bound == _of(rows["arrive"], following)))
    is_exact |= rows["arrive"].shift(-1).mask(is_last) == bound

    timed = longest.notna()
    durations = longest.copy()
    durations[timed] = impute_below(
        longest[timed].to_numpy(), ~is_exact[timed].to_numpy(), rows["kind"][timed].to_numpy()
    )
    durations = durations.groupby([rows["resource"], start]).transform("max")
    return np.minimum(start + durations, bound).to_numpy()


def _next_on_resource(rows: pd.DataFrame) -> pd.Series:
    """Return for each row a row of its resource's next later start, or -1."""
    started = rows[rows["start"].notna() & (rows["resource"] >= 0)]
    loads = started.drop_duplicates(["resource", "start"]).sort_values("start")
    following = loads.index.to_series().groupby(loads["resource"]).shift(-1)
    following = following.reindex(rows.index).groupby([rows["resource"], rows["start"]])
    return following.transform("max").fillna(-1).astype(int)


def _of(values: pd.Series, positions: pd.Series) -> pd.Series:
    """Return the values at some positions, and NaN at -1."""
    return pd.Series(np.r_[values, np.nan][positions], positions.index)
