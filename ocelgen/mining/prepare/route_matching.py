"""The cheapest way to read each order's visits as a walk along a route (Viterbi)."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]

# What a walk pays for a visit outside the route.
_EXTRA = 100
_BEAM, _NEVER = 6 * _EXTRA, 2**60
# Speed: for fewer visits times steps, plain Python is done before compiled code has loaded.
_WORTH_COMPILING = 100_000


class Route(NamedTuple):
    """Its nodes, and what a walk pays for a jump ahead, for one back, and for each step jumped.

    By default a jump is rarer than an extra visit, and may go far.
    """

    nodes: Ints
    ahead: int = 105
    back: int = 105
    distance: int = 2


class Trace(NamedTuple):
    """What an order visited, and whether that begins at its release and ends at its exit."""

    nodes: tuple[int, ...]
    released: bool
    finished: bool


class Walk(NamedTuple):
    """For each visit: its step, and whether it is that step of the route or an extra after it."""

    steps: Ints
    on_route: NDArray[np.bool_]
    #: In visits outside the route.
    cost: float


def align(route: Route, traces: list[Trace]) -> list[Walk]:
    """Step 1 is the route's first node. An extra visit before it has step 0."""
    lengths = [len(each.nodes) for each in traces]
    nodes = np.concatenate([each.nodes for each in traces])
    matches, prices = np.r_[-1, route.nodes], route[1:]
    places = np.argsort(matches, kind="stable")
    firsts = np.searchsorted(matches[places], np.arange(max(matches.max(), nodes.max()) + 2))
    walk = _compiled() if len(nodes) * len(matches) >= _WORTH_COMPILING else _walk
    states = np.empty((4, (max(lengths) + 1) * len(matches)), np.int64)
    walks = []
    for trace, own in zip(traces, np.split(nodes, np.cumsum(lengths)[:-1]), strict=True):
        steps = np.empty(len(own), np.int64)
        cost = walk(matches, places, firsts, prices, own, *trace[1:], states, steps)
        walks.append(Walk(steps, matches[steps] == own, cost / _EXTRA))
    return walks


@cache
def _compiled() -> Callable[..., Any]:
    from numba import njit

    return njit(cache=True, nogil=True)(_walk)


def _walk(
    matches: Ints,
    places: Ints,
    firsts: Ints,
    prices: tuple[int, int, int],
    nodes: Ints,
    released: bool,
    finished: bool,
    states: Ints,
    steps: Ints,
) -> int:
    """Fill in `steps`, and return the cost. Node n is at ``places[firsts[n]:firsts[n + 1]]``.

    Those `states` between `low` and `high` are where the walk can be after the latest visit.
    """
    place, cost, came, live = states[0], states[1], states[2], states[3]
    ahead, back, distance = prices
    low, high, best = 0, 1 if released else len(matches), 0
    for state in range(high):
        place[state], cost[state] = state, 0
    for node in nodes:
        top, count = high, 0
        for state in range(low, high):
            # Speed: a state that is dearer than a jump from the best one can never win, and one
            # that is far behind hardly ever does.
            jump = place[state] - place[best]
            if cost[state] - cost[best] <= min(max(ahead, back) + distance * abs(jump), _BEAM):
                live[count] = state
                count += 1
                if matches[place[state]] != node:
                    place[top], cost[top], came[top] = place[state], cost[state] + _EXTRA, state
                    top += 1
        for target in places[firsts[node] : firsts[node + 1]]:
            least, source = _NEVER, low
            for state in live[:count]:
                jump = target - 1 - place[state]
                total = cost[state] + ahead * (jump > 0) + back * (jump < 0) + distance * abs(jump)
                if total < least or (total == least and place[state] < place[source]):
                    least, source = total, state
            place[top], cost[top], came[top] = target, least, source
            top += 1
        low, high = high, top
        best = low + cost[low:high].argmin()
    if finished:
        cost[low:high] += _EXTRA * (place[low:high] < len(matches) - 1)
    best = low + (cost[low:high] * len(matches) + place[low:high]).argmin()
    least = cost[best]
    for visit in range(len(nodes) - 1, -1, -1):
        steps[visit], best = place[best], came[best]
    return least
