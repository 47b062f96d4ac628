"""How many orders each resource has done since its maintenance."""

from dataclasses import replace

import numpy as np

from assimilation.state.activity import Activity
from ocelgen.model.calendar import time_open, week_phase
from ocelgen.model.state import PlantState, Wear
from ocelgen.model.stations import Maintenance
from ocelgen.stats.recurrence import SLACK, best_chain

# A pause may have been maintenance if it lasted this share of a short one.
_NEARLY, _SHORT = 0.85, 0.05
# A resource that is still idle after so many times the mean is down for another reason.
_OVERDUE = 3.0
_FEW = 10


def with_wear(state: PlantState, activity: Activity, now: float) -> PlantState:
    """From the long pauses that keep to each interval. A resource in maintenance is not down."""
    model, wear, down = activity.aligner.model, {}, dict(state.down)
    busy = {each.resource for each in state.positions if each.status == "processing"}
    for name, resource in model.resources.items():
        if not resource.maintenance or not (spans := activity.spans.get(name)):
            continue
        start, end = times = np.array(spans) - now
        if resource.calendar:
            start, end = time_open(model.calendars[resource.calendar], week_phase(state.at), times)
        freed = np.fmax.accumulate(np.fmax(start, end))
        pauses, done = start[1:] - freed[:-1], len(start)
        idle_since = None if name in busy else float(np.fmax(*times).max())
        # What it is working on now is counted when the run goes on with it.
        running = int(np.isnan(end[start >= start[-1]]).sum()) if name in busy else 0
        own = {}
        for kind in sorted(resource.maintenance, key=lambda kind: kind.every_orders):
            if (since := _orders_since(kind, pauses, done)) is None:
                continue
            own[kind.every_orders] = Wear(since - running)
            if since >= kind.every_orders and idle_since is not None:
                if pending := name in down and -idle_since < _OVERDUE * kind.duration.mean:
                    del down[name]
                own[kind.every_orders] = Wear(0, idle_since, pending)
        wear[name] = own
    return replace(state, down=down, wear=wear)


def _orders_since(kind: Maintenance, pauses: np.ndarray, done: int) -> int | None:
    """The pauses of this kind are set to 0, so that no other kind takes them."""
    least = _NEARLY * float(kind.duration.quantiles(np.array([_SHORT]))[0])
    long = np.flatnonzero((pauses >= least) & (pauses > 0))
    chain = best_chain(long + 1, done, kind.every_orders, np.abs(pauses[long] - kind.duration.mean))
    # The model says that it happens, so a few candidates are better than a guess.
    if not chain.links or (chain.odds < 0 and len(long) > _FEW):
        return None
    pauses[long[chain.links]] = 0
    since = done - int(long[chain.links[-1]]) - 1
    return since if since <= (1 + SLACK) * kind.every_orders else since % kind.every_orders
