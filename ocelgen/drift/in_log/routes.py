"""Decision points at which orders now go another way.

A decision point is an order type at one step of its route, after one operation at one station.
The ways that orders took from there form a series of labels, which is searched for its last switch.

A step is a visit's number in its order's route. A way is the next station and operation.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import Flags, Ints, codes, combined
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, DriftSettings, RouteDrift
from ocelgen.stats.change_points import last_switch

#: A change is told with at most this many ways from before it, and as many from after.
_WAYS_TOLD = 3


def detect_route_changes(
    moves: pd.DataFrame, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[pd.DataFrame, list[Change]]:
    """Return the moves in order of time, without those that a change has outdated, and the changes.

    There is at most one change for each order type and step. If the remaining moves would hold
    orders in a loop for ever, nothing is taken to have changed.
    """
    # A move whose time is lost would pass for the latest. It gets that of the move before it.
    moves = moves.assign(time=moves["time"].ffill().fillna(0))
    moves = moves.sort_values("time", kind="stable", ignore_index=True)
    way = combined(codes(moves["target"]), codes(moves["next_operation"]))
    # Orders that were under way when the log began can pass for releases at its first moment.
    at_opening = (moves["source"].isna() & (moves["time"] == moves["time"].min())).to_numpy()

    outdated = np.zeros(len(moves), bool)
    changes = {}
    for earlier, recent in _switches(moves, way, settings.routes):
        outdated[earlier] = True
        as_now = way[earlier] == way[recent[0]]
        only_the_opening_differs = at_opening[earlier[0]] and (at_opening[earlier] | as_now).all()
        if not only_the_opening_differs:
            first = moves.iloc[recent[0]]
            changes[first["order_type"], first["step"]] = _change(moves, earlier, recent)
    # Orders that have all been sent round a loop of late will still come out of it.
    if outdated.any() and _has_trap(moves, kept=~outdated):
        return moves, []
    return moves[~outdated], list(changes.values())


def _switches(moves: pd.DataFrame, way: Ints, settings: RouteDrift) -> list[tuple[Ints, Ints]]:
    """Return, for each decision point that has changed, its rows before the change and since."""
    point = combined(
        codes(moves["order_type"]),
        codes(moves["source"]),
        codes(moves["operation"]),
        moves["step"].to_numpy(),
    )
    rows_by_point = pd.Series(point).groupby(point).indices.values()
    points = [rows for rows in rows_by_point if len(rows) > settings.established]
    # A turn is a move that goes another way than the one before. A stray move makes two.
    turns_by_point = [np.flatnonzero(np.diff(way[rows])) + 1 for rows in points]
    straying = sum(len(turns) > 1 for turns in turns_by_point)
    routes_are_fixed = straying <= settings.straying * len(points)

    switches = []
    for rows, turns in zip(points, turns_by_point, strict=True):
        if not len(turns):
            continue
        one_clean_turn = (
            len(turns) == 1 and settings.established <= turns[0] <= len(rows) - settings.in_a_row
        )
        switch = turns[0] if routes_are_fixed and one_clean_turn else last_switch(way[rows])
        if switch:
            switches.append((rows[:switch], rows[switch:]))
    return switches


def _change(moves: pd.DataFrame, earlier: Ints, recent: Ints) -> Change:
    """Return the change between the `earlier` and the `recent` rows of one decision point."""
    first = moves.iloc[recent[0]]
    source = "release" if pd.isna(first["source"]) else f"{first['source']} (step {first['step']})"
    before = _commonest_ways(moves["target"].iloc[earlier])
    after = _commonest_ways(moves["target"].iloc[recent])
    evidence = f"goes from {source} to {after} instead of {before}"
    return Change(first["order_type"], "route", evidence, first["time"])


def _commonest_ways(targets: pd.Series) -> str:
    """Return words such as "mill (70%) or the exit (30%)"."""
    shares = targets.astype(object).fillna("the exit").value_counts(normalize=True)
    return " or ".join(
        name if share == 1 else f"{name} ({share:.0%})"
        for name, share in shares.head(_WAYS_TOLD).items()
    )


def _has_trap(moves: pd.DataFrame, kept: Flags) -> bool:
    """Return whether the `kept` moves hold a loop of decision points with no way out."""
    # The points that moves come from and those that they lead to are numbered together.
    points = combined(
        np.tile(codes(moves["order_type"]), 2),
        codes(pd.concat([moves["source"], moves["target"]])),
        codes(pd.concat([moves["operation"], moves["next_operation"]])),
        np.r_[moves["step"], moves["step"] + moves["advance"]],
    )
    source = points[: len(moves)][kept]
    target = points[len(moves) :][kept]
    size = points.max() + 1
    links = csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    _, loop = connected_components(links, connection="strong")
    leaves_plant = moves["target"].isna().to_numpy()[kept]
    leaves_loop = (loop[source] != loop[target]) | leaves_plant
    return bool(set(loop[source]) - set(loop[source[leaves_loop]]))
