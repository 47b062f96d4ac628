"""Keeps out of a model what could hold an order for ever: circles of buffers, and of routes.

The real plant did not deadlock. So where full buffers could wait for each other for ever, either
they are no real limits or people break the tie, and the model is better off without them.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from ocelgen.errors import listing
from ocelgen.model.route_graph import RouteGraph, Trap
from ocelgen.model.rules import RouteRule
from ocelgen.model.stations import Station
from ocelgen.net.buffers import MOST_RINGS
from ocelgen.plant_model import Model


def without_deadlocks(stations: Sequence[Station]) -> tuple[list[Station], list[str]]:
    """The stations, and a note if any has lost its buffer."""
    risky = [name for group in _waiting_circles(stations) for name in _unsafe(group, stations)]
    if not risky:
        return list(stations), []
    unbounded = {"buffer": None, "blocking": "after_service"}
    safe = [each.model_copy(update=unbounded) if each.name in risky else each for each in stations]
    return safe, [
        f"The buffers found at {listing(risky)} are left out, because they could block each other "
        "for ever. Their queues are unbounded in the model."
    ]


def without_traps(model: Model) -> Model:
    """A model that has not been checked, without the routing rules that form a loop with no exit.

    Such rules come from open orders that were only ever seen to repeat a step. Those orders then
    go by their station's general rule, which mining always gives a way out.
    """
    while trap := RouteGraph(model).find_trap():
        stations = [_let_go(each, trap) for each in model.stations]
        if stations == model.stations:
            break
        note = (
            f"Orders of {trap.order_type} were never seen to get out of {listing(trap.stations)}."
        )
        notes = [*model.notes, f"{note} They go on from there as orders in general do."]
        model = model.model_copy(update={"stations": stations, "notes": notes})
    return model


def _let_go(station: Station, trap: Trap) -> Station:
    """A loop over steps must go back or stay somewhere. The rules that do so are dropped."""
    if station.name not in trap.stations:
        return station

    def holds(rule: RouteRule) -> bool:
        applies = trap.order_type in (rule.order_types or [trap.order_type])
        return applies and any(move.to in trap.stations and move.advance < 1 for move in rule.next)

    *special, general = station.routing
    kept = [rule for rule in special if not holds(rule)]
    return station.model_copy(update={"routing": [*kept, general]})


def _waiting_circles(stations: Sequence[Station]) -> list[list[Station]]:
    """Groups of stations with buffers, in each of which every one may have to wait for itself."""
    limited = [station for station in stations if station.buffer is not None]
    if not limited:
        return []
    # A resource that is blocked at one of its stations keeps all of them from making room.
    held_for: dict[str, set[str]] = defaultdict(set)
    for station in stations:
        for resource in station.resources:
            held_for[resource] |= _targets(station)
    ahead = [set().union(*(held_for[name] for name in each.resources)) for each in limited]
    waits = np.array([[other.name in own for other in limited] for own in ahead])
    _, labels = connected_components(waits, connection="strong")
    groups = (np.flatnonzero(labels == label) for label in np.unique(labels))
    return [[limited[at] for at in own] for own in groups if len(own) > 1 or waits[own[0], own[0]]]


def _unsafe(group: list[Station], stations: Sequence[Station]) -> list[str]:
    """The names of the group, unless the net can always get it moving by a swap of orders."""
    names = [station.name for station in group]
    resources = [name for station in stations for name in station.resources]
    plain = all(
        not station.dedicated
        and station.batch_max == 1
        and all(resources.count(name) == 1 for name in station.resources)
        for station in group
    )
    after_service = all(station.blocking == "after_service" for station in group)
    # A bound on the number of rings: each further way back at most doubles it.
    ways = sum(len(_targets(station) & set(names)) for station in group)
    few_rings = 2 ** (ways - len(group) + 1) <= MOST_RINGS
    return [] if plain and (len(group) == 1 or (after_service and few_rings)) else names


def _targets(station: Station) -> set[str]:
    return {move.to for rule in station.routing for move in rule.next if move.to}
