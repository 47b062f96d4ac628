"""Edits to the ways in which resources stop working.

These write the model file's five keys for downtime. `ocelgen.model.downtime` reads them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from ocelgen.model.data import AnyModel
from ocelgen.model.downtime import resource_downtime, station_downtime
from ocelgen.model.edits.base import Edit, EditError, station_named, with_resources, with_station
from ocelgen.model.edits.durations import scaled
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
class StopStation(Edit):
    """Keep all of a station's resources from taking orders over a period of calendar time."""

    station: str
    period: Period

    def apply(self, model: AnyModel) -> AnyModel:
        for resource in station_named(model, self.station).resources:
            model = AddStop(resource, self.period).apply(model)
        return model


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


@dataclass(frozen=True)
class SetStops(Edit):
    """Replace all dated stops of a resource."""

    resource: str
    periods: Sequence[Period]

    def apply(self, model: AnyModel) -> AnyModel:
        return with_resources(model, [self.resource], stops=list(self.periods))


@dataclass(frozen=True)
class ScaleUptime(Edit):
    """Multiply the time between a resource's breakdowns, if it has any."""

    resource: str
    factor: float

    def apply(self, model: AnyModel) -> AnyModel:
        breakdowns = model.resource(self.resource).breakdowns
        if breakdowns is None:
            return model
        uptime = scaled(breakdowns.uptime, self.factor)
        breakdowns = breakdowns.model_copy(update={"uptime": uptime})
        return with_resources(model, [self.resource], breakdowns=breakdowns)


@dataclass(frozen=True)
class ScaleInterruptionInterval(Edit):
    """Multiply the processing time between a station's interruptions, if it has any."""

    station: str
    factor: float

    def apply(self, model: AnyModel) -> AnyModel:
        interruptions = station_named(model, self.station).interruptions
        if interruptions is None:
            return model
        every_s = interruptions.every_s * self.factor
        interruptions = interruptions.model_copy(update={"every_s": every_s})
        return with_station(model, self.station, interruptions=interruptions)


@dataclass(frozen=True)
class ScaleMaintenanceInterval(Edit):
    """Multiply the orders between a resource's maintenance stops. At least one order remains."""

    resource: str
    factor: float

    def apply(self, model: AnyModel) -> AnyModel:
        services = []
        for service in model.resource(self.resource).maintenance:
            every_orders = max(round(service.every_orders * self.factor), 1)
            services.append(service.model_copy(update={"every_orders": every_orders}))
        if not services:
            return model
        return with_resources(model, [self.resource], maintenance=services)


@dataclass(frozen=True)
class Repair(Edit):
    """Stop a resource for a period, after which it works at its usual pace.

    Stops and changes of pace that have begun by then, and would go on for ever, end with it.
    """

    resource: str
    period: Period

    def apply(self, model: AnyModel) -> AnyModel:
        end = self.period.until
        if end is None:
            raise EditError("A repair must have an end.")
        resource = model.resource(self.resource)
        stops = [_ended_at(stop, end) for stop in resource.stops]
        paces = [_ended_at(pace, end) for pace in resource.pace]
        return with_resources(model, [self.resource], stops=[*stops, self.period], pace=paces)


def _ended_at(period: Period, end: datetime) -> Period:
    """Return the period with this end, if it has none and begins earlier."""
    if period.until is not None:
        return period
    begins_in, _ = period.seconds(end)
    return period.model_copy(update={"until": end}) if begins_in < 0 else period


@dataclass(frozen=True)
class RemovePreemptingDowntime(Edit):
    """Remove all downtime that holds up operations under way. That between operations stays."""

    def apply(self, model: AnyModel) -> AnyModel:
        # Of a resource's own downtime, only breakdowns can preempt.
        preempted = [
            name
            for name, resource in model.resources.items()
            if any(downtime.preempts for downtime in resource_downtime(resource))
        ]
        model = with_resources(model, preempted, breakdowns=None)
        for station in model.stations:
            if any(downtime.preempts for downtime in station_downtime(station)):
                between = [shutdowns for shutdowns in station.shutdowns if not shutdowns.busy_only]
                model = with_station(model, station.name, interruptions=None, shutdowns=between)
        return model
