"""Finds the open hours of a week from the times at which something happened.

The events are folded onto one week of quarter hours, called bins. Each bin is open or closed.
Events come at a steady rate while it is open, and at a small share of that rate while it is closed.
The likeliest pattern is chosen, with a cost for every opening and closing, so that a gap which
chance could have left does not become a break.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.durations import DAY, WEEK
from ocelgen.history.clock import Clock
from ocelgen.mining.settings.waiting import WeekSettings
from ocelgen.model.calendar import calendar_of
from ocelgen.model.closures import Spans
from ocelgen.stats.stretches import best_stretches

#: For each quarter hour from Monday 00:00, whether it is open.
Mask = Flags

_BIN_SECONDS = 900.0
_BINS_A_WEEK = int(WEEK / _BIN_SECONDS)
_BINS_A_DAY = int(DAY / _BIN_SECONDS)
# Speed: a longer log is sampled only over this much of its start.
_LONGEST_SAMPLED = 104 * WEEK


class Weeks:
    """Several series of events folded onto one week, and the likeliest open hours of each.

    A series is an array of times in seconds on the `clock`. What happened, or did not, during
    `closures` says nothing of the usual week.
    """

    def __init__(
        self, series: list[Floats], clock: Clock, settings: WeekSettings, closures: Spans = ()
    ) -> None:
        self._edge_cost = settings.edge_cost
        series = [outside(closures, times) for times in series]
        counts = np.array([_weeks_with_events(times, clock) for times in series])
        if closures:
            counts = counts / _share_of_weeks_open(clock, closures)
        self._gains = _gains_of_being_open(counts, settings)
        likeliest = _likeliest_masks(self._gains, settings.edge_cost)
        #: The open hours of each series. One that has too little data is always open.
        self.masks = [
            _tidied(mask, len(times), clock, settings)
            for mask, times in zip(likeliest, series, strict=True)
        ]

    def allows(self, index: int, mask: Mask) -> bool:
        """Return whether a series fits this mask as well as its own, less what its edges cost."""
        own_mask = self.masks[index]
        gains = self._gains[index]
        edge_count = max(2, 2 * len(_closed_stretches(own_mask)))
        return bool(gains @ mask >= gains @ own_mask - self._edge_cost * edge_count)

    def favours(self, index: int, mask: Mask) -> bool:
        """Return whether a series fits this mask clearly better than being always open."""
        return bool(self._gains[index] @ ~mask < -self._edge_cost)


def bins_of(times: Floats, clock: Clock) -> Ints:
    """Return the quarter hour of the week that each time lies in."""
    return (clock.local(times) // _BIN_SECONDS).astype(np.int64) % _BINS_A_WEEK


def sample_times(clock: Clock) -> Floats:
    """Return a time in every quarter hour of the log, or of its first two years."""
    return np.arange(_BIN_SECONDS / 2, min(clock.span, _LONGEST_SAMPLED), _BIN_SECONDS)


def outside(closures: Spans, times: Floats) -> Floats:
    """Return the times that lie in no closure."""
    return times[np.searchsorted(np.ravel(closures), times, "right") % 2 == 0]


def with_slack_hours(
    mask: Mask, starts: Floats, left_waiting: Floats, clock: Clock, settings: WeekSettings
) -> Mask:
    """Return the mask, also open where work more often started than was left waiting.

    Starts thin out once a queue is worked off, and such slack hours look closed by their rate
    alone. `left_waiting` has a time for each quarter hour in which a resource left work undone.
    """
    balance = _weeks_with_events(starts, clock) - _weeks_with_events(left_waiting, clock)
    widened = mask.copy()
    for stretch in _closed_stretches(mask):
        bins = np.arange(stretch.start, stretch.end) % _BINS_A_WEEK
        for from_edge in (bins, bins[::-1]):
            gains = np.r_[0, np.cumsum(balance[from_edge])]
            widened[from_edge[: gains.argmax()]] = True
        needed = settings.fewest_starts_to_open
        for part in best_stretches(balance[bins], least=needed, most_bridged=needed):
            widened[bins[part]] = True
    widened = _with_whole_shifts(widened, balance, settings)
    if (widened == mask).all():
        return mask
    return _with_aligned_edges(widened, settings)


def _with_whole_shifts(mask: Mask, balance: Floats, settings: WeekSettings) -> Mask:
    """Return the mask with short shifts run on to the usual length, while no work was left waiting.

    A resource that is done early every day does not show when it closes. Were it to close when it
    is done, it could take no more load.
    """
    longer = mask.copy()
    for shift in _closed_stretches(~mask):
        usual_end = shift.start + round(settings.usual_shift / _BIN_SECONDS)
        bins = np.arange(shift.end, usual_end) % _BINS_A_WEEK
        longer[bins[np.cumsum(balance[bins] < 0) == 0]] = True
    return longer


def as_calendar(mask: Mask) -> list[str]:
    """Return the open hours of a mask in the form that a model's calendars have."""
    open_stretches = _closed_stretches(~mask)
    return calendar_of(
        [(start * _BIN_SECONDS, end * _BIN_SECONDS) for start, end in open_stretches]
    )


def _weeks_with_events(times: Floats, clock: Clock) -> Floats:
    """Return for each bin of the week in how many weeks it had any event.

    A log of less than a week is folded onto one day, whose counts are spread over all seven.
    """
    period = _BINS_A_WEEK if clock.span >= WEEK else _BINS_A_DAY
    bins_with_events = np.unique(clock.local(times) // _BIN_SECONDS).astype(int)
    counts = np.bincount(bins_with_events % period, minlength=period)
    return np.tile(counts * period / _BINS_A_WEEK, _BINS_A_WEEK // period)


def _share_of_weeks_open(clock: Clock, closures: Spans) -> Floats:
    """Return for each bin of the week in what share of the log's weeks it lay in no closure."""
    times = sample_times(clock)
    open_weeks = _weeks_with_events(outside(closures, times), clock)
    return np.maximum(open_weeks, 1) / np.maximum(_weeks_with_events(times, clock), 1)


def _gains_of_being_open(counts: Floats, settings: WeekSettings) -> Floats:
    """Return for each series and bin the Poisson log-likelihood of open, less that of closed."""
    offsets = range(-settings.rate_window_bins, settings.rate_window_bins + 1)
    nearby_rate = sum(np.roll(counts, offset, axis=1) for offset in offsets) / len(offsets)
    # The rate around the events themselves is the rate on shift, whichever hours those are.
    total = counts.sum(axis=1, keepdims=True)
    open_rate = (counts * nearby_rate).sum(axis=1, keepdims=True) / total
    overtime = settings.overtime_rate
    return counts * math.log(1 / overtime) - open_rate * (1 - overtime)


def _likeliest_masks(gains: Floats, edge_cost: float) -> Mask:
    """Return the likeliest open bins of each series, by the Viterbi algorithm.

    A week is a circle, so the search runs over three weeks in a row and keeps the middle one.
    """
    # Speed: a row can close only where a stretch of it, round the week, loses what two edges cost.
    totals = np.tile(gains, 2).cumsum(axis=1)
    losses = np.maximum.accumulate(totals, axis=1) - totals
    if not (losses > 2 * edge_cost).any():
        return np.ones(gains.shape, bool)

    gains_by_bin = np.tile(gains, 3).T
    # Forwards: how much better it is to be open than closed, given all bins up to each.
    advantage = np.zeros(gains_by_bin.shape)
    for at in range(1, len(gains_by_bin)):
        carried_over = np.minimum(np.maximum(advantage[at - 1], -edge_cost), edge_cost)
        advantage[at] = carried_over + gains_by_bin[at]
    # Backwards: a bin is like the next, unless its advantage pays for an edge between them.
    is_open = advantage > 0
    for at in range(len(gains_by_bin) - 2, _BINS_A_WEEK - 1, -1):
        is_decided = np.abs(advantage[at]) > edge_cost
        is_open[at] = np.where(is_decided, advantage[at] > 0, is_open[at + 1])

    masks = is_open[_BINS_A_WEEK : 2 * _BINS_A_WEEK].T
    never_open = ~masks.any(axis=1, keepdims=True)
    return masks | never_open


def _tidied(mask: Mask, event_count: int, clock: Clock, settings: WeekSettings) -> Mask:
    """Return the mask without what is more likely noise than a part of the calendar."""
    if clock.span < settings.shortest_log or event_count < settings.fewest_events:
        return np.ones(_BINS_A_WEEK, bool)
    mask = _with_aligned_edges(mask, settings)
    if clock.span < settings.shortest_log_with_repeats:
        mask = _without_stoppages(mask, settings)
    return mask


class _Stretch(NamedTuple):
    """The first bin of a stretch, and the first after it, which may be in the next week."""

    start: int
    end: int


def _closed_stretches(mask: Mask) -> list[_Stretch]:
    """Return the closed stretches of a mask. One that never changes has none."""
    previous_is_open = np.roll(mask, 1)
    closings = np.flatnonzero(~mask & previous_is_open)
    openings = np.flatnonzero(mask & ~previous_is_open)
    two_weeks_of_openings = np.r_[openings, openings + _BINS_A_WEEK]
    reopenings = two_weeks_of_openings[np.searchsorted(openings, closings)]
    return list(map(_Stretch, closings.tolist(), reopenings.tolist()))


def _mask_closed_in(stretches: list[_Stretch]) -> Mask:
    mask = np.ones(_BINS_A_WEEK, bool)
    for stretch in stretches:
        mask[np.arange(stretch.start, stretch.end) % _BINS_A_WEEK] = False
    return mask


def _with_aligned_edges(mask: Mask, settings: WeekSettings) -> Mask:
    """Return the mask with its closings `_aligned`, and likewise its openings."""
    closed = _closed_stretches(mask)
    if not closed:
        return mask
    closings = _aligned([stretch.start for stretch in closed], settings)
    openings = _aligned([stretch.end for stretch in closed], settings)
    return _mask_closed_in(list(map(_Stretch, closings, openings)))


def _aligned(edges: list[int], settings: WeekSettings) -> list[int]:
    """Return each edge moved to the time of day at which most days have one, if that is near."""
    usual_time, day_count = Counter(edge % _BINS_A_DAY for edge in edges).most_common(1)[0]
    if day_count < settings.fewest_aligned_days:
        return edges
    reach = settings.most_alignment_bins
    aligned = []
    for edge in edges:
        move = (usual_time - edge + reach) % _BINS_A_DAY - reach
        aligned.append(edge + move if move <= reach else edge)
    return aligned


def _without_stoppages(mask: Mask, settings: WeekSettings) -> Mask:
    """Return the mask without closed stretches that end at a time of day of their own."""
    closed = _closed_stretches(mask)
    ends = np.array([stretch.end for stretch in closed])
    reach = settings.like_end_bins
    recurring = []
    for stretch in closed:
        ends_alike = (ends - stretch.end + reach) % _BINS_A_DAY <= 2 * reach
        if ends_alike.sum() >= settings.fewest_like_ends:
            recurring.append(stretch)
    return _mask_closed_in(recurring)
