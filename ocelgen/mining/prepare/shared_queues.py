"""The evidence that two resources share a queue, where the log does not say so.

Parallel machines with one queue and with a queue each do the same work, but give different waits.
Two resources share a queue if all of this holds:

- They do the same work: they get the same orders, from and to the same places.
- Neither takes a newcomer at once while an order waits for the other.
- Orders overtake each other across the two no more than they do at each.

Where queues were too rare to tell, resources whose work is very much alike are taken to share one,
unless they get their orders strictly in turn. The names of their operations count only then, since
some plants name an operation after its machine. Their own names play no part.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse import csr_array

from ocelgen.arrays import Floats, Ints, codes, combined
from ocelgen.mining.evidence import CHANCE
from ocelgen.mining.settings.prepare import SharedQueueSettings
from ocelgen.stats.intervals import covering

# The share of its busy time in which a resource had a queue is measured at so many moments.
_MOMENTS_SAMPLED = 4000


@dataclass(frozen=True)
class _Queueing:
    """How orders queued for one resource. All times are in seconds."""

    #: When the order of each whole operation was ready, started and ended, in order of start.
    ready: Floats
    start: Floats
    end: Floats
    #: The stretches in which an order was waiting for the resource to come free.
    waiting_from: Floats
    waiting_until: Floats
    #: When the resource was idle and took a newcomer at once.
    prompt_starts: Floats
    #: How long an order may take from being ready to reaching the queue.
    travel: float
    #: Whether Arrive events name a queue of this resource's own.
    is_logged: bool
    #: When the order of every visit was ready, whether or not its operation is whole.
    all_ready: Floats


class _Pair(NamedTuple):
    """Two resources, and how similar their work is, from 0 to 1."""

    first: str
    second: str
    #: By the orders and their routes alone.
    similarity: float
    #: By the names of the operations too.
    named_similarity: float


class SharedQueues(NamedTuple):
    """Groups of two or more resources."""

    #: Those that share a queue.
    shared: list[list[str]]
    #: Those among them whose queues were too rare to prove it.
    assumed: list[list[str]]
    #: Those that do similar work, but not all of which seem to share one.
    refused: list[list[str]]


class _Passes(NamedTuple):
    """How often a waiting order was passed over, and how often it would be with a queue each."""

    seen: int
    expected: float


def find_shared_queues(
    visits: pd.DataFrame, candidates: set[str], settings: SharedQueueSettings
) -> SharedQueues:
    """Return the groups of the candidate resources that share a queue, and those that might.

    The most similar pairs are tested first, and a pair that passes joins its two groups.
    """
    counts = visits["resource"].value_counts(sort=False)
    resources = [
        resource
        for resource, count in counts.items()
        if resource in candidates and count >= settings.fewest_operations
    ]
    if len(resources) < 2:
        return SharedQueues([], [], [])
    rows_of = visits.groupby("resource", observed=True).indices
    times = visits[["arrive", "ready", "start", "end"]]

    @cache
    def queueing_at(resource: str) -> _Queueing:
        return _queueing(times.iloc[rows_of[resource]], settings)

    sharing = _Groups(resources)
    similar = _Groups(resources)
    unproven = set()
    for pair in _similar_pairs(visits, resources, settings):
        similar.join(pair)
        if sharing.has(pair):
            continue
        first = queueing_at(pair.first)
        second = queueing_at(pair.second)
        passes = _passed_over_at_either(first, second)
        if _share_a_queue(first, second, passes, pair.named_similarity, settings):
            sharing.join(pair)
            if passes.expected < settings.fewest_expected_passes:
                unproven.add(pair.first)
    shared = sharing.listed()
    shared_sets = [set(group) for group in shared]
    return SharedQueues(
        shared,
        assumed=[group for group in shared if unproven.intersection(group)],
        refused=[group for group in similar.listed() if set(group) not in shared_sets],
    )


class _Groups:
    """Resources, each in a group of its own until pairs join them."""

    def __init__(self, resources: list[str]) -> None:
        self._group_of: dict[str, tuple[str, ...]] = {name: (name,) for name in resources}

    def has(self, pair: _Pair) -> bool:
        """Return whether two resources are in one group."""
        return self._group_of[pair.first] is self._group_of[pair.second]

    def join(self, pair: _Pair) -> None:
        """Make one group of those of two resources."""
        if not self.has(pair):
            merged = self._group_of[pair.first] + self._group_of[pair.second]
            self._group_of.update(dict.fromkeys(merged, merged))

    def listed(self) -> list[list[str]]:
        """Return the groups of two or more."""
        return [list(group) for group in dict.fromkeys(self._group_of.values()) if len(group) > 1]


def _similar_pairs(
    visits: pd.DataFrame, resources: list[str], settings: SharedQueueSettings
) -> list[_Pair]:
    """Return the pairs of these resources that are worth testing, the most similar first."""
    numbers = visits["resource"].cat.categories.get_indexer(resources)
    order_type = codes(visits["order_type"])
    named = similarity = _similarity(visits, order_type, settings)[np.ix_(numbers, numbers)]
    if visits["operation"].notna().any():
        work = combined(order_type, codes(visits["operation"]))
        named = _similarity(visits, work, settings)[np.ix_(numbers, numbers)]
    worth_testing = np.triu(similarity >= settings.similarity_to_test, 1)
    pairs = [
        _Pair(resources[row], resources[column], similarity[row, column], named[row, column])
        for row, column in np.argwhere(worth_testing).tolist()
    ]
    return sorted(pairs, key=lambda pair: -pair.similarity)


def _similarity(visits: pd.DataFrame, work: Ints, settings: SharedQueueSettings) -> Floats:
    """Return for each two resources how far they get like `work` from and to like places."""
    resource = codes(visits["resource"])
    resource_count = len(visits["resource"].cat.categories)
    is_served = resource >= 0

    def overlap(context: Ints) -> Floats:
        """Return the Bhattacharyya coefficients of the resources' mixes of work and context."""
        case = combined(work, context)[is_served]
        shape = (resource_count, case.max() + 1)
        counts = csr_array((np.ones(len(case)), (resource[is_served], case)), shape=shape)
        shares = counts * (1 / np.maximum(counts.sum(axis=1), 1))[:, None]
        roots = shares.sqrt()
        return (roots @ roots.T).toarray()

    previous_resource = np.where(visits["first"], -1, np.roll(resource, 1))
    next_resource = np.where(visits["last"], -1, np.roll(resource, -1))
    by_neighbours = np.minimum(overlap(previous_resource), overlap(next_resource))
    by_steps = overlap(visits["step"].to_numpy())
    # Between large stations the neighbours are spread thin, and the step tells more.
    similarity = np.maximum(by_neighbours, np.sqrt(by_neighbours * by_steps))
    return np.where(by_steps > settings.least_step_overlap, similarity, 0.0)


def _queueing(resource_visits: pd.DataFrame, settings: SharedQueueSettings) -> _Queueing:
    """Return when one resource was busy, had an order waiting, and took a newcomer at once."""
    operations = resource_visits.dropna(subset=["start", "end"]).sort_values("start")
    ready = operations["ready"].to_numpy()
    start = operations["start"].to_numpy()
    end = operations["end"].to_numpy()
    freed = np.r_[-np.inf, np.maximum.accumulate(end)][:-1]
    found_idle = ready > freed
    start_delays = start - ready

    # What an order waits at an idle resource is travel or handling, not queueing.
    prompt_delay = travel = 0.0
    if found_idle.any():
        levels = [settings.prompt_quantile, settings.travel_quantile]
        prompt_delay, travel = np.quantile(start_delays[found_idle], levels)
    queued = ready + travel < freed
    return _Queueing(
        ready=ready,
        start=start,
        end=end,
        waiting_from=ready[queued] + travel,
        waiting_until=freed[queued],
        prompt_starts=start[found_idle & (start_delays <= prompt_delay)],
        travel=travel,
        is_logged=bool(operations["arrive"].notna().any()),
        all_ready=resource_visits["ready"].to_numpy(),
    )


def _share_a_queue(
    first: _Queueing,
    second: _Queueing,
    passes: _Passes,
    similarity: float,
    settings: SharedQueueSettings,
) -> bool:
    """Return whether two resources that do similar work behave as if they had one queue."""
    seen, expected = passes
    if expected >= settings.fewest_expected_passes:
        looks_shared = seen <= settings.most_passes_share * expected
    else:  # The queues never grew long enough to tell.
        looks_shared = (
            seen < settings.passes_that_refute
            and similarity >= settings.similarity_to_assume
            and not (first.is_logged or second.is_logged)
            and not _take_turns(first, second, settings)
        )
    if looks_shared and first.is_logged and second.is_logged:
        chance = stats.poisson.cdf(seen, expected)
        looks_shared = chance < settings.logged_queue_chance_factor * CHANCE
    return looks_shared and not _keep_own_order(first, second, expected, settings)


def _passed_over_at_either(first: _Queueing, second: _Queueing) -> _Passes:
    at_first = _passed_over(waited_for=first, taker=second)
    at_second = _passed_over(waited_for=second, taker=first)
    return _Passes(at_first.seen + at_second.seen, at_first.expected + at_second.expected)


def _passed_over(waited_for: _Queueing, taker: _Queueing) -> _Passes:
    """Count how often `taker` took a newcomer at once while an order waited for the other.

    With a queue each, that happens as often as the other has a queue while it is busy.
    """
    if not len(waited_for.start):
        return _Passes(seen=0, expected=0.0)

    def while_busy(times: Floats) -> Floats:
        return times[covering(waited_for.start, waited_for.end, times) > 0]

    def count_with_queue(times: Floats) -> int:
        waiting = covering(waited_for.waiting_from, waited_for.waiting_until, times)
        return int(np.count_nonzero(waiting))

    # Just before the start, so that orders arriving at that very instant do not count as waiting.
    takings = while_busy(np.nextafter(taker.prompt_starts, -np.inf))
    moments = while_busy(np.linspace(waited_for.start[0], waited_for.end.max(), _MOMENTS_SAMPLED))
    share_with_queue = count_with_queue(moments) / max(len(moments), 1)
    return _Passes(seen=count_with_queue(takings), expected=share_with_queue * len(takings))


def _keep_own_order(
    first: _Queueing, second: _Queueing, expected_passes: float, settings: SharedQueueSettings
) -> bool:
    """Return whether each serves its own orders as they came, while they overtake the other's."""
    within = _overtaken(first, by=first) + _overtaken(second, by=second)
    across = _overtaken(first, by=second) + _overtaken(second, by=first)
    by_dirt = settings.overtakes_per_expected_pass * expected_passes
    is_frequent = across >= max(settings.fewest_overtakes_across, by_dirt)
    return is_frequent and across > settings.overtakes_across_factor * within


def _overtaken(queue: _Queueing, by: _Queueing) -> int:
    """Return how many orders of `queue` saw an order start on `by` that was ready clearly later."""
    # An order that is on its way for longer is overtaken in any queue.
    slack = max(queue.travel, by.travel)
    started_before = np.searchsorted(by.start, queue.start - slack)
    latest_ready = np.r_[-np.inf, np.fmax.accumulate(by.ready)][started_before]
    return int(np.count_nonzero(latest_ready > queue.ready + slack))


def _take_turns(first: _Queueing, second: _Queueing, settings: SharedQueueSettings) -> bool:
    """Return whether two backed-up resources get orders strictly in turn, unlike one queue's."""
    ready = pd.Series(np.r_[first.all_ready, second.all_ready])
    went_to = np.repeat([0, 1], [len(first.all_ready), len(second.all_ready)])
    # Beyond the last order that the slower has taken, its turns are still to be seen.
    seen_until = ready.groupby(went_to).max().min()
    turns = went_to[ready[ready <= seen_until].sort_values().index]
    if len(turns) < settings.fewest_turns:
        return False
    queued = len(first.waiting_from) + len(second.waiting_from)
    backed_up = queued > settings.backed_up_share * len(turns)
    alternating = (np.diff(turns) != 0).mean() >= settings.alternating_share
    return bool(backed_up and alternating)
