"""Which resources are down: those that stand idle while orders wait for them."""

import math
from collections import defaultdict

import numpy as np

from assimilation.state.activity import Activity
from ocelgen import Model
from ocelgen.model.calendar import time_open, week_phase
from ocelgen.model.state import PlantState
from ocelgen.model.stations import Station

# Travel, setups and handling are taken to last at most this many times their mean.
_AMPLE = 2.0


def find_down(state: PlantState, activity: Activity, now: float) -> dict[str, float]:
    """Since when each has been down, in seconds from the state's time."""
    model = activity.aligner.model
    busy = {each.resource for each in state.positions if each.status == "processing"}
    queues = defaultdict(list)
    for each in state.positions:
        if each.status != "processing" and each.order and each.ways[0].chance > 0.9:
            station = activity.aligner.stations[each.ways[0].station]
            travel = [rule.duration.mean for rule in station.travel if each.status == "travelling"]
            if each.status == "waiting" or station.name not in activity.logged:
                queues[station.name].append(each.since + _AMPLE * max(travel, default=0))
    down: dict[str, float] = {}
    for station in model.stations:
        came = sorted(queues[station.name])
        if len(came) < station.batch_min or _may_idle(model, station):
            continue
        setup = (
            max((rule.duration.mean for rule in station.setup.times), default=0)
            if station.setup
            else 0
        )
        grace = _AMPLE * (setup + (station.handling.mean if station.handling else 0))
        grace += 0.25 * station.times[-1].duration.mean
        for name in (name for name in station.resources if name not in busy):
            freed = activity.freed.get(name, activity.began) - now
            since = max(freed, came[station.batch_min - 1])
            waited = -since
            if calendar := model.resource(name).calendar:
                waited = -time_open(
                    model.calendars[calendar], week_phase(state.at), np.array(since)
                )
            # The others keep the queue short, so its oldest order does not say for how long.
            others = sum(len(activity.started_after(n, freed + now)) for n in station.resources)
            if waited > grace:
                down[name] = min(freed if others >= 3 else since, down.get(name, math.inf))
    return down


def _may_idle(model: Model, station: Station) -> bool:
    """Whether the model itself lets a free resource leave orders waiting here."""
    ahead = {move.to for rule in station.routing for move in rule.next}
    held = any(each.name in ahead and each.buffer is not None for each in model.stations)
    selective = (station.batch_by or station.batch_groups) and station.waits_for_batches
    return bool(station.delay or held or selective or station.dedicated)
