"""A station's part of the net: Arrive, and a Produce and a Route for each resource."""

from functools import reduce
from operator import add
from typing import Any

from ocelgen.model.net.plant_net import (
    ARRIVING,
    CLOSED,
    IN_PLANT,
    LAST,
    LEAVING,
    STARTING,
    Event,
    PlantNet,
    inbound,
    queue,
)
from ocelgen.model.plant import Station
from petri_sim import Input, Output, changed, count


def add_station(plant: PlantNet, station: Station) -> None:
    """Capacity is an inhibitor arc from each resource's `busy` place to its Produce."""
    net, name = plant.net, station.name
    arrive = net.transition(f"Arrive:{name}", inbound(name), queue(name), priority=ARRIVING)
    plant.events[arrive] = Event("arrive", name, name)
    onward = plant.route(station.routing)
    for resource in station.resources:
        label = resource if plant.serves_one(resource) else f"{resource}@{name}"
        busy = net.place(f"busy:{label}", must_empty=True)
        plant.busy[name].append(busy)
        _add_produce(plant, station, resource, label, busy)
        route = net.transition(f"Route:{label}", busy, onward, priority=LEAVING)
        plant.events[route] = Event("end", name, resource)


def _add_produce(plant: PlantNet, station: Station, resource: str, label: str, busy: str) -> None:
    net, slots = plant.net, plant.model.resource(resource).slots
    load, outputs = busy, [Output(busy)]
    if not plant.serves_one(resource) or (slots > 1 and station.batch_max > 1):
        # Here orders do not count the slots in use, so each operation leaves one token that does.
        load = f"load:{resource}"
        if load not in net.places:
            net.transition(f"Free:{resource}", net.place(load), priority=LEAVING)
        outputs.insert(0, Output(load, 1))

    def produce(name: str, least: int, **settings: Any) -> None:
        net.transition(
            name,
            Input(queue(station.name), least, up_to=station.batch_max),
            outputs,
            inhibitors={load: slots},
            delay=plant.duration(station.times, "time", resource),
            # Of several free resources, the one that has been idle longest goes first.
            rank=changed(load) if len(station.resources) > 1 else None,
            **settings,
        )
        plant.events[name] = Event("start", station.name, resource)

    produce(f"Produce:{label}", station.batch_min, priority=STARTING)
    if station.batch_min > 1:
        # Once every remaining order waits for a batch to fill, none ever will: a short one runs.
        waiting = [count(queue(each.name)) for each in plant.model.stations if each.batch_min > 1]
        stuck = reduce(add, waiting) == count(IN_PLANT)
        produce(f"Produce rest:{label}", 1, priority=LAST, reads={CLOSED: 1}, guard=stuck)
