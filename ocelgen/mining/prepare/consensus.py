"""Finds the route of an order type, from traces that differ by sampled steps and rework.

Usually the route is simply the commonest trace. But on a long route with many sampled steps hardly
any trace repeats, and no order takes every step. Then a draft is refined into a consensus: the
traces are matched with it, steps that few take are dropped, and extra visits that many make are
added. If the route takes longer than the log lasts, the draft is first pieced together from orders
that the log shows at different stages.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats, Ints
from ocelgen.mining.prepare.route_matching import Match, NodeTrace, Route, match_traces
from ocelgen.mining.settings.prepare import ConsensusSettings

_DEFAULT_SETTINGS = ConsensusSettings()
# A draft is refined until it stays the same, but at most so many times.
_MOST_ROUNDS = 8
# Speed: each round matches at most so many traces.
_MOST_TRACES = 400
# A draft is refined on the longer half of the traces, and so many more.
_BEYOND_HALF = 3


class _Usage(NamedTuple):
    """How many traces used each step of a draft. Step 0 is the release."""

    #: Those that got as far as the step, whether they took it or skipped it.
    passing: Floats
    taking: Floats
    #: Those that made an extra visit, by the step before it and its node.
    extra_visits: Counter[tuple[int, int]]


class _Extension(NamedTuple):
    """A piece that goes beyond a draft, and how its head matches that draft."""

    piece: NodeTrace
    #: How many of the head's visits are off the draft.
    misfits: int
    #: The step at which the head ends.
    joins_at: int
    #: The length of the draft once it is extended.
    length: int


def common_route(
    traces: list[NodeTrace], settings: ConsensusSettings = _DEFAULT_SETTINGS
) -> Route | None:
    """Return the route that the traces of one order type follow, or None if too few show it."""
    whole = Counter(trace.nodes for trace in traces if trace.released and trace.finished)
    if whole.total() < settings.fewest_whole_traces:
        draft = _pieced_together(traces, settings)
        if draft is None:
            return None
        return _consensus(draft, traces, settings)

    commonest, orders = whole.most_common(1)[0]
    needed = max(settings.commonest_trace_orders, settings.commonest_trace_share * whole.total())
    if orders >= needed:
        return Route(np.array(commonest), settings.commonest_trace_costs)
    of_median_length = sorted(whole, key=len)[len(whole) // 2]
    return _consensus(np.array(of_median_length), traces, settings)


def _consensus(draft: Ints, traces: list[NodeTrace], settings: ConsensusSettings) -> Route:
    """Return the route that a draft settles on when it is refined again and again."""
    longest_first = sorted(traces, key=lambda trace: -len(trace.nodes))
    sample = _thinned(longest_first[: len(traces) // 2 + _BEYOND_HALF])
    for _ in range(_MOST_ROUNDS):
        refined = _refined(draft, sample, settings)
        if np.array_equal(refined, draft):
            break
        draft = refined
    return Route(draft, settings.consensus_costs)


def _thinned(traces: list[NodeTrace]) -> list[NodeTrace]:
    return traces[:: math.ceil(len(traces) / _MOST_TRACES)]


def _match(draft: Ints, traces: list[NodeTrace], settings: ConsensusSettings) -> list[Match]:
    return match_traces(Route(draft, settings.consensus_costs), traces)


def _refined(draft: Ints, traces: list[NodeTrace], settings: ConsensusSettings) -> Ints:
    """Return the draft without the steps that few take, and with the extra visits that many make.

    After each step, only the commonest extra visit is added.
    """
    usage = _usage(draft, traces, settings)
    needed = settings.taken_share * usage.passing

    added_after: dict[int, int] = {}
    commonest_first = sorted(usage.extra_visits.items(), key=lambda item: (-item[1], item[0]))
    for (step, node), orders in commonest_first:
        if orders >= max(needed[step], settings.fewest_taking):
            added_after.setdefault(step, node)

    is_taken = (usage.taking >= needed).tolist()
    nodes = [added_after[0]] if 0 in added_after else []
    for step, node in enumerate(draft.tolist(), start=1):
        if is_taken[step]:
            nodes.append(node)
        if step in added_after:
            nodes.append(added_after[step])
    return np.array(nodes) if nodes else draft


def _usage(draft: Ints, traces: list[NodeTrace], settings: ConsensusSettings) -> _Usage:
    """Match the traces with a draft, and count. A trace counts once, however often it repeats."""
    passing = np.zeros(len(draft) + 1)
    taking = np.zeros(len(draft) + 1)
    extra_visits = Counter[tuple[int, int]]()
    for trace, match in zip(traces, _match(draft, traces, settings), strict=True):
        first_step = 0 if trace.released else match.steps[0]
        passing[first_step : match.steps[-1] + 1] += 1
        taking[match.steps[match.on_route]] += 1
        extra_steps = match.steps[~match.on_route].tolist()
        extra_nodes = np.array(trace.nodes)[~match.on_route].tolist()
        extra_visits.update(set(zip(extra_steps, extra_nodes, strict=True)))
    return _Usage(passing, taking, extra_visits)


def _pieced_together(traces: list[NodeTrace], settings: ConsensusSettings) -> Ints | None:
    """Return a draft of a route that is longer than the log, or None if it does not reach the exit.

    The draft begins as the longest trace from a release. The *pieces* are the traces of orders that
    were under way, and a piece's *head* is its first visits: half as many as a usual piece has. The
    draft grows by a piece whose head fits it, and whose remaining visits go beyond it.
    """
    from_release = [trace for trace in traces if trace.released]
    under_way = [trace for trace in traces if not trace.released]
    pieces = [trace for trace in under_way if len(trace.nodes) >= settings.shortest_piece]
    if not from_release or len(pieces) < settings.fewest_pieces:
        return None
    head_length = int(np.median([len(piece.nodes) for piece in pieces])) // 2
    pieces = [piece for piece in pieces if len(piece.nodes) > head_length]
    heads = [
        NodeTrace(piece.nodes[:head_length], released=False, finished=False) for piece in pieces
    ]

    longest = max(from_release, key=lambda trace: len(trace.nodes))
    draft = np.array(longest.nodes)
    reaches_exit = longest.finished
    for _ in range(len(pieces)):
        fitting = _fitting_heads(draft, heads, settings)
        if not fitting:
            break
        draft = _refined(draft, fitting, settings)
        draft = _refined(draft, fitting, settings)  # One round adds only one visit after a step.
        extension = _best_extension(draft, pieces, heads, settings)
        if extension is None:
            break
        draft = np.r_[draft[: extension.joins_at], extension.piece.nodes[head_length:]]
        reaches_exit = extension.piece.finished
        if reaches_exit:
            break
    return draft if reaches_exit else None


def _fitting_heads(
    draft: Ints, heads: list[NodeTrace], settings: ConsensusSettings
) -> list[NodeTrace]:
    """Return a sample of the heads that lie on the draft."""
    fitting = [
        head
        for head, match in zip(heads, _match(draft, heads, settings), strict=True)
        if match.on_route.mean() > settings.fitting_head_share
    ]
    return _thinned(fitting) if fitting else []


def _best_extension(
    draft: Ints, pieces: list[NodeTrace], heads: list[NodeTrace], settings: ConsensusSettings
) -> _Extension | None:
    """Return the piece beyond the draft whose head fits best; in a tie, the furthest."""
    head_length = len(heads[0].nodes)
    extensions = []
    for piece, match in zip(pieces, _match(draft, heads, settings), strict=True):
        joins_at = int(match.steps[-1])
        length = joins_at + len(piece.nodes) - head_length
        least_growth = 0 if piece.finished else settings.least_extension_share * head_length
        if length <= len(draft) + least_growth:
            continue
        misfits = int(np.count_nonzero(~match.on_route))
        if misfits <= settings.most_misfit_share * head_length:
            extensions.append(_Extension(piece, misfits, joins_at, length))
    return min(extensions, key=lambda option: (option.misfits, -option.length), default=None)
