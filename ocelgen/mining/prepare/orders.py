"""Step 1: which orders the log holds whole, and the step of its route that each visit was."""

from dataclasses import dataclass

import pandas as pd

from ocelgen.history.trimming import retrimmed, trim_incomplete
from ocelgen.mining.prepare.route_steps import RouteSteps, find_steps
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.stage import Inputs, Result, stage


@dataclass(frozen=True)
class Orders(Result):
    """The visits, with the columns `traced`, `finished` and `step`."""

    visits: pd.DataFrame
    #: The positions in ``log.orders`` of those that were in the plant before their first event.
    under_way: list[int]


@stage(paper_step=1, behaviours="rework", begins="routes")
def trim_orders(given: Inputs, stations: Stations) -> Orders:
    """Mark the orders that the start or end of the log cuts off, and number every order's steps."""
    trimming = trim_incomplete(stations.visits, by_frequency_alone=given.options.as_paper)
    visits = trimming.visits
    under_way = visits["order"][~visits["traced"]].unique().tolist()
    steps = find_steps(visits) if given.options.wants("rework") else RouteSteps(visits)
    trimming = retrimmed(trimming, steps.visits)
    return Orders(trimming.visits, under_way, notes=trimming.notes, findings=steps.findings)
