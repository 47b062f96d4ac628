"""Builds the Petri net of a model."""

from ocelgen.model.net.plant_net import PlantNet
from ocelgen.model.net.releases import add_releases
from ocelgen.model.net.stations import add_station
from ocelgen.model.plant import Model


def build_net(model: Model) -> PlantNet:
    """The net of a model, with no orders in it."""
    plant = PlantNet(model)
    add_releases(plant)
    for station in model.stations:
        add_station(plant, station)
    return plant
