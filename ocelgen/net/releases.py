"""The part of the net where orders enter and leave the plant."""

import math

from ocelgen.model.calendar import windows_of
from ocelgen.net.colours import colour_name, keyed, known_or, sample
from ocelgen.net.durations import in_open_time
from ocelgen.net.plant_net import (
    ARRIVING,
    CLOSED,
    EXIT,
    FINISHED,
    IN_PLANT,
    LEAVING,
    RELEASED,
    SOURCE,
    PlantNet,
)
from ocelgen.net.routes import Routes
from petri_sim import Branch, Expression, Output, colour, lookup, now, pick, switch

#: The colour that says, on the token in `source`, how many orders are still to come.
REMAINING = "step"


def add_releases(plant: PlantNet) -> None:
    """Add Release and Exit.

    Orders come from a token in `source`, or are put into `released` from outside, with NaN for
    what the model is to draw. A token in `closed` says that no more will come.
    """
    model, net = plant.model, plant.net
    full = {IN_PLANT: model.releases.wip_limit} if model.releases.wip_limit else {}
    drawn = drawn_colours(plant)
    if model.releases.gap or full:
        _add_source(plant, full, dict.fromkeys([*drawn, "release"], math.nan))
    routes = Routes(plant, None, model.entry)
    firsts = (move.to for rule in model.entry for move in rule.next)
    plant.at_entry = plant.blocked_places("", firsts)
    filled = {name: known_or(name, value) for name, value in drawn.items()}
    net.transition(
        "Release",
        [RELEASED, *routes.inputs],
        [
            IN_PLANT,
            *routes.outputs,
            *routes.claims(),
            routes.onward(plant.at_entry, **filled),
        ],
        inhibitors=full,
        priority=ARRIVING,
    )
    net.transition(EXIT, [FINISHED, IN_PLANT], priority=LEAVING)


def _add_source(plant: PlantNet, full: dict[str, int], unknown: dict[str, float]) -> None:
    net, releases = plant.net, plant.model.releases
    net.place(SOURCE, must_empty=True)
    mix = [each.share for each in plant.model.order_types.values()]
    kind = plant.variants.pick(mix, releases.observations, keyed("type"), "mix")
    order = Output(RELEASED, set={"type": kind, REMAINING: 0, **unknown}, delay=0)
    following = Output(SOURCE, set={"order": colour("order") + 1, REMAINING: colour(REMAINING) - 1})
    onward = Branch(colour(REMAINING) > 1, [Output(CLOSED, delay=0), following])
    gap = None
    if releases.gap:
        gap = plant.variants.gap(sample(releases.gap, "gap"), releases)
        gap = in_open_time(plant, releases.calendar, gap)
    # With no gap, an order is made whenever there is room for one.
    inhibitors = {CLOSED: 1} if releases.gap else {CLOSED: 1, RELEASED: 1, **full}
    net.transition(
        "Generate", SOURCE, [order, onward], inhibitors=inhibitors, delay=gap, priority=LEAVING
    )
    net.transition("Stop", SOURCE, reads={CLOSED: 1}, priority=LEAVING)


def first_release(plant: PlantNet) -> float:
    """When the model's first own order comes to an empty plant: as soon as releases are open."""
    releases = plant.model.releases
    if releases.calendar is None or releases.gap is None:
        return 0.0
    return windows_of(plant.model.calendars[releases.calendar], plant.phase)[0][0]


def drawn_colours(plant: PlantNet) -> dict[str, Expression]:
    """The release time, due date and attributes of an order that comes without them."""
    kinds = dict(enumerate(plant.model.order_types.values()))
    due = {code: sample(kind.due_in, "due") for code, kind in kinds.items() if kind.due_in}
    drawn = {"due": now() + switch(colour("type"), due)}
    if not plant.model.releases.at_first_start:
        drawn["release"] = now()
    for field in plant.colours.attributes:
        cases, codes = {}, plant.colours.codes.get(field, {})
        for code, kind in kinds.items():
            if attribute := kind.attributes.get(field):
                values = [
                    codes[value] if isinstance(value, str) else value for value in attribute.values
                ]
                shares = attribute.shares or [1.0] * len(values)
                cases[code] = lookup(values, pick(shares, keyed(colour_name(field))))
        drawn[colour_name(field)] = switch(colour("type"), cases)
    return drawn
