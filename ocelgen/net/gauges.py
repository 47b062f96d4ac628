"""Which places say what a resource is doing, so that its time can be split into states."""

from ocelgen.net.availability import stoppages
from ocelgen.net.plant_net import PlantNet, queue

#: For each state, the places that put a resource in it, and the slots that a token there takes.
Claims = dict[str, dict[str, int]]


def add_gauges(plant: PlantNet) -> None:
    """Give a gauge to each resource whose places can claim more slots than it has.

    Speed: for the others, the time that tokens spend in those places is the answer already.
    """
    for name in plant.posts_of:
        if _claims_can_overlap(plant, name):
            plant.net.gauge(name, plant.model.resource(name).slots, claims_on(plant, name))


def claims_on(plant: PlantNet, name: str) -> Claims:
    """A slot is in the first of these states that claims it, and starved if none does."""
    resource, posts = plant.model.resource(name), plant.posts_of[name]
    off = f"off:{resource.calendar}"
    stops = stoppages(plant, name)
    load = f"load:{name}"
    busy = [load] if load in plant.net.places else [post.busy for post in posts]
    blocked = [place for post in posts for place in post.blocked.values()]
    # Under blocking before service, a free resource that leaves orders waiting is blocked.
    blocked += [queue(post.station.name) for post in posts if plant.claims[post.station.name]]

    off_shift = {"off_shift": {off: resource.slots} if off in stops else {}}
    at_work = {
        "working": dict.fromkeys(busy, 1),
        "preparing": {post.preparing: 1 for post in posts if post.preparing},
    }
    held_up = {
        "down": {place: resource.slots for place in stops if place != off},
        "blocked": dict.fromkeys(blocked, 1),
    }
    if resource.off_shift == "pause":
        return off_shift | at_work | held_up
    return at_work | off_shift | held_up


def _claims_can_overlap(plant: PlantNet, name: str) -> bool:
    stations = [post.station for post in plant.posts_of[name]]
    if any(station.batch_max > 1 or plant.claims[station.name] for station in stations):
        return True
    # A resource with one slot fails, or is serviced, only while it holds no order.
    while_free = {f"down:{name}", f"serviced:{name}"}
    stops = stoppages(plant, name).keys()
    return bool(stops - while_free if plant.model.resource(name).slots == 1 else stops)
