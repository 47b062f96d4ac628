"""Finite buffers: whether there is room, and how a blocked order gets in.

An order that finds its next buffer full waits in a place `blocked`, where it still holds its
resource. A transition Enter lets it go on once there is room. Full stations that block each other
in a ring would stand for ever, so there a transition Swap moves the orders on regardless.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import islice, pairwise
from operator import and_
from typing import NamedTuple

from ocelgen.model.stations import Station
from ocelgen.net.durations import journey
from ocelgen.net.plant_net import ARRIVING, LAST, Event, PlantNet, inbound, queue, total
from ocelgen.net.queues import claimed
from petri_sim import Expression, since

#: At most so many rings of stations that block each other get a Swap, the shortest first.
MOST_RINGS = 100
# The search for rings follows at most so many paths.
_MOST_PATHS = 100 * MOST_RINGS

#: For each two stations, the places of orders at the first that wait for room at the second.
_Blocking = dict[str, dict[str, list[str]]]


class _Gate(NamedTuple):
    """A place in which orders wait for room at the station `target`."""

    #: The station and resource that they hold meanwhile. None and "" for orders just released.
    source: str | None
    resource: str
    target: str
    place: str


def has_room(plant: PlantNet, station: Station) -> Expression:
    """Return an expression that holds while one more order may set out for a station.

    Orders on their way count against its buffer. With a buffer of 0, a slot on one of its resources
    must be free.
    """
    waiting = [claimed(station) or inbound(station.name), queue(station.name)]
    if station.buffer:
        return total(waiting) < station.buffer
    return total([*waiting, *plant.held_at(station.name)]) < plant.model.capacity(station)


def add_buffers(plant: PlantNet) -> None:
    """Add Enter and Swap for each place of blocked orders. The one blocked longest enters first."""
    gates = list(_gates(plant))
    blocking: _Blocking = {name: {} for name in plant.stations}
    for gate in gates:
        if gate.source is not None:
            blocking[gate.source].setdefault(gate.target, []).append(gate.place)
    rings = list(islice(_rings(blocking), MOST_RINGS))

    for gate in gates:
        names = [_add_enter(plant, gate)]
        for number, ring in enumerate(rings, 1):
            if ring[:2] == [gate.source, gate.target]:
                links = [_is_stuck(plant, blocking, *pair) for pair in pairwise(ring)]
                names.append(_add_swap(plant, gate, number, reduce(and_, links)))
        if gate.source is not None:
            plant.events.update(dict.fromkeys(names, Event("leave", gate.source, gate.resource)))


def _gates(plant: PlantNet) -> Iterator[_Gate]:
    for target, place in plant.at_entry.items():
        yield _Gate(None, "", target, place)
    for source, posts in plant.posts.items():
        for post in posts:
            for target, place in post.blocked.items():
                yield _Gate(source, post.resource, target, place)


def _add_enter(plant: PlantNet, gate: _Gate) -> str:
    """Add the transition that lets a blocked order go on once there is room. Return its name."""
    station = plant.stations[gate.target]
    delay = journey(plant, gate.source, station)
    # With no journey, every order that counts against the buffer is in its queue.
    arc_is_enough = station.buffer and delay is None
    return plant.net.transition(
        f"Enter:{gate.place.removeprefix('blocked:')}",
        gate.place,
        inbound(gate.target),
        inhibitors={queue(gate.target): station.buffer or 1},
        guard=None if arc_is_enough else has_room(plant, station),
        delay=delay,
        rank=since(),
        priority=ARRIVING,
    )


def _add_swap(plant: PlantNet, gate: _Gate, ring_number: int, ring_is_stuck: Expression) -> str:
    """Add the transition that moves a blocked order on in a stuck ring. Return its name."""
    return plant.net.transition(
        f"Swap {ring_number}:{gate.place.removeprefix('blocked:')}",
        gate.place,
        inbound(gate.target),
        guard=ring_is_stuck,
        delay=journey(plant, gate.source, plant.stations[gate.target]),
        priority=LAST,
    )


def _is_stuck(plant: PlantNet, blocking: _Blocking, source: str, target: str) -> Expression:
    """Return an expression: all slots of `source` are blocked, and one at least by `target`."""
    blocked = total(place for places in blocking[source].values() for place in places)
    capacity = plant.model.capacity(plant.stations[source])
    return (blocked >= capacity) & (total(blocking[source][target]) > 0)


def _rings(blocking: _Blocking) -> Iterator[list[str]]:
    """Yield each cycle of stations that can block each other, as [A, B, A], shortest first."""
    paths = [[name] for name in blocking]
    for path in paths:  # A breadth-first search: the list grows as it is read.
        for target in blocking[path[-1]]:
            if target == path[0]:
                yield [*path, target]
            # A ring is followed only from its first station by name, so that it is found once.
            elif target > path[0] and target not in path and len(paths) < _MOST_PATHS:
                paths.append([*path, target])
