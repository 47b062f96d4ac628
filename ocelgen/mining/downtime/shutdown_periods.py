"""Tests of whether shutdowns keep to a period, from the times at which they began.

Many shutdowns at equal gaps prove any period. A few prove only one at which plants commonly plan,
such as a week or a quarter. For a single one, such a period can only be assumed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Flags, Floats
from ocelgen.durations import DAY
from ocelgen.mining.downtime.shutdowns import Shutdown
from ocelgen.mining.settings.downtime import PeriodSettings


class Span(NamedTuple):
    """The stretch of the log in which shutdowns could have been seen, in seconds."""

    since: float
    until: float

    @property
    def length(self) -> float:
        """The seconds from its beginning to its end."""
        return self.until - self.since


def begins_of(shutdowns: Sequence[Shutdown]) -> Floats:
    """Return when each shutdown began."""
    return np.array([shutdown.begin for shutdown in shutdowns])


def at_equal_gaps(shutdowns: Sequence[Shutdown], span: Span, settings: PeriodSettings) -> Flags:
    """Return which of a station's shutdowns form the longest chain with equal gaps.

    None is chosen unless that chain holds enough of them, and runs through the whole log.
    """
    begins = begins_of(shutdowns)
    longest: list[int] = []
    for first in range(min(len(begins), settings.chain_starts)):
        for second in range(first + 1, min(len(begins), first + 1 + settings.chain_starts)):
            period = begins[second] - begins[first]
            chain = [first, *_chain_from(second, begins, period, settings.gap_tolerance)]
            runs_through_log = (len(chain) + settings.spare_periods) * period > span.length
            if runs_through_log and len(chain) > len(longest):
                longest = chain

    chosen = np.zeros(len(begins), bool)
    if len(longest) >= max(settings.fewest_shutdowns, settings.least_share * len(begins)):
        chosen[longest] = True
    return chosen


def at_usual_period(shutdowns: Sequence[Shutdown], span: Span, settings: PeriodSettings) -> Flags:
    """Return True for all shutdowns if they are a usual period apart throughout the log.

    Otherwise return False for all. The period may run from the begin or the end of the last one.
    """
    begins = begins_of(shutdowns)
    gaps = np.diff(begins)
    if not len(gaps):
        return np.zeros(len(begins), bool)
    length = np.mean([shutdown.length for shutdown in shutdowns])
    deviation = min(
        deviation_from_usual(gaps.mean(), settings),
        deviation_from_usual(gaps.mean() - length, settings),
    )
    is_usual = deviation < settings.usual_period_tolerance
    longest_without = np.diff([span.since, *begins, span.until - length]).max()
    none_is_missing = longest_without < (1 + settings.gap_tolerance) * gaps.min()
    return np.full(len(begins), is_usual and none_is_missing)


def shortest_usual_gap(
    shutdown: Shutdown, span: Span, runs_from_end: bool, settings: PeriodSettings
) -> float | None:
    """Return the shortest usual gap at which the log would hold only this shutdown, or None.

    The shortest is the likeliest to have put one in the log. A gap is from begin to begin, so it
    includes the shutdown's length if the plant's period `runs_from_end` of the last shutdown.
    """
    gaps = _usual_periods(settings)
    if runs_from_end:
        gaps = gaps + shutdown.length
    time_before = shutdown.begin - span.since
    time_after = span.until - shutdown.begin - shutdown.length
    fitting = gaps[(1 + settings.gap_tolerance) * gaps > max(time_before, time_after)]
    return fitting[0] if len(fitting) else None


def are_staggered(shutdowns: Sequence[Shutdown], settings: PeriodSettings) -> bool:
    """Return whether enough stations' shutdowns began at different times to suggest a plan.

    Those that began together had one cause, such as a power cut.
    """
    if len(shutdowns) < settings.fewest_staggered:
        return False
    usual_length = np.median([shutdown.length for shutdown in shutdowns])
    gaps = np.diff(np.sort(begins_of(shutdowns)))
    occasions = 1 + (gaps > settings.staggered_by * usual_length).sum()
    return bool(occasions >= settings.fewest_staggered)


def deviation_from_usual(period: float, settings: PeriodSettings) -> float:
    """Return how far a period in seconds is from the nearest usual one, as a share of that."""
    return float(np.abs(period / _usual_periods(settings) - 1).min())


def _usual_periods(settings: PeriodSettings) -> Floats:
    return DAY * np.array(settings.usual_periods_days)


def _chain_from(first: int, begins: Floats, period: float, tolerance: float) -> list[int]:
    """Return the position `first`, and those that follow it a period apart until one is missing."""
    chain = [first]
    while True:
        deviations = np.abs(begins - begins[chain[-1]] - period)
        if not deviations.min() < tolerance * period:
            return chain
        chain.append(int(deviations.argmin()))
