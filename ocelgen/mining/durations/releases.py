"""Finds how orders are released into the plant: at what gaps, in which shifts, under what limit.

A release is the first event of an order that the log holds from its beginning. If releases keep to
shifts, or pause while the plant is closed, their gaps are measured without that time. If the log
has no Arrive event at release, each order's first start stands in for it.

Throughout, `heads` has the first visit of every order, with the order's attributes. An order is
`released` if the log holds its release, and `traced` if its steps are known.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.releases import detect_mix_change, detect_rate_change
from ocelgen.history.clock import Hours
from ocelgen.mining.evidence import Finding
from ocelgen.mining.options import Options
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.settings.durations import ReleaseSettings
from ocelgen.mining.settings.waiting import ClosureSettings, WeekSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.closed_loop import Loop
from ocelgen.mining.waiting.weeks import Weeks, as_calendar, outside
from ocelgen.model.calendar import windows_of
from ocelgen.model.distributions import Moments
from ocelgen.model.orders import Releases
from ocelgen.model.part import rounded
from ocelgen.stats.fitting import Fit, fit_best

# The name of the releases' calendar in the model.
_CALENDAR = "releases"
_NO_RATE_NOTE = (
    "All orders begin at once, so there is no release rate: simulate with an orders file."
)
_FIRST_STARTS_NOTE = (
    "The log has no Arrive at release, so an order's first start stands in for it, and "
    "cycle times in this log leave out the wait at the first station."
)


@dataclass(frozen=True)
class Arrivals(Result):
    """How orders come into the plant."""

    releases: Releases
    #: The first visit of every order, with its attributes. Those that are `released` give the mix.
    heads: pd.DataFrame
    #: The calendar of the releases by its name, if they have one.
    calendars: dict[str, list[str]] = field(default_factory=dict)
    #: The fit of the gaps between releases, if they come at a rate.
    fit: Fit | None = None


class _ReleaseShifts(NamedTuple):
    """The part of the week in which orders are released."""

    calendar: list[str]
    finding: Finding


@stage(
    behaviours="calendars",
    takes=Columns(visits="order order_type first released traced began arrive"),
)
def find_releases(
    given: Inputs, source: Source, stations: Stations, loop: Loop, shifts: Shifts
) -> Arrivals:
    """Return how orders are released. For the latest plant, only the present rate and mix count."""
    options = given.options
    heads = _first_visits(given.visits, source, stations)
    released = _seen_releases(heads)
    at_first_start = bool(released["arrive"].isna().all())
    times = np.sort(released["began"])

    if loop.saturated:
        arrivals = Arrivals(Releases(wip_limit=loop.limit, at_first_start=at_first_start), heads)
    elif np.diff(times).sum() > 0:
        plant_open = Hours(source.clock, closures=shifts.calendars.closures)
        arrivals = _arrivals_at_a_rate(times, at_first_start, heads, loop, plant_open, options)
    else:
        arrivals = Arrivals(Releases(), heads, notes=[_NO_RATE_NOTE])

    if not options.latest:
        return arrivals
    heads, mix_changes = detect_mix_change(heads, options.settings.drift)
    return replace(arrivals, heads=heads, changes=[*mix_changes, *arrivals.changes])


def is_release(heads: pd.DataFrame) -> pd.Series:
    """Return for each order whether the log holds it from its release, with its steps known."""
    return heads["traced"] & heads["released"]


def _first_visits(visits: pd.DataFrame, source: Source, stations: Stations) -> pd.DataFrame:
    """Return the heads of all orders, also of those that were released and reached no station."""
    unplaced = stations.unplaced.assign(traced=True)[visits.columns]
    return source.attributes.added_to(pd.concat([visits[visits["first"]], unplaced]))


def _seen_releases(heads: pd.DataFrame) -> pd.DataFrame:
    """Return the heads of the orders whose first event is their release."""
    released = heads[is_release(heads)]
    at_log_start = released["began"] == heads["began"].min()
    plant_was_running = len(released) < len(heads)
    # Several that a running plant shows in the log's first moment were waiting at the first step.
    if plant_was_running and at_log_start.sum() > 1 and not at_log_start.all():
        return released[~at_log_start]
    return released


def _arrivals_at_a_rate(
    times: Floats,
    at_first_start: bool,
    heads: pd.DataFrame,
    loop: Loop,
    plant_open: Hours,
    options: Options,
) -> Arrivals:
    """Return releases with a gap that is fitted to these sorted `times`."""
    shifts = None
    if options.wants("calendars"):
        shifts = _find_release_shifts(times, plant_open, options.settings.waiting.weeks)
    calendars = {}
    findings = []
    hours = plant_open
    if shifts is not None:
        calendars[_CALENDAR] = shifts.calendar
        findings.append(shifts.finding)
        hours = replace(plant_open, windows=windows_of(shifts.calendar))
    keep_coming = _come_during_closures(times, hours, options.settings.waiting.closures)
    if keep_coming:
        hours = replace(hours, closures=())
    gaps = np.diff(np.sort(hours.elapsed(times)))

    changes: list[Change] = []
    if options.latest:
        gaps, changes = detect_rate_change(times, gaps, options.settings.drift)

    fit = fit_best(gaps)
    notes = []
    if at_first_start:
        fit = _without_bunching(fit, gaps, options.settings.durations.releases)
        notes.append(_FIRST_STARTS_NOTE)

    releases = Releases(
        gap=fit.distribution,
        observations=len(gaps),
        calendar=_CALENDAR if calendars else None,
        during_closures=keep_coming,
        wip_limit=loop.limit,
    )
    return Arrivals(
        releases, heads, calendars, fit, findings=findings, notes=notes, changes=changes
    )


def _find_release_shifts(
    times: Floats, plant_open: Hours, settings: WeekSettings
) -> _ReleaseShifts | None:
    """Return the shifts in which these releases fall, or None if they go on all week."""
    clock = plant_open.clock
    is_open = Weeks([times], clock, settings, plant_open.closures).masks[0]
    if is_open.all():
        return None
    calendar = as_calendar(is_open)
    hours = Hours(clock, windows_of(calendar))
    share_on_shift = np.mean(hours.next_open(times) == times)
    grounds = f"{share_on_shift:.1%} of {len(times)} fall in {is_open.mean():.0%} of the week"
    finding = Finding("calendars", "releases", ", ".join(calendar), grounds)
    return _ReleaseShifts(calendar, finding)


def _come_during_closures(times: Floats, hours: Hours, settings: ClosureSettings) -> bool:
    """Return whether these sorted releases went on at much their usual rate in the closures."""
    if not hours.closures:
        return False
    first_and_last = times[[0, -1]]
    time_open = np.ptp(hours.elapsed(first_and_last))
    time_closed = np.ptp(replace(hours, closures=()).elapsed(first_and_last)) - time_open
    while_open = len(outside(hours.closures, times))
    while_closed = len(times) - while_open
    usual_share = settings.working_on_share
    return bool(while_closed and while_closed * time_open >= usual_share * while_open * time_closed)


def _without_bunching(fit: Fit, gaps: Floats, settings: ReleaseSettings) -> Fit:
    """Return the fit of gaps between first starts, with less spread if those starts are bunched.

    A batch at the first station bunches the starts, but hardly changes the sum of several gaps in a
    row. So the spread is that of independent gaps whose sums would vary as much.
    """
    if len(gaps) < settings.fewest_gaps:
        return fit
    window = settings.gaps_in_window
    sums = np.convolve(gaps, np.ones(window), "valid")
    long_run_sd = float(sums.std() / np.sqrt(window))
    if not 0 < long_run_sd < settings.bunched_below * gaps.std():
        return fit
    gap = Moments(family="gamma", mean_s=rounded(gaps.mean()), sd_s=rounded(long_run_sd))
    return Fit(gap, fit.values, np.nan)
