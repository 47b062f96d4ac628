"""Gives each visit its place in its type's route, so that rework and skipped steps do not shift it.

Each order is aligned with the commonest route of its type (Viterbi). A visit that is not in that
route keeps the step of the one before.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.mining.evidence import Finding
from ocelgen.mining.visits import codes, combined

# What an alignment pays for a visit outside the route, for a jump, and for each step jumped.
_EXTRA, _JUMP, _DISTANCE = 1.0, 1.05, 0.02
# Above this cost for each visit a type has no route to speak of, and its steps are just counted.
_LOOSE = 0.3
_CELLS = 20_000_000


@dataclass(frozen=True)
class RouteSteps:
    """Each visit's step."""

    steps: pd.Series
    findings: list[Finding] = field(default_factory=list)


def find_steps(visits: pd.DataFrame) -> RouteSteps:
    """Align the traced orders of each type that has a route, where that makes routing simpler."""
    result = RouteSteps(visits["step"].copy())
    visits = visits.assign(node=combined(codes(visits["station"]), codes(visits["operation"])))
    for kind, rows in visits[visits["traced"]].groupby("order_type", observed=True):
        heads = rows[rows["first"]]
        traces = [
            tuple(each)
            for each in np.split(rows["node"].to_numpy(), np.flatnonzero(rows["first"])[1:])
        ]
        keys = list(zip(traces, heads["released"], heads["finished"], strict=True))
        whole = Counter(trace for trace, released, finished in keys if released and finished)
        if len(set(traces)) == 1 or whole.total() < 5:
            continue
        route = np.array(_typical(whole))
        variants = list(dict.fromkeys(keys))
        size = max(1, _CELLS // (len(route) * max(map(len, traces))))
        aligned = dict(
            zip(
                variants,
                (
                    a
                    for at in range(0, len(variants), size)
                    for a in _align(route, variants[at : at + size])
                ),
                strict=True,
            )
        )
        steps = _settled(rows, np.concatenate([aligned[key][0] for key in keys]))
        states = [
            len(np.unique(combined(rows["node"].to_numpy(), each)))
            for each in (steps, rows["step"].to_numpy())
        ]
        if sum(aligned[key][1] for key in keys) <= _LOOSE * len(rows) and states[0] < states[1]:
            result.steps[rows.index] = steps
            result.findings.append(_finding(kind, rows.assign(step=steps), route))
    return result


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


def _typical(whole: Counter[tuple[int, ...]]) -> tuple[int, ...]:
    """The commonest trace; where hardly any repeats, one of middling length."""
    trace, count = whole.most_common(1)[0]
    return trace if count >= 3 else sorted(whole, key=len)[len(whole) // 2]


def _align(
    route: NDArray[np.int64], variants: list[tuple[tuple[int, ...], bool, bool]]
) -> list[tuple[NDArray[np.int64], float]]:
    """The steps and the cost of each (trace, begins at the release, ends at the exit)."""
    lengths = np.array([len(trace) for trace, *_ in variants])
    nodes = np.full((lengths.max(), len(variants)), -1)
    for column, (trace, *_) in enumerate(variants):
        nodes[: len(trace), column] = trace
    released, finished = (
        np.array(flags)[:, None] for flags in list(zip(*variants, strict=True))[1:]
    )
    places = np.arange(len(route) + 1)
    matches = np.r_[-2, route]
    # costs[t][v, p]: the least cost of the first t visits of variant v, ending at step p.
    costs = [np.where(released & (places > 0), np.inf, 0.0).astype(np.float32)]
    for visit in nodes:
        costs.append(np.where(matches == visit[:, None], _reach(costs[-1]), costs[-1] + _EXTRA))
    totals = np.array([costs[length][column] for column, length in enumerate(lengths)])
    totals = totals + finished * (places < len(route)) * _EXTRA
    steps, place = np.zeros(nodes.shape, np.int64), totals.argmin(axis=1)
    for time in range(len(nodes) - 1, -1, -1):
        steps[time] = place
        jump = np.abs(place[:, None] - 1 - places)
        came = (costs[time] + np.where(jump > 0, _JUMP + _DISTANCE * jump, 0)).argmin(axis=1)
        place = np.where(matches[place] == nodes[time], came, place)
    return [(np.maximum(steps[:n, v], 1), totals[v].min()) for v, n in enumerate(lengths)]


def _reach(costs: NDArray[np.float32]) -> NDArray[np.float32]:
    """The least cost of coming to each step: from the one before it, or by a jump."""
    slope = np.arange(costs.shape[1], dtype=np.float32) * np.float32(_DISTANCE)
    forward = np.minimum.accumulate(costs - slope, axis=1) + slope
    back = np.minimum.accumulate((costs + slope)[:, ::-1], axis=1)[:, ::-1] - slope
    return np.roll(np.minimum(costs, np.minimum(forward, back) + np.float32(_JUMP)), 1, axis=1)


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
