"""Step 3: discovers the flow between stations, which is the skeleton of the net.

The multigraph is flattened over order types. Each station becomes three activities in a row:
Arrive, Produce and Route. The Heuristics Miner then decides which edges between them are kept, and
the log is replayed on the result to measure what was lost.
"""

from dataclasses import dataclass

import pandas as pd

from ocelgen.errors import listing
from ocelgen.logs.vocabulary import ARRIVE, PRODUCE, ROUTE
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.routes import heuristics_miner
from ocelgen.mining.stage import Inputs, Result, stage

_RELEASE = "release"
_EXIT = "exit"


@dataclass(frozen=True)
class Flow(Result):
    """The edges between stations, for all order types together."""

    #: The number of `orders` that went from `source` to `target`, and whether the edge is `kept`. A
    #: missing source is the release, and a missing target the exit.
    edges: pd.DataFrame
    #: The token-replay fitness of the orders whose steps are known. It is 1 unless edges were
    #: dropped as noise.
    fitness: float
    #: The stations with more than one way on.
    decision_points: list[str]


@stage(paper_step=3)
def discover_flow(given: Inputs, graph: Multigraph) -> Flow:
    """Return the edges between stations, marked by whether the Heuristics Miner keeps them."""
    settings = given.options.settings.routes.discovery
    noise = settings.paper_noise if given.options.as_paper else settings.noise
    edges = _flattened(graph)
    activity_pairs = _activity_pairs(edges)
    follows = _directly_follows(edges, activity_pairs)
    kept_pairs = heuristics_miner.dependencies(follows, _RELEASE, _EXIT, noise)
    edges["kept"] = pd.Series([pair in kept_pairs for pair in activity_pairs], dtype=bool)

    dropped = edges[~edges["kept"]]
    # The net is a state machine: each move that it lacks costs one missing and one remaining token.
    fitness = 1 - dropped["orders"].sum() / max(sum(follows.values()), 1)
    return Flow(edges, float(fitness), _decision_points(edges), notes=_notes(dropped))


def _flattened(graph: Multigraph) -> pd.DataFrame:
    """Return the multigraph's edges, summed over order types."""
    by_edge = graph.edges.groupby(["source", "target"], observed=True, dropna=False)
    return by_edge["orders"].sum().reset_index()


def _activity_pairs(edges: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the activities that each edge joins: its source's Route and its target's Arrive."""
    sources = (f"{ROUTE} " + edges["source"].astype(object)).fillna(_RELEASE)
    targets = (f"{ARRIVE} " + edges["target"].astype(object)).fillna(_EXIT)
    return list(zip(sources, targets, strict=True))


def _directly_follows(
    edges: pd.DataFrame, activity_pairs: list[tuple[str, str]]
) -> dict[tuple[str, str], int]:
    """Return how often each activity directly follows another, between stations and within them."""
    follows = dict(zip(activity_pairs, edges["orders"].tolist(), strict=True))
    for station, arrivals in edges.groupby("target", observed=True)["orders"].sum().items():
        follows[f"{ARRIVE} {station}", f"{PRODUCE} {station}"] = arrivals
        follows[f"{PRODUCE} {station}", f"{ROUTE} {station}"] = arrivals
    return follows


def _decision_points(edges: pd.DataFrame) -> list[str]:
    ways_on = edges[edges["kept"]].groupby("source", observed=True).size()
    return list(ways_on.index[ways_on > 1])


def _notes(dropped: pd.DataFrame) -> list[str]:
    if dropped.empty:
        return []
    named = dropped.astype(object).fillna({"source": _RELEASE, "target": _EXIT})
    moves = [f"{edge.source} to {edge.target} ({edge.orders})" for edge in named.itertuples()]
    return [f"Moves filtered out as noise: {listing(moves, len(moves))}."]
