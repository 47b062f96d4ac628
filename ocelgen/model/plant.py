"""The model of a plant. These classes are the model file; ``docs/model.md`` describes it."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from ocelgen.files import PathLike, write_text
from ocelgen.logs.times import parse_time, zone_named
from ocelgen.model.distributions import Distribution
from ocelgen.model.layout import dump_json
from ocelgen.model.part import Count, Name, NotNegative, Part
from ocelgen.model.rules import Names, RouteRule, TimeRule

if TYPE_CHECKING:
    from petri_sim import Net

FORMAT, VERSION = "ocelgen-model", 1

TimeRules = Annotated[list[TimeRule], Field(min_length=1)]
RouteRules = Annotated[list[RouteRule], Field(min_length=1)]


class Resource(Part):
    """One machine or worker."""

    slots: Count = 1
    """Operations it runs at once, a batch counting as one."""


class Station(Part):
    """Resources that share a queue."""

    name: Name
    resources: Names
    batch_min: Count = 1
    """Orders that must be waiting before an operation starts."""
    batch_max: Count = 1
    """Orders that one operation takes at most."""
    times: TimeRules
    """Processing times."""
    routing: RouteRules

    @model_validator(mode="after")
    def _batch_in_order(self) -> Self:
        if self.batch_min > self.batch_max:
            raise ValueError(f"batch_min ({self.batch_min}) is above batch_max ({self.batch_max})")
        return self


class OrderType(Part):
    """What released orders of one type are like."""

    share: NotNegative = 1.0
    """Its weight in the mix of releases."""


class Releases(Part):
    """How orders are released when no orders file is given."""

    gap: Distribution | None = None
    """The time from one release to the next."""


class Model(Part):
    """A plant: its order types, stations and routes."""

    format: Literal["ocelgen-model"] = "ocelgen-model"
    version: Literal[1] = 1
    start: datetime = datetime(2000, 1, 3)
    """When a simulation starts, unless it is told otherwise."""
    timezone: str | None = None
    """The plant's zone, such as Europe/Rome or +02:00."""
    notes: list[str] = []
    """What mining dropped or doubts. Not used by simulations."""
    order_types: Annotated[dict[Name, OrderType], Field(min_length=1)]
    releases: Releases = Releases()
    entry: RouteRules
    """Where a released order goes first."""
    resources: dict[Name, Resource] = {}
    """Settings of the resources that do not have the default ones."""
    stations: Annotated[list[Station], Field(min_length=1)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        from ocelgen.model.checks import check_model

        check_model(self)
        return self

    def resource(self, name: str) -> Resource:
        """The settings of a resource."""
        return self.resources.get(name) or _DEFAULT_RESOURCE

    def capacity(self, station: Station) -> int:
        """Operations that a station runs at once, a batch counting as one."""
        return sum(self.resource(name).slots for name in station.resources)

    def operations(self) -> list[str]:
        """The operations that its moves name."""
        rules = [*self.entry, *(rule for station in self.stations for rule in station.routing)]
        return sorted({move.operation for rule in rules for move in rule.next if move.operation})

    def start_time(self) -> pd.Timestamp:
        """`start`, in the plant's zone."""
        return parse_time(self.start, zone_named(self.timezone) or self.start.tzinfo, "start")

    def net(self) -> "Net":
        """The Petri net that simulations of this model run."""
        from ocelgen.model.net import build_net

        return build_net(self).net

    def summary(self) -> dict[str, Any]:
        """The stations and releases at a glance, as plain data."""
        total = sum(kind.share for kind in self.order_types.values())
        return {
            "stations": [
                {
                    "name": station.name,
                    "resources": station.resources,
                    "capacity": self.capacity(station),
                    "batch_min": station.batch_min,
                    "batch_max": station.batch_max,
                    "dispatch": "fifo",
                    "buffer": None,
                }
                for station in self.stations
            ],
            "order_types": {name: kind.share / total for name, kind in self.order_types.items()},
            "release_gap_s": self.releases.gap and self.releases.gap.mean,
            "notes": self.notes,
        }

    def to_json(self) -> str:
        """The text of its file."""
        return dump_json(self)

    def save(self, path: PathLike) -> None:
        """Write its file."""
        write_text(path, self.to_json())

    def __repr__(self) -> str:
        return f"<Model: {len(self.stations)} stations, {len(self.order_types)} order types>"

    __str__ = __repr__


_DEFAULT_RESOURCE = Resource()
