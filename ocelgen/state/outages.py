"""Which resources are down now: those that stand idle, on shift, while orders wait for them."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from ocelgen.history.idleness import PRESENT_STOP, allowances
from ocelgen.history.shifts import shift_clock
from ocelgen.history.station_history import StationHistory
from ocelgen.model.index import ModelIndex, next_stations
from ocelgen.model.positions import Position
from ocelgen.model.state import PlantState
from ocelgen.model.stations import Station
from ocelgen.state.activity import Activity

#: An order is work for a station only if its chance of being bound there is above this.
_SURELY_BOUND = 0.9
#: A resource has been passed over if its station has started this many operations since it was
#: freed. The others keep the queue short, so its oldest order does not say for how long.
_PASSED_OVER = 3


def find_down(state: PlantState, activity: Activity, now: float) -> dict[str, float]:
    """Return since when each resource that is down has been so, in seconds from the state's time.

    The times lie in the past, so they are negative: ``{"M1": -600.0}`` says that M1 has been down
    for ten minutes. `now` is the state's time on the clock of `activity`.
    """
    index = ModelIndex(activity.aligner.model)
    busy = {position.resource for position in state.positions if position.status == "processing"}
    queues = _queues(state, activity)
    down: dict[str, float] = {}
    for station in index.stations.values():
        orders = queues.get(station.name, [])
        idle = [resource for resource in station.resources if resource not in busy]
        if not idle or len(orders) < station.batch_min or _may_idle(index, station):
            continue
        history = _history(station, orders)
        freed = {name: activity.freed.get(name, activity.began) - now for name in idle}
        for resource in _stopped(index, station, history, freed, state):
            since = freed[resource]
            if _starts_after(activity, station, since + now) < _PASSED_OVER:
                since = max(since, float(history.work_waiting.starts[0]))
            down[resource] = min(since, down.get(resource, math.inf))
    return down


def _queues(state: PlantState, activity: Activity) -> dict[str, list[Position]]:
    """Return, by station, the orders that wait there or may have got there unseen."""
    queues = defaultdict(list)
    for position in state.positions:
        way = position.ways[0]  # The visit that the order is likeliest to be at, or bound for.
        if position.status == "processing" or not position.order or way.chance <= _SURELY_BOUND:
            continue
        # Where arrivals are logged, an order without one is still on its way.
        if position.status == "waiting" or way.station not in activity.logged:
            queues[way.station].append(position)
    return queues


def _may_idle(index: ModelIndex, station: Station) -> bool:
    """Return whether the model itself lets a free resource leave orders waiting here."""
    may_be_blocked = any(index.stations[name].buffer is not None for name in next_stations(station))
    needs_like_orders = (station.batch_by or station.batch_groups) and station.waits_for_batches
    return bool(station.delay or may_be_blocked or needs_like_orders or station.dedicated)


def _history(station: Station, orders: list[Position]) -> StationHistory:
    """Return the history of the orders that are waiting for a station now."""
    ready = np.array([order.since for order in orders], float)
    travelling = np.array([order.status == "travelling" for order in orders])
    queue = StationHistory.of_queue(ready, start=np.full(len(orders), np.nan))
    travel = allowances(station).travel * travelling
    return replace(queue, allowance=travel, batch_min=station.batch_min)


def _stopped(
    index: ModelIndex,
    station: Station,
    history: StationHistory,
    freed: dict[str, float],
    state: PlantState,
) -> list[str]:
    """Return the resources that have left work waiting for too long since they were `freed`."""
    # A resource that is setting up or loading looks idle in the log.
    tolerated = allowances(station).preparation + PRESENT_STOP * station.times[-1].duration.mean
    # Speed: resources with the same calendar are measured together.
    by_calendar = defaultdict(list)
    for resource in freed:
        by_calendar[index.model.resource(resource).timetable].append(resource)
    idleness: dict[str, float] = {}
    for resources in by_calendar.values():
        on_shift = partial(shift_clock, index.model, resources[0], state.at)
        since = np.array([freed[resource] for resource in resources])
        seconds = history.idle_while_waiting(since, np.zeros(len(resources)), on_shift)
        idleness.update(zip(resources, seconds, strict=True))
    return [resource for resource in freed if idleness[resource] > tolerated]


def _starts_after(activity: Activity, station: Station, time: float) -> int:
    """Return how many operations a station's resources have started after a time."""
    return sum(len(activity.started_after(resource, time)) for resource in station.resources)
