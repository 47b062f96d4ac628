"""Maintenance: a token for each kind waits in `worn` until its resource has done enough orders.

The token's `group` is the kind, and its `step` the count of orders at which it is due. Its `order`
and `visit` key its draws, so that resources which are alike can share their expressions.
"""

from functools import partial, reduce
from itertools import count
from operator import add

from ocelgen.model.state import Wear
from ocelgen.model.stations import Maintenance, Resource
from ocelgen.net.availability import stoppages
from ocelgen.net.colours import keyed, sample
from ocelgen.net.durations import in_open_time, open_time_since
from ocelgen.net.plant_net import CLOCK, FAILING, PlantNet
from ocelgen.net.remaining import remaining
from petri_sim import Expression, Output, Token, colour, entered, lookup, quantile, switch, where


def add_maintenance(plant: PlantNet) -> None:
    """A kind whose count is not known starts in `serviced`, and draws how soon it is due."""
    net, numbers = plant.net, count()
    for name, resource in plant.model.resources.items():
        if not resource.maintenance:
            continue
        known = plant.live.state.wear.get(name, {}) if plant.live else {}
        counting, unknown, under_way = [], [], []
        for group, kind in enumerate(resource.maintenance):
            own, wear = {"order": next(numbers), "group": group}, known.get(kind.every_orders)
            if wear is None:
                unknown.append(Token(own))
            elif wear.began is None:
                counting.append(Token({**own, "visit": 1, "step": kind.every_orders - wear.orders}))
            else:
                under_way.append((Token({**own, "visit": 1}), kind, wear))
        worn, serviced = net.place(f"worn:{name}", counting), net.place(f"serviced:{name}", unknown)
        for each in under_way:
            _add_under_way(plant, name, *each)
        key = "maintenance", *resource.maintenance, resource.calendar
        duration, interval = plant.once(repr(key), partial(_expressions, plant, resource))
        posts = plant.posts_of[name]
        done = reduce(add, (entered(post.busy) for post in posts))
        # A resource with several slots may never be free: it stops taking orders at once.
        held = {place: 1 for post in posts for place in post.places() if resource.slots == 1}
        net.transition(
            f"Service:{name}",
            worn,
            serviced,
            inhibitors=held | stoppages(plant, name),
            guard=done >= colour("step"),
            delay=duration,
            priority=FAILING,
        )
        again = Output(worn, set={"step": interval + done, "visit": colour("visit") + 1})
        net.transition(f"Restore:{name}", serviced, again, priority=FAILING)


def _expressions(plant: PlantNet, resource: Resource) -> tuple[Expression, Expression]:
    """How long the token's kind takes, and after how many orders it is next due."""
    kinds = resource.maintenance
    times = {group: sample(kind.duration, "maintenance") for group, kind in enumerate(kinds)}
    every = lookup([kind.every_orders for kind in kinds], colour("group"))
    return (
        in_open_time(plant, resource.calendar, switch(colour("group"), times)),
        every * where(colour("visit") == 0, keyed("wear"), 1),
    )


def _add_under_way(plant: PlantNet, name: str, token: Token, kind: Maintenance, wear: Wear) -> None:
    calendar, label = plant.model.resource(name).calendar, f"service {token.colours['order']}"
    spent = open_time_since(plant, calendar, wear.began or 0.0)
    rest = quantile(remaining(kind.duration, spent, wear.pending), keyed("rest of maintenance"))
    plant.net.transition(
        f"Continue:{label}",
        plant.net.place(f"found:{label}", [token]),
        f"serviced:{name}",
        delay=in_open_time(plant, calendar, rest),
        priority=CLOCK,
    )
