"""Step 1: which orders the log holds whole, and the step of its route that each visit was.

The two bear on each other. A route is learned from the orders that are traced from their release.
It then locates some that were under way, which in turn tell more about where orders leave.

An order is *traced* if its steps are known, and *finished* if it left the plant.
"""

from dataclasses import dataclass

import pandas as pd

from ocelgen.history.trimming import retrim, trim_incomplete
from ocelgen.mining.prepare.like_products import group_products
from ocelgen.mining.prepare.route_steps import find_steps
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.stage import Inputs, Result, stage


@dataclass(frozen=True)
class Orders(Result):
    """What is known of each order's beginning, steps and end."""

    #: With the columns `traced`, `finished` and `step`, and the product that it is `routed_as`.
    visits: pd.DataFrame
    #: The positions in ``log.orders`` of those that were in the plant before their first event.
    under_way: list[int]


@stage(paper_step=1, behaviours="rework", begins="routes")
def trim_orders(given: Inputs, stations: Stations) -> Orders:
    """Mark the orders that the start or end of the log cuts off, and number every order's steps."""
    settings = given.options.settings.prepare
    trimming = trim_incomplete(
        stations.visits, by_frequency_alone=given.options.as_paper, settings=settings.trimming
    )
    visits = trimming.visits.assign(routed_as=trimming.visits["order_type"])
    under_way = visits["order"][~visits["traced"]].unique().tolist()
    if not given.options.wants("rework"):
        return Orders(visits, under_way, notes=trimming.notes)

    routed_as = group_products(visits, given.options.settings.routes.like_products)
    steps = find_steps(visits.assign(routed_as=routed_as), settings.route_steps)
    trimming = retrim(trimming, steps.visits, settings.trimming)
    return Orders(trimming.visits, under_way, notes=trimming.notes, findings=steps.findings)
