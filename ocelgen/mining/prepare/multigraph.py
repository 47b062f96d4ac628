"""Step 2: the object-centric directly-follows multigraph."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import codes
from ocelgen.history.visits import link, time_resolution
from ocelgen.mining.prepare.orders import Orders
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage

# Orders are in one batch if their starts, and their ends, lie within this share of a usual
# operation: track-in times of one load often differ by seconds.
_TOGETHER = 0.01


@dataclass(frozen=True)
class Multigraph(Result):
    """The graph's edges. Its nodes are stations, and their events are the visits and runs."""

    #: Every move of a traced order. See `_moves`.
    moves: pd.DataFrame
    #: The `orders` of each `order_type` that went from `source` to `target`. A missing source is
    #: the release, and a missing target the exit.
    edges: pd.DataFrame
    #: All runs, with those that were over by time 0, which the table of runs leaves out.
    all_runs: pd.DataFrame
    #: The step in which the log's times are written, in seconds.
    resolution: float


_SHARED_COLUMNS = (
    "order order_type operation step station resource arrive start end began ended left ready "
    "first last released traced finished run"
)


@stage(paper_step=2, gives=Columns(_SHARED_COLUMNS, f"{_SHARED_COLUMNS} orders"))
def build_multigraph(given: Inputs, orders: Orders) -> Multigraph:
    """Compose the directly-follows graphs of all order types, and begin the two tables."""
    visits, runs = _visits_and_runs(orders.visits)
    moves = _moves(visits)
    by_edge = moves.groupby(["order_type", "source", "target"], observed=True, dropna=False)
    edges = by_edge.size().rename("orders").reset_index()
    all_runs = runs
    # The log holds only some of the visits that were over by time 0. They count for routes alone.
    old = (visits["ended"] < 0) & (visits["finished"] | ~visits["last"])
    if old.any():
        whole = visits["released"] & ~visits["order"].isin(visits["order"][visits["began"] < 0])
        visits, runs = _visits_and_runs(link(visits.assign(released=whole)[~old]))
    return Multigraph(
        moves,
        edges,
        all_runs,
        time_resolution(visits),
        visit_columns=columns_of(visits),
        run_columns=columns_of(runs),
    )


def _visits_and_runs(visits: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the visits with the number of their `run`, and the first visit of each run."""
    visits = _with_batch_times(visits)
    started = _in_runs(visits)
    return visits.assign(run=started["run"]), started.drop_duplicates("run")


def _moves(visits: pd.DataFrame) -> pd.DataFrame:
    """Every move of a traced order that the log shows.

    From `source`, after `operation` at `step`, to `target` for `next_operation`, `advance`
    steps on.
    """
    last = visits["last"]
    between = visits[["order_type", "operation", "step"]].assign(
        time=visits["end"],
        source=visits["station"],
        target=visits["station"].shift(-1).mask(last),
        next_operation=visits["operation"].shift(-1).mask(last),
        advance=(visits["step"].shift(-1, fill_value=0) - visits["step"]).mask(last, 1),
    )
    heads = visits[visits["first"] & visits["traced"] & visits["released"]]
    nowhere = np.zeros(len(heads), bool)
    entries = heads[["order_type"]].assign(
        operation=heads["operation"].where(nowhere),
        step=0,
        time=heads["began"],
        source=heads["station"].where(nowhere),
        target=heads["station"],
        next_operation=heads["operation"],
        advance=heads["step"],
    )
    shown = visits["traced"] & (visits["finished"] | ~last)
    return pd.concat([entries, between[shown]], ignore_index=True)


def _slack(rows: pd.DataFrame) -> pd.Series:
    lengths = (rows["end"] - rows["start"]).groupby(rows["resource"], observed=True)
    return _TOGETHER * lengths.transform("median").fillna(0)


def _with_batch_times(visits: pd.DataFrame) -> pd.DataFrame:
    """Where an order's start or end is lost, that of an order which shares the other time.

    Left alone it would be a batch of one, and waiting for a minimum load would look like a stop.
    """
    for lost, kept in (("start", "end"), ("end", "start")):
        gaps = visits[lost].isna() & visits[kept].notna() & visits["resource"].notna()
        if lost == "end":  # The work may still be under way.
            gaps &= ~visits["last"]
        if not gaps.any():
            continue
        rows = visits[["resource", "start", "end", "arrive"]].assign(slack=_slack(visits))
        whole = rows[["resource", "start", "end"]].dropna().assign(at=rows[kept]).sort_values(kept)
        own = rows[gaps].drop(columns=lost).sort_values(kept)
        mates = pd.merge_asof(own, whole, on=kept, by="resource", direction="nearest")
        mates = mates.set_axis(own.index)
        together = (mates["at"] - own[kept]).abs() <= own["slack"]
        possible = ~(mates["start"] < own["arrive"]) & (mates["start"] < mates["end"])
        visits = visits.assign(**{lost: visits[lost].fillna(mates[lost][together & possible])})
    return visits


def _in_runs(visits: pd.DataFrame) -> pd.DataFrame:
    rows = visits.dropna(subset=["resource", "start"]).sort_values(["resource", "start", "end"])
    slack, end = _slack(rows), rows["end"].fillna(-1.0)
    joins = (
        (np.diff(codes(rows["resource"]), prepend=-1) == 0)
        & (rows["start"].diff() <= slack)
        & (end.diff().abs() <= slack)
        & (rows["start"] != rows["end"])
        & (rows["order"].diff() != 0)
    )
    run = (~joins).cumsum()
    rows = rows.assign(run=run, orders=run.groupby(run).transform("size"))
    return rows.sort_values(["run", "ready"], kind="stable")
