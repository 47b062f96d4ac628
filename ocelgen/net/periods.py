"""What holds for a resource over a period of calendar time: a stop, or another pace."""

import math

from ocelgen.net.plant_net import CLOCK, PlantNet
from petri_sim import Expression, Token, colour, lookup, maximum, now, where


def add_stops(plant: PlantNet) -> None:
    """Each stop is a token, numbered by its `step`, that goes from `planned` to `stopped`."""
    net = plant.net
    for name, resource in plant.model.resources.items():
        spans = [span for stop in resource.stops if (span := stop.seconds(plant.start))[1] > 0]
        if not spans:
            continue
        tokens = [Token({"step": at}, max(begin, 0.0)) for at, (begin, _) in enumerate(spans)]
        planned, stopped = net.place(f"planned:{name}", tokens), net.place(f"stopped:{name}")
        # A token cannot wait for ever. That of a stop without an end is kept by the guard.
        end = lookup([end if end < math.inf else -1 for _, end in spans], colour("step"))
        rest = maximum(end - now(), 0)
        net.transition(f"Stop:{name}", planned, stopped, delay=rest, priority=CLOCK)
        net.transition(f"Resume:{name}", stopped, guard=end > 0, priority=CLOCK)


def at_pace(plant: PlantNet, resource: str, work: Expression) -> Expression:
    """The time that work takes if it starts now."""
    for pace in plant.model.resource(resource).pace:
        begin, end = pace.seconds(plant.start)
        if end > 0:
            work = work * where((now() >= begin) & (now() < end), pace.time_factor, 1)
    return work
