"""Decision points at which orders now go another way."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import codes, combined
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, DriftSettings
from ocelgen.stats.change_points import last_switch

# Where routes are fixed, two orders in a row on a new way, after so many on the old, are a change.
_ESTABLISHED, _IN_A_ROW = 6, 2
# Routes are fixed if at most this share of the decision points has ever seen a stray move.
_STRAYING = 0.03
_FROM_AND_TO = (("order_type", "order_type"), ("source", "target"), ("operation", "next_operation"))


def detect_route_changes(
    moves: pd.DataFrame, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[pd.DataFrame, list[Change]]:
    """The moves without those that a change has outdated."""
    # A move whose time is lost would pass for the latest. It gets that of the move before it.
    moves = moves.assign(time=moves["time"].ffill().fillna(0))
    moves = moves.sort_values("time", kind="stable", ignore_index=True)
    state = combined(
        *(codes(moves[name]) for name in ("order_type", "source", "operation")),
        moves["step"].to_numpy(),
    )
    way = combined(codes(moves["target"]), codes(moves["next_operation"]))
    points = [
        rows
        for rows in pd.Series(state).groupby(state).indices.values()
        if len(rows) > _ESTABLISHED
    ]
    turns = [np.flatnonzero(np.diff(way[rows])) + 1 for rows in points]
    fixed = sum(len(each) > 1 for each in turns) <= _STRAYING * len(points)
    # Orders that were under way when the log began can pass for releases at its first moment.
    opening = (moves["source"].isna() & (moves["time"] == moves["time"].min())).to_numpy()
    outdated, changes = np.zeros(len(moves), bool), {}
    for rows, turn in zip(points, turns, strict=True):
        if not len(turn):
            continue
        clean = fixed and len(turn) == 1 and _ESTABLISHED <= turn[0] <= len(rows) - _IN_A_ROW
        if at := turn[0] if clean else last_switch(way[rows]):
            outdated[rows[:at]] = True
            if opening[rows[0]] and (opening[rows[:at]] | (way[rows[:at]] == way[rows[at]])).all():
                continue
            first = moves.iloc[rows[at]]
            source = (
                "release"
                if pd.isna(first["source"])
                else f"{first['source']} (step {first['step']})"
            )
            old, new = (_shares(moves["target"].iloc[part]) for part in (rows[:at], rows[at:]))
            words = f"goes from {source} to {new} instead of {old}"
            changes[first["order_type"], first["step"]] = Change(
                first["order_type"], "route", words, first["time"]
            )
    if outdated.any():
        # Orders that have all been sent round a loop of late will still come out of it.
        steps = moves["step"] + moves["advance"]
        onward = combined(
            *(codes(pd.concat([moves[a], moves[b]])) for a, b in _FROM_AND_TO),
            np.r_[moves["step"], steps],
        )
        here, there = np.split(onward, 2)
        if _has_trap(here, there, moves["target"].isna().to_numpy(), ~outdated):
            return moves, []
    return moves[~outdated], list(changes.values())


def _has_trap(source: np.ndarray, target: np.ndarray, leaves: np.ndarray, kept: np.ndarray) -> bool:
    """Whether the kept moves hold a loop with no way out."""
    size = max(source.max(), target.max()) + 1
    source, target, leaves = source[kept], target[kept], leaves[kept]
    links = csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    group = connected_components(links, connection="strong")[1]
    out = (group[source] != group[target]) | leaves
    return bool(set(group[source]) - set(group[source[out]]))


def _shares(targets: pd.Series) -> str:
    shares = targets.astype(object).fillna("the exit").value_counts(normalize=True).head(3)
    return " or ".join(
        name if share == 1 else f"{name} ({share:.0%})" for name, share in shares.items()
    )


follow_routes = detect_route_changes
