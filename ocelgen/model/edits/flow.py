"""Edits to the flow of orders: where they go, and taking routes or releases from another model."""

from dataclasses import dataclass
from typing import Literal

from ocelgen.model.data import AnyModel, ModelData
from ocelgen.model.edits.base import Edit, EditError, station_named, with_station
from ocelgen.model.index import route_cases
from ocelgen.model.orders import OrderType
from ocelgen.model.part import rounded
from ocelgen.model.rules import RouteRule
from ocelgen.model.unseen import general_type


@dataclass(frozen=True)
class SetRouteRule(Edit):
    """Replace one routing rule, given by its `number` from 0 in the list of its `source`."""

    #: A station, or None for the entry.
    source: str | None
    number: int
    rule: RouteRule

    def apply(self, model: AnyModel) -> AnyModel:
        rules = list(station_named(model, self.source).routing if self.source else model.entry)
        if self.number >= len(rules):
            raise EditError(f"There is no routing rule {self.number + 1} to replace.")
        rules[self.number] = self.rule
        if self.source:
            return with_station(model, self.source, routing=rules)
        return model.model_copy(update={"entry": rules})


@dataclass(frozen=True)
class SetCaseShares(Edit):
    """Replace the shares of one `case` of a routing rule, which is given as in `SetRouteRule`."""

    source: str | None
    number: int
    case: int
    shares: tuple[float, ...]
    observations: int | None = None

    def apply(self, model: AnyModel) -> AnyModel:
        rules = station_named(model, self.source).routing if self.source else model.entry
        cases = list(rules[self.number].cases) if self.number < len(rules) else []
        if self.case >= len(cases) or len(cases[self.case].shares) != len(self.shares):
            raise EditError(f"Routing rule {self.number + 1} has no such case {self.case + 1}.")
        update = {"shares": list(self.shares), "observations": self.observations}
        cases[self.case] = cases[self.case].model_copy(update=update)
        rule = rules[self.number].model_copy(update={"cases": cases})
        return SetRouteRule(self.source, self.number, rule).apply(model)


@dataclass(frozen=True)
class TakeRoutes(Edit):
    """Take all routes from another model of the plant.

    The order types and stations that only it has come along, with their new resources and
    calendars, and so do the attributes that its routes ask for. A resource that the model already
    has keeps its settings.
    """

    other: ModelData

    def apply(self, model: AnyModel) -> AnyModel:
        known = {station.name for station in model.stations}
        at_work = {name for station in model.stations for name in station.resources}
        resources = dict(model.resources)
        new_stations = []
        for station in self.other.stations:
            if station.name in known:
                model = with_station(model, station.name, routing=station.routing)
                continue
            new_stations.append(station)
            for name in station.resources:
                if name not in at_work:
                    resources[name] = self.other.resource(name)
        update = {
            "entry": self.other.entry,
            "stations": [*model.stations, *new_stations],
            "resources": resources,
            "order_types": self.other.order_types | self._with_attributes(model.order_types),
            "calendars": self.other.calendars | model.calendars,
        }
        return model.model_copy(update=update)

    def _with_attributes(self, order_types: dict[str, OrderType]) -> dict[str, OrderType]:
        """Return order types with the attributes that they lack, and the new routes ask for."""
        cases = route_cases(self.other)
        asked = {field for case in cases for field in (*case.attributes, *case.at_least)}
        if not asked:
            return order_types
        general = general_type(self.other)
        wider = {}
        for name, order_type in order_types.items():
            offered = self.other.order_types.get(name, general).attributes
            added = {field: values for field, values in offered.items() if field in asked}
            wider[name] = order_type.model_copy(
                update={"attributes": added | order_type.attributes}
            )
        return wider


@dataclass(frozen=True)
class TakeReleases(Edit):
    """Take the rate, calendar and mix of releases from another model of the plant."""

    other: ModelData

    def apply(self, model: AnyModel) -> AnyModel:
        calendars = dict(model.calendars)
        if calendar := self.other.releases.calendar:
            calendars[calendar] = self.other.calendars[calendar]
        order_types = {}
        for name, order_type in model.order_types.items():
            released = self.other.order_types.get(name)
            share = released.share if released else 0.0
            order_types[name] = order_type.model_copy(update={"share": share})
        update = {
            "releases": self.other.releases,
            "calendars": calendars,
            "order_types": order_types,
        }
        return model.model_copy(update=update)


@dataclass(frozen=True)
class SetRouteChoice(Edit):
    """Set how a station chooses among next stations, in each rule that `offers_a_choice`."""

    station: str
    choose: Literal["share", "alternate", "shortest_queue"]

    def apply(self, model: AnyModel) -> AnyModel:
        update: dict[str, object] = {"choose": self.choose}
        if self.choose != "share":
            update["cases"] = []
        routing = [
            rule.model_copy(update=update) if offers_a_choice(rule) else rule
            for rule in station_named(model, self.station).routing
        ]
        return with_station(model, self.station, routing=routing)


def offers_a_choice(rule: RouteRule) -> bool:
    """Return whether a rule has several stations for the next step.

    Rework, skipped steps and scrap are not the planner's to choose. Nor is a station that some of
    the rule's cases rule out.
    """
    all_go_on = all(move.to is not None and move.advance == 1 for move in rule.next)
    are_open_to_all = all(all(case.shares) for case in rule.cases)
    return len(rule.next) > 1 and all_go_on and are_open_to_all


@dataclass(frozen=True)
class ScaleExits(Edit):
    """Multiply the odds of leaving the plant, wherever an order may either leave or go on."""

    factor: float

    def apply(self, model: AnyModel) -> AnyModel:
        stations = [
            station.model_copy(update={"routing": list(map(self._scaled, station.routing))})
            for station in model.stations
        ]
        return model.model_copy(update={"stations": stations})

    def _scaled(self, rule: RouteRule) -> RouteRule:
        factors = [self.factor if move.to is None else 1.0 for move in rule.next]
        if len(set(factors)) == 1:
            return rule

        def shares(weights: list[float]) -> list[float]:
            scaled = [weight * factor for weight, factor in zip(weights, factors, strict=True)]
            return [rounded(weight / sum(scaled)) for weight in scaled]

        moves = [
            move.model_copy(update={"share": share})
            for move, share in zip(rule.next, shares(rule.shares_in(None)), strict=True)
        ]
        cases = [case.model_copy(update={"shares": shares(case.shares)}) for case in rule.cases]
        return rule.model_copy(update={"next": moves, "cases": cases})
