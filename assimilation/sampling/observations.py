"""What the plant did: the releases that samples are fed, and the cycle times that score them.

A sample is one of the candidate models that run beside the plant.
"""

from typing import NamedTuple

import pandas as pd

from assimilation.sampling.settings import FEWEST_FINISHED
from ocelgen.arrays import Floats
from ocelgen.times import from_seconds, to_seconds
from ocelgen.toolkit import Mined


class Observed(NamedTuple):
    """What the samples are scored against at one step."""

    #: In seconds, in the order in which the orders finished.
    cycle_times: Floats
    #: Whether they give a reason to add a sample.
    calls_for_a_sample: bool


def observed_in_window(
    mined: Mined,
    supplied: pd.DataFrame | None,
    since: pd.Timestamp,
    until: pd.Timestamp,
    last_scored: pd.Timestamp | None,
) -> Observed:
    """Return the cycle times that ended in a window: those `supplied`, or else the log's.

    They call for a sample if any is later than the time at which samples were `last_scored`, or
    if too few orders have finished yet to score any.
    """
    rows = cycle_times_of(mined) if supplied is None else supplied
    # Until some orders have gone all the way, nothing can be scored, and the newest model is best.
    is_too_early_to_score = supplied is None and len(rows) < FEWEST_FINISHED
    rows = rows[rows["time"].between(since, until, "right")].sort_values("time", kind="stable")
    has_new = bool((rows["time"] > (last_scored or since)).any())
    return Observed(rows["cycle_time_s"].to_numpy(float), has_new or is_too_early_to_score)


def cycle_times_of(mined: Mined) -> pd.DataFrame:
    """Return `time` and `cycle_time_s` of the orders that were seen from release to completion."""
    visits = mined.visits
    last_visits = visits[visits["last"] & visits["finished"]]
    last_visits = last_visits[~last_visits["order"].isin(mined.under_way)]
    released = to_seconds(mined.log.orders["release"], mined.origin)[last_visits["order"]]
    completed = last_visits["ended"].to_numpy()
    times = from_seconds(completed, mined.origin)
    return pd.DataFrame({"time": times, "cycle_time_s": completed - released})


def releases_of(mined: Mined) -> pd.DataFrame:
    """Return the log's orders by release, without those that were under way when it began."""
    orders = mined.log.orders.reset_index().drop(columns="earlier_operations")
    return orders[~orders.index.isin(mined.under_way)].sort_values("release", kind="stable")
