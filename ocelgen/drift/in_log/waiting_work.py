"""Each station's history from mining's tables alone, before there is a model.

`visits` has a row for each visit of an order to a station, `runs` for each operation of a resource,
and `moves` for each move of an order from one visit to the next.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Ints, codes, combined
from ocelgen.history.idleness import travel_allowance
from ocelgen.history.station_history import StationHistory, by_station


def station_histories(
    visits: pd.DataFrame,
    runs: pd.DataFrame,
    moves: pd.DataFrame,
    batch_sizes: Mapping[str, tuple[int, int]],
    now: float,
) -> dict[str, StationHistory]:
    """Return the history, up to `now`, of each station that has `batch_sizes`.

    Those are its least and most orders in a batch. Each run has the index of its first visit.
    """
    kind_of_work = _kinds_of_work(visits)
    # An order that must go back to its own resource is no work for the others.
    for_any_resource = visits["bound"] < 0
    last_possible = visits["ended"].mask(visits["last"], now)
    table = pd.DataFrame(
        {
            "station": visits["station"],
            "ready": visits["ready"].where(for_any_resource),
            "arrival_logged": visits["arrive"].notna() & for_any_resource,
            "start": visits["start"],
            "queued_until": visits["start"].fillna(last_possible),
            "end": _slot_given_up(runs).reindex(visits.index),
            "resource": runs["resource"].reindex(visits.index),
            "load": np.where(visits["run"].isna(), kind_of_work, visits["run"]),
        }
    )
    if visits["arrive"].isna().all():
        # An order that waits for a dead resource never shows up there. Its route says where it is.
        left_open = (visits["last"] & ~visits["finished"] & visits["end"].notna()).to_numpy()
        unseen = table[left_open].assign(
            station=_only_way_on(visits[left_open], moves),
            ready=visits["end"][left_open],
            start=np.nan,
            queued_until=now,
            resource=pd.Categorical([None] * left_open.sum(), dtype=table["resource"].dtype),
            load=kind_of_work[left_open],
        )
        table = pd.concat([table, unseen])

    group_minimum = visits["least"].where(for_any_resource, 0)
    largest_minimum = group_minimum.groupby(visits["station"], observed=True).max()
    histories = {}
    for station, history in by_station(table, batch_sizes).items():
        travel = 0.0
        if not history.arrival_logged.any():
            travel = travel_allowance(history.ready, history.start)
        batch_min = max(batch_sizes[station][0], int(largest_minimum.get(station, 0)))
        histories[station] = replace(history, allowance=travel, batch_min=batch_min)
    return histories


def _kinds_of_work(visits: pd.DataFrame) -> Ints:
    """Return a number for each visit, which is the same for those that can share a batch."""
    type_and_step = combined(codes(visits["order_type"]), visits["step"].to_numpy())
    return np.where(visits["group"] > 0, -visits["group"], type_and_step)


def _slot_given_up(runs: pd.DataFrame) -> pd.Series:
    """Return each run's end, or else when it would have ended as the longest of its resource.

    An operation that hangs, or whose end is lost, does not keep a resource busy for ever.
    """
    lengths = runs["end"] - runs["start"]
    longest = lengths.groupby(runs["resource"], observed=True).transform("max")
    return runs["end"].fillna(runs["start"] + longest)


def _only_way_on(visits: pd.DataFrame, moves: pd.DataFrame) -> pd.Series:
    """Return the station after each visit, where all the moves from there agree, or else NaN."""
    keys = ["order_type", "source", "step"]
    ways = moves.groupby(keys, observed=True)["target"].agg(way="first", count="nunique")
    points = visits[["order_type", "station", "step"]].rename(columns={"station": "source"})
    onward = points.join(ways, on=keys)
    return onward["way"].where(onward["count"] == 1)
