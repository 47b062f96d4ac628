"""Builds the timed, coloured Petri net that simulates a model.

An order is a token. It goes from ``to:STATION`` to ``queue:STATION`` to ``busy:RESOURCE``, and on
to its next station. Each module adds one part of the net to a shared `PlantNet`. The order in which
places and transitions are added, and the names of draws, decide the results of a seeded run.
"""

from datetime import datetime

from ocelgen.model.data import ModelData
from ocelgen.net.buffers import add_buffers
from ocelgen.net.calendars import add_calendars
from ocelgen.net.downtime.between_operations import add_downtime
from ocelgen.net.gauges import add_gauges
from ocelgen.net.plant_net import Given, Live, PlantNet
from ocelgen.net.queues import add_queues
from ocelgen.net.releases import add_releases
from ocelgen.net.resuming import add_state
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
    """Return the net of a model, empty unless it is `live`. Time 0 on its clock is `start`.

    If it is `haltable`, every resource has a place by which it can be stopped from outside.
    """
    plant = PlantNet(model, start or model.start_time(), given, live, variants)
    add_queues(plant)
    add_calendars(plant)
    add_downtime(plant, haltable)
    add_releases(plant)
    for station in model.stations:
        add_station(plant, station)
    add_buffers(plant)
    if live:
        add_state(plant, live.state)
    add_gauges(plant)
    return plant
