"""A resource that only looks slower, because a buffer that the model lacks has filled up."""

import numpy as np
import pandas as pd

from ocelgen.drift.change import Change
from ocelgen.model.edits.stations import SetBuffer
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.work import clock_tick, entering

_FEWEST, _MOSTLY = 3, 0.6


def new_blocking(aligned: AlignedLog, rows: pd.DataFrame) -> Change | None:
    """The buffer ahead, if most of these operations ended as a place in it came free."""
    visits = aligned.visits
    onward = visits.loc[rows.index[~rows["last"]] + 1]
    unbounded = [each.name for each in aligned.model.stations if each.buffer is None]
    for name, own in onward[onward["station"].isin(unbounded)].groupby("station"):
        found = entering(visits[visits["station"] == name], "start", clock_tick(visits))
        found = found.loc[own.index].query("just_freed and ahead > 0")
        counts = np.bincount(found["ahead"], minlength=1)
        if counts.max() < max(_FEWEST, _MOSTLY * len(onward)):
            continue
        size = int(counts.argmax())
        words = f"blocked by {name}, whose buffer is full at {size}"
        resource, since = rows["resource"].iloc[0], rows["start"].min()
        return Change(resource, "capacity", words, since, SetBuffer(name, size), secondary=True)
    return None
