"""What the runs of each resource say about its shifts.

Hours without starts are not yet time off, because the resource may have had nothing to do. They are
time off only if it also left work undone in them. That is any work at its stations, since what it
leaves lying is often taken by a resource on another shift.

A *run* is one operation of a resource, a batch counting as one. Its `ready` is when its order
arrived, or else left the previous station, and `freed` is when its resource last got a slot free
before it.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats
from ocelgen.durations import DAY
from ocelgen.history.clock import Clock
from ocelgen.mining.settings.waiting import CalendarSettings, WeekSettings
from ocelgen.mining.waiting.weeks import (
    Mask,
    Weeks,
    bins_of,
    outside,
    sample_times,
    with_slack_hours,
)
from ocelgen.model.closures import Spans
from ocelgen.stats.intervals import covering


class ShiftEvidence:
    """Answers which resources have shifts, and whether a resource keeps to given open hours.

    `runs` holds each resource's runs, with their `station`, `ready`, `freed`, `start` and `end`.
    The time in the plant's `closures` is left out.
    """

    def __init__(
        self,
        runs: Mapping[str, pd.DataFrame],
        clock: Clock,
        closures: Spans,
        settings: CalendarSettings,
        week_settings: WeekSettings,
    ) -> None:
        self._runs = runs
        self._clock = clock
        self._closures = closures
        self._settings = settings
        self._week_settings = week_settings
        self._starts = {resource: _telling_starts(runs[resource], settings) for resource in runs}
        self._weeks = Weeks(list(self._starts.values()), clock, week_settings, closures)
        self._index = {resource: index for index, resource in enumerate(runs)}
        self._sample_times = outside(closures, sample_times(clock))
        self._sample_bins = bins_of(self._sample_times, clock)
        self._work_undone = self._work_undone_by(
            [resource for resource in runs if not self._weeks.masks[self._index[resource]].all()]
        )
        self._open_hours = {
            resource: self._widened(self._weeks.masks[self._index[resource]], [resource])
            for resource in self._work_undone
        }

    def open_hours(self, resource: str) -> Mask:
        """Return the likeliest open hours of a resource, from its own runs alone."""
        return self._open_hours.get(resource, self._weeks.masks[self._index[resource]])

    def pooled_open_hours(self, resources: list[str]) -> Mask:
        """Return the likeliest open hours of some resources, from all their runs together."""
        starts = np.concatenate([self._starts[resource] for resource in resources])
        weeks = Weeks([starts], self._clock, self._week_settings, self._closures)
        return self._widened(weeks.masks[0], resources)

    def resources_with_shifts(self) -> list[str]:
        """Return the resources that show time off by themselves, those with most starts first."""
        with_shifts = [resource for resource in self._work_undone if self._has_time_off(resource)]
        return sorted(with_shifts, key=lambda resource: -len(self._starts[resource]))

    def keeps_to(self, resource: str, open_hours: Mask) -> bool:
        """Return whether a resource works in these open hours, and in no others."""
        index = self._index[resource]
        share_on_shift = open_hours[bins_of(self._starts[resource], self._clock)].mean()
        if share_on_shift < self._settings.least_share_on_shift:
            return False
        if not self._weeks.favours(index, open_hours):
            return False
        if self._weeks.allows(index, open_hours):
            return True
        # Open hours in which it merely had nothing to do are no sign of other shifts.
        unused_hours = open_hours & ~self.open_hours(resource)
        all_starts = self._runs[resource]["start"].to_numpy()
        share_in_them = unused_hours[bins_of(all_starts, self._clock)].mean()
        are_used_after_all = share_in_them > 1 - self._settings.least_share_on_shift
        return bool(are_used_after_all) or not self._leaves_work_undone(resource, unused_hours)

    def _work_undone_by(self, resources: list[str]) -> dict[str, Flags]:
        """Return for each of these resources and each sampled time whether it left work undone."""
        if not resources:
            return {}
        times = self._sample_times
        all_runs = pd.concat(self._runs.values())
        order_waits = {
            station: _order_waits_at(times, station_runs, self._settings)
            for station, station_runs in all_runs.groupby("station", observed=True)
        }
        undone = {}
        for resource in resources:
            runs = self._runs[resource]
            has_work = np.any([order_waits[name] for name in runs["station"].unique()], axis=0)
            undone[resource] = _work_undone_at(times, runs, has_work, self._settings)
        return undone

    def _widened(self, open_hours: Mask, resources: list[str]) -> Mask:
        """Return open hours with those in which some resources were only short of work."""
        starts = np.concatenate([self._starts[resource] for resource in resources])
        starts = outside(self._closures, starts)
        undone = np.any([self._work_undone[resource] for resource in resources], axis=0)
        left_waiting = self._sample_times[undone]
        return with_slack_hours(open_hours, starts, left_waiting, self._clock, self._week_settings)

    def _has_time_off(self, resource: str) -> bool:
        closed = ~self.open_hours(resource)
        if not self._leaves_work_undone(resource, closed):
            return False
        # Blocking, too, delays starts, and a long spell of it leaves no telling ones.
        all_starts = self._runs[resource]["start"].to_numpy()
        share_off_shift = closed[bins_of(all_starts, self._clock)].mean()
        return bool(share_off_shift < self._settings.most_rate_off_shift * closed.mean())

    def _leaves_work_undone(self, resource: str, hours: Mask) -> bool:
        """Return whether a resource often left work undone in these hours of the week."""
        if resource not in self._work_undone:
            return False
        undone = self._work_undone[resource][hours[self._sample_bins]]
        return bool(undone.sum() > self._settings.least_undone_share * len(undone))


def _telling_starts(runs: pd.DataFrame, settings: CalendarSettings) -> Floats:
    """Return the starts, less those that a setup may have pushed past the end of a shift."""
    start = runs["start"].to_numpy()
    delay = start - np.fmax(runs["freed"].to_numpy(), runs["ready"].to_numpy())
    may_follow_setup = (delay >= settings.shortest_setup) & (delay <= settings.longest_setup)
    telling = ~may_follow_setup
    if telling.mean() > settings.least_telling_share:
        return start[telling]
    return start


def _order_waits_at(times: Floats, runs: pd.DataFrame, settings: CalendarSettings) -> Flags:
    """Return for each time whether the order of any of a station's runs was waiting."""
    travel = (runs["start"] - runs["ready"]).quantile(settings.travel_quantile)
    if _opens_by_the_clock(runs, settings):
        # If every order comes before the shift, even the shortest wait is no travel.
        travel = 0.0
    return covering(runs["ready"].to_numpy() + travel, runs["start"].to_numpy(), times) > 0


def _opens_by_the_clock(runs: pd.DataFrame, settings: CalendarSettings) -> bool:
    """Return whether work that ends a long idleness mostly starts at one minute of the day."""
    openings = runs["start"][runs["start"] - runs["freed"] > settings.longest_setup].to_numpy()
    if len(openings) < settings.fewest_openings:
        return False
    by_minute = np.bincount((openings % DAY // 60).astype(np.int64))
    return bool(by_minute.max() >= settings.least_share_of_openings * len(openings))


def _work_undone_at(
    times: Floats, runs: pd.DataFrame, order_waits: Flags, settings: CalendarSettings
) -> Flags:
    """Return for each time whether the resource left an order waiting, or held one far too long."""
    start = runs["start"].to_numpy()
    end = runs["end"].to_numpy()
    is_idle = covering(start, end, times) == 0

    usual = (runs["end"] - runs["start"]).median()
    overlong = end - start > max(settings.overlong_factor * usual, usual + settings.overlong_excess)
    holds_an_order = covering(start[overlong], end[overlong], times) > 0
    return (order_waits & is_idle) | holds_an_order
