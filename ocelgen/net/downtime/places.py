"""Names the places in which a token keeps a resource from taking orders.

Each kind of stop has its own, such as ``down:RESOURCE`` for a failure. `stoppages` gives them all
as inhibitor arcs, ``{place: 1}``, which keep a transition from firing while one has a token. The
other functions are parts that several kinds of stop are built from.
"""

from ocelgen.model.calendar import ALWAYS, Timetable
from ocelgen.model.distributions import Family
from ocelgen.net.calendars import in_open_time, off_shift
from ocelgen.net.plant_net import CLOCK, PlantNet
from ocelgen.net.remaining import residual
from petri_sim import draw, quantile


def down(resource: str) -> str:
    """Return the place that has a token while a resource is repaired after a failure."""
    return f"down:{resource}"


def serviced(resource: str) -> str:
    """Return the place that has a token during a resource's maintenance."""
    return f"serviced:{resource}"


def stopped(resource: str) -> str:
    """Return the place that has a token during a resource's dated stop."""
    return f"stopped:{resource}"


def halted(resource: str) -> str:
    """Return the place in which any token stops a resource until that token is ready."""
    return f"halted:{resource}"


def shut(station: str) -> str:
    """Return the place that has a token during a station's periodic shutdown."""
    return f"shut:{station}"


def stoppages(plant: PlantNet, resource: str) -> dict[str, int]:
    """Return the inhibitor arcs that keep a resource from taking orders: off shift, or stopped.

    Only the places that the net has so far count.
    """
    places = [
        *off_shift(plant, plant.model.resource(resource)),
        down(resource),
        serviced(resource),
        stopped(resource),
        halted(resource),
        *(shut(post.station.name) for post in plant.posts_of[resource]),
    ]
    return {place: 1 for place in places if place in plant.net.places}


def until_free(plant: PlantNet, resource: str) -> dict[str, int]:
    """Return the inhibitor arcs that put off a stop until a resource has no order or other stop."""
    # A resource with several slots may never be free: it stops taking orders at once.
    if plant.model.resource(resource).slots > 1:
        return stoppages(plant, resource)
    holding = {place: 1 for post in plant.posts_of[resource] for place in post.places()}
    return holding | stoppages(plant, resource)


def halting_place(plant: PlantNet, resource: str) -> str:
    """Return the place `halted` of a resource, and add it if the net lacks it."""
    place = halted(resource)
    if place not in plant.net.places:
        plant.net.place(place)
        plant.net.transition(f"Restart:{resource}", place, priority=CLOCK)
    return place


def start_midway(plant: PlantNet, place: str, time: Family, calendar: Timetable = ALWAYS) -> None:
    """Make `place` start with a token that is ready after a random remainder of `time`.

    This is for a repeating time, such as an uptime, whose start is not known. The remainder runs
    only while the `calendar` is open.
    """
    rest = in_open_time(plant, calendar, quantile(residual(time), draw(f"first {place}")))
    found = plant.net.place(f"found:{place}", 1)
    plant.net.transition(f"Continue:{place}", found, place, delay=rest, priority=CLOCK)
