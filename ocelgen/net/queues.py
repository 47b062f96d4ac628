"""Adds each station's queue, ordered by its dispatch rule, and the transition Arrive into it.

Arrive moves an order from ``to:STATION`` to ``queue:STATION`` once its journey is over. It also
sets the order's `group`, a number on its token that says which orders may share a batch, or which
resource it must go to. A dispatch rule becomes the place's *discipline*: "fifo", "lifo", or an
expression by which the order with the lowest value goes first.
"""

from functools import cache, reduce
from typing import Any

from ocelgen.model.route_graph import RouteGraph
from ocelgen.model.stations import Station
from ocelgen.net.colours import colour_name, dedication, keyed
from ocelgen.net.durations import mean_processing_time
from ocelgen.net.plant_net import ARRIVING, Event, PlantNet, inbound, queue
from petri_sim import Expression, Output, colour, lookup, maximum, minimum, now, switch

# Prime, so that fields with different values practically never give one batch group.
_RADIX = 10_007


def claimed(station: Station) -> str | None:
    """Return the place with a token for each order that has reserved room in a station's buffer.

    Return None unless the station blocks before service. An order then reserves its room when the
    previous resource takes it, or when it is released. The token is removed when it arrives.
    """
    blocks_before = station.buffer is not None and station.blocking == "before_service"
    return f"claimed:{station.name}" if blocks_before else None


def add_queues(plant: PlantNet) -> None:
    """Add each station's queue and its Arrive. The dispatch rule is the place's discipline."""

    @cache
    def remaining_work() -> dict[int, dict[str, Any]]:
        graph = RouteGraph(plant.model)
        return {code: graph.remaining_work(name) for name, code in plant.types.items()}

    for name, station in plant.stations.items():
        if station.dispatch == "cr":
            plant.order_place(queue(name), _critical_ratio(name, remaining_work()))
        else:
            plant.order_place(queue(name), _discipline(plant, station))
        inputs = [inbound(name)]
        if claims := claimed(station):
            inputs.append(plant.net.place(claims))
        group = _group(plant, station)
        joining = Output(queue(name), set={} if group is None else {"group": group})
        arrive = plant.net.transition(f"Arrive:{name}", inputs, joining, priority=ARRIVING)
        plant.events[arrive] = Event("arrive", name, name)


def _group(plant: PlantNet, station: Station) -> Expression | None:
    """Return an expression for an arriving order's `group`, or None if the station needs none.

    At a station with dedicated visits, it is the resource that the order must go to, or 0 for any.
    At others it is a number that is equal for orders that may share a batch.
    """
    if rules := station.dedicated:
        its_resource = colour(dedication(station.name))
        return plant.colours.among(rules, [*(its_resource for _ in rules), 0])
    values = [colour(colour_name(field)) for field in station.batch_by]
    if names := [rule.group for rule in station.batch_groups]:
        numbers = [*map(names.index, names), len(names)]
        values.append(plant.colours.among(station.batch_groups, numbers))
    return reduce(lambda group, value: group * _RADIX + value, values) if values else None


def by_priority(station: Station) -> Expression:
    """Return an expression that is lowest for the order that goes first by priority."""
    priority = colour(colour_name("priority"))
    return priority if station.priority_first == "low" else -priority


def _discipline(plant: PlantNet, station: Station) -> str | Expression:
    """Return the order of a station's queue, for any dispatch rule but the critical ratio."""
    match station.dispatch:
        case "spt":
            return mean_processing_time(plant, station)
        case "edd":
            return colour("due")
        case "priority":
            return by_priority(station)
        case "random":
            return keyed("dispatch")
    return station.dispatch


def _critical_ratio(station: str, remaining_work: dict[int, dict[str, Any]]) -> Expression:
    """Return the time to the due date, for each unit of work that is still to do.

    `remaining_work` is by the code of the order type, then by station, and then by step.
    """
    work = {}
    for type_code, by_station in remaining_work.items():
        if station in by_station:
            by_step = by_station[station]
            work[type_code] = lookup(by_step, minimum(colour("step"), len(by_step)) - 1)
    return (colour("due") - now()) / maximum(switch(colour("type"), work, 1), 1e-9)
