"""Each resource's part of the net: it takes orders, may prepare, produces and routes them on."""

from collections.abc import Iterator
from functools import partial, reduce
from operator import add, and_
from typing import Any

from ocelgen.model.stations import Station
from ocelgen.net.availability import stoppages
from ocelgen.net.buffers import has_room
from ocelgen.net.colours import colour_name, dedication, known_or, sample
from ocelgen.net.durations import holding_time, on_shift, overlap, processing_time, setup_time
from ocelgen.net.plant_net import (
    CLOSED,
    EMPTYING,
    IN_PLANT,
    LAST,
    LEAVING,
    STARTING,
    Event,
    PlantNet,
    Post,
    queue,
    total,
)
from ocelgen.net.queues import by_priority, claimed
from ocelgen.net.routes import Routes
from petri_sim import Expression, Input, Output, Token, changed, colour, count, now, since, switch

# Longer than any wait, in seconds.
_AGES = 1e9


def add_station(plant: PlantNet, station: Station) -> None:
    """Add Produce and Route for each of a station's resources."""
    routes = Routes(plant, station.name, station.routing)
    plant.claims[station.name], free = routes.claims(), overlap(plant, station)
    for post in plant.posts[station.name]:
        _add_start(plant, post, routes)
        if post.leaving:
            plant.net.transition(
                f"Hand over:{post.label}",
                Input(post.busy, 1, up_to=station.batch_max),
                post.leaving,
                delay=free,
                priority=LEAVING,
            )
        key = "onward", station.name, *post.blocked.values()
        route = plant.net.transition(
            f"Route:{post.label}",
            [post.leaving or post.busy, *routes.inputs],
            [*routes.outputs, plant.once(key, partial(routes.onward, post.blocked))],
            priority=LEAVING,
        )
        plant.events[route] = Event("end", station.name, post.resource)


def _add_start(plant: PlantNet, post: Post, routes: Routes) -> None:
    """A resource that must prepare takes its orders first, and then produces."""
    station, event = post.station, Event("start", post.station.name, post.resource)
    full, load, guards = _capacity(plant, post)
    # An order that comes back to its own station takes the place in the buffer that it gives up.
    claiming = [each for each in routes.targets if each and each is not station and claimed(each)]
    rooms = {each.name: has_room(plant, each) for each in claiming}
    guards += [routes.by_target(rooms, 1)] if rooms else []
    updates = {"release": known_or("release", now())} if plant.model.releases.at_first_start else {}
    if rules := station.dedicated:
        name, number = dedication(station.name), station.resources.index(post.resource) + 1
        updates[name] = plant.colours.among(rules, [*[number] * len(rules), colour(name)])
        guards.append(_may_take(plant, station, number))
    busy = Output(post.busy, set=updates)
    time = processing_time(plant, post)
    work = plant.once(("holding", id(time)), lambda: holding_time(plant, station, time))
    settings = {"inhibitors": {**full, **stoppages(plant, post.resource)}, **_rivalry(plant, post)}
    outputs: list[Any] = [*load, *routes.claims()]
    if post.preparing is None:
        names = _add_taking(
            plant, post, "Produce", [], [*outputs, busy], guards, delay=work, **settings
        )
        plant.events.update(dict.fromkeys(names, event))
        return

    inputs, delays = [], []
    if station.setup:
        state = f"setup:{post.resource}"
        if state not in plant.net.places:
            fields = {
                each.station.setup.by
                for each in plant.posts_of[post.resource]
                if each.station.setup
            }
            plant.net.place(state, [Token({colour_name(field): -1 for field in fields})])
        inputs.append(state)
        outputs.append(Output(state, 1, delay=0))
        delays.append(setup_time(plant, post, state))
    if station.handling:
        delays.append(sample(station.handling, "handling"))
    settings["delay"] = on_shift(
        plant, post, plant.variants.sped_up(reduce(add, delays), station.name)
    )
    _add_taking(plant, post, "Take", inputs, [*outputs, post.preparing], guards, **settings)
    taken = Input(post.preparing, 1, up_to=station.batch_max)
    produce = f"Produce:{post.label}"
    plant.net.transition(produce, taken, busy, delay=work, priority=STARTING)
    plant.events[produce] = event


def _may_take(plant: PlantNet, station: Station, number: int) -> Expression:
    """Whether an order is not dedicated to another resource, or only to one that has stopped."""
    resources = enumerate(map(plant.model.resource, station.resources), 1)
    gone = [own for own, each in resources if not all(stop.until for stop in each.stops)]
    return switch(colour("group"), dict.fromkeys([0, number, *gone], 1), 0)


def _capacity(plant: PlantNet, post: Post) -> tuple[dict[str, int], list[Output], list[Expression]]:
    """The inhibitor arcs that limit a resource to its slots, and any outputs and guards to help."""
    slots, posts = plant.model.resource(post.resource).slots, plant.posts_of[post.resource]
    if slots == 1:
        return {place: 1 for each in posts for place in each.places()}, [], []
    load, outputs = post.busy, []
    if len(posts) > 1 or post.station.batch_max > 1:
        # Here orders do not count the slots in use, so each operation leaves one token that does.
        load = f"load:{post.resource}"
        if load not in plant.net.places:
            plant.net.transition(f"Free:{post.resource}", plant.net.place(load), priority=LEAVING)
        outputs.append(Output(load, 1))
    blocked = [place for each in posts for place in each.blocked.values()]
    return {load: slots}, outputs, [total([load, *blocked]) < slots] if blocked else []


def _rivalry(plant: PlantNet, post: Post) -> dict[str, Any]:
    """How a resource competes with the others of its station, and with itself at other stations."""
    station = post.station
    weight = station.weights.get(post.resource, 1.0)
    if len(_batch_sizes(station)) > 1:  # Each size has a transition, so the queue cannot decide.
        urgency = by_priority(station) if station.dispatch == "priority" else 0
        rank = plant.once(("rank", station.name), lambda: since() + _AGES * urgency)
        return {"rank": rank, "weight": weight}
    if any(len(plant.posts_of[name]) > 1 for name in station.resources):
        return {"rank": since(), "weight": weight}  # The order that has waited longest goes first.
    if len(station.resources) == 1 or station.choice == "first":
        return {}
    return {"weight": weight} if station.choice == "random" else {"rank": changed(post.busy)}


def _batch_sizes(station: Station) -> list[tuple[int, int]]:
    return sorted({station.batch_sizes(rule) for rule in (*station.batch_groups, None)})


def _add_taking(
    plant: PlantNet,
    post: Post,
    verb: str,
    inputs: list[str],
    outputs: list[Any],
    guards: list[Expression],
    **settings: Any,
) -> list[str]:
    """Add the transitions that take orders from the queue, and return their names."""
    station, limit = post.station, plant.model.releases.wip_limit

    sizes = _batch_sizes(station)
    own_sizes = [sizes.index(station.batch_sizes(rule)) for rule in (*station.batch_groups, None)]

    def taking(verb: str, short: bool, guards: list[Expression], **more: Any) -> Iterator[str]:
        match = "group" if station.batch_by or station.batch_groups else None
        marks = [Output(EMPTYING, 1, delay=0)] if short and _empties(plant, station) else []
        for number, (least, most) in enumerate(sizes):
            name, own = f"{verb}:{post.label}", guards
            if len(sizes) > 1:
                name = f"{verb} {least}-{most}:{post.label}"
                fits = [float(size == number) for size in own_sizes]
                make = partial(plant.colours.among, station.batch_groups, fits)
                own = [*guards, plant.once(("size", station.name, number), make)]
            orders = Input(queue(station.name), 1 if short else least, up_to=most, match=match)
            guard = reduce(and_, own) if own else None
            yield plant.net.transition(
                name, [orders, *inputs], [*outputs, *marks], guard=guard, **settings, **more
            )

    names = list(taking(verb, False, guards, priority=STARTING))
    if station.waits_for_batches:
        stuck = plant.once(("stuck", station.name), lambda: _stuck(plant, station))
        reads = {CLOSED: 1} if limit is None and station.buffer is None else {}
        names += taking(f"{verb} rest", True, [stuck, *guards], priority=LAST, reads=reads)
    return names


def _empties(plant: PlantNet, station: Station) -> bool:
    """Whether only the end of all releases leads to a short batch here, and at other stations."""
    unlimited = plant.model.releases.wip_limit is None and station.buffer is None
    return unlimited and EMPTYING in plant.net.places


def _stuck(plant: PlantNet, station: Station) -> Expression:
    """A short batch runs once it can never fill: all orders wait for one, and none can come."""
    waiting = [queue(each.name) for each in plant.model.stations if each.waits_for_batches]
    stuck, limit = total(waiting) == count(IN_PLANT), plant.model.releases.wip_limit
    if _empties(plant, station):
        # After the first, none waits, or the last orders would cross the plant one set at a time.
        stuck |= count(EMPTYING) > 0
    if limit is not None:
        stuck &= (count(CLOSED) > 0) | (count(IN_PLANT) >= limit)
    if station.buffer is not None:  # Nor can it in a buffer that is full of other kinds.
        stuck = (stuck & (count(CLOSED) > 0 if limit is None else 1)) | (
            count(queue(station.name)) >= station.buffer
        )
    return stuck
