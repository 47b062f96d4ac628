"""Adds the part of the net where orders enter and leave the plant.

An order passes these places and transitions::

    source -> Generate -> released -> Release -> (stations) -> finished -> Exit

Generate makes the model's own orders. Release lets one in as soon as the WIP limit allows, draws
what is not yet known of it, and sends it to its first station. From then until Exit, a token in `in
plant` counts it. A *colour* is a named number on a token, such as an order's due date.
"""

import math

import numpy as np

from ocelgen.model.index import first_stations
from ocelgen.net.calendars import hours_of, in_open_time
from ocelgen.net.colours import colour_name, keyed, known_or, sample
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
from petri_sim import Branch, Expression, Output, colour, now, switch

#: The colour that says, on the token in `source`, how many orders are still to come.
REMAINING = "step"


def add_releases(plant: PlantNet) -> None:
    """Add Release and Exit.

    Orders come from a token in `source`, or are put into `released` from outside, with NaN for
    what the model is to draw. A token in `closed` says that no more will come.
    """
    model = plant.model
    net = plant.net
    full = {IN_PLANT: model.releases.wip_limit} if model.releases.wip_limit else {}
    drawn = drawn_colours(plant)
    if model.releases.are_automatic:
        _add_source(plant, full, dict.fromkeys([*drawn, "release"], math.nan))
    routes = Routes(plant, None, model.entry)
    plant.at_entry = plant.blocked_places("", first_stations(model))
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
    """Add Generate, which makes the model's own orders, and Stop, which ends that once `closed`.

    `full` is the inhibitor arc of the WIP limit, which holds back a closed loop. `unknown` has NaN
    for each colour that is to be filled in later.
    """
    net = plant.net
    releases = plant.model.releases
    net.place(SOURCE, must_empty=True)
    mix = [order_type.share for order_type in plant.model.order_types.values()]
    drawn_type = plant.variants.pick(mix, releases.observations, keyed("type"), "mix")
    order = Output(RELEASED, set={"type": drawn_type, REMAINING: 0, **unknown}, delay=0)
    following = Output(SOURCE, set={"order": colour("order") + 1, REMAINING: colour(REMAINING) - 1})
    # The source's token comes back for the next order, or after the last one goes to `closed`.
    onward = Branch(colour(REMAINING) > 1, [Output(CLOSED, delay=0), following])
    gap = None
    if releases.gap:
        gap = plant.variants.gap(sample(releases.gap, "gap"), releases)
        gap = in_open_time(plant, releases.timetable, gap)
    # With no gap, an order is made whenever there is room for one.
    inhibitors = {CLOSED: 1, RELEASED: 1, **full} if releases.is_closed_loop else {CLOSED: 1}
    net.transition(
        "Generate", SOURCE, [order, onward], inhibitors=inhibitors, delay=gap, priority=LEAVING
    )
    net.transition("Stop", SOURCE, reads={CLOSED: 1}, priority=LEAVING)


def first_release(plant: PlantNet) -> float:
    """Return the seconds from time 0 to the model's first own order in an empty plant.

    That is the first moment outside closures at which the calendar of releases is open.
    """
    releases = plant.model.releases
    if releases.gap is None:
        return 0.0
    return float(hours_of(plant, releases.timetable).next_open(np.zeros(1))[0])


def drawn_colours(plant: PlantNet) -> dict[str, Expression]:
    """Return expressions, by colour, for the release, due date and attributes of a new order.

    They are used for whichever of these an order comes without.
    """
    due_in = {
        code: sample(order_type.due_in, "due")
        for code, order_type in enumerate(plant.model.order_types.values())
        if order_type.due_in
    }
    drawn = {"due": now() + switch(colour("type"), due_in)}
    if not plant.model.releases.at_first_start:
        drawn["release"] = now()
    for field in plant.colours.attributes:
        drawn[colour_name(field)] = plant.colours.drawn(field)
    return drawn
