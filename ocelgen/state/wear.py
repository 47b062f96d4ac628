"""How many orders each resource has done since its last maintenance.

A log does not record maintenance, but shows it as a long pause between two operations. For each
kind of service, the pauses that keep to its interval are found, and the orders since the last of
them are counted. A forecast then knows when the next is due.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats
from ocelgen.history.shifts import shift_clock
from ocelgen.model.distributions import Family
from ocelgen.model.downtime import OrderCount, resource_downtime
from ocelgen.model.state import PlantState, Wear
from ocelgen.model.stations import Resource
from ocelgen.state.activity import Activity
from ocelgen.stats.recurrence import SLACK, best_chain

# This quantile of a service's duration counts as a short service.
_SHORT_SERVICE = 0.05
# A pause may have been maintenance if it lasted this share of a short service.
_NEARLY = 0.85
# A resource that is still idle after so many times the mean is down for another reason.
_OVERDUE = 3.0
# With at most so many long pauses, their best chain is used even if the odds are against it.
_FEW_PAUSES = 10


class _Service(NamedTuple):
    """One kind of maintenance."""

    every_orders: int
    duration: Family


class _Work(NamedTuple):
    """What a resource has done up to the state's moment."""

    #: The seconds on shift for which it was free before each order but its first.
    pauses: Floats
    #: How many orders it has started.
    started: int
    #: How many of those it is working on now.
    running: int
    #: Since when it has been idle, in seconds from the state's moment. None if it is busy.
    idle_since: float | None


def with_wear(state: PlantState, activity: Activity, now: float) -> PlantState:
    """Return the state with its `wear`, where the log shows it.

    `now` is the state's moment on the clock of `activity`. A resource that seemed to be down, but
    is due for maintenance, is taken to be in maintenance instead.
    """
    model = activity.aligner.model
    busy = {position.resource for position in state.positions if position.status == "processing"}
    down = dict(state.down)
    wear: dict[str, dict[int, Wear]] = {}
    for name, resource in model.resources.items():
        services = _services(resource)
        spans = activity.spans.get(name)
        if not services or not spans:
            continue
        times = np.array(spans) - now
        on_shift = shift_clock(model, name, state.at, times)
        work = _work_done(times, on_shift, name in busy)
        wear[name] = _wear_of(services, work, name in down)
        if any(standing.pending for standing in wear[name].values()):
            del down[name]
    return replace(state, down=down, wear=wear)


def _services(resource: Resource) -> list[_Service]:
    """Return a resource's kinds of maintenance, the most frequent first."""
    services = [
        _Service(downtime.trigger.every_orders, downtime.length)
        for downtime in resource_downtime(resource)
        if isinstance(downtime.trigger, OrderCount)
    ]
    return sorted(services, key=lambda service: service.every_orders)


def _work_done(times: Floats, times_on_shift: Floats, is_busy: bool) -> _Work:
    """Return a resource's work, from a row of its starts and a row of its ends, on two clocks."""
    start, end = times_on_shift
    freed = np.fmax.accumulate(np.fmax(start, end))
    pauses = start[1:] - freed[:-1]
    if is_busy:
        running = int(np.isnan(end[start >= start[-1]]).sum())
        return _Work(pauses, len(start), running, idle_since=None)
    return _Work(pauses, len(start), running=0, idle_since=float(np.fmax(*times).max()))


def _wear_of(services: list[_Service], work: _Work, is_down: bool) -> dict[int, Wear]:
    """Return where a resource stands with each kind of service that its pauses show.

    If it `is_down`, the first service that can explain that is `pending`.
    """
    wear = {}
    for service in services:
        orders = _orders_since(service, work)
        if orders is None:
            continue
        if orders < service.every_orders or work.idle_since is None:
            # What it is working on now is counted when the run goes on with it.
            wear[service.every_orders] = Wear(orders - work.running)
            continue
        explains_stop = is_down and -work.idle_since < _OVERDUE * service.duration.mean
        wear[service.every_orders] = Wear(0, work.idle_since, pending=explains_stop)
        if explains_stop:
            is_down = False
    return wear


def _orders_since(service: _Service, work: _Work) -> int | None:
    """Return the orders started since the last service, or None if the pauses do not show it.

    The pauses that were this service are set to 0 in `work`, so that no other kind takes them.
    """
    pauses = work.pauses
    shortest = _NEARLY * float(service.duration.quantiles(np.array([_SHORT_SERVICE]))[0])
    long_pauses = np.flatnonzero((pauses >= shortest) & (pauses > 0))
    misfits = np.abs(pauses[long_pauses] - service.duration.mean)
    chain = best_chain(long_pauses + 1, work.started, service.every_orders, misfits)
    # The model says that it happens, so a few candidates are better than a guess.
    is_doubtful = chain.odds < 0 and len(long_pauses) > _FEW_PAUSES
    if not chain.links or is_doubtful:
        return None
    pauses[long_pauses[chain.links]] = 0
    orders = work.started - int(long_pauses[chain.links[-1]]) - 1
    if orders <= (1 + SLACK) * service.every_orders:
        return orders
    return orders % service.every_orders
