"""Finite buffers: whether there is room, and how a blocked order gets in."""

from collections.abc import Iterator, Mapping
from functools import reduce
from itertools import islice, pairwise
from operator import and_
from typing import Any

from ocelgen.model.stations import Station
from ocelgen.net.durations import journey
from ocelgen.net.plant_net import ARRIVING, LAST, Event, PlantNet, inbound, queue, total
from ocelgen.net.queues import claimed
from petri_sim import Expression, since

#: So many rings of stations that block each other get a way to swap their orders.
MOST_RINGS = 100


def has_room(plant: PlantNet, station: Station) -> Expression:
    """Whether one more order may set out for a station. With no buffer, a resource must be free."""
    waiting = [claimed(station) or inbound(station.name), queue(station.name)]
    if station.buffer:
        return total(waiting) < station.buffer
    return total([*waiting, *plant.held_at(station.name)]) < plant.model.capacity(station)


def add_buffers(plant: PlantNet) -> None:
    """The order that has been blocked longest enters first."""
    gates: list[tuple[str | None, str, str, str]] = [
        (None, "", target, place) for target, place in plant.at_entry.items()
    ]
    for posts in plant.posts.values():
        gates += [(p.station.name, p.resource, *gate) for p in posts for gate in p.blocked.items()]
    # For each two stations, the places of orders at the one that wait for the other.
    between: dict[str, dict[str, list[str]]] = {name: {} for name in plant.stations}
    for source, _, target, place in gates:
        if source is not None:
            between[source].setdefault(target, []).append(place)
    rings = list(islice(_rings(between), MOST_RINGS))

    for source, resource, target, place in gates:
        station = plant.stations[target]
        name, delay = place.removeprefix("blocked:"), journey(plant, source, station)
        names = [
            plant.net.transition(
                f"Enter:{name}",
                place,
                inbound(target),
                inhibitors={queue(target): station.buffer or 1},
                guard=None if station.buffer and delay is None else has_room(plant, station),
                delay=delay,
                rank=since(),
                priority=ARRIVING,
            )
        ]
        # Full stations that block each other in a ring would stand for ever: orders are swapped.
        for number, ring in enumerate(rings):
            if ring[:2] == [source, target]:
                stuck = reduce(and_, (_stuck(plant, between, *pair) for pair in pairwise(ring)))
                settings: dict[str, Any] = {"guard": stuck, "delay": delay, "priority": LAST}
                swap = f"Swap {number + 1}:{name}"
                names.append(plant.net.transition(swap, place, inbound(target), **settings))
        if source is not None:
            plant.events.update(dict.fromkeys(names, Event("leave", source, resource)))


def _stuck(
    plant: PlantNet, between: Mapping[str, Mapping[str, list[str]]], source: str, target: str
) -> Expression:
    blocked = total(place for places in between[source].values() for place in places)
    capacity = plant.model.capacity(plant.stations[source])
    return (blocked >= capacity) & (total(between[source][target]) > 0)


def _rings(between: Mapping[str, Mapping[str, object]]) -> Iterator[list[str]]:
    """Cycles of stations that can block each other, the short ones first, each closed and once."""
    paths = [[name] for name in between]
    for path in paths:  # A breadth-first search: the list grows as it is read.
        for target in between[path[-1]]:
            if target == path[0]:
                yield [*path, target]
            elif target > path[0] and target not in path and len(paths) < 100 * MOST_RINGS:
                paths.append([*path, target])
