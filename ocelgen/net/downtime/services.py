"""Adds maintenance that is due after so many orders, such as a tool change after every 50.

A resource has a token for each kind of service. It waits in `worn` until the resource has done
enough orders. The transition Service then moves it to `serviced`, where it keeps the resource from
taking orders, and Restore moves it back.

The token borrows the colours (named numbers) of an order, with other meanings:

- `group` is the kind of service.
- `step` is the count of the resource's orders at which it is next due.
- `order` numbers the token, and `visit` counts its rounds. These two fix its random draws, so that
  resources which are alike can share their expressions.
"""

from collections.abc import Iterator, Mapping
from functools import partial, reduce
from itertools import count
from operator import add

from ocelgen.model.downtime import Downtime, OrderCount
from ocelgen.model.state import Wear
from ocelgen.model.stations import Resource
from ocelgen.net.calendars import in_open_time, open_time_since
from ocelgen.net.colours import keyed, sample
from ocelgen.net.downtime import places
from ocelgen.net.plant_net import CLOCK, FAILING, PlantNet
from ocelgen.net.remaining import remaining
from petri_sim import Expression, Output, Token, colour, entered, lookup, quantile, switch, where


def add_services(plant: PlantNet, by_resource: Mapping[str, list[Downtime]]) -> None:
    """Add Service and Restore for each of these resources."""
    token_numbers = count()
    for resource, services in by_resource.items():
        _add_places(plant, resource, services, token_numbers)
        _add_transitions(plant, resource, services)


def _worn(resource: str) -> str:
    return f"worn:{resource}"


def _every_orders(service: Downtime) -> int:
    assert isinstance(service.trigger, OrderCount)
    return service.trigger.every_orders


def _add_places(
    plant: PlantNet, resource: str, services: list[Downtime], token_numbers: Iterator[int]
) -> None:
    """Add `worn` and `serviced`, with each kind's token where the plant's state has it.

    A kind whose count is not known starts in `serviced`, and draws how soon it is due.
    """
    known = plant.live.state.wear.get(resource, {}) if plant.live else {}
    counting = []
    unknown = []
    under_way = []
    for group, service in enumerate(services):
        identity = {"order": next(token_numbers), "group": group}
        wear = known.get(_every_orders(service))
        if wear is None:
            unknown.append(Token(identity))
        elif wear.began is None:
            due_after = _every_orders(service) - wear.orders
            counting.append(Token({**identity, "visit": 1, "step": due_after}))
        else:
            under_way.append((Token({**identity, "visit": 1}), service, wear))
    plant.net.place(_worn(resource), counting)
    plant.net.place(places.serviced(resource), unknown)
    for token, service, wear in under_way:
        _add_under_way(plant, resource, token, service, wear)


def _add_under_way(
    plant: PlantNet, resource: str, token: Token, service: Downtime, wear: Wear
) -> None:
    """Start with a token in `serviced`, for what is left of a service that has begun."""
    calendar = service.calendar_on(plant.model.resource(resource))
    spent = open_time_since(plant, calendar, wear.began or 0.0)
    rest = quantile(remaining(service.length, spent, wear.pending), keyed("rest of maintenance"))
    label = f"service {token.colours['order']}"
    plant.net.transition(
        f"Continue:{label}",
        plant.net.place(f"found:{label}", [token]),
        places.serviced(resource),
        delay=in_open_time(plant, calendar, rest),
        priority=CLOCK,
    )


def _add_transitions(plant: PlantNet, name: str, services: list[Downtime]) -> None:
    """Add Service, which begins a service that is due, and Restore, which sets the next."""
    resource = plant.model.resource(name)
    kinds = [(service.trigger, service.duration) for service in services]
    key = "maintenance", repr(kinds), resource.timetable
    duration, interval = plant.once(key, partial(_duration_and_interval, plant, resource, services))
    orders_done = reduce(add, (entered(post.busy) for post in plant.posts_of[name]))
    plant.net.transition(
        f"Service:{name}",
        _worn(name),
        places.serviced(name),
        inhibitors=places.until_free(plant, name),
        guard=orders_done >= colour("step"),
        delay=duration,
        priority=FAILING,
    )
    again = Output(_worn(name), set={"step": interval + orders_done, "visit": colour("visit") + 1})
    plant.net.transition(f"Restore:{name}", places.serviced(name), again, priority=FAILING)


def _duration_and_interval(
    plant: PlantNet, resource: Resource, services: list[Downtime]
) -> tuple[Expression, Expression]:
    """Return how long the token's kind takes, and after how many orders it is next due."""
    times = [sample(service.length, "maintenance") for service in services]
    time = switch(colour("group"), dict(enumerate(times)))
    # All the services of a resource keep to the same calendar.
    duration = in_open_time(plant, services[0].calendar_on(resource), time)
    every = lookup([_every_orders(service) for service in services], colour("group"))
    # A token whose count is not known is first due after a random share of its interval.
    share = where(colour("visit") == 0, keyed("wear"), 1)
    return duration, every * share
