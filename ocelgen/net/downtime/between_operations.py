"""Downtime that keeps work from starting, and lets what is under way finish.

Each kind puts a token into a place for as long as a stop lasts, and `places.stoppages` turns those
places into inhibitor arcs. A kind that needs no place of its own can use `places.halting_place`.

`add_downtime` sorts the model's downtime by its *trigger*, which is what sets it off, and calls the
function that builds each kind. Downtime that *preempts*, or holds up an operation under way, is
left to `within_operations`.
"""

from collections.abc import Callable, Mapping

from ocelgen.model.downtime import (
    Dated,
    Downtime,
    Failure,
    OrderCount,
    Periodic,
    Trigger,
    station_downtime,
)
from ocelgen.net.downtime.by_the_clock import add_dated_stops, add_periodic_shutdowns
from ocelgen.net.downtime.failures import add_failures, add_repairs_under_way
from ocelgen.net.downtime.places import halting_place
from ocelgen.net.downtime.services import add_services
from ocelgen.net.plant_net import PlantNet

#: A function that adds all downtime with one class of trigger. It gets that downtime by the name of
#: the resource or station that it belongs to.
_Builder = Callable[[PlantNet, Mapping[str, list[Downtime]]], None]

#: These begin on time, whatever else the resource is doing.
_ON_TIME: dict[type[Trigger], _Builder] = {Dated: add_dated_stops, Periodic: add_periodic_shutdowns}
#: These wait for the end of every stop that was added before them, so they are added last.
_WHEN_FREE: dict[type[Trigger], _Builder] = {OrderCount: add_services, Failure: add_failures}


def add_downtime(plant: PlantNet, haltable: bool) -> None:
    """Add all downtime that does not preempt, and the repairs that a live start finds under way.

    If the net is `haltable`, every resource gets a place by which it can be stopped from outside.
    """
    by_trigger = _by_trigger_and_owner(plant)
    for trigger, add in _ON_TIME.items():
        add(plant, by_trigger[trigger])
    if haltable:
        for resource in plant.posts_of:
            halting_place(plant, resource)
    if plant.live:
        add_repairs_under_way(plant, plant.live.state.down)
    for trigger, add in _WHEN_FREE.items():
        add(plant, by_trigger[trigger])


def _by_trigger_and_owner(plant: PlantNet) -> dict[type[Trigger], dict[str, list[Downtime]]]:
    """Return the downtime that does not preempt, by its trigger and its resource or station."""
    owners = list(plant.index.downtime_by_resource.items())
    owners += [(name, station_downtime(station)) for name, station in plant.stations.items()]
    by_trigger: dict[type[Trigger], dict[str, list[Downtime]]] = {
        trigger: {} for trigger in (*_ON_TIME, *_WHEN_FREE)
    }
    for owner, downtimes in owners:
        for downtime in downtimes:
            if not downtime.preempts:
                by_trigger[type(downtime.trigger)].setdefault(owner, []).append(downtime)
    return by_trigger
