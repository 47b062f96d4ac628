"""Finds how orders are shared out between parallel resources, and between parallel stations.

This is the stage. The methods are in ``resource_choice.py`` and ``station_choice.py``.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

import pandas as pd

from ocelgen.history.next_station import announced_moves
from ocelgen.mining.policies.resource_choice import find_resource_choices
from ocelgen.mining.policies.station_choice import find_station_choices
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.routes.routing import Routing
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.present_capacity import PresentCapacity


@stage(
    behaviours="choice",
    takes=Columns(
        visits="order order_type operation step station last finished began left end ended",
        runs="station resource freed taken after_stop",
    ),
)
def find_choices(
    given: Inputs, source: Source, stations: Stations, capacity: PresentCapacity, routing: Routing
) -> Result:
    """Return findings on the choice among each station's resources, then on that among stations."""
    options = given.options
    if not options.wants("choice"):
        return Result()
    settings = options.settings.policies

    findings = []
    # Where resources serve several operations, their weights already say how they are chosen.
    if not stations.weights:
        findings += find_resource_choices(given.runs, capacity.resources, settings.resource_choice)

    before_log = routing.moves["time"] < 0
    moves = routing.moves[~before_log]
    if options.latest:
        moves = pd.concat([moves, announced_moves(source.log, given.visits, capacity.resources)])
    findings += find_station_choices(
        given.visits, moves, routing.rules, options.latest, settings.station_choice
    )
    return Result(findings=findings)
