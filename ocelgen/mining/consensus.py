"""The route of an order type, from traces that differ by sampled steps and rework."""

from collections import Counter

import numpy as np

from ocelgen.mining.alignment import Ints, Route, Trace, align

# A step belongs to the route if this share of the orders that pass it take it.
_TAKEN, _FEWEST = 0.04, 3
_ROUNDS, _SAMPLE = 8, 400


def common_route(whole: Counter[tuple[int, ...]], traces: list[Trace]) -> Route:
    """The commonest of the `whole` traces. Where hardly any repeats, a consensus of all.

    On a long route with many sampled steps, no order takes them all.
    """
    trace, count = whole.most_common(1)[0]
    if count >= _FEWEST and count >= _TAKEN * whole.total():
        return Route(np.array(trace))
    route = np.array(sorted(whole, key=len)[len(whole) // 2])
    sample = sorted(traces, key=lambda each: -len(each.nodes))[: 2 * _SAMPLE]
    sample = sample[:: -(-len(sample) // _SAMPLE)]
    for _ in range(_ROUNDS):
        route, before = _polished(route, sample), route
        if np.array_equal(route, before):
            break
    return _with_every_step(route)


def _with_every_step(nodes: Ints) -> Route:
    """On such a route it is usual to skip a step or two, and not to go far."""
    return Route(nodes, ahead=0, distance=30)


def _polished(route: Ints, traces: list[Trace]) -> Ints:
    """Without the steps that few take, and with the commonest extra visit after each step."""
    passing, taking = np.zeros((2, len(route) + 1))
    extras = Counter[tuple[int, int]]()
    for trace, walk in zip(traces, align(_with_every_step(route), traces), strict=True):
        passing[0 if trace.released else walk.steps[0] : walk.steps[-1] + 1] += 1
        taking[walk.steps[walk.on_route]] += 1
        aside = ~walk.on_route
        places, nodes = walk.steps[aside].tolist(), np.array(trace.nodes)[aside].tolist()
        extras.update(set(zip(places, nodes, strict=True)))
    steps = [[node] for node in [-1, *route.tolist()]]
    for step in np.flatnonzero(taking < _TAKEN * passing).tolist():
        steps[step] = []
    widened = set()
    for (step, node), count in sorted(extras.items(), key=lambda each: (-each[1], each[0])):
        if step not in widened and count >= max(_TAKEN * passing[step], _FEWEST):
            widened.add(step)
            steps[step].append(node)
    return np.array([node for nodes in steps for node in nodes if node >= 0] or route)
