"""Matches the visits of orders with a candidate route, by the Viterbi algorithm.

This is the match by which an order type's route is *learned*, before there is a model: see
``consensus.py`` and ``route_steps.py``. Locating an order on the routes of a finished model is
another job, done by ``replay/alignment.py``.

A *node* is a number for an operation at a station, and a route is a sequence of nodes. Each visit
is either a step of the route, or an extra visit after one. Going on to the next step is free, while
a jump or an extra visit has a cost. The match is the cheapest way to read all of an order's visits.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ocelgen.arrays import Flags, Ints
from ocelgen.mining.settings.prepare import JumpCosts

# The cost of a visit outside the route. It is the unit of `JumpCosts`.
_EXTRA_VISIT = 100
# Speed: a partial match that costs this much more than the best hardly ever wins, and is dropped.
_BEAM = 6 * _EXTRA_VISIT
_UNREACHABLE = 2**60
# Speed: for fewer visits times steps, plain Python is done before compiled code has loaded.
_WORTH_COMPILING = 100_000


class Route(NamedTuple):
    """The node of each step, and what a match pays for taking the steps out of order."""

    nodes: Ints
    costs: JumpCosts


class NodeTrace(NamedTuple):
    """The nodes that an order visited, and whether its release and its exit were seen."""

    nodes: tuple[int, ...]
    released: bool
    finished: bool


class Match(NamedTuple):
    """How one trace runs along a route."""

    #: The step of each visit, from 1. An extra visit has the step before it, or 0 if there is none.
    steps: Ints
    #: Whether each visit is that step of the route, and not an extra one.
    on_route: Flags
    #: What its jumps and extra visits cost, counted in extra visits.
    cost: float


def match_traces(route: Route, traces: list[NodeTrace]) -> list[Match]:
    """Return the cheapest match of each trace with the route. There must be at least one trace."""
    lengths = [len(trace.nodes) for trace in traces]
    all_nodes = np.concatenate([trace.nodes for trace in traces])
    node_at_step = np.r_[-1, route.nodes]  # Step 0 is the release, which no visit matches.
    steps_by_node = np.argsort(node_at_step, kind="stable")
    highest_node = max(node_at_step.max(), all_nodes.max())
    node_offsets = np.searchsorted(node_at_step[steps_by_node], np.arange(highest_node + 2))
    costs = (route.costs.ahead, route.costs.back, route.costs.per_step)
    scratch = np.empty((4, (max(lengths) + 1) * len(node_at_step)), np.int64)
    is_large = len(all_nodes) * len(node_at_step) >= _WORTH_COMPILING
    viterbi = _compiled_viterbi() if is_large else _viterbi

    matches = []
    for trace, nodes in zip(traces, np.split(all_nodes, np.cumsum(lengths)[:-1]), strict=True):
        steps = np.empty(len(nodes), np.int64)
        cost = viterbi(
            node_at_step,
            steps_by_node,
            node_offsets,
            costs,
            nodes,
            trace.released,
            trace.finished,
            scratch,
            steps,
        )
        matches.append(Match(steps, node_at_step[steps] == nodes, cost / _EXTRA_VISIT))
    return matches


@cache
def _compiled_viterbi() -> Callable[..., Any]:
    from numba import njit

    return njit(cache=True, nogil=True)(_viterbi)


def _viterbi(
    node_at_step: Ints,
    steps_by_node: Ints,
    node_offsets: Ints,
    costs: tuple[int, int, int],
    nodes: Ints,
    released: bool,
    finished: bool,
    scratch: Ints,
    steps: Ints,
) -> int:
    """Fill in `steps` with the cheapest match of one trace's `nodes`, and return its cost.

    The steps that have node n are ``steps_by_node[node_offsets[n]:node_offsets[n + 1]]``.

    A *state* is a partial match: the step that it has reached, its cost, and the state that it came
    from. Each visit appends its states to `scratch`. Those from `low` up to `high` are the latest.

    Speed: this runs both as plain Python and compiled by numba. So it is one function, and takes
    only arrays and numbers.
    """
    step_of = scratch[0]
    cost_of = scratch[1]
    came_from = scratch[2]
    survivors = scratch[3]
    ahead, back, per_step = costs
    step_count = len(node_at_step)

    # A released order sets out from step 0. One that was under way may be at any step.
    low = 0
    high = 1 if released else step_count
    for state in range(high):
        step_of[state] = state
        cost_of[state] = 0
    best = 0

    for node in nodes:
        added = high
        survivor_count = 0
        # Either the visit is an extra one, and the order stays at its step...
        for state in range(low, high):
            # Speed: a state that is dearer than a jump from the best one can never win.
            jump_from_best = max(ahead, back) + per_step * abs(step_of[state] - step_of[best])
            if cost_of[state] - cost_of[best] > min(jump_from_best, _BEAM):
                continue
            survivors[survivor_count] = state
            survivor_count += 1
            if node_at_step[step_of[state]] != node:
                step_of[added] = step_of[state]
                cost_of[added] = cost_of[state] + _EXTRA_VISIT
                came_from[added] = state
                added += 1
        # ...or it is a step with this node, reached from the cheapest (then earliest) state.
        for step in steps_by_node[node_offsets[node] : node_offsets[node + 1]]:
            least = _UNREACHABLE
            source = low
            for state in survivors[:survivor_count]:
                jump = step - 1 - step_of[state]
                cost = cost_of[state] + ahead * (jump > 0) + back * (jump < 0)
                cost += per_step * abs(jump)
                if cost < least or (cost == least and step_of[state] < step_of[source]):
                    least = cost
                    source = state
            step_of[added] = step
            cost_of[added] = least
            came_from[added] = source
            added += 1
        low = high
        high = added
        best = low + cost_of[low:high].argmin()

    if finished:  # Leaving before the last step costs as much as an extra visit.
        cost_of[low:high] += _EXTRA_VISIT * (step_of[low:high] < step_count - 1)
    # Trace back from the cheapest state; in a tie, from the one at the earliest step.
    best = low + (cost_of[low:high] * step_count + step_of[low:high]).argmin()
    total_cost = cost_of[best]
    for visit in range(len(nodes) - 1, -1, -1):
        steps[visit] = step_of[best]
        best = came_from[best]
    return total_cost
