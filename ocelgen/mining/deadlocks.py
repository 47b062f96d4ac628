"""Keeps out of a model what could hold an order for ever: circles of buffers, and of routes.

The real plant did not deadlock. So where full buffers could wait for each other for ever, either
they are no real limits or people break the tie, and the model is better off without them. Likewise
a loop of routing rules with no exit shows only that the log ended before its orders got out.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from ocelgen.errors import listing
from ocelgen.model.index import next_stations
from ocelgen.model.route_graph import RouteGraph, Trap
from ocelgen.model.rules import RouteRule
from ocelgen.model.stations import Station
from ocelgen.net.buffers import MOST_RINGS
from ocelgen.plant_model import Model


def without_deadlocks(stations: Sequence[Station]) -> tuple[list[Station], list[str]]:
    """Return the stations without the buffers that could deadlock, and a note if there were any."""
    at_risk = [
        station.name
        for circle in _waiting_circles(stations)
        if not _can_swap_orders(circle, stations)
        for station in circle
    ]
    if not at_risk:
        return list(stations), []
    safe = [_unbounded(station) if station.name in at_risk else station for station in stations]
    note = (
        f"The buffers found at {listing(at_risk)} are left out, because they could block each "
        "other for ever. Their queues are unbounded in the model."
    )
    return safe, [note]


def without_traps(model: Model) -> Model:
    """Return the model without the routing rules that form a loop with no exit, and with a note.

    Such rules come from open orders that were only ever seen to repeat a step. Those orders then
    go by their station's general rule, which mining always gives a way out. Neither the model that
    is given nor the one returned has been checked.
    """
    while trap := RouteGraph(model).find_trap():
        stations = [_without_rules_of(trap, station) for station in model.stations]
        if stations == model.stations:
            break
        note = (
            f"Orders of {trap.order_type} were never seen to get out of {listing(trap.stations)}. "
            "They go on from there as orders in general do."
        )
        model = model.model_copy(update={"stations": stations, "notes": [*model.notes, note]})
    return model


def _unbounded(station: Station) -> Station:
    return station.model_copy(update={"buffer": None, "blocking": "after_service"})


def _waiting_circles(stations: Sequence[Station]) -> list[list[Station]]:
    """Return groups of stations with buffers, in which every one may have to wait for itself."""
    buffered = [station for station in stations if station.buffer is not None]
    if not buffered:
        return []
    # A resource that is blocked at one of its stations keeps all of them from making room.
    blocked_by: dict[str, set[str]] = defaultdict(set)
    for station in stations:
        for resource in station.resources:
            blocked_by[resource] |= next_stations(station)
    waits_for = np.zeros((len(buffered), len(buffered)), bool)
    for row, station in enumerate(buffered):
        ahead = set().union(*(blocked_by[resource] for resource in station.resources))
        waits_for[row] = [target.name in ahead for target in buffered]

    count, components = connected_components(waits_for, connection="strong")
    circles = []
    for component in range(count):
        members = np.flatnonzero(components == component)
        if len(members) > 1 or waits_for[members[0], members[0]]:
            circles.append([buffered[member] for member in members])
    return circles


def _can_swap_orders(circle: list[Station], stations: Sequence[Station]) -> bool:
    """Return whether the net can always get a full circle moving, by a swap of orders in a ring."""
    stations_served = Counter(resource for station in stations for resource in station.resources)
    for station in circle:
        shares_resources = any(stations_served[resource] > 1 for resource in station.resources)
        if station.dedicated or station.batch_max != 1 or shares_resources:
            return False
    if len(circle) == 1:
        return True
    if any(station.blocking != "after_service" for station in circle):
        return False
    names = {station.name for station in circle}
    ways = sum(len(next_stations(station) & names) for station in circle)
    # A bound on the number of rings: each further way back at most doubles it.
    return 2 ** (ways - len(circle) + 1) <= MOST_RINGS


def _without_rules_of(trap: Trap, station: Station) -> Station:
    """Return the station without the rules that keep orders in the trap. Its general rule stays."""
    if station.name not in trap.stations:
        return station
    *special_rules, general_rule = station.routing
    kept = [rule for rule in special_rules if not _closes_loop(rule, trap)]
    return station.model_copy(update={"routing": [*kept, general_rule]})


def _closes_loop(rule: RouteRule, trap: Trap) -> bool:
    """Return whether a rule goes back or stays at a step, as a loop over steps must somewhere."""
    if rule.order_types and trap.order_type not in rule.order_types:
        return False
    return any(move.to in trap.stations and move.advance < 1 for move in rule.next)
