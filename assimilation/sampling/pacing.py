"""When the next step of an assimilation is due.

The paper steps at a fixed period. By default steps come close together just after a change, and
ever further apart while nothing happens. A surprising event calls for one at once.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant.
"""

import pandas as pd

from assimilation.sampling.loop_state import LoopState
from assimilation.sampling.memory import Events, as_events
from assimilation.sampling.settings import LONGEST_PERIOD, span

# The period after a change, as a share of the one that was set.
_SHORTEST_PERIOD = 0.25
# It grows by this factor in each step without a change.
_GROWTH = 1.5
# The least time between two steps when a surprise calls for one, as a share of the period set.
_SOONEST = 1 / 16
# Among many resources something always surprises. With so many, steps are a period apart or more.
_RESOURCES_PER_PERIOD = 400


def next_period(state: LoopState, changed: bool) -> float:
    """Return the period in seconds after a step in which the plant has `changed`, or has not."""
    settings = state.settings
    if settings.as_paper:
        return state.period
    if changed:
        return settings.period * _SHORTEST_PERIOD
    return min(state.period * _GROWTH, settings.period * LONGEST_PERIOD)


def next_step_time(state: LoopState, events: Events | None) -> pd.Timestamp | None:
    """Return when to step, given the `events` since the last step. Before the first, None."""
    if state.now is None:
        return None
    time = state.now + span(state.period)
    if state.settings.as_paper:
        return time
    resources = len(state.memory.usual)
    least_periods = min(max(resources / _RESOURCES_PER_PERIOD, _SOONEST), LONGEST_PERIOD)
    soonest = state.now + span(least_periods * state.settings.period)
    if events is not None and soonest < time:
        surprise = state.memory.first_surprise(as_events(events, state.now))
        time = min(time, surprise or time)
    return max(time, soonest)
