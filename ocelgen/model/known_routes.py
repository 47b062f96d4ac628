"""Routes that an orders file gives, such as "Saw > Mill > Drill", as moves of a model.

A planner names only stations or operations, while a model's times may also depend on the step. So
each visit is put at its place on the model's routes for that order type: where the rules can take
the order next, or else the nearest place ahead at that station. A visit to a station that the type
never goes to is an extra one, and keeps the step of the visit before.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, suggest
from ocelgen.model.data import AnyModel, ModelData
from ocelgen.model.route_graph import RouteGraph
from ocelgen.model.rules import Move, RouteRule, first_applying

# What may stand between names. Those that a name is more likely to hold itself come last.
_SEPARATORS = (r"[-=\u2013\u2014]*>+|→|\n", r"[;|]", r",")


class _Place(NamedTuple):
    """A visit in a route. The release is at no station, and at step 0."""

    station: str | None
    operation: str | None
    step: int


class _Stop(NamedTuple):
    """What a name in a route asks for: one of some stations, and perhaps an operation there."""

    stations: frozenset[str]
    operation: str | None = None

    def admits(self, place: _Place) -> bool:
        return place.station in self.stations and self.operation in (None, place.operation)


class KnownRoutes(NamedTuple):
    """The moves of the orders whose route is known."""

    #: By station, or None for the release: the distinct moves that those orders make from there.
    moves: Mapping[str | None, list[Move]]
    #: By the number of an order: each of its moves in turn, as a position in that station's list.
    of_order: Mapping[int, Sequence[int]]

    def added_to(self, model: AnyModel) -> AnyModel:
        """Return the model with these moves as a last rule of each station, to build a net from.

        Such a rule never applies, as the one before it has no conditions. It gives the net its
        arcs, and the places in which an order waits for room.
        """

        def rule(source: str | None) -> list[RouteRule]:
            return [RouteRule(next=self.moves[source])] if source in self.moves else []

        stations = [
            station.model_copy(update={"routing": [*station.routing, *rule(station.name)]})
            for station in model.stations
        ]
        return model.model_copy(update={"entry": [*model.entry, *rule(None)], "stations": stations})


def known_routes(model: ModelData, orders: pd.DataFrame, first: int = 0) -> KnownRoutes | None:
    """Return the routes in the column `route` of orders numbered from `first`, if it has any.

    Raise an `InputError` for a name that the model lacks.
    """
    if "route" not in orders or orders["route"].isna().all():
        return None
    stops_in = cache(_Names(model).stops_in)
    placing = _Placing(model)
    labels = model.attributes().get("route")
    positions: dict[str | None, dict[Move, int]] = defaultdict(dict)
    of_order = {}
    rows = orders[["order", "order_type", "route"]].itertuples(index=False)
    for number, (order, order_type, route) in enumerate(rows, first):
        # A model may have an attribute that is called so, with values such as "R12".
        is_label = labels == [] or (pd.notna(route) and route in (labels or ()))
        try:
            stops = [] if pd.isna(route) else stops_in(str(route))
        except InputError as error:
            if is_label:
                continue
            source = orders.attrs.get("source", "The orders")
            raise InputError(f'{source}, route of order "{order}": {error}') from None
        if len(stops) > (1 if is_label else 0):
            of_order[number] = [
                positions[station].setdefault(move, len(positions[station]))
                for station, move in placing.moves(order_type, stops)
            ]
    moves = {station: list(distinct) for station, distinct in positions.items()}
    return KnownRoutes(moves, of_order) if of_order else None


class _Names:
    """What a route may name: a station, or else an operation, or else a station's resource."""

    def __init__(self, model: ModelData) -> None:
        doing = defaultdict(set)
        for station, operation in RouteGraph(model).nodes:
            if station and operation:
                doing[operation].add(station)
        serving = defaultdict(set)
        for settings in model.stations:
            for resource in settings.resources:
                serving[resource].add(settings.name)
        self._stops = {name: _Stop(frozenset(stations)) for name, stations in serving.items()}
        self._stops |= {name: _Stop(frozenset(stations), name) for name, stations in doing.items()}
        self._stops |= {each.name: _Stop(frozenset([each.name])) for each in model.stations}
        self._by_spelling = {_spelling(name): stop for name, stop in self._stops.items()}

    def stops_in(self, text: str) -> list[_Stop]:
        """Return the stops that a text names. It is split only where it is no name as a whole."""
        name = text.strip()
        if stop := self._stops.get(name) or self._by_spelling.get(_spelling(name)):
            return [stop]
        for separator in _SEPARATORS:
            if len(parts := re.split(separator, name)) > 1:
                return [stop for part in parts for stop in self.stops_in(part)]
        if not name:
            return []
        raise InputError(
            f'the model has no station or operation "{name}". '
            f"{suggest(name, reversed(self._stops))}\n"
            'Write a route as "Saw > Mill > Drill", or leave it empty to go by the model\'s rules. '
            "Rename the column if it holds something else."
        )


def _spelling(name: str) -> str:
    """Return a name without what people and spreadsheets change: case, spaces and leading zeros."""
    return " ".join(name.casefold().split()).lstrip("0")


class _Placing:
    """Puts the stops of routes at their places on one model's routes."""

    def __init__(self, model: ModelData) -> None:
        self._graph = RouteGraph(model)
        self._places_of = cache(self._visits_by_place)
        self._options = cache(self._find_options)
        # The same orders always get the same stations.
        self._generator = np.random.default_rng(0)

    def moves(self, order_type: str, stops: list[_Stop]) -> list[tuple[str | None, Move]]:
        """Return each move from the release to the exit, with the station that it is made from.

        Where several stations can do a stop, one is drawn in proportion to their use.
        """
        moves = []
        place = _Place(None, None, 0)
        for stop in stops:
            places, chances = self._options(order_type, place, stop)
            drawn = self._generator.choice(len(places), p=chances) if len(places) > 1 else 0
            station, operation, step = places[drawn]
            move = Move(to=station, operation=operation, advance=step - place.step)
            moves.append((place.station, move))
            place = places[drawn]
        return [*moves, (place.station, Move(to=None))]

    def _find_options(
        self, order_type: str, place: _Place, stop: _Stop
    ) -> tuple[list[_Place], list[float]]:
        """Return the likeliest next place at each station that can do a stop, with its chance."""
        weights = (
            self._by_rule(order_type, place, stop)
            or self._nearest(order_type, place, stop)
            or self._extra(place, stop)
        )
        likeliest = {}
        by_station: dict[str | None, float] = defaultdict(float)
        for option in sorted(weights, key=weights.__getitem__):
            likeliest[option.station] = option
            by_station[option.station] += weights[option]
        total = sum(by_station.values())
        return list(likeliest.values()), [weight / total for weight in by_station.values()]

    def _by_rule(self, order_type: str, place: _Place, stop: _Stop) -> dict[_Place, float]:
        """Return the places on the type's routes that its rule leads to, with their shares."""
        fields = {"order_type": order_type, "operation": place.operation}
        rule = first_applying(self._graph.routing[place.station], fields, place.step)
        weights = {}
        for move in rule.next:
            following = _Place(move.to, move.operation, max(place.step + move.advance, 1))
            # The graph's last step stands for all later ones.
            in_graph = following._replace(step=min(following.step, self._graph.steps))
            if stop.admits(following) and in_graph in self._places_of(order_type):
                weights[following] = move.share
        return weights

    def _nearest(self, order_type: str, place: _Place, stop: _Stop) -> dict[_Place, float]:
        """Return the type's places for a stop at the nearest step ahead, or else behind."""
        places = self._places_of(order_type)
        steps = {option.step for option in places if stop.admits(option)}
        step = min((step for step in steps if step > place.step), default=max(steps, default=0))
        return {
            option: visits
            for option, visits in places.items()
            if stop.admits(option) and option.step == step
        }

    def _extra(self, place: _Place, stop: _Stop) -> Mapping[_Place, float]:
        """Return places for a stop that the type never makes, by how often rules name them."""
        step = max(place.step, 1)
        moves = (move for rule in self._graph.rules for move in rule.next)
        named = Counter(
            filter(stop.admits, (_Place(move.to, move.operation, step) for move in moves))
        )
        return named or {_Place(station, None, step): 1.0 for station in sorted(stop.stations)}

    def _visits_by_place(self, order_type: str) -> dict[_Place, float]:
        """Return how often an order of a type is at each place that it can reach."""
        return {
            _Place(station, operation, step): max(visits, np.finfo(float).tiny)
            for station, operation, step, visits in self._graph.visits(order_type)
        }
