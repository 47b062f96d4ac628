"""The route of an order type, from traces that differ by sampled steps and rework."""

from collections import Counter

import numpy as np

from ocelgen.mining.prepare.route_matching import Ints, Route, Trace, align

# A step belongs to the route if this share of the orders that pass it take it.
_TAKEN, _FEWEST = 0.04, 3
_FEWEST_WHOLE, _SHORTEST = 5, 20
_ROUNDS, _SAMPLE = 8, 400


def common_route(traces: list[Trace]) -> Route | None:
    """The commonest whole trace. Where hardly any repeats, a consensus of all.

    On a long route with many sampled steps, no order takes them all.
    """
    whole = Counter(each.nodes for each in traces if each.released and each.finished)
    if whole.total() >= _FEWEST_WHOLE:
        trace, count = whole.most_common(1)[0]
        if count >= _FEWEST and count >= _TAKEN * whole.total():
            return Route(np.array(trace))
        route = np.array(sorted(whole, key=len)[len(whole) // 2])
    elif (pieced := _pieced_together(traces)) is not None:
        route = pieced
    else:
        return None
    sample = _sample(sorted(traces, key=lambda each: -len(each.nodes))[: len(traces) // 2 + 3])
    for _ in range(_ROUNDS):
        route, before = _polished(route, sample), route
        if np.array_equal(route, before):
            break
    return _with_every_step(route)


def _sample(traces: list[Trace]) -> list[Trace]:
    return traces[:: -(-len(traces) // _SAMPLE)]


def _pieced_together(traces: list[Trace]) -> Ints | None:
    """A route that is longer than the log, from orders that the log shows at different stages.

    It grows from the release: by an order whose first half fits it, and whose second goes beyond.
    """
    openings = [each for each in traces if each.released]
    pieces = [each for each in traces if not each.released and len(each.nodes) >= _SHORTEST]
    if not openings or len(pieces) < _SHORTEST:
        return None
    half = int(np.median([len(each.nodes) for each in pieces])) // 2
    pieces = [each for each in pieces if len(each.nodes) > half]
    heads = [Trace(each.nodes[:half], False, False) for each in pieces]
    opening = max(openings, key=lambda each: len(each.nodes))
    route, whole = np.array(opening.nodes), opening.finished
    for _ in range(len(pieces)):
        walks = align(_with_every_step(route), heads)
        fitting = [
            head for head, walk in zip(heads, walks, strict=True) if walk.on_route.mean() > 0.8
        ]
        if not fitting:
            break
        route = _polished(_polished(route, _sample(fitting)), _sample(fitting))
        walks = align(_with_every_step(route), heads)
        options = [
            (np.count_nonzero(~walk.on_route), -len(each.nodes) - walk.steps[-1], number)
            for number, (each, walk) in enumerate(zip(pieces, walks, strict=True))
            if walk.steps[-1] + len(each.nodes) - half > len(route) + half / 4 * (not each.finished)
        ]
        if not options or min(options)[0] > 0.2 * half:
            break
        piece, walk = pieces[min(options)[2]], walks[min(options)[2]]
        route = np.r_[route[: walk.steps[-1]], piece.nodes[half:]]
        if whole := piece.finished:
            break
    return route if whole else None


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
