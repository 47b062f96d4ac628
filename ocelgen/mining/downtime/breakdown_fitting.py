"""Fits an uptime and a repair time to the failures of resources that fail alike.

A stop that is inferred from idleness is known only within bounds, so repair times are fitted as
censored. The mean uptime is the time in which the resources could fail, divided by their failures.
The stops also show whether failures interrupt operations, and whether repairs and uptime run on
outside shifts.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ocelgen.arrays import Floats
from ocelgen.history.clock import Calendars, Hours
from ocelgen.mining.evidence import Finding
from ocelgen.mining.settings.downtime import BreakdownSettings
from ocelgen.model.distributions import Distribution, Exponential
from ocelgen.model.edits.downtime import SetBreakdowns
from ocelgen.model.part import rounded
from ocelgen.model.stations import Breakdowns
from ocelgen.stats.censoring import impute_between
from ocelgen.stats.fitting import Fit, fit_best
from ocelgen.stats.intervals import covered

#: When a failure takes effect: see `Breakdowns.when`.
_When = Literal["between_operations", "before_operation", "during_operation"]
# A model's uptime must be longer than zero, even if the resource was down all the time.
_LEAST_TIME_UP_S = 1e-3


@dataclass(frozen=True)
class StopHistory:
    """One resource's failures, with the operations and shifts by which they are measured."""

    resource: str
    #: A row for each stop: its earliest begin, sure begin, sure end and latest end, in seconds.
    stop_times: Floats
    #: A row for each time that it was away, and could not fail: its begin and end.
    absences: Floats
    #: The `start`, `vacated` and `duration` of its operations, by start.
    runs: pd.DataFrame
    calendars: Calendars
    settings: BreakdownSettings

    @cached_property
    def hours(self) -> Hours:
        """When the resource is on shift."""
        return self.calendars.hours(self.resource)

    @cached_property
    def whole_stops(self) -> pd.DataFrame:
        """The stops that cost time on shift, with the columns that `_measured` describes."""
        return self._measured(self._in_order())

    def stops_by_shift(self) -> pd.DataFrame:
        """Return the same, with a stop that spans several shifts counted as one in each.

        If repairs go on off shift, a new failure is likelier than a repair that outlasts a break.
        """
        openings = self.hours.openings()
        pieces: list[Floats] = []
        for earliest, begin, end, latest in self._in_order():
            cuts = openings[(openings > begin) & (openings < end - self.settings.at_opening_s)]
            pieces.extend(np.c_[[earliest, *cuts], [begin, *cuts], [*cuts, end], [*cuts, latest]])
        return self._measured(np.array(pieces).reshape(-1, 4))

    def time_on_shift(self) -> float:
        """Return the resource's seconds on shift in the whole log, less its absences."""
        in_all = np.ptp(self.hours.elapsed(np.array([0, self.hours.clock.span])))
        return in_all - self.hours.between(*self.absences.T).sum()

    def _in_order(self) -> Floats:
        begins = self.stop_times[:, 1]
        return self.stop_times[begins.argsort()]

    def _measured(self, stop_times: Floats) -> pd.DataFrame:
        """Return what is known of each stop that cost time on shift. Times are in seconds."""
        hours = self.hours
        settings = self.settings
        earliest, begin, end, latest = stop_times.T
        lost = hours.between(begin, end)
        # A failure off shift shows only when the next shift opens.
        begin = hours.next_open(begin)

        run_starts = self.runs["start"].to_numpy()
        run_ends = self.runs["vacated"].to_numpy()
        last_start = np.r_[0, run_starts][np.searchsorted(run_starts, begin)]
        on_shift_since_start = hours.between(last_start, begin)
        on_shift_before_end = hours.between(end - settings.opening_search_s, end)
        busy_until_begin, busy_until_end = covered(run_starts, run_ends, np.array([begin, end]))

        columns = {
            # The bounds of its time on shift, and those of its time by the clock.
            "lost": lost,
            "lost_at_most": hours.between(earliest, latest),
            "length": end - begin,
            "length_at_most": latest - hours.next_open(earliest),
            # Whether it ended just as a shift began.
            "at_opening": on_shift_before_end <= settings.at_opening_s,
            # Whether a break lies between the start of the last operation and the stop.
            "after_break": begin - last_start > on_shift_since_start + settings.shortest_break_s,
            # The time on shift since the stop before it.
            "uptime": np.r_[np.nan, hours.between(end[:-1], begin[1:])][: len(begin)],
            # How much of it lies inside operations.
            "in_operation": busy_until_end - busy_until_begin,
        }
        return pd.DataFrame({name: values[lost > 0] for name, values in columns.items()})


class _Uptime(NamedTuple):
    """The time from a repair to the next failure."""

    distribution: Distribution
    #: Whether it runs on outside shifts.
    off_shift: bool = False
    #: The fit that gave the distribution its shape, unless failures come at random.
    fit: Fit | None = None


def fit_breakdowns(
    subject: str, pool: Sequence[StopHistory], is_logged: bool, settings: BreakdownSettings
) -> Finding:
    """Return the finding that gives the resources of a `pool` the same breakdowns.

    `subject` is their name in the report. `is_logged` says that their stops come from a table of
    machine states. At least one stop must have cost time on shift.
    """
    stops = pd.concat([history.whole_stops for history in pool])
    repair_off_shift = _repairs_go_on_off_shift(stops, is_logged, settings)
    if repair_off_shift and not is_logged:
        stops = pd.concat([history.stops_by_shift() for history in pool])
    repair = _fit_repair(stops, repair_off_shift, is_logged)
    when = _when_failures_show(stops, is_logged, settings)
    uptime = _fit_uptime(stops, pool, when, settings)

    breakdowns = Breakdowns(
        uptime=uptime.distribution,
        repair=repair.distribution,
        when=when,
        repair_off_shift=repair_off_shift,
        uptime_off_shift=uptime.off_shift,
        observations=len(stops),
    )
    edit = SetBreakdowns([history.resource for history in pool], breakdowns)
    fits = [(f"{subject}, repair", repair)]
    if uptime.fit is not None:
        fits.append((f"{subject}, uptime", uptime.fit))
    found = f"uptime {uptime.distribution}; repair {repair.distribution}; {when.replace('_', ' ')}"
    seen_how = "in the table of states" if is_logged else "while orders waited"
    two_standard_errors = 2 / len(stops) ** 0.5
    grounds = f"{len(stops)} stops {seen_how}; the rate is known to ±{two_standard_errors:.0%}"
    return Finding("breakdowns", subject, found, grounds, tuple(fits), (edit,))


def _repairs_go_on_off_shift(
    stops: pd.DataFrame, is_logged: bool, settings: BreakdownSettings
) -> bool:
    """Return whether they do. A resource that is seldom down after a break was repaired in it."""
    may_span_break = stops["length_at_most"] > stops["lost_at_most"] + settings.shortest_break_s
    if not may_span_break.any():
        return False
    if is_logged:
        return True
    spans_break = stops["length"] > stops["lost"] + settings.shortest_break_s
    still_down = spans_break & ~stops["at_opening"]
    return bool(still_down[may_span_break].mean() < settings.still_down_share)


def _fit_repair(stops: pd.DataFrame, off_shift: bool, is_logged: bool) -> Fit:
    """Return the repair time: by the clock if repairs go on `off_shift`, and else on shift."""
    at_least = stops["length"] if off_shift and is_logged else stops["lost"]
    at_most = stops["length_at_most"] if off_shift else stops["lost_at_most"]
    return fit_best(impute_between(at_least.to_numpy(), at_most.to_numpy()))


def _when_failures_show(stops: pd.DataFrame, is_logged: bool, settings: BreakdownSettings) -> _When:
    """Return when a failure takes effect. One that is inferred shows only once an order waits."""
    if stops["in_operation"].sum() > settings.in_operation_share * stops["lost"].sum():
        return "during_operation"
    return "between_operations" if is_logged else "before_operation"


def _fit_uptime(
    stops: pd.DataFrame, pool: Sequence[StopHistory], when: _When, settings: BreakdownSettings
) -> _Uptime:
    """Return the uptime at which the pool would have had this many stops."""
    if when == "during_operation":
        time_in_operations = sum(history.runs["duration"].sum() for history in pool)
        time_working = time_in_operations - stops["in_operation"].sum()
        return _Uptime(_at_random(time_working, len(stops)))

    time_up = sum(history.time_on_shift() for history in pool) - stops["lost"].sum()
    if when == "before_operation":
        breaks = np.concatenate([history.hours.breaks() for history in pool])
        mean = _mean_uptime_through_breaks(stops, time_up, breaks, settings)
        if mean is not None:
            return _Uptime(Exponential(mean_s=rounded(mean)), off_shift=True)

    at_random = _at_random(time_up, len(stops))
    uptimes = stops["uptime"].dropna().to_numpy()
    if _may_be_exponential(uptimes, settings):
        return _Uptime(at_random)
    # The times between stops give the shape, and the number of stops still gives the mean.
    fit = fit_best(uptimes * at_random.mean / uptimes.mean())
    return _Uptime(fit.distribution, fit=fit)


def _at_random(time_up: float, failures: int) -> Exponential:
    """Return the uptime of so many random failures in so many seconds."""
    return Exponential(mean_s=rounded(max(time_up, _LEAST_TIME_UP_S) / failures))


def _mean_uptime_through_breaks(
    stops: pd.DataFrame, time_up: float, breaks: Floats, settings: BreakdownSettings
) -> float | None:
    """Return the mean uptime if it runs on through breaks, and otherwise None.

    If it does, shifts often begin with a failure. `breaks` has the length of each in the log.
    """
    if not len(breaks) or time_up <= 0:
        return None

    def expected_after_breaks(rate: float) -> float:
        # However long a break is, it can end with only one failure.
        return float(-np.expm1(-rate * breaks).sum())

    def surplus_of_failures(rate: float) -> float:
        return rate * time_up + expected_after_breaks(rate) - len(stops)

    rate = optimize.brentq(surplus_of_failures, 0, len(stops) / time_up, xtol=1e-15)
    if stops["after_break"].sum() > settings.after_break_share * expected_after_breaks(rate):
        return 1 / rate
    return None


def _may_be_exponential(uptimes: Floats, settings: BreakdownSettings) -> bool:
    """Return False if failures are clearly more regular, or more bunched, than at random."""
    if len(uptimes) < settings.fewest_uptimes or not uptimes.mean() > 0:
        return True
    chance = stats.kstest(uptimes / uptimes.mean(), "expon").pvalue
    return not chance < settings.not_exponential_chance
