"""Resources that have lately left the model's pace, so that "as is" means the plant as it is."""

import math

import numpy as np
import pandas as pd

from assimilation.following import follow
from assimilation.monitoring.signals import Checks
from assimilation.monitoring.times import time_signals
from assimilation.work import operations_worked
from ocelgen import EventLog, Model

# The evidence needed, as a normal score; the operations; and the least change that counts.
_CLEAR, _FEWEST, _LEAST = 4.0, 3, 0.05


def at_present_pace(model: Model, log: EventLog, now: pd.Timestamp) -> tuple[Model, list[str]]:
    """The model with a `pace` from `now` on for each such resource, and what was found.

    The model's own times stay as they are, so that a repair can go back to them.
    """
    followed = follow(model, log)
    worked, span = operations_worked(followed), (log.last - log.first).total_seconds()
    means = np.array([rule.duration.mean for *_, rule in followed.time_rules])
    data, notes = model.model_dump(), []
    known = {name for station in model.stations for name in station.resources}
    for signal in time_signals(followed, worked, Checks(np.array([span + 1]), math.inf)):
        if signal.readings[0] < _CLEAR or signal.subject not in known:
            continue
        change = signal.explain(0)
        rows = worked[(worked["resource"] == signal.subject) & (worked["start"] >= change.since)]
        actual, usual = rows["work"].sum(), means[rows["timed_by"]].sum()
        if change.secondary:  # It only looks slower, because a buffer that the model lacks is full.
            change.refit(data)
        elif len(rows) >= _FEWEST and actual and usual and abs(actual / usual - 1) > _LEAST:
            pace = {"since": now.to_pydatetime(warn=False), "time_factor": actual / usual}
            resource = data["resources"].setdefault(signal.subject, {})
            resource["pace"] = [*resource.get("pace", []), pace]
        else:
            continue
        notes.append(f"Taken from the log into every scenario: {change.words}.")
    return Model.model_validate(data), notes
