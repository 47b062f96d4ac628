"""Gives each visit its place in its type's route, so that rework and skipped steps do not shift it.

Each order is aligned with the route of its type. A visit that is not in that route keeps the step
of the one before.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import codes, combined
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.consensus import common_route
from ocelgen.mining.prepare.route_matching import Trace, align

# Above this cost for each visit a type has no route to speak of, and its steps are just counted.
_LOOSE = 0.3
# Fewer visits do not tell where in its route an order is whose beginning the log lacks.
_TELLING = 10


@dataclass(frozen=True)
class RouteSteps:
    """The visits with their `step`. An order that was found on its route has become `traced`."""

    visits: pd.DataFrame
    findings: list[Finding] = field(default_factory=list)


def find_steps(visits: pd.DataFrame) -> RouteSteps:
    """Align the orders of each type that has a route, where that makes routing simpler."""
    steps, findings = visits["step"].to_numpy(copy=True), []
    table = visits[["order", "first", "last", "step", "traced", "finished"]].assign(
        node=combined(codes(visits["station"]), codes(visits["operation"])),
        released=visits["released"] & visits["traced"],
    )
    for kind, rows in table.groupby(visits["order_type"], observed=True):
        heads = rows[rows["first"]]
        nodes = np.split(rows["node"].to_numpy(), np.flatnonzero(rows["first"])[1:])
        flags = (heads[name].tolist() for name in ("released", "finished"))
        traces = list(map(Trace, (tuple(each.tolist()) for each in nodes), *flags))
        if len({each.nodes for each in traces}) == 1 or (route := common_route(traces)) is None:
            continue
        variants = list(dict.fromkeys(traces))
        walks = list(map(dict(zip(variants, align(route, variants), strict=True)).get, traces))
        lengths, costs = np.array([(len(each.steps), each.cost) for each in walks if each]).T
        aligned = _settled(rows, np.concatenate([each.steps for each in walks if each]).clip(1))
        traced = rows["traced"].to_numpy()
        states = [
            combined(rows["node"].to_numpy()[traced], each[traced]).max()
            for each in (aligned, rows["step"].to_numpy())
        ]
        if costs[heads["traced"]].sum() <= _LOOSE * traced.sum() and states[0] < states[1]:
            found = (lengths >= _TELLING) & (costs <= _LOOSE * lengths)
            placed = traced | np.repeat(found, lengths.astype(int))
            steps[rows.index[placed]] = aligned[placed]
            findings.append(_finding(kind, rows.assign(step=aligned)[placed], route.nodes))
    released = visits["released"] & (visits["traced"] | (steps == 0))
    return RouteSteps(visits.assign(step=steps, traced=steps > 0, released=released), findings)


def _settled(rows: pd.DataFrame, steps: NDArray[np.int64]) -> NDArray[np.int64]:
    """An open order's last visit may be a jump or an extra step. It is what it was for others."""
    move = combined(np.where(rows["first"], 0, np.roll(steps, 1)), rows["node"].to_numpy())
    unsure = (rows["last"] & ~rows["finished"]).to_numpy()
    usual = (
        pd.Series(steps[~unsure]).groupby(move[~unsure]).value_counts().sort_values(kind="stable")
    )
    by_move = dict(usual.index.tolist())
    steps[unsure] = [by_move.get(*each) for each in zip(move[unsure], steps[unsure], strict=True)]
    return steps


def _finding(kind: str, rows: pd.DataFrame, route: NDArray[np.int64]) -> Finding:
    advance = rows["step"].diff().mask(rows["first"], 1)
    on_route = route[rows["step"] - 1] == rows["node"]
    kinds = {
        "go back": (advance <= 0) & on_route,
        "skip a step": advance > 1,
        "take an extra step": ~on_route,
        "leave early": rows["last"] & rows["finished"] & (rows["step"] < len(route)),
    }
    shares = {what: flags.groupby(rows["order"]).any().mean() for what, flags in kinds.items()}
    found = ", ".join(f"{share:.1%} {what}" for what, share in shares.items() if share)
    return Finding(
        "rework", kind, found, f"{rows['first'].sum()} orders on a route of {len(route)} steps"
    )
