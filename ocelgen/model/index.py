"""Look-ups in a model: where a resource works, which rules time it, and what can stop it."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

from ocelgen.model.data import ModelData
from ocelgen.model.downtime import Downtime, resource_downtime, station_downtime
from ocelgen.model.rules import RouteCase, RouteRule, TimeRule, TravelRule
from ocelgen.model.stations import Station


class ModelIndex:
    """One model, indexed by name. Build it once for a task: a large plant has many resources."""

    def __init__(self, model: ModelData) -> None:
        self.model = model
        #: Every station by its name, in the model's order.
        self.stations = {station.name: station for station in model.stations}
        served: dict[str, list[Station]] = defaultdict(list)
        for station in model.stations:
            for resource in station.resources:
                served[resource].append(station)
        #: Every resource by its name, with the stations that it serves.
        self.resources = dict(served)

    def stations_of(self, resource: str | None) -> list[Station]:
        """Return the stations that a resource serves: none, if the model lacks it."""
        return self.resources.get(resource or "", [])

    def routing_from(self, source: str | None) -> list[RouteRule]:
        """Return the rules that send orders on from a station. None stands for the release."""
        return self.stations[source].routing if source else self.model.entry

    def routing(self) -> dict[str | None, list[RouteRule]]:
        """Return `routing_from` for the release, and then for every station."""
        return {source: self.routing_from(source) for source in (None, *self.stations)}

    def label_of(self, resource: str, station: Station) -> str:
        """Return what a net calls a resource at a station: ``resource@station`` if it is shared."""
        is_shared = len(self.resources[resource]) > 1
        return f"{resource}@{station.name}" if is_shared else resource

    @cached_property
    def downtime_by_resource(self) -> dict[str, list[Downtime]]:
        """The own downtime of each resource that has settings, in the order of those."""
        resources = self.model.resources
        return {name: resource_downtime(resource) for name, resource in resources.items()}

    def downtime_of(self, resource: str, station: Station) -> list[Downtime]:
        """Return all that can stop a resource at a station: its own, then the station's."""
        return [*self.downtime_by_resource.get(resource, ()), *station_downtime(station)]


def time_rules_for(station: Station, resource: str) -> list[TimeRule]:
    """Return the time rules that can apply on a resource, in the order in which they are tried."""
    return [rule for rule in station.times if not rule.resources or resource in rule.resources]


def travel_rules_from(rules: Sequence[TravelRule], source: str | None) -> list[TravelRule]:
    """Return the rules of travel or delay that can apply from a station, or from the release."""
    return [rule for rule in rules if not rule.sources or source in rule.sources]


def first_stations(model: ModelData) -> list[str]:
    """Return the names of the stations that a released order can go to, in the rules' order."""
    return list(dict.fromkeys(move.to for rule in model.entry for move in rule.next if move.to))


def route_cases(model: ModelData) -> list[RouteCase]:
    """Return the cases of all routing rules."""
    rules = [*model.entry, *(rule for station in model.stations for rule in station.routing)]
    return [case for rule in rules for case in rule.cases]


def main_time_rules(station: Station, resource: str) -> list[TimeRule]:
    """Return the rules that time most of a resource's work: its own, or else the station's."""
    rules = time_rules_for(station, resource)
    return [rule for rule in rules if rule.resources] or rules


def mean_time(rules: Sequence[TimeRule]) -> float:
    """Return the mean processing time under some rules, each weighed by its observations."""
    weights = [rule.observations or 1 for rule in rules]
    total = sum(weight * rule.duration.mean for weight, rule in zip(weights, rules, strict=True))
    return float(total / sum(weights))


def next_stations(station: Station) -> set[str]:
    """Return the names of the stations that a station can send an order to."""
    return {move.to for rule in station.routing for move in rule.next if move.to}
