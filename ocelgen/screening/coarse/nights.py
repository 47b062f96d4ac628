"""Finds from completions alone when resources are off, so that a night is not taken for work.

A *night* is the longest stretch of the day in which a resource completes nothing, or else of the
week. Resources with much the same night are judged together, which sharpens its edges. A day on
which they complete nothing is a day off. An operation that seems to span a night either waited for
the morning, or was begun and paused. Mining finds the calendar itself, from the starts that result.

A *run* is one operation of a resource, a batch counting as one. Times are seconds from the log's
first event, and a table of runs has their `resource`, `kind`, `start` and `end`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats
from ocelgen.durations import DAY, HOUR, WEEK
from ocelgen.history.clock import Clock
from ocelgen.stats.intervals import coverage

# Shifts begin on a quarter hour.
_BIN = HOUR / 4
# A pattern must be seen for this many days, or weeks.
_FEWEST_PERIODS = 2
# A quarter hour is quiet if it has at most this share of the completions of a usual working one.
_QUIET_SHARE = 0.05
# A night would hold at least this many completions at the mean rate, so it is not chance.
_FEWEST_MISSING = 12
# It lasts at least this long, and this many usual operations. Shorter breaks count as work.
_SHORTEST_NIGHT = 2 * HOUR
_OPERATIONS_IN_A_NIGHT = 2
# Two nights are much the same if they have this share of their quarter hours in common.
_SAME_NIGHT_SHARE = 0.7
# Work pauses overnight if this share of the runs that span a night could have begun before closing,
# and most of those have less than this share of a usual duration left in the morning.
_PAUSING_SHARE = 0.2
_LEFT_AFTER_PAUSE = 0.7
# Closing is the time of day by which this share of each day's last whole runs had begun.
_CLOSING_QUANTILE = 0.75


@dataclass(frozen=True)
class Nights:
    """The time off that some resources share."""

    resources: list[int]
    #: For each working day, the start of the first quarter hour in which completions are usual.
    mornings: Floats

    def last_morning(self, times: Floats) -> Floats:
        """Return the last morning up to each time, or -inf."""
        return np.r_[-np.inf, self.mornings][np.searchsorted(self.mornings, times, "right")]


def find_nights(runs: pd.DataFrame, clock: Clock) -> list[Nights]:
    """Return the groups of resources that have nights. No resource is in two."""
    found: list[Nights] = []
    for period in (DAY, WEEK):
        if clock.span < _FEWEST_PERIODS * period:
            break
        for resources in _groups(runs, clock, period):
            members = runs[runs["resource"].isin(resources)]
            night = _night(members, clock, period)
            if not night.any():
                continue
            nights = Nights(resources, _mornings(members, night, clock, period))
            if _kept_work_waiting(members, nights):
                found.append(nights)
                runs = runs.drop(members.index)
    return found


def starts_on_shift(runs: pd.DataFrame, nights: Nights) -> Floats:
    """Return the starts of a group's runs, with those that had to wait for a morning put off."""
    start = runs["start"].to_numpy()
    end = runs["end"].to_numpy()
    next_morning = np.r_[nights.mornings, np.inf][np.searchsorted(nights.mornings, start, "right")]
    spans_night = next_morning <= end
    if not spans_night.any():
        return start
    ends = np.sort(end)
    last_completion = np.r_[-np.inf, ends][np.searchsorted(ends, next_morning)]
    in_working_hours = start <= last_completion
    whole = (runs["end"] - runs["start"]).mask(spans_night)
    usual = whole.groupby(runs["kind"]).transform("median").fillna(0).to_numpy()
    # A run that ends at the very opening, or just as another does, was blocked and not paused.
    was_blocked = (end == next_morning) | runs["end"].duplicated(keep=False).to_numpy()
    doubtful = spans_night & in_working_hours & ~was_blocked
    is_early = doubtful & _before_closing(start, spans_night, nights)
    if is_early.sum() > _PAUSING_SHARE * doubtful.sum():
        # Setups, too, keep early runs until the morning, but then all is left to do.
        is_partly_done = (end - next_morning < _LEFT_AFTER_PAUSE * usual)[is_early]
        if is_partly_done.mean() > 0.5:
            return np.where(spans_night & ~in_working_hours, next_morning, start)

    # Nothing ends until a whole operation after the opening, so that is earlier than the morning.
    head_start = np.median((next_morning - (end - usual))[spans_night])
    opening = next_morning - max(0, round(head_start / _BIN)) * _BIN
    return np.where(spans_night, np.maximum(start, opening), start)


def time_off_within(runs: pd.DataFrame, nights: Nights) -> Floats:
    """Return for each of a group's runs how much of the time from its start to its end is night."""
    ends = np.sort(runs["end"].to_numpy())
    evenings = np.r_[ends[0], ends][np.searchsorted(ends, nights.mornings)]
    time_off = coverage(evenings, nights.mornings)
    return time_off(runs["end"].to_numpy()) - time_off(runs["start"].to_numpy())


def _before_closing(start: Floats, spans_night: Flags, nights: Nights) -> Flags:
    """Return which runs could begin as early in the day as others that were finished that day."""
    morning = nights.last_morning(start)
    time_of_day = start - morning
    is_whole = ~spans_night & np.isfinite(time_of_day)
    last_starts = pd.Series(time_of_day[is_whole]).groupby(morning[is_whole]).max()
    return time_of_day < last_starts.quantile(_CLOSING_QUANTILE)


def _groups(runs: pd.DataFrame, clock: Clock, period: float) -> list[list[int]]:
    """Return the resources with much the same night, the busiest first.

    One with too few runs to show a night joins the first group in whose night it completes nothing.
    """
    by_resource = sorted(runs.groupby("resource"), key=lambda group: -len(group[1]))
    nights: list[Flags] = []
    groups: list[list[int]] = []
    for resource, resource_runs in by_resource:
        own_night = _night(resource_runs, clock, period)
        bins = _bins(resource_runs["end"].to_numpy(), clock, period)
        for night, group in zip(nights, groups, strict=True):
            is_alike = (night & own_night).sum() >= _SAME_NIGHT_SHARE * (night | own_night).sum()
            if is_alike or (not own_night.any() and night[bins].mean() <= _QUIET_SHARE):
                group.append(resource)
                break
        else:
            if own_night.any():
                nights.append(own_night)
                groups.append([resource])
    return groups


def _bins(times: Floats, clock: Clock, period: float) -> np.ndarray:
    return (clock.local(times) % period // _BIN).astype(int)


def _night(runs: pd.DataFrame, clock: Clock, period: float) -> Flags:
    """Return for each quarter hour of the day or week whether it is in the night of these runs."""
    size = int(period / _BIN)
    counts = np.bincount(_bins(runs["end"].to_numpy(), clock, period), minlength=size)
    usual_count = (counts**2).sum() / counts.sum()
    working = np.flatnonzero(counts > _QUIET_SHARE * usual_count)
    quiet_after = np.diff(working, append=working[0] + size) - 1
    length = quiet_after.max()

    night = np.zeros(size, bool)
    if length * _BIN >= _shortest_night(runs) and length * counts.mean() >= _FEWEST_MISSING:
        night[(working[quiet_after.argmax()] + 1 + np.arange(length)) % size] = True
    return night


def _shortest_night(runs: pd.DataFrame) -> float:
    usual_duration = (runs["end"] - runs["start"]).quantile(0.25)
    return max(_SHORTEST_NIGHT, _OPERATIONS_IN_A_NIGHT * float(np.nan_to_num(usual_duration)))


def _kept_work_waiting(runs: pd.DataFrame, nights: Nights) -> bool:
    """Return whether any run waited long for a morning. If none did, there was just no work."""
    waited = nights.last_morning(runs["end"].to_numpy()) - runs["start"].to_numpy()
    return bool((waited >= _shortest_night(runs)).any())


def _mornings(runs: pd.DataFrame, night: Flags, clock: Clock, period: float) -> Floats:
    """Return the end of each night after which these runs show a working day."""
    end = runs["end"].to_numpy()
    first_bin = np.flatnonzero(~night & np.roll(night, 1))[0]
    by_day = end[~night[_bins(end, clock, period)]]
    since_morning = (clock.local(by_day) - first_bin * _BIN) % period
    mornings, completions = np.unique((by_day - since_morning).round(3), return_counts=True)
    return mornings[completions > _QUIET_SHARE * np.median(completions)]
