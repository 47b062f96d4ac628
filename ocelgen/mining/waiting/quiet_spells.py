"""Finds the spells in which a whole plant started next to nothing, at hours when it usually works.

The plant's own week says how much *activity* to expect at any time. A unit of activity is a quarter
hour in which a resource starts something, so that a burst of starts counts once. A spell is quiet
if the activity in it is better explained by overtime than by normal work. Why it was quiet is left
to ``closures.py``.

All times here are local: seconds on the wall clock since a Monday 00:00.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints
from ocelgen.durations import DAY, HOUR, WEEK
from ocelgen.mining.settings.waiting import ClosureSettings
from ocelgen.stats.intervals import coverage
from ocelgen.stats.stretches import best_stretches

_QUARTER = HOUR / 4
_QUARTERS_A_WEEK = int(WEEK / _QUARTER)


class QuietSpell(NamedTuple):
    """The time from the last start before a silence until the first after it."""

    since: float
    until: float


class Activity:
    """What a plant did, and what its usual week leads one to expect.

    `starts` has the `resource` and `start` of every operation.
    """

    def __init__(self, starts: pd.DataFrame, settings: ClosureSettings) -> None:
        self._settings = settings
        starts = starts.sort_values("start", kind="stable")
        self._all_starts = starts["start"].to_numpy()
        quarters = starts.assign(quarter=starts["start"] // _QUARTER)
        #: The `resource` and `start` of each unit of activity, in order of time.
        self.units = quarters.drop_duplicates(["resource", "quarter"])
        self._times = self.units["start"].to_numpy()

        usual_week = _usual_week(self.units["quarter"].to_numpy(int))
        self._expected_by_quarter = np.r_[0, np.cumsum(usual_week)]
        days = usual_week.reshape(7, -1).sum(axis=1)
        #: The activity of a working day. Days weigh by their activity, so days off do not count.
        self.usual_day = float(np.average(days, weights=days))

    def expected_until(self, times: Floats | float) -> Floats:
        """Return a count of the expected activity at each time. Only differences have a meaning."""
        weeks, time_of_week = np.divmod(times, WEEK)
        edges = _QUARTER * np.arange(_QUARTERS_A_WEEK + 1)
        within_week = np.interp(time_of_week, edges, self._expected_by_quarter)
        return weeks * self._expected_by_quarter[-1] + within_week

    def expected(self, since: float, until: float) -> float:
        """Return the activity that is usual between two times."""
        return float(self.expected_until(until) - self.expected_until(since))

    def within(self, since: float, until: float) -> pd.DataFrame:
        """Return the units of activity strictly between two times."""
        first = np.searchsorted(self._times, since, "right")
        return self.units.iloc[first : np.searchsorted(self._times, until)]

    def expected_outside(self, spells: list[QuietSpell], times: Floats) -> Floats:
        """Return as `expected_until` does, but with a count that stands still in these spells."""
        since, until = self.expected_until(np.array(spells)).T
        expected = self.expected_until(times)
        return expected - coverage(since, until)(expected)

    def quiet_spells(self) -> list[QuietSpell]:
        """Return the quiet spells that have normal work on either side, in order."""
        settings = self._settings
        overtime = settings.overtime_rate
        # The log-likelihood of quiet against normal, for each unit and the gap that follows it.
        scores = np.diff(self.expected_until(self._times)) * (1 - overtime) + math.log(overtime)
        least = max(settings.least_evidence, settings.least_days_lost * self.usual_day)
        unit_cost = -math.log(overtime)
        most_bridged = max(least, settings.most_days_bridged * self.usual_day * unit_cost)
        stretches = best_stretches(scores, least, most_bridged)
        spells = [self._spell_of(_trimmed(gaps, scores, unit_cost)) for gaps in stretches]
        if not spells:
            return []
        working_time = self.expected_outside(spells, self._times)
        is_outside = np.searchsorted(np.ravel(spells), self._times, "right") % 2 == 0
        edges = self.expected_outside(spells, np.array(spells)[:, 0])
        return [
            spell
            for spell, edge in zip(spells, edges, strict=True)
            if self._is_amid_work(edge, working_time[is_outside])
        ]

    def _spell_of(self, gaps: slice) -> QuietSpell:
        """Return the spell of some gaps between units. It begins after the first's last start."""
        quarter_ends = (self._times[gaps.start] // _QUARTER + 1) * _QUARTER
        before = min(quarter_ends, self._times[gaps.start + 1])
        since = self._all_starts[np.searchsorted(self._all_starts, before) - 1]
        return QuietSpell(float(since), float(self._times[gaps.stop]))

    def _is_amid_work(self, moment: float, units: Floats) -> bool:
        """Return whether work was normal before and after a moment. Both are in expected activity.

        The thin beginning and end of a log are quiet too, but were never busy on one side.
        """
        reach = self._settings.days_around * self.usual_day
        before = np.count_nonzero((units > moment - reach) & (units <= moment))
        after = np.count_nonzero((units >= moment) & (units < moment + reach))
        return bool(min(before, after) >= self._settings.least_share_around * reach)

    def as_planned(self, spell: QuietSpell) -> QuietSpell:
        """Return a spell cut to whole dates where that leaves out little, and else to quarters."""
        since = math.floor(spell.since / _QUARTER + 1) * _QUARTER
        until = math.floor(spell.until / _QUARTER) * _QUARTER
        dates = np.arange(math.ceil(since / DAY), math.floor(until / DAY) + 1, dtype=np.float64)
        midnights = dates * DAY
        expected = self.expected_until(midnights)
        margin = self._margin(spell)
        may_begin = midnights[expected - self.expected_until(spell.since) <= margin]
        may_end = midnights[self.expected_until(spell.until) - expected <= margin]
        return QuietSpell(float(max(may_begin, default=since)), float(min(may_end, default=until)))

    def is_whole_days(self, spell: QuietSpell) -> bool:
        """Return whether a spell is whole dates, or whole days that end as work resumed."""
        planned = self.as_planned(spell)
        if planned.since % DAY == 0 and planned.until % DAY == 0:
            return True
        days = (planned.until - spell.since) // DAY
        return self.expected(spell.since, planned.until - days * DAY) <= self._margin(spell)

    def _margin(self, spell: QuietSpell) -> float:
        """Return how much of a spell's expected activity, at either end, chance may account for."""
        least, most = (share * self.usual_day for share in self._settings.margin_days)
        return min(max(self._settings.margin, least), most, self.expected(*spell) / 3)


def _trimmed(gaps: slice, scores: Floats, least: float) -> slice:
    """Return a stretch of gaps without the short ones at its ends, where work only ran slowly."""
    long = gaps.start + np.flatnonzero(scores[gaps] >= min(least, scores[gaps].max()))
    return slice(long[0], long[-1] + 1)


def _usual_week(quarters: Ints) -> Floats:
    """Return the mean activity in each quarter hour of the week, from sorted quarters."""
    counts = np.bincount(quarters % _QUARTERS_A_WEEK, minlength=_QUARTERS_A_WEEK)
    of_week = np.arange(_QUARTERS_A_WEEK)
    weeks_until_last = (quarters[-1] - of_week) // _QUARTERS_A_WEEK
    weeks_before_first = (quarters[0] - 1 - of_week) // _QUARTERS_A_WEEK
    return counts / np.maximum(weeks_until_last - weeks_before_first, 1)
