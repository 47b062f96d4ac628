"""Builds the Petri net of a model."""

from datetime import datetime

from ocelgen.model.data import ModelData
from ocelgen.net.availability import add_breakdowns, add_calendars, add_shutdowns, halting_place
from ocelgen.net.buffers import add_buffers
from ocelgen.net.gauges import add_gauges
from ocelgen.net.maintenance import add_maintenance
from ocelgen.net.periods import add_stops
from ocelgen.net.plant_net import Given, Live, PlantNet
from ocelgen.net.queues import add_queues
from ocelgen.net.releases import add_releases
from ocelgen.net.resuming import add_halts, add_state
from ocelgen.net.stations import add_station
from ocelgen.net.variants import AS_MINED, Variants


def build_net(
    model: ModelData,
    start: datetime | None = None,
    given: Given | None = None,
    live: Live | None = None,
    haltable: bool = False,
    variants: Variants = AS_MINED,
) -> PlantNet:
    """The net of a model, empty unless it is `live`. Time 0 on its clock is `start`.

    If it is `haltable`, every resource has a place by which it can be stopped from outside.
    """
    plant = PlantNet(model, start or model.start_time(), given, live, variants)
    add_queues(plant)
    add_calendars(plant)
    add_stops(plant)
    add_shutdowns(plant)
    for name in plant.posts_of if haltable else ():
        halting_place(plant, name)
    if live:
        add_halts(plant, live.state)
    add_maintenance(plant)
    add_breakdowns(plant)
    add_releases(plant)
    for station in model.stations:
        add_station(plant, station)
    add_buffers(plant)
    if live:
        add_state(plant, live.state)
    add_gauges(plant)
    return plant
