"""The model of a plant. These classes are the model file; ``docs/model.md`` describes it."""

from collections import Counter
from datetime import datetime
from itertools import chain
from typing import Annotated, Any, Literal, TypeVar

import pandas as pd
from pydantic import Field

from ocelgen.durations import DAY
from ocelgen.files import PathLike, write_text
from ocelgen.model.calendar import Calendar, share_open
from ocelgen.model.check import Check
from ocelgen.model.closures import Closure
from ocelgen.model.downtime import RECURRING_CAUSES, resource_downtime, station_downtime
from ocelgen.model.layout import dump_json
from ocelgen.model.orders import OrderType, Releases
from ocelgen.model.part import Name, Part
from ocelgen.model.stations import OPTIONAL_BEHAVIOURS, Resource, RouteRules, Station
from ocelgen.times import parse_time, zone_named

FORMAT, VERSION = "ocelgen-model", 1


class ModelData(Part):
    """All that a model file says, and what can be read off it.

    Users hold its subclass `ocelgen.Model`, which is checked as a whole and can build its net.
    """

    format: Literal["ocelgen-model"] = "ocelgen-model"
    version: Literal[1] = 1
    start: datetime = datetime(2000, 1, 3)
    """When a simulation starts, unless it is told otherwise."""
    timezone: str | None = None
    """The plant's zone, such as Europe/Rome or +02:00."""
    notes: list[str] = []
    """What mining dropped or doubts. Not used by simulations."""
    check: Check | None = None
    """How well it fitted the log that it was mined from."""
    order_types: Annotated[dict[Name, OrderType], Field(min_length=1)]
    releases: Releases = Releases()
    entry: RouteRules
    """Where a released order goes first."""
    calendars: dict[Name, Calendar] = {}
    """Weekly shifts, such as "Mon-Fri 07:00-18:00", in the plant's local time."""
    closures: list[Closure] = []
    """Dates on which the plant is off shift, such as "2026-12-25" or "2026-08-10 to 2026-08-21"."""
    resources: dict[Name, Resource] = {}
    """Settings of the resources that do not have the default ones."""
    stations: Annotated[list[Station], Field(min_length=1)]

    def resource(self, name: str) -> Resource:
        """Return the settings of a resource: the default ones, if it has none of its own."""
        return self.resources.get(name) or _DEFAULT_RESOURCE

    def capacity(self, station: Station) -> int:
        """Return how many operations a station runs at once, a batch counting as one."""
        return sum(self.resource(name).slots for name in station.resources)

    def working_capacity(self, station: Station) -> int:
        """Return a station's capacity without the resources that have stopped for good."""
        resources = map(self.resource, station.resources)
        return sum(resource.slots for resource in resources if not resource.stops_for_good)

    def operations(self) -> list[str]:
        """Return the operations that its moves name, sorted."""
        return sorted({operation for operation, _ in self._operations_and_stations()})

    def station_of_operations(self) -> dict[str, str]:
        """Return the station of each operation that only one station does."""
        pairs = self._operations_and_stations()
        stations = Counter(operation for operation, _ in pairs)
        return {operation: to for operation, to in pairs if to and stations[operation] == 1}

    def _operations_and_stations(self) -> set[tuple[str, str | None]]:
        rules = [*self.entry, *(rule for station in self.stations for rule in station.routing)]
        return {(move.operation, move.to) for rule in rules for move in rule.next if move.operation}

    def needs(self) -> dict[str, str]:
        """Return each order attribute in use, `due` among them, with a station that uses it."""
        first = self.stations[0].name
        needs = {field: first for rule in self.entry for field in rule.needs()}
        for station in self.stations:
            routed_by = [field for rule in station.routing for field in rule.needs()]
            needs |= dict.fromkeys([*station.needs(), *routed_by], station.name)
        return needs

    def attributes(self) -> dict[str, list[str]]:
        """Return each order attribute that it draws or uses, with its texts. A number has none."""
        texts: dict[str, set[str]] = {field: set() for field in self.needs() if field != "due"}
        for order_type in self.order_types.values():
            for field, attribute in order_type.attributes.items():
                words = [value for value in attribute.values if isinstance(value, str)]
                texts.setdefault(field, set()).update(words)
        return {field: sorted(values) for field, values in texts.items()}

    def releases_per_day(self) -> float | None:
        """Return the mean rate of its own releases, or None if no gap sets one."""
        gap = self.releases.gap
        if gap is None or gap.mean == 0:
            return None
        rate = DAY / gap.mean
        if self.releases.calendar:
            rate *= share_open(self.calendars[self.releases.calendar])
        return rate

    def has_shifts(self) -> bool:
        """Return whether anything in it keeps to a weekly calendar that is not always open."""
        used = {
            self.releases.calendar,
            *(resource.calendar for resource in self.resources.values()),
        }
        return any(share_open(self.calendars[name]) < 1 - 1e-6 for name in used if name)

    def is_estimated(self) -> bool:
        """Return whether any parameter rests on `observations`. If not, all are taken as exact."""
        parts: list[Any] = [self.releases, *self.entry]
        for station in self.stations:
            parts += [*station.times, *station.routing, *station.travel, *station.delay]
            if station.setup:
                parts += station.setup.times
        if any(part.observations for part in parts):
            return True
        downtimes = chain(
            *map(resource_downtime, self.resources.values()), *map(station_downtime, self.stations)
        )
        return any(downtime.observations for downtime in downtimes)

    def start_time(self) -> pd.Timestamp:
        """Return `start`, in the plant's zone."""
        return parse_time(self.start, zone_named(self.timezone) or self.start.tzinfo, "start")

    def summary(self) -> dict[str, Any]:
        """Return the stations and releases at a glance, as plain data."""
        shares = {name: order_type.share for name, order_type in self.order_types.items()}
        total = sum(shares.values())
        return {
            "stations": [self._station_summary(station) for station in self.stations],
            "order_types": {name: share / total for name, share in shares.items()},
            "release_gap_s": self.releases.gap and self.releases.gap.mean,
            "wip_limit": self.releases.wip_limit,
            "calendars": self.calendars,
            "closures": self.closures,
            "notes": self.notes,
            "check": self.check and self.check.model_dump(),
        }

    def _station_summary(self, station: Station) -> dict[str, Any]:
        downtimes = station_downtime(station)
        for name in station.resources:
            downtimes += resource_downtime(self.resource(name))
        causes = {downtime.cause for downtime in downtimes}
        return {
            "name": station.name,
            "resources": station.resources,
            "capacity": self.working_capacity(station),
            "batch_min": station.batch_min,
            "batch_max": station.batch_max,
            "dispatch": station.dispatch,
            "buffer": station.buffer,
            "priority_first": station.priority_first if station.dispatch == "priority" else None,
            "blocking": None if station.buffer is None else station.blocking,
            "batch_by": station.batch_by,
            "setup": station.setup and station.setup.by,
            **{key: bool(getattr(station, key)) for key in OPTIONAL_BEHAVIOURS},
            "batch_groups": len({rule.group for rule in station.batch_groups}),
            **{cause: cause in causes for cause in RECURRING_CAUSES},
            "calendar": self.resource(station.resources[0]).calendar,
            "travel": bool(station.travel),
            "delay": bool(station.delay),
        }

    def to_json(self) -> str:
        """Return the text of its file."""
        return dump_json(self)

    def save(self, path: PathLike) -> None:
        """Write its file."""
        write_text(path, self.to_json())

    def __repr__(self) -> str:
        return f"<Model: {len(self.stations)} stations, {len(self.order_types)} order types>"

    __str__ = __repr__


#: Either class, for functions that give back the kind of model that they were given.
AnyModel = TypeVar("AnyModel", bound=ModelData)

_DEFAULT_RESOURCE = Resource()
