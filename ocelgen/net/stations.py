"""Each resource's part of the net: it takes orders, may prepare, produces and routes them on.

An order passes these transitions, of which those in brackets exist only where they are needed::

    queue -> [Take -> preparing] -> Produce -> busy -> [Hand over -> leaving] -> Route

Take covers the setup and handling, and Produce the processing. Hand over frees the resource before
the operation ends, at a station with an *overlap*. Route sends the order on.

Each *post*, which is one resource at one station, has its own such transitions. An `Expression` is
a formula that the engine works out during the run, and a *guard* one that must hold for an order to
be taken. A *colour* is a named number on an order's token.
"""

from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

from ocelgen.model.stations import Station
from ocelgen.net.buffers import has_room
from ocelgen.net.calendars import on_shift
from ocelgen.net.colours import colour_name, dedication, known_or, sample
from ocelgen.net.downtime.places import stoppages
from ocelgen.net.durations import holding_time, overlap, processing_time, setup_time
from ocelgen.net.plant_net import LEAVING, STARTING, Event, PlantNet, Post, load, set_up, total
from ocelgen.net.queues import by_priority, claimed
from ocelgen.net.routes import Routes
from ocelgen.net.taking import Taking, add_taking, batch_size_ranges
from petri_sim import Expression, Input, Output, Token, changed, colour, now, since, switch

# Longer than any wait, in seconds, so that a step in priority outweighs any time in the queue.
_AGES = 1e9


class _SlotLimit(NamedTuple):
    """The arcs and guards that keep a resource from taking more than its slots."""

    inhibitors: dict[str, int]
    outputs: list[Output]
    guards: list[Expression]


def add_station(plant: PlantNet, station: Station) -> None:
    """Add the transitions that start and end operations, for each of a station's resources."""
    routes = Routes(plant, station.name, station.routing)
    plant.claims[station.name] = routes.claims()
    overlap_time = overlap(plant, station)
    for post in plant.posts[station.name]:
        _add_start(plant, post, routes)
        if post.leaving:
            plant.net.transition(
                f"Hand over:{post.label}",
                Input(post.busy, 1, up_to=station.batch_max),
                post.leaving,
                delay=overlap_time,
                priority=LEAVING,
            )
        key = "onward", station.name, *post.blocked.values()
        onward = plant.once(key, partial(routes.onward, post.blocked))
        route = plant.net.transition(
            f"Route:{post.label}",
            [post.leaving or post.busy, *routes.inputs],
            [*routes.outputs, onward],
            priority=LEAVING,
        )
        plant.events[route] = Event("end", station.name, post.resource)


def _add_start(plant: PlantNet, post: Post, routes: Routes) -> None:
    """Add Produce. A resource that must prepare takes its orders first, and then produces."""
    station = post.station
    limit = _slot_limit(plant, post)
    guards = [*limit.guards, *_room_ahead(plant, station, routes)]
    if station.dedicated:
        guards.append(_may_take(plant, post))
    settings = {
        "inhibitors": limit.inhibitors | stoppages(plant, post.resource),
        **_rivalry(plant, post),
    }
    taking = Taking("Produce", [], [*limit.outputs, *routes.claims()], guards, settings)
    busy = Output(post.busy, set=_colours_at_start(plant, post))
    time = processing_time(plant, post)
    holding = plant.once(("holding", id(time)), lambda: holding_time(plant, station, time))

    if post.preparing is None:
        taking.outputs.append(busy)
        taking.settings["delay"] = holding
        starts = add_taking(plant, post, taking)
    else:
        add_taking(plant, post, _with_preparation(plant, post, taking))
        prepared = Input(post.preparing, 1, up_to=station.batch_max)
        produce = f"Produce:{post.label}"
        starts = [plant.net.transition(produce, prepared, busy, delay=holding, priority=STARTING)]
    plant.events.update(dict.fromkeys(starts, Event("start", station.name, post.resource)))


def _with_preparation(plant: PlantNet, post: Post, taking: Taking) -> Taking:
    """Return `taking`, changed to hold its orders in `preparing` for the setup and handling."""
    assert post.preparing is not None
    station = post.station
    inputs = []
    outputs = list(taking.outputs)
    times = []
    if station.setup:
        state = _setup_place(plant, post.resource)
        inputs.append(state)
        # A copy of the order replaces the token, and so records what the resource ran last.
        outputs.append(Output(state, 1, delay=0))
        times.append(setup_time(plant, post, state))
    if station.handling:
        times.append(sample(station.handling, "handling"))
    outputs.append(post.preparing)
    time = plant.variants.sped_up(reduce(add, times), station.name)
    settings = {**taking.settings, "delay": on_shift(plant, post, time)}
    return Taking("Take", inputs, outputs, taking.guards, settings)


def _setup_place(plant: PlantNet, resource: str) -> str:
    """Return the place whose token says what a resource ran last, and add it if need be.

    At first the token's colours are -1, for nothing yet.
    """
    place = set_up(resource)
    if place not in plant.net.places:
        nothing_run = {colour_name(field): -1 for field in plant.setup_fields(resource)}
        plant.net.place(place, [Token(nothing_run)])
    return place


def _room_ahead(plant: PlantNet, station: Station, routes: Routes) -> list[Expression]:
    """Return the guard that an order's next station has room, in a list that may be empty.

    Only next stations that block before service need it.
    """
    # An order that comes back to its own station takes the place in the buffer that it gives up.
    others = [target for target in routes.targets if target and target is not station]
    rooms = {target.name: has_room(plant, target) for target in others if claimed(target)}
    return [routes.by_target(rooms, 1)] if rooms else []


def _colours_at_start(plant: PlantNet, post: Post) -> dict[str, Expression]:
    """Return the colours that an order gets when an operation starts, where the model needs them.

    They are its release time, if it has none yet, and the resource that it must come back to.
    """
    updates = {}
    if plant.model.releases.at_first_start:
        updates["release"] = known_or("release", now())
    if rules := post.station.dedicated:
        name = dedication(post.station.name)
        number = post.station.resources.index(post.resource) + 1
        # The last value is for a visit that no rule applies to, which leaves the colour as it is.
        updates[name] = plant.colours.among(rules, [*(number for _ in rules), colour(name)])
    return updates


def _may_take(plant: PlantNet, post: Post) -> Expression:
    """Return a guard that holds unless the order must go back to another of the resources.

    At such a station, an order's `group` is the number of its resource from 1, or 0 for any. An
    order whose resource has a stop without an end may also go to any.
    """
    allowed = [0, post.station.resources.index(post.resource) + 1]
    for number, name in enumerate(post.station.resources, 1):
        if plant.model.resource(name).stops_for_good:
            allowed.append(number)
    return switch(colour("group"), dict.fromkeys(allowed, 1), 0)


def _slot_limit(plant: PlantNet, post: Post) -> _SlotLimit:
    """Return what keeps a post from taking an order while all its resource's slots are in use."""
    slots = plant.model.resource(post.resource).slots
    all_posts = plant.posts_of[post.resource]
    if slots == 1:
        return _SlotLimit({place: 1 for held in all_posts for place in held.places()}, [], [])
    in_use = post.busy
    outputs = []
    if len(all_posts) > 1 or post.station.batch_max > 1:
        # Here orders do not count the slots in use, so each operation leaves one token that does.
        in_use = load(post.resource)
        if in_use not in plant.net.places:
            plant.net.place(in_use)
            plant.net.transition(f"Free:{post.resource}", in_use, priority=LEAVING)
        outputs.append(Output(in_use, 1))
    blocked = [place for held in all_posts for place in held.blocked.values()]
    guards = [total([in_use, *blocked]) < slots] if blocked else []
    return _SlotLimit({in_use: slots}, outputs, guards)


def _rivalry(plant: PlantNet, post: Post) -> dict[str, Any]:
    """Return how a resource competes with others at its station, and with itself elsewhere.

    The result is keywords for `Net.transition`: of the transitions that could take an order, the
    lowest `rank` fires, and ties are drawn by `weight`. With neither, the one added first fires.
    """
    station = post.station
    weight = station.weights.get(post.resource, 1.0)
    if len(batch_size_ranges(station)) > 1:  # Each has a transition, so the queue cannot decide.
        urgency = by_priority(station) if station.dispatch == "priority" else 0
        rank = plant.once(("rank", station.name), lambda: since() + _AGES * urgency)
        return {"rank": rank, "weight": weight}
    if any(len(plant.posts_of[name]) > 1 for name in station.resources):
        return {"rank": since(), "weight": weight}  # The order that has waited longest goes first.
    if len(station.resources) == 1 or station.choice == "first":
        return {}
    if station.choice == "random":
        return {"weight": weight}
    return {"rank": changed(post.busy)}  # The resource that has been idle longest goes first.
