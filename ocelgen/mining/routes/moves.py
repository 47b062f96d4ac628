"""The counted moves that routing is learned from: how many orders went each way from each state.

The table has a row for each `source` station, `STATE` and `WAY`, with the `count` of its moves. A
missing source is the release, and a missing target the exit.
"""

from collections.abc import Iterator

import pandas as pd

from ocelgen.mining.routes.discovery import Flow

#: The columns that a routing rule at a station may depend on.
STATE = ["order_type", "operation", "step"]
#: The columns that it decides.
WAY = ["target", "next_operation", "advance"]

#: Where an order is in its route: its type, the codes of its station and operation, and its step.
Position = tuple[str, int, int, int]


def count_moves(moves: pd.DataFrame, flow: Flow) -> pd.DataFrame:
    """Return the table of counted moves, of those along the edges that discovery kept."""
    alike = moves.groupby(["source", *STATE, *WAY], observed=True, dropna=False)
    counted = alike.size().rename("count").reset_index()
    kept_edges = flow.edges.loc[flow.edges["kept"], ["source", "target"]]
    return counted.merge(kept_edges)


def agreement_of(counted: pd.DataFrame) -> float:
    """Return the chance that two orders in the same state at a station go on the same way."""
    by_state = counted.groupby(["source", *STATE], observed=True, dropna=False)
    state_totals = by_state["count"].transform("sum")
    has_company = state_totals > 1
    if not has_company.any():
        return 1.0
    counts = counted["count"][has_company]
    agreeing = (counts * (counts - 1) / (state_totals[has_company] - 1)).sum()
    return float(agreeing / counts.sum())


def positions_before(counted: pd.DataFrame) -> Iterator[Position]:
    """Yield the position from which each row's orders set out."""
    stations = counted["source"].cat.codes
    operations = counted["operation"].cat.codes
    return zip(counted["order_type"], stations, operations, counted["step"], strict=True)


def positions_after(states: pd.DataFrame, ways: pd.DataFrame) -> Iterator[Position]:
    """Yield where an order in each row of `states` would get by the way in that row of `ways`."""
    stations = ways["target"].cat.codes
    operations = ways["next_operation"].cat.codes
    steps = states["step"].to_numpy() + ways["advance"].to_numpy()
    return zip(states["order_type"], stations, operations, steps, strict=True)
