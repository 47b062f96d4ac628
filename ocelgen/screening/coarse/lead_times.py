"""Places an order's events within the steps of a very coarse clock, and keeps the mean lead time.

With dates only, an order that is released and finished on one day is logged as taking no time, and
one that passes a midnight as taking a whole day. On average these errors cancel. So whatever time
the first kind is given must be taken from the second.

If a share p of the orders stay within one step, each of those is given 1 - p of a step, and every
other order loses p of a step. That leaves the mean as it was. It is exact if all orders take
equally long. All times here are in steps of the clock.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.logs.event_log import TIME_COLUMNS

# An order that is still in work when a step ends has done this share of its next operation.
_UNDER_WAY = 0.5


def times_keeping_lead_times(ticks: pd.DataFrame) -> Floats:
    """Return the arrival, start and end of each row of a timeline, each within its tick."""
    events = pd.DataFrame(
        {
            "order": np.repeat(ticks["order"].to_numpy(), len(TIME_COLUMNS)),
            "tick": ticks[TIME_COLUMNS].to_numpy().ravel(),
            "is_end": np.tile([name == "end" for name in TIME_COLUMNS], len(ticks)),
        }
    )
    logged = events.dropna()
    spans = _spans(logged).reindex(logged["order"]).set_axis(logged.index)
    in_first_tick = logged["tick"] == spans["first_tick"]
    in_last_tick = logged["tick"] == spans["last_tick"]
    earliest = spans["released"].where(in_first_tick, 0)
    latest = spans["finished"].where(in_last_tick, 1)

    # The operations that end in a tick share the order's part of it evenly.
    ends_in_tick = logged.groupby(["order", "tick"])["is_end"]
    carried_in = _UNDER_WAY * ~in_first_tick
    done = (ends_in_tick.cumsum() - carried_in).clip(lower=0)
    work = ends_in_tick.transform("sum") - carried_in + _UNDER_WAY * ~in_last_tick
    progress = (done / work).where(work > 0, 0)
    times = logged["tick"] + earliest + progress * (latest - earliest)
    return times.reindex(events.index).to_numpy().reshape(len(ticks), -1)


def _spans(events: pd.DataFrame) -> pd.DataFrame:
    """Return each order's first and last tick, and where in them it is released and finished."""
    spans = events.groupby("order")["tick"].agg(first_tick="min", last_tick="max")
    is_within_tick = spans["first_tick"] == spans["last_tick"]
    # One more order of each kind is counted, so that neither kind is left without any time.
    share_within = (is_within_tick.sum() + 1) / (len(spans) + 2)
    draw = np.random.default_rng(0).random(len(spans))
    # Orders that outlast their first tick are those released late in it.
    late = share_within + draw * (1 - share_within)
    released = np.where(is_within_tick, draw * share_within, late)
    return spans.assign(released=released, finished=(released - share_within) % 1)
