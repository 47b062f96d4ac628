"""A resource that only looks slower, because a buffer that the model lacks has filled up.

A blocked operation ends just as the next station takes an order, and always with the same number
of orders ahead. That number is the size of the buffer.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

import numpy as np
import pandas as pd

from ocelgen.drift.change import Change
from ocelgen.model.edits.stations import SetBuffer
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.work import clock_tick, entering

#: So many of the slow operations must point to one size of buffer.
_FEWEST_BLOCKED = 3
#: So must this share of them.
_SHARE_BLOCKED = 0.6


def new_blocking(aligned: AlignedLog, slow: pd.DataFrame) -> Change | None:
    """Return the buffer ahead, if most `slow` operations ended as a place in it came free.

    `slow` holds rows of the aligned log's visits, all on one resource.
    """
    visits = aligned.visits
    next_visits = visits.loc[slow.index[~slow["last"]] + 1]
    needed = max(_FEWEST_BLOCKED, _SHARE_BLOCKED * len(next_visits))
    unbounded = [station.name for station in aligned.model.stations if station.buffer is None]
    for station, arrivals in next_visits[next_visits["station"].isin(unbounded)].groupby("station"):
        queue = entering(visits[visits["station"] == station], "start", clock_tick(visits))
        let_in = queue.loc[arrivals.index].query("just_freed and ahead > 0")
        votes_by_size = np.bincount(let_in["ahead"], minlength=1)
        if votes_by_size.max() < needed:
            continue
        size = int(votes_by_size.argmax())
        return Change(
            subject=slow["resource"].iloc[0],
            kind="capacity",
            evidence=f"blocked by {station}, whose buffer is full at {size}",
            since=slow["start"].min(),
            edit=SetBuffer(station, size),
            secondary=True,
        )
    return None
