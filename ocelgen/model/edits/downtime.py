"""Edits to the ways in which resources stop working."""

from collections.abc import Sequence
from dataclasses import dataclass

from ocelgen.model.data import AnyModel
from ocelgen.model.edits.base import Edit, station_named, with_resources, with_station
from ocelgen.model.edits.stations import StationEdit
from ocelgen.model.stations import Breakdowns, Interruptions, Maintenance, Period, Shutdowns


@dataclass(frozen=True)
class SetBreakdowns(Edit):
    """Set how some resources fail, or with None make them never fail."""

    resources: Sequence[str]
    breakdowns: Breakdowns | None

    def apply(self, model: AnyModel) -> AnyModel:
        return with_resources(model, self.resources, breakdowns=self.breakdowns)


@dataclass(frozen=True)
class AddMaintenance(Edit):
    """Give some resources one more kind of maintenance. Each keeps its own count of orders."""

    resources: Sequence[str]
    maintenance: Maintenance

    def apply(self, model: AnyModel) -> AnyModel:
        for name in self.resources:
            kinds = [*model.resource(name).maintenance, self.maintenance]
            model = with_resources(model, [name], maintenance=kinds)
        return model


@dataclass(frozen=True)
class AddStop(Edit):
    """Keep a resource from taking orders over a period of calendar time."""

    resource: str
    period: Period

    def apply(self, model: AnyModel) -> AnyModel:
        stops = [*model.resource(self.resource).stops, self.period]
        return with_resources(model, [self.resource], stops=stops)


@dataclass(frozen=True)
class SetInterruptions(StationEdit):
    """Set the stops within a station's operations."""

    interruptions: Interruptions | None


@dataclass(frozen=True)
class AddShutdowns(Edit):
    """Give a station one more series of shutdowns."""

    station: str
    shutdowns: Shutdowns

    def apply(self, model: AnyModel) -> AnyModel:
        series = [*station_named(model, self.station).shutdowns, self.shutdowns]
        return with_station(model, self.station, shutdowns=series)
