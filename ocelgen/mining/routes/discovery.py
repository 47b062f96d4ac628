"""Step 3: flatten the multigraph, discover the flow, and replay the log on it."""

from dataclasses import dataclass

import pandas as pd

from ocelgen.errors import listing
from ocelgen.logs.vocabulary import ARRIVE, PRODUCE, ROUTE
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.routes import heuristics_miner
from ocelgen.mining.stage import Inputs, Result, stage

# The Heuristics Miner's own pre-cleaning threshold. It drops rare skips and rework, which are
# real, so the default method has none.
_PAPER_NOISE = 0.05
_RELEASE, _EXIT = "release", "exit"


@dataclass(frozen=True)
class Flow(Result):
    """The net's skeleton: each station's Arrive, Produce and Route, and the edges between.

    `edges` has `source`, `target`, `orders` and whether it is `kept`. `fitness` is the token-replay
    fitness of the traced orders, which is 1 unless edges were dropped as noise. `decision_points`
    are the stations with more than one way on.
    """

    edges: pd.DataFrame
    fitness: float
    decision_points: list[str]


@stage(paper_step=3)
def discover_flow(given: Inputs, graph: Multigraph) -> Flow:
    """Keep the edges that the Heuristics Miner finds."""
    noise = _PAPER_NOISE if given.options.as_paper else 0.0
    flat = graph.edges.groupby(["source", "target"], observed=True, dropna=False)["orders"].sum()
    edges = flat.reset_index()
    sources = (f"{ROUTE} " + edges["source"].astype(object)).fillna(_RELEASE)
    targets = (f"{ARRIVE} " + edges["target"].astype(object)).fillna(_EXIT)
    pairs = list(zip(sources, targets, strict=True))
    follows = dict(zip(pairs, edges["orders"].tolist(), strict=True))
    entered = edges.groupby("target", observed=True)["orders"].sum()
    for station, count in entered.items():
        follows[f"{ARRIVE} {station}", f"{PRODUCE} {station}"] = count
        follows[f"{PRODUCE} {station}", f"{ROUTE} {station}"] = count
    kept = heuristics_miner.dependencies(follows, _RELEASE, _EXIT, noise) if follows else set()
    edges["kept"] = pd.Series([pair in kept for pair in pairs], dtype=bool)

    # The net is a state machine: each move that it lacks costs one missing and one remaining token.
    dropped = edges[~edges["kept"]]
    fitness = 1 - dropped["orders"].sum() / max(sum(follows.values()), 1)
    ways = edges[edges["kept"]].groupby("source", observed=True).size()
    names = dropped.astype(object).fillna({"source": _RELEASE, "target": _EXIT})
    words = [f"{row.source} to {row.target} ({row.orders})" for row in names.itertuples()]
    notes = [f"Moves filtered out as noise: {listing(words, len(words))}."] if words else []
    return Flow(edges, float(fitness), list(ways.index[ways > 1]), notes=notes)
