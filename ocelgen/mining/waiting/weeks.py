"""The quarter hours of the week in which something happens, from the times at which it did."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.durations import DAY, WEEK
from ocelgen.history.clock import Clock
from ocelgen.model.calendar import calendar_of

#: For each quarter hour from Monday 00:00, whether it is open.
Mask = NDArray[np.bool_]

_BIN = 900.0
_BINS, _BINS_A_DAY = int(WEEK / _BIN), int(DAY / _BIN)
# The rate of starts off shift (overtime, slips in the log), as a share of the rate on shift.
_OVERTIME = 0.02
# The log-likelihood that each opening or closing must gain.
_EDGE_COST = 6.0
_FEWEST_STARTS = 30


class Weeks:
    """Several series of events folded onto one week, and the likeliest mask of each."""

    def __init__(self, series: list[Floats], clock: Clock) -> None:
        self._gains = _gains(np.array([_seen(times, clock) for times in series]))
        self.masks = [
            _recurring(_aligned(mask), clock)
            if clock.span >= 3 * DAY and len(times) >= _FEWEST_STARTS
            else np.ones(_BINS, bool)
            for mask, times in zip(_best_masks(self._gains), series, strict=True)
        ]

    def allows(self, index: int, mask: Mask) -> bool:
        """Whether a series' own mask would not pay for its edges, against this one."""
        own, gains = self.masks[index], self._gains[index]
        return bool(gains @ mask >= gains @ own - _EDGE_COST * max(2, 2 * len(_closed(own))))

    def favours(self, index: int, mask: Mask) -> bool:
        """Whether a series fits this mask clearly better than being always open."""
        return bool(self._gains[index] @ ~mask < -_EDGE_COST)


def bins_of(times: Floats, clock: Clock) -> NDArray[np.int64]:
    """The quarter hour of the week that each time lies in."""
    return (clock.local(times) // _BIN).astype(np.int64) % _BINS


def moments(clock: Clock) -> Floats:
    """A time in every quarter hour of the log, or of its first two years."""
    return np.arange(_BIN / 2, min(clock.span, 104 * WEEK), _BIN)


def as_calendar(mask: Mask) -> list[str]:
    return calendar_of([(start * _BIN, end * _BIN) for start, end in _closed(~mask)])


def _seen(times: Floats, clock: Clock) -> Floats:
    """For each quarter hour of the week, in how many weeks (or days, in a short log) it had any."""
    period = _BINS if clock.span >= WEEK else _BINS_A_DAY
    counts = np.bincount(np.unique(clock.local(times) // _BIN).astype(int) % period, None, period)
    return np.tile(counts * period / _BINS, _BINS // period)


def _gains(counts: Floats) -> Floats:
    """For each row and bin, the Poisson log-likelihood of being open over that of being closed."""
    nearby = sum(np.roll(counts, shift, axis=1) for shift in range(-12, 13)) / 25
    rate = (counts * nearby).sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    return counts * math.log(1 / _OVERTIME) - rate * (1 - _OVERTIME)


def _best_masks(gains: Floats) -> Mask:
    """The likeliest open bins of each row (Viterbi). Three weeks in a row close the circle."""
    # Speed: a row can close only where a stretch of it, round the week, loses what two edges cost.
    sums = np.tile(gains, 2).cumsum(axis=1)
    if not (np.maximum.accumulate(sums, axis=1) - sums > 2 * _EDGE_COST).any():
        return np.ones(gains.shape, bool)
    steps = np.tile(gains, 3).T
    # How much better it is to be open than closed, given all bins up to each.
    ahead = np.zeros(steps.shape)
    for at in range(1, len(steps)):
        ahead[at] = np.minimum(np.maximum(ahead[at - 1], -_EDGE_COST), _EDGE_COST) + steps[at]
    is_open = ahead > 0
    for at in range(len(steps) - 2, _BINS - 1, -1):
        is_open[at] = np.where(np.abs(ahead[at]) > _EDGE_COST, ahead[at] > 0, is_open[at + 1])
    masks = is_open[_BINS : 2 * _BINS].T
    return masks | ~masks.any(axis=1, keepdims=True)


def _closed(mask: Mask) -> list[tuple[int, int]]:
    """The first bin of each closed stretch, and the first after it: perhaps in the next week."""
    starts, ends = (np.flatnonzero(each & ~np.roll(each, 1)) for each in (~mask, mask))
    ends = np.r_[ends, ends + _BINS][np.searchsorted(ends, starts)] if len(starts) else starts
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def _mask(closed: list[tuple[int, int]]) -> Mask:
    mask = np.ones(_BINS, bool)
    for start, end in closed:
        mask[np.arange(start, end) % _BINS] = False
    return mask


def _aligned(mask: Mask) -> Mask:
    """Move an edge to the time of day at which most days have it, if that is near."""
    sides = []
    for edges in zip(*_closed(mask), strict=True):
        usual, days = Counter(edge % _BINS_A_DAY for edge in edges).most_common(1)[0]
        moves = [(usual - edge + 3) % _BINS_A_DAY - 3 for edge in edges]
        sides.append([e + m * (m <= 3 and days >= 3) for e, m in zip(edges, moves, strict=True)])
    return _mask(list(zip(*sides, strict=True)))


def _recurring(mask: Mask, clock: Clock) -> Mask:
    """Without stretches that were seen only once and end like no others: those are stoppages."""
    closed = _closed(mask)
    if clock.span >= 2 * WEEK:
        return mask
    ends = np.array([end for _, end in closed])
    return _mask([(s, e) for s, e in closed if ((ends - e + 2) % _BINS_A_DAY <= 4).sum() >= 3])
