"""Step 2: the object-centric directly-follows multigraph."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import codes

# Orders are in one batch if their starts, and their ends, lie within this share of a usual
# operation: track-in times of one load often differ by seconds.
_TOGETHER = 0.01


@dataclass(frozen=True)
class Multigraph:
    """The graph's nodes with their events, and its edges.

    `runs` has a row for each Produce event: the visit of its first order, with the number of
    `orders` in it and when it `vacated` its resource, by resource and start.
    Each visit has the number of its `run`.
    `edges` counts the orders of each `order_type` that went from `source` to
    `target`; a missing source is the release, and a missing target the exit.
    """

    visits: pd.DataFrame
    runs: pd.DataFrame
    moves: pd.DataFrame
    edges: pd.DataFrame


def directly_follows(visits: pd.DataFrame) -> Multigraph:
    """Compose the directly-follows graphs of all order types."""
    visits = _with_batch_times(visits)
    moves, started = _moves(visits), _in_runs(visits)
    edges = moves.groupby(["order_type", "source", "target"], observed=True, dropna=False)
    return Multigraph(
        visits.assign(run=started["run"]),
        started.drop_duplicates("run").assign(vacated=lambda runs: runs["end"]),
        moves,
        edges.size().rename("orders").reset_index(),
    )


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
