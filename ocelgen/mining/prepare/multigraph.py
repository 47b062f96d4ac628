"""Step 2: the object-centric directly-follows multigraph.

Its nodes are stations. It has an edge for each order type and each two stations that orders of that
type visited one after the other. Its events are operations, and a batch is one event with several
orders. So this stage also begins the two tables, of visits and of runs, that later stages add to.

A *visit* is a stay of an order at a station. A *run* is one operation of a resource, a batch
counting as one.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.history.visits import link, time_resolution
from ocelgen.mining.prepare.orders import Orders
from ocelgen.mining.prepare.runs import Tables, find_runs
from ocelgen.mining.settings.prepare import RunSettings
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage

_SHARED_COLUMNS = (
    "order order_type operation step station resource arrive start end began ended left ready "
    "first last released traced finished run"
)


@dataclass(frozen=True)
class Multigraph(Result):
    """The graph's edges. A missing `source` is the release, and a missing `target` the exit."""

    #: A row for each move of a traced order of `order_type`. At `time` it went from `source`, after
    #: `operation` at `step`, to `target` for `next_operation`, which is `advance` steps on. It
    #: has the `order`, and the `visit` that it left: a row of `all_visits`, or -1 for the release.
    #: Like products are all `routed_as` one of them.
    moves: pd.DataFrame
    #: The number of `orders` of each `order_type` that went from `source` to `target`.
    edges: pd.DataFrame
    #: All visits and runs, with those that were over by time 0, which the two tables leave out.
    all_visits: pd.DataFrame
    all_runs: pd.DataFrame
    #: The step in which the log's times are written, in seconds.
    resolution: float


@stage(paper_step=2, gives=Columns(_SHARED_COLUMNS, f"{_SHARED_COLUMNS} orders"))
def build_multigraph(given: Inputs, orders: Orders) -> Multigraph:
    """Compose the directly-follows graphs of all order types, and begin the two tables."""
    settings = given.options.settings.prepare.runs
    whole_log = find_runs(orders.visits, settings)
    moves = pd.concat([_releases(whole_log.visits), _moves_on(whole_log.visits)], ignore_index=True)
    tables = _since_time_zero(whole_log, settings)
    return Multigraph(
        moves=moves,
        edges=_edges(moves),
        all_visits=whole_log.visits,
        all_runs=whole_log.runs,
        resolution=time_resolution(tables.visits),
        visit_columns=columns_of(tables.visits),
        run_columns=columns_of(tables.runs),
    )


def _releases(visits: pd.DataFrame) -> pd.DataFrame:
    """Return the move to its first station of each order that was released in the log."""
    first_visits = visits[visits["first"] & visits["traced"] & visits["released"]]
    # Masking a whole column gives missing values that keep its categories.
    everywhere = np.ones(len(first_visits), bool)
    return first_visits[["order", "order_type", "routed_as"]].assign(
        visit=-1,
        operation=first_visits["operation"].mask(everywhere),
        step=0,
        time=first_visits["began"],
        source=first_visits["station"].mask(everywhere),
        target=first_visits["station"],
        next_operation=first_visits["operation"],
        advance=first_visits["step"],
    )


def _moves_on(visits: pd.DataFrame) -> pd.DataFrame:
    """Return the move after each visit of a traced order, unless that is still to come."""
    last = visits["last"]
    next_step = visits["step"].shift(-1, fill_value=0)
    moves = visits[["order", "order_type", "routed_as", "operation", "step"]].assign(
        visit=np.arange(len(visits)),
        time=visits["end"],
        source=visits["station"],
        target=visits["station"].shift(-1).mask(last),
        next_operation=visits["operation"].shift(-1).mask(last),
        advance=(next_step - visits["step"]).mask(last, 1),
    )
    return moves[visits["traced"] & _has_moved_on(visits)]


def _has_moved_on(visits: pd.DataFrame) -> pd.Series:
    """Return for each visit whether the order went on from it, to a station or out of the plant."""
    return visits["finished"] | ~visits["last"]


def _edges(moves: pd.DataFrame) -> pd.DataFrame:
    by_edge = moves.groupby(["order_type", "source", "target"], observed=True, dropna=False)
    return by_edge.size().rename("orders").reset_index()


def _since_time_zero(tables: Tables, settings: RunSettings) -> Tables:
    """Return the tables without the visits that were over by time 0.

    The log holds only some of those, so they count for routes alone. An order that began before
    time 0 is no release either.
    """
    visits = tables.visits
    over_before = (visits["ended"] < 0) & _has_moved_on(visits)
    if not over_before.any():
        return tables
    earlier_orders = visits["order"][visits["began"] < 0]
    released = visits["released"] & ~visits["order"].isin(earlier_orders)
    return find_runs(link(visits.assign(released=released)[~over_before]), settings)
