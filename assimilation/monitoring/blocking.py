"""A resource that only looks slower, because a buffer that the model lacks has filled up."""

from typing import Any

import numpy as np
import pandas as pd

from assimilation.edits import station_in
from assimilation.monitoring.signals import Change
from assimilation.work import clock_tick, entering
from ocelgen.replay.following import Followed

_FEWEST, _MOSTLY = 3, 0.6


def new_blocking(followed: Followed, rows: pd.DataFrame) -> Change | None:
    """The buffer ahead, if most of these operations ended as a place in it came free."""
    visits = followed.visits
    onward = visits.loc[rows.index[~rows["last"]] + 1]
    unbounded = [each.name for each in followed.model.stations if each.buffer is None]
    for name, own in onward[onward["station"].isin(unbounded)].groupby("station"):
        found = entering(visits[visits["station"] == name], "start", clock_tick(visits))
        found = found.loc[own.index].query("just_freed and ahead > 0")
        counts = np.bincount(found["ahead"], minlength=1)
        if counts.max() < max(_FEWEST, _MOSTLY * len(onward)):
            continue

        def refit(
            model: dict[str, Any], name: str = name, size: int = int(counts.argmax())
        ) -> bool:
            station_in(model, name)["buffer"] = size
            return True

        words = f"blocked by {name}, whose buffer is full at {counts.argmax()}"
        return Change(f"{rows['resource'].iloc[0]}: {words}", rows["start"].min(), refit, (), True)
    return None
