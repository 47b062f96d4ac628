"""The transitions by which a resource takes one order, or a batch, from its station's queue.

There is one for each range of batch sizes. A station that waits for full batches has a second set,
which takes a short batch once that can never fill.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import and_
from typing import Any

from ocelgen.model.stations import Station
from ocelgen.net.plant_net import (
    CLOSED,
    EMPTYING,
    IN_PLANT,
    LAST,
    STARTING,
    PlantNet,
    Post,
    queue,
    total,
)
from petri_sim import Branch, Expression, Input, Output, count


@dataclass(frozen=True)
class Taking:
    """What the transitions that take orders for one post have in common."""

    #: The first word of their names.
    verb: str
    #: The places that they take from, besides the queue.
    inputs: list[str]
    outputs: list[Output | Branch | str]
    guards: list[Expression]
    #: Further keywords for `Net.transition`.
    settings: dict[str, Any]


def batch_size_ranges(station: Station) -> list[tuple[int, int]]:
    """Return the distinct (least, most) sizes of a station's batches, sorted."""
    return sorted({station.batch_sizes(rule) for rule in (*station.batch_groups, None)})


def add_taking(plant: PlantNet, post: Post, taking: Taking) -> list[str]:
    """Add the transitions that take orders from the queue, and return their names."""
    station = post.station
    names = _add_for_each_size(plant, post, taking, is_short=False, priority=STARTING)
    if not station.waits_for_batches:
        return names

    stuck = plant.once(("stuck", station.name), lambda: _can_never_fill(plant, station))
    short = replace(taking, verb=f"{taking.verb} rest", guards=[stuck, *taking.guards])
    if _empties(plant, station):
        short = replace(short, outputs=[*short.outputs, Output(EMPTYING, 1, delay=0)])
    reads = {CLOSED: 1} if _is_unlimited(plant, station) else {}
    return names + _add_for_each_size(plant, post, short, is_short=True, priority=LAST, reads=reads)


def _add_for_each_size(
    plant: PlantNet, post: Post, taking: Taking, is_short: bool, **settings: Any
) -> list[str]:
    station = post.station
    ranges = batch_size_ranges(station)
    match = "group" if station.batch_by or station.batch_groups else None
    names = []
    for least, most in ranges:
        name = f"{taking.verb}:{post.label}"
        guards = taking.guards
        if len(ranges) > 1:
            name = f"{taking.verb} {least}-{most}:{post.label}"
            key = "size", station.name, least, most
            guards = [*guards, plant.once(key, partial(_has_sizes, plant, station, least, most))]
        orders = Input(queue(station.name), 1 if is_short else least, up_to=most, match=match)
        plant.net.transition(
            name,
            [orders, *taking.inputs],
            taking.outputs,
            guard=reduce(and_, guards) if guards else None,
            **taking.settings,
            **settings,
        )
        names.append(name)
    return names


def _has_sizes(plant: PlantNet, station: Station, least: int, most: int) -> Expression:
    """Return whether the order's batch group has this range of sizes."""
    rules = (*station.batch_groups, None)
    fits = [float(station.batch_sizes(rule) == (least, most)) for rule in rules]
    return plant.colours.among(station.batch_groups, fits)


def _is_unlimited(plant: PlantNet, station: Station) -> bool:
    """Return whether only the end of all releases can lead to a short batch at a station."""
    return plant.model.releases.wip_limit is None and station.buffer is None


def _empties(plant: PlantNet, station: Station) -> bool:
    """Return whether a short batch here means that the plant empties, at other stations too."""
    return _is_unlimited(plant, station) and EMPTYING in plant.net.places


def _can_never_fill(plant: PlantNet, station: Station) -> Expression:
    """Return whether a batch can never fill: all orders wait for one, and no more can come."""
    limit = plant.model.releases.wip_limit
    queues = [queue(other.name) for other in plant.model.stations if other.waits_for_batches]
    stuck = total(queues) == count(IN_PLANT)
    if _empties(plant, station):
        # After the first, none waits, or the last orders would cross the plant one set at a time.
        stuck |= count(EMPTYING) > 0
    if limit is not None:
        stuck &= (count(CLOSED) > 0) | (count(IN_PLANT) >= limit)
    if station.buffer is not None:  # Nor can it in a buffer that is full of other kinds.
        none_can_come = count(CLOSED) > 0 if limit is None else 1
        is_full = count(queue(station.name)) >= station.buffer
        stuck = (stuck & none_can_come) | is_full
    return stuck
