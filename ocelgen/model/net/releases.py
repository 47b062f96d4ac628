"""The part of the net where orders enter and leave the plant."""

from dataclasses import replace

from ocelgen.model.net.plant_net import (
    ARRIVING,
    CLOSED,
    EXIT,
    FINISHED,
    IN_PLANT,
    LEAVING,
    RELEASED,
    SOURCE,
    PlantNet,
    keyed,
    sample,
)
from petri_sim import Branch, Output, colour, now, pick

#: The colour that says, on the token in `source`, how many orders are still to come.
REMAINING = "step"


def add_releases(plant: PlantNet) -> None:
    """Orders come from a token in `source`, or are put into `released` from outside.

    A token in `closed` says that no more will come.
    """
    model, net = plant.model, plant.net
    if model.releases.gap is not None:
        net.place(SOURCE, must_empty=True)
        shares = [kind.share for kind in model.order_types.values()]
        order = Output(RELEASED, set={"type": pick(shares, keyed("type")), REMAINING: 0})
        following = Output(
            SOURCE,
            set={"order": colour("order") + 1, REMAINING: colour(REMAINING) + -1},
            delay=sample(model.releases.gap, "gap"),
        )
        onward = Branch(colour(REMAINING) > 1, [Output(CLOSED), following])
        net.transition(
            "Generate", SOURCE, [order, onward], inhibitors={CLOSED: 1}, priority=LEAVING
        )
        net.transition("Stop", SOURCE, reads={CLOSED: 1}, priority=LEAVING)
    entry = plant.route(model.entry)
    stamped = [replace(way, set={**way.set, "release": now()}) for way in entry.options if way]
    net.transition(
        "Release", RELEASED, [IN_PLANT, replace(entry, options=stamped)], priority=ARRIVING
    )
    net.transition(EXIT, [FINISHED, IN_PLANT], priority=LEAVING)
