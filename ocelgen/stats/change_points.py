"""Where a series last changed: numbers by their level, and labels by their frequencies."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from ocelgen.arrays import Floats

# The normal score that a shift must reach. It is high because every resource is tested, at every
# possible point, again and again as the log grows.
_SURE = 4.5
#: A shift in the logarithm below this is not worth forgetting data for.
_LEAST = 0.05
_FEWEST_BEFORE, _FEWEST_AFTER = 5, 2
_ODDS = 1000.0
# A rule is held to have lapsed at this chance. Little is lost by a mistake, and not for long.
_LAPSED = 0.01


def last_shift(logs: Floats, grain: float = 0.0) -> tuple[int, int] | None:
    """Where the level before the last shift began, and where the present one did.

    `logs` are logarithms of durations, and `grain` is the least difference that means anything.
    """
    edges = _edges(logs, grain)
    return ([0, *edges][-2], edges[-1]) if edges else None


def _edges(logs: Floats, grain: float) -> list[int]:
    """Binary segmentation. Only the last two edges are of use, so the rest is not searched."""
    if (at := _best_split(logs)) is None:
        return []
    later = [at + edge for edge in _edges(logs[at:], grain)]
    if len(later) > 1:
        return later
    # A level that comes and goes is no shift as a whole, so each side is judged by its neighbour.
    earlier = _edges(logs[:at], grain) if len(logs) - at < 0.9 * len(logs) else []
    before, after = logs[earlier[-1] if earlier else 0 : at], logs[at : later[0] if later else None]
    return [*earlier[-1:], *[at] * _differs(before, after, grain), *later]


def _best_split(logs: Floats) -> int | None:
    """The point that lowers the squared error most, if it is at all likely to be a shift."""
    size = len(logs)
    if size < _FEWEST_BEFORE + _FEWEST_AFTER:
        return None
    # The median of three keeps a single outlier from drawing the split to itself.
    smooth = np.median([np.r_[logs[1], logs[:-1]], logs, np.r_[logs[1:], logs[-2]]], axis=0)
    points = np.arange(_FEWEST_BEFORE, size - _FEWEST_AFTER + 1)
    gains = _gains(smooth, points)
    noise = np.mean(np.minimum(np.diff(logs) ** 2, 20 * np.median(np.diff(logs) ** 2))) / 2
    if gains.max() <= 9 * noise + 1e-9:
        return None
    # It also blurs the edge, and one new value among the old would hide the shift.
    near = points[max(gains.argmax() - 2, 0) : gains.argmax() + 1]
    return int(near[_gains(logs, near).argmax()])


def _gains(values: Floats, points: NDArray[np.int64]) -> Floats:
    sums = (values - values.mean()).cumsum()[points - 1]
    return sums**2 * len(values) / (points * (len(values) - points))


def _differs(before: Floats, after: Floats, grain: float) -> bool:
    """By normal scores: of ranks within the range of `before`, and beyond it by Student's t."""
    if min(len(before), len(after)) < _FEWEST_AFTER:
        return False
    if abs(np.median(after) - np.median(before)) < max(_LEAST, grain):
        return False
    size, ranked = len(before), np.sort(before)
    ranks = (np.searchsorted(ranked, after) + np.searchsorted(ranked, after, "right")) / 2
    scores = special.ndtri((ranks + 0.5) / (size + 1))
    distances = (after - before.mean()) / max(before.std(ddof=1), grain / 2, 0.005)
    far = -special.ndtri(special.stdtr(min(size - 1, 30), -np.abs(distances)).clip(1e-15))
    beyond = (ranks == 0) | (ranks == size)
    scores = np.where(beyond, np.sign(scores) * np.maximum(np.abs(scores), far), scores)
    # One wild value is a slip in the log: none counts for more than the second most extreme.
    scores = scores.clip(-(limit := np.sort(np.abs(scores))[-2]), limit)
    # Neighbours that are alike, as the operations of one order are, carry less evidence.
    centred = np.r_[before - before.mean(), after - after.mean()]
    alike = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-12) - len(centred) ** -0.5
    alike = min(max(alike, 0), 0.9)
    error = math.sqrt((1 / len(after) + 1 / size) * (1 + alike) / (1 - alike))
    return bool(abs(scores.mean()) > _SURE * error)


def last_switch(labels: NDArray[np.int64]) -> int | None:
    """Where the present frequencies began, by the odds of two multinomials against one."""
    labels = np.unique(labels, return_inverse=True)[1]
    if len(labels) < _FEWEST_BEFORE + _FEWEST_AFTER or not labels.any():
        return None
    # Rare labels are taken together: there is too little of each to tell.
    labels = np.minimum(np.argsort(np.argsort(-np.bincount(labels)))[labels], 7)
    counts = np.eye(labels.max() + 1)[labels].cumsum(axis=0)

    def evidence(seen: Floats) -> Floats:
        prior = seen.shape[-1] / 2
        each = (special.gammaln(seen + 0.5) - special.gammaln(0.5)).sum(axis=-1)
        return each + special.gammaln(prior) - special.gammaln(seen.sum(axis=-1) + prior)

    odds = evidence(counts[:-1]) + evidence(counts[-1] - counts[:-1]) - evidence(counts[-1])
    if special.logsumexp(odds) - math.log(len(odds)) < math.log(_ODDS):
        return None
    at = int(odds.argmax()) + 1
    return at + (last_switch(labels[at:]) or 0)


def lapse(hits: NDArray[np.bool_]) -> int | None:
    """Where a rule that nearly always held stopped holding, if it still does not."""
    misses = np.flatnonzero(~hits)
    before, later = np.arange(len(misses)), np.arange(len(misses), 0, -1)
    # Each miss but the last may be the first of the lapse.
    possible = (later > 1) & (misses >= 10 * before) & (4 * later >= len(hits) - misses)
    if not possible.any():
        return None
    at, before, later = misses[possible], before[possible], later[possible]
    chances = stats.betabinom.sf(later - 1, len(hits) - at, before + 0.5, at - before + 0.5)
    return int(at[chances.argmin()]) if chances.min() < _LAPSED else None
