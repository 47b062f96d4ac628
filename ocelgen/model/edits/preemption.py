"""An edit for models whose processing times already hold every stop within an operation."""

from dataclasses import dataclass

from ocelgen.model.data import AnyModel
from ocelgen.model.downtime import resource_downtime, station_downtime
from ocelgen.model.edits.base import Edit, with_resources, with_station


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
