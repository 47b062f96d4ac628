"""Says which places show what a resource is doing, so that its time can be split into states.

The states are working, preparing, off shift, down and blocked. A token in certain places *claims*
some of the resource's slots for a state: an order in process claims one for "working", and a
failure claims all for "down". A slot that nothing claims is starved.

A resource can be off shift and down at once, but its time must count only once. A *gauge* of the
engine does that: it gives each slot to the first state that claims it, and adds up the times.
"""

from ocelgen.net.calendars import off_shift
from ocelgen.net.downtime.places import down, serviced, stoppages
from ocelgen.net.plant_net import PlantNet, load, queue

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
    """Return the states of the resource `name`, with the places that put it in each.

    They are in order of precedence: a slot is in the first that claims it, or else is starved.
    """
    resource = plant.model.resource(name)
    posts = plant.posts_of[name]
    off = off_shift(plant, resource)
    stops = stoppages(plant, name)
    busy = [load(name)] if load(name) in plant.net.places else [post.busy for post in posts]
    blocked = [place for post in posts for place in post.blocked.values()]
    # Under blocking before service, a free resource that leaves orders waiting is blocked.
    blocked += [queue(post.station.name) for post in posts if plant.claims[post.station.name]]

    away = {"off_shift": dict.fromkeys(off, resource.slots)}
    at_work = {
        "working": dict.fromkeys(busy, 1),
        "preparing": {post.preparing: 1 for post in posts if post.preparing},
    }
    held_up = {
        "down": {place: resource.slots for place in stops if place not in off},
        "blocked": dict.fromkeys(blocked, 1),
    }
    # An operation that pauses after the shift counts as off shift. One that runs on counts as work.
    if resource.off_shift == "pause":
        return away | at_work | held_up
    return at_work | away | held_up


def _claims_can_overlap(plant: PlantNet, name: str) -> bool:
    """Return whether the tokens in a resource's places can claim more slots than it has."""
    stations = plant.index.stations_of(name)
    if any(station.batch_max > 1 or plant.claims[station.name] for station in stations):
        return True
    stops = set(stoppages(plant, name))
    if plant.model.resource(name).slots == 1:
        # A resource with one slot fails, or is serviced, only while it holds no order.
        stops -= {down(name), serviced(name)}
    return bool(stops)
