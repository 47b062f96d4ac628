"""Where a series last changed.

- `last_shift` is for numbers, and finds a new level by binary segmentation.
- `last_switch` is for labels, and finds new frequencies by Bayesian odds.
- `lapse` is for a rule that holds or fails, and finds where it stopped holding.

Each gives positions in the series, and None if it is not sure of a change.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ocelgen.arrays import Flags, Floats, Ints

#: A split of a series leaves at least this many values before it.
_FEWEST_BEFORE = 5
#: It leaves at least this many after it. One wild value is a slip in the log.
_FEWEST_AFTER = 2

#: The normal score that a shift must reach. It is high because every resource is tested, at every
#: possible point, again and again as the log grows.
_SURE_SCORE = 4.5
#: A shift in the logarithm below this is not worth forgetting data for.
_LEAST_SHIFT = 0.05
#: A split is worth testing if it lowers the squared error by more than this many variances.
_PROMISING_GAIN = 9
#: In the estimate of that variance, no squared step counts for more than this many median ones.
#: A larger one is a shift or an outlier.
_LARGEST_STEP = 20
#: Smoothing blurs an edge, so the true one is looked for this many values before it too.
_BLUR = 2
#: The part before a split is searched too, unless the part after is this share of the series.
_NEARLY_ALL = 0.9
#: Logarithms are taken to have at least this standard deviation, even if all are the same.
_LEAST_DEVIATION = 0.005
#: The most degrees of freedom of Student's t, which keeps its tails heavier than the normal's.
_MOST_DEGREES = 30
#: The highest correlation of neighbours that is allowed for. At 1, no evidence would be left.
_MOST_CORRELATION = 0.9

#: The odds for two sets of frequencies against one that make a switch.
_SURE_ODDS = 1000.0
#: At most this many labels are told apart. There is too little of each rarer one to tell.
_MOST_LABELS = 8
#: Jeffreys' prior: before any data, each outcome counts as seen this many times.
_PRIOR_COUNT = 0.5

#: A rule is held to have lapsed at this chance. Little is lost by a mistake, and not for long.
_LAPSED_CHANCE = 0.01
#: A rule nearly always held if it had at least this many cases for each miss.
_CASES_PER_MISS_BEFORE = 10
#: It still does not hold if it has had at most this many cases for each miss since.
_CASES_PER_MISS_SINCE = 4


class Shift(NamedTuple):
    """The positions at which the last two levels of a series began."""

    previous: int
    present: int


def last_shift(logs: Floats, grain: float = 0.0) -> Shift | None:
    """Return the last shift in the level of a series, if it has one.

    `logs` are logarithms of durations, and `grain` is the least difference that means anything.
    """
    edges = [0, *_last_edges(logs, grain)]
    if len(edges) < 2:
        return None
    return Shift(edges[-2], edges[-1])


def _last_edges(logs: Floats, grain: float) -> list[int]:
    """Return positions at which a new level begins, in order, by binary segmentation.

    Only the last two are of use, so the rest is not searched.
    """
    split = _best_split(logs)
    if split is None:
        return []
    later = [split + edge for edge in _last_edges(logs[split:], grain)]
    if len(later) > 1:
        return later
    earlier = []
    if len(logs) - split < _NEARLY_ALL * len(logs):
        earlier = _last_edges(logs[:split], grain)[-1:]
    # A level that comes and goes is no shift as a whole, so each side is judged by its neighbour.
    first = earlier[0] if earlier else 0
    stop = later[0] if later else len(logs)
    if _differs(logs[first:split], logs[split:stop], grain):
        return [*earlier, split, *later]
    return [*earlier, *later]


def _best_split(logs: Floats) -> int | None:
    """Return the split that lowers the squared error most, if it is at all likely to be a shift."""
    if len(logs) < _FEWEST_BEFORE + _FEWEST_AFTER:
        return None
    # The median of three keeps a single outlier from drawing the split to itself.
    preceding = np.r_[logs[1], logs[:-1]]
    following = np.r_[logs[1:], logs[-2]]
    smooth = np.median([preceding, logs, following], axis=0)
    splits = np.arange(_FEWEST_BEFORE, len(logs) - _FEWEST_AFTER + 1)
    gains = _gains(smooth, splits)

    squared_steps = np.diff(logs) ** 2
    variance = np.mean(np.minimum(squared_steps, _LARGEST_STEP * np.median(squared_steps))) / 2
    if gains.max() <= _PROMISING_GAIN * variance + 1e-9:
        return None
    # The median also blurs the edge, and one new value among the old would hide the shift.
    best = int(gains.argmax())
    nearby = splits[max(best - _BLUR, 0) : best + 1]
    return int(nearby[_gains(logs, nearby).argmax()])


def _gains(values: Floats, splits: Ints) -> Floats:
    """Return by how much the squared error falls if each side of a split has its own mean."""
    sums = (values - values.mean()).cumsum()[splits - 1]
    return sums**2 * len(values) / (splits * (len(values) - splits))


def _differs(before: Floats, after: Floats, grain: float) -> bool:
    """Return whether two stretches of a series surely have different levels, and by enough."""
    if min(len(before), len(after)) < _FEWEST_AFTER:
        return False
    if abs(np.median(after) - np.median(before)) < max(_LEAST_SHIFT, grain):
        return False
    scores = _normal_scores(before, after, grain)
    # One wild value is a slip in the log: none counts for more than the second most extreme.
    limit = np.sort(np.abs(scores))[-2]
    mean_score = scores.clip(-limit, limit).mean()
    # Neighbours that are alike, as the operations of one order are, carry less evidence.
    correlation = _neighbour_correlation(before, after)
    variance = (1 / len(after) + 1 / len(before)) * (1 + correlation) / (1 - correlation)
    return bool(abs(mean_score) > _SURE_SCORE * math.sqrt(variance))


def _normal_scores(before: Floats, after: Floats, grain: float) -> Floats:
    """Return how unusual each value `after` would have been `before`, as a standard normal score.

    Within the range of `before` it is by rank. Ranks cannot tell how far beyond that a value lies,
    so there it is by Student's t, if that is the more extreme.
    """
    size = len(before)
    ranked = np.sort(before)
    ranks = (np.searchsorted(ranked, after) + np.searchsorted(ranked, after, "right")) / 2
    by_rank = special.ndtri((ranks + 0.5) / (size + 1))

    deviation = max(before.std(ddof=1), grain / 2, _LEAST_DEVIATION)
    distances = np.abs(after - before.mean()) / deviation
    tail_chances = special.stdtr(min(size - 1, _MOST_DEGREES), -distances)
    by_distance = -special.ndtri(tail_chances.clip(1e-15))

    beyond = (ranks == 0) | (ranks == size)
    more_extreme = np.sign(by_rank) * np.maximum(np.abs(by_rank), by_distance)
    return np.where(beyond, more_extreme, by_rank)


def _neighbour_correlation(before: Floats, after: Floats) -> float:
    """Return the correlation of neighbours about their own level, less its standard error."""
    centred = np.r_[before - before.mean(), after - after.mean()]
    correlation = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-12)
    beyond_chance = correlation - len(centred) ** -0.5
    return float(min(max(beyond_chance, 0), _MOST_CORRELATION))


def last_switch(labels: Ints) -> int | None:
    """Return where the present frequencies of some labels began, if they have changed.

    It weighs two multinomial distributions, with a switch anywhere between them, against one.
    """
    labels = np.unique(labels, return_inverse=True)[1]
    if len(labels) < _FEWEST_BEFORE + _FEWEST_AFTER or not labels.any():
        return None
    # Labels are numbered from the commonest, and the rare ones are taken together.
    rank_of_label = np.argsort(np.argsort(-np.bincount(labels)))
    labels = np.minimum(rank_of_label[labels], _MOST_LABELS - 1)
    counts_so_far = np.eye(labels.max() + 1)[labels].cumsum(axis=0)
    total = counts_so_far[-1]
    before = counts_so_far[:-1]

    log_odds = _log_evidence(before) + _log_evidence(total - before) - _log_evidence(total)
    log_mean_odds = special.logsumexp(log_odds) - math.log(len(log_odds))
    if log_mean_odds < math.log(_SURE_ODDS):
        return None
    switch = int(log_odds.argmax()) + 1
    return switch + (last_switch(labels[switch:]) or 0)


def _log_evidence(counts: Floats) -> Floats:
    """Return the log chance of a series with each row's counts, if its frequencies are unknown."""
    prior_total = counts.shape[-1] * _PRIOR_COUNT
    by_label = special.gammaln(counts + _PRIOR_COUNT) - special.gammaln(_PRIOR_COUNT)
    return (
        by_label.sum(axis=-1)
        + special.gammaln(prior_total)
        - special.gammaln(counts.sum(axis=-1) + prior_total)
    )


def lapse(hits: Flags) -> int | None:
    """Return where a rule that nearly always held stopped holding, if it still does not.

    `hits` says for each case, in order, whether the rule held.
    """
    # Each miss but the last may be the first of the lapse.
    cases_before = np.flatnonzero(~hits)
    cases_since = len(hits) - cases_before
    misses_before = np.arange(len(cases_before))
    misses_since = len(cases_before) - misses_before
    held_before = cases_before >= _CASES_PER_MISS_BEFORE * misses_before
    fails_since = (misses_since > 1) & (_CASES_PER_MISS_SINCE * misses_since >= cases_since)
    possible = held_before & fails_since
    if not possible.any():
        return None
    # The chance of so many misses since, had the rule gone on as it did before.
    hits_before = cases_before - misses_before
    chances = stats.betabinom.sf(
        misses_since[possible] - 1,
        cases_since[possible],
        misses_before[possible] + _PRIOR_COUNT,
        hits_before[possible] + _PRIOR_COUNT,
    )
    if chances.min() < _LAPSED_CHANCE:
        return int(cases_before[possible][chances.argmin()])
    return None
