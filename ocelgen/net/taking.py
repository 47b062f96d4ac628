"""Adds the transitions by which a resource takes one order, or a batch, from a station's queue.

`stations` says what taking an order involves, as a `Taking`, and calls `add_taking` for each
*post*: one resource at one station. A post gets a transition for each range of batch sizes.

A station that waits for full batches would keep its last few orders for ever. So it gets a second
set of transitions, named "... rest", which take a *short* batch once that can never fill. For
example, an oven that needs 4 orders runs with 3 if releases have ended and no other order is left
in the plant. Three places tell when that is:

- `IN_PLANT` has a token for each order in the plant.
- `CLOSED` has a token once no more orders will be released.
- `EMPTYING` has a token once a short batch has run for that reason. It exists only if several
  stations wait for batches.

An `Expression` is a formula that the engine works out during the run, for the order at hand.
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
    #: Conditions that must all hold for an order to be taken.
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

    # `plant.once` builds the expression for the station's first post, and reuses it for the others.
    stuck = plant.once(("stuck", station.name), lambda: _can_never_fill(plant, station))
    short = replace(taking, verb=f"{taking.verb} rest", guards=[stuck, *taking.guards])
    if _empties(plant, station):
        short = replace(short, outputs=[*short.outputs, Output(EMPTYING, 1, delay=0)])
    # A read arc: the transition needs a token in `CLOSED`, and leaves it there. With a WIP limit or
    # a buffer, a batch can be stuck before releases end, so then the guard alone decides.
    reads = {CLOSED: 1} if _is_unlimited(plant, station) else {}
    # `LAST`, so that a short batch runs only when nothing else can happen at that instant.
    return names + _add_for_each_size(plant, post, short, is_short=True, priority=LAST, reads=reads)


def _add_for_each_size(
    plant: PlantNet, post: Post, taking: Taking, is_short: bool, **settings: Any
) -> list[str]:
    """Add a transition for each range of batch sizes, and return their names.

    If `is_short`, one order is enough for a batch. `settings` are keywords for `Net.transition`.
    """
    station = post.station
    ranges = batch_size_ranges(station)
    # Orders may share a batch only if they agree in the colour `group`, which is set on arrival.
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
    """Return a guard that holds for orders whose batches have from `least` to `most` orders."""
    # None stands for orders that no rule applies to. `among` takes their value last.
    rules = (*station.batch_groups, None)
    fits = [float(station.batch_sizes(rule) == (least, most)) for rule in rules]
    return plant.colours.among(station.batch_groups, fits)


def _is_unlimited(plant: PlantNet, station: Station) -> bool:
    """Return whether the plant has no WIP limit, and the station no limit on its buffer.

    Nothing then keeps further orders away, so a batch runs short only after the last release.
    """
    return plant.model.releases.wip_limit is None and station.buffer is None


def _empties(plant: PlantNet, station: Station) -> bool:
    """Return whether a station puts a token into `EMPTYING` with a short batch, and heeds one."""
    return _is_unlimited(plant, station) and EMPTYING in plant.net.places


def _can_never_fill(plant: PlantNet, station: Station) -> Expression:
    """Return a guard that holds when waiting for a full batch at this station is pointless.

    That is when every order in the plant waits at a batching station and no more can be released,
    or when this station's buffer is full. If the station `_is_unlimited`, the guard leaves out the
    test that releases have ended, which `add_taking` makes with a read arc.
    """
    limit = plant.model.releases.wip_limit
    queues = [queue(other.name) for other in plant.model.stations if other.waits_for_batches]
    stuck = total(queues) == count(IN_PLANT)
    if _empties(plant, station):
        # Once one short batch has run, stop waiting for full ones. Otherwise each short batch would
        # have to wait until all other orders stood still, and the last orders would cross the plant
        # one batch at a time.
        stuck |= count(EMPTYING) > 0
    if limit is not None:
        # No order can be released: releases have ended, or the plant is at its WIP limit.
        stuck &= (count(CLOSED) > 0) | (count(IN_PLANT) >= limit)
    if station.buffer is not None:
        # This reads ``(count(CLOSED) > 0) if limit is None else 1``. With a WIP limit, `stuck`
        # already tests that no order can come, so 1 (true) adds nothing.
        none_can_come = count(CLOSED) > 0 if limit is None else 1
        # A full buffer lets no order in, so a batch cannot fill if those in it are of other groups.
        is_full = count(queue(station.name)) >= station.buffer
        stuck = (stuck & none_can_come) | is_full
    return stuck
