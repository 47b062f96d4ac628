"""Sorts each station's shutdowns into series, and decides how each series recurs.

A forecast gains more from knowing when a stop is due than from its rate. So a period is looked for
wherever one is plausible, and what the log leaves open at one station is taken from the rest of
the plant. From the strongest evidence to the weakest:

1. The station's own shutdowns show a period.
2. It stopped once, in a plant that evidently plans its shutdowns. A usual period is assumed.
3. Its operations were held up as long and as often as in a series of another station.
4. Whatever shutdowns are left come at random. But one that is left alone does not recur.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import chain, compress
from typing import Literal, NamedTuple

import numpy as np

from ocelgen.mining.downtime.held_up import HeldUpOperations
from ocelgen.mining.downtime.shutdown_periods import (
    Span,
    are_staggered,
    at_equal_gaps,
    at_usual_period,
    begins_of,
    deviation_from_usual,
    shortest_usual_gap,
)
from ocelgen.mining.downtime.shutdowns import (
    Shutdown,
    explained_by,
    find_shutdowns,
    find_shutdowns_like,
)
from ocelgen.mining.settings.downtime import DowntimeSettings, PeriodSettings
from ocelgen.model.distributions import Constant, Distribution, Exponential
from ocelgen.model.part import rounded
from ocelgen.stats.fitting import fit_best

#: How a series recurs: at a period that was seen, at one that is assumed, at random, or never.
Recurrence = Literal["seen", "assumed", "random", "never"]


class ShutdownSeries(NamedTuple):
    """Shutdowns of one station that have the same cause."""

    #: Those in the log, the earliest first.
    shutdowns: Sequence[Shutdown]
    #: From the begin of one to that of the next.
    gap: Distribution
    duration: Distribution
    recurrence: Recurrence
    #: Whether they hold up only the operations under way, while free resources go on.
    busy_only: bool


class _Station(NamedTuple):
    """How far one station's shutdowns have been sorted."""

    series: list[ShutdownSeries]
    #: The shutdowns that are in no series so far.
    leftover: list[Shutdown]
    #: Whether its own shutdowns hold up only the operations under way.
    busy_only: bool


def find_series(
    held_up: Mapping[str, HeldUpOperations], settings: DowntimeSettings
) -> dict[str, list[ShutdownSeries]]:
    """Return the series of shutdowns of each station, which may be none."""
    span = Span(
        since=min(operations.start.min() for operations in held_up.values()),
        until=max(operations.end.max() for operations in held_up.values()),
    )
    shutdowns = {name: find_shutdowns(held_up[name], settings.shutdowns) for name in held_up}
    plant_busy_only = _is_busy_only(list(chain(*shutdowns.values())), if_unknown=False)

    stations = {
        name: _with_seen_periods(shutdowns[name], plant_busy_only, span, settings.periods)
        for name in held_up
    }
    stations = _with_assumed_periods(stations, span, settings.periods)
    patterns = _distinct_series(stations, settings)
    return {
        name: _completed_series(station, held_up[name], patterns, span, settings)
        for name, station in stations.items()
    }


def left_unexplained(
    operations: HeldUpOperations, all_series: Sequence[ShutdownSeries]
) -> HeldUpOperations:
    """Return a station's operations, with only those unexplained that no series held up."""
    shutdowns = [shutdown for series in all_series for shutdown in series.shutdowns]
    return explained_by(operations, shutdowns)


def _with_seen_periods(
    shutdowns: list[Shutdown], plant_busy_only: bool, span: Span, settings: PeriodSettings
) -> _Station:
    """Return a station with the series whose period its own shutdowns show."""
    busy_only = _is_busy_only(shutdowns, if_unknown=plant_busy_only)
    series = []
    leftover = shutdowns
    for keep_a_period in (at_equal_gaps, at_usual_period):
        is_periodic = keep_a_period(leftover, span, settings)
        if not is_periodic.any():
            continue
        periodic = list(compress(leftover, is_periodic))
        leftover = list(compress(leftover, ~is_periodic))
        gap = fit_best(np.diff(begins_of(periodic))).distribution
        series.append(_fit_series(periodic, gap, "seen", busy_only))
    return _Station(series, leftover, busy_only)


def _with_assumed_periods(
    stations: dict[str, _Station], span: Span, settings: PeriodSettings
) -> dict[str, _Station]:
    """Return the stations, with a usual period for one-off shutdowns if the plant plans such stops.

    It does if some station shows a period, and several stopped once at different times.
    """
    seen = [series for station in stations.values() for series in station.series]
    one_offs = {
        name: station.leftover[0]
        for name, station in stations.items()
        if len(station.leftover) == 1
    }
    if not seen or not are_staggered(list(one_offs.values()), settings):
        return stations

    runs_from_end = _periods_run_from_end(seen, settings)
    updated = dict(stations)
    for name, shutdown in one_offs.items():
        gap_s = shortest_usual_gap(shutdown, span, runs_from_end, settings)
        if gap_s is None:
            continue
        station = stations[name]
        gap = Constant(value_s=rounded(gap_s))
        assumed = _fit_series([shutdown], gap, "assumed", station.busy_only)
        updated[name] = station._replace(series=[*station.series, assumed], leftover=[])
    return updated


def _periods_run_from_end(seen: Sequence[ShutdownSeries], settings: PeriodSettings) -> bool:
    """Return whether most series are nearer a usual period if it runs from a shutdown's end."""
    votes = 0
    for series in seen:
        from_begin = deviation_from_usual(series.gap.mean, settings)
        from_end = deviation_from_usual(series.gap.mean - series.duration.mean, settings)
        if from_end < from_begin:
            votes += 1
    return votes > len(seen) / 2


def _distinct_series(
    stations: Mapping[str, _Station], settings: DowntimeSettings
) -> list[ShutdownSeries]:
    """Return the plant's series, without those that are like an earlier one."""
    distinct: list[ShutdownSeries] = []
    for station in stations.values():
        for series in station.series:
            if not _is_like_any(series, distinct, settings):
                distinct.append(series)
    return distinct


def _completed_series(
    station: _Station,
    operations: HeldUpOperations,
    patterns: Sequence[ShutdownSeries],
    span: Span,
    settings: DowntimeSettings,
) -> list[ShutdownSeries]:
    """Return a station's series, then those like the plant's `patterns`, then the rest."""
    all_series = list(station.series)
    # The operations of leftover shutdowns stay unexplained, so that a pattern can claim them.
    operations = left_unexplained(operations, all_series)
    for pattern in patterns:
        if _is_like_any(pattern, all_series, settings):
            continue
        shutdowns = find_shutdowns_like(
            operations, pattern.gap.mean, pattern.duration.mean, settings.shutdowns
        )
        if shutdowns:
            series = _fit_series(shutdowns, pattern.gap, pattern.recurrence, pattern.busy_only)
            all_series.append(series)
            operations = explained_by(operations, shutdowns)

    unclaimed = [
        shutdown for shutdown in station.leftover if operations.unexplained[shutdown.rows].all()
    ]
    if unclaimed:
        gap = Exponential(mean_s=rounded(span.length / len(unclaimed)))
        recurrence: Recurrence = "random" if len(unclaimed) > 1 else "never"
        all_series.append(_fit_series(unclaimed, gap, recurrence, busy_only=False))
    return all_series


def _fit_series(
    shutdowns: Sequence[Shutdown], gap: Distribution, recurrence: Recurrence, busy_only: bool
) -> ShutdownSeries:
    """Return these shutdowns as a series, with a duration fitted to them."""
    if busy_only:
        lengths = np.concatenate([shutdown.lost for shutdown in shutdowns])
    else:
        lengths = np.array([shutdown.length for shutdown in shutdowns])
    return ShutdownSeries(shutdowns, gap, fit_best(lengths).distribution, recurrence, busy_only)


def _is_like_any(
    series: ShutdownSeries, others: Sequence[ShutdownSeries], settings: DowntimeSettings
) -> bool:
    """Return whether one of the `others` has about the same gap and duration as a series."""
    gap_tolerance = settings.periods.gap_tolerance
    length_tolerance = settings.shutdowns.like_length
    return any(
        math.isclose(series.gap.mean, other.gap.mean, rel_tol=gap_tolerance)
        and math.isclose(series.duration.mean, other.duration.mean, rel_tol=length_tolerance)
        for other in others
    )


def _is_busy_only(shutdowns: Sequence[Shutdown], if_unknown: bool) -> bool:
    """Return whether the resources that shutdowns found free mostly went on working.

    That is unknown if they found none free.
    """
    free = sum(shutdown.free_resources for shutdown in shutdowns)
    working = sum(shutdown.working_resources for shutdown in shutdowns)
    if not free:
        return if_unknown
    return working > free / 2
