"""Finds holidays and closures: dated periods in which the whole plant was off shift.

``quiet_spells.py`` finds when the plant started next to nothing. Such a spell has three possible
causes, which the orders in the plant tell apart:

- In a *lull* in demand, no order waits for longer than usual.
- In a *breakdown* that starves the plant, one station stops first. The others work on until nothing
  is left behind it.
- In a *closure*, work is left lying wherever it was. As a rule it lasts for whole days.

A *run* is one operation of a resource, a batch counting as one. Its `ready` is when its order
arrived, or else left the previous station.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from scipy import stats

from ocelgen.arrays import Floats
from ocelgen.durations import HOUR, WEEK
from ocelgen.history.clock import Clock
from ocelgen.mining.settings.waiting import ClosureSettings
from ocelgen.mining.waiting.quiet_spells import Activity, QuietSpell
from ocelgen.model.calendar import week_phase
from ocelgen.model.closures import closure_between

# Paused work may end before the first new start, but only in this last share of a quiet spell.
_LAST_PART = 0.25

# A closure holds at least one whole stretch of this many seconds.
_FEW_HOURS = 4 * HOUR


@dataclass(frozen=True)
class Closures:
    """When a plant was closed."""

    #: As the model file writes them.
    dates: list[str] = field(default_factory=list)
    #: The resources that worked on meanwhile.
    working_on: list[str] = field(default_factory=list)
    #: The resources whose operations stood still meanwhile, rather than being finished.
    pausing: list[str] = field(default_factory=list)
    #: The evidence, in words.
    grounds: str = ""


def find_closures(runs: pd.DataFrame, clock: Clock, settings: ClosureSettings) -> Closures:
    """Return the closures that these runs show.

    They need `order`, `station`, `resource`, `ready`, `start` and `end`, in seconds on the `clock`.
    """
    if clock.span <= WEEK or runs.empty:  # No day has another to be compared with.
        return Closures()
    if _is_never_quiet(runs["start"].to_numpy(), clock):
        return Closures()
    local = runs.assign(
        **{name: clock.local(runs[name].to_numpy()) for name in ("ready", "start", "end")}
    )
    activity = Activity(local[["resource", "start"]], settings)
    spells = activity.quiet_spells()
    if not spells:
        return Closures()
    spells = _Judge(local, activity, spells, settings).closures()
    if not spells:
        return Closures()
    caught = [_caught_by(spell, local) for spell in spells]
    closed = [
        activity.as_planned(_until_work_resumed(spell, under_way))
        for spell, under_way in zip(spells, caught, strict=True)
    ]
    closed = [spell for spell in closed if activity.expected(*spell) > 0]
    if not closed:  # They were too brief to write to the quarter hour.
        return Closures()

    expected = sum(activity.expected(*spell) for spell in closed)
    seen = pd.concat(activity.within(*spell) for spell in closed)
    grounds = (
        f"work waited, and the plant did {len(seen) / expected:.0%} of what it usually does "
        f"in these {expected / activity.usual_day:.1f} working days"
    )
    dates = [closure_between(*_readings(spell, clock)) for spell in closed]
    working_on = _working_on(seen, expected, activity, settings)
    pausing = _pausing(pd.concat(caught), list(runs["resource"].unique()), settings)
    return Closures(dates, working_on, pausing, grounds)


def _is_never_quiet(starts: Floats, clock: Clock) -> bool:
    """Return whether every few hours have half the mean number of starts. Speed: most fabs do."""
    counts, _ = np.histogram(starts, np.arange(0, clock.span, _FEW_HOURS))
    return bool(counts[np.argmax(counts > 0) + 1 :].min(initial=len(starts)) >= counts.mean() / 2)


class _Judge:
    """Tells which of a plant's quiet spells were closures. The times of the runs are local."""

    def __init__(
        self,
        runs: pd.DataFrame,
        activity: Activity,
        spells: list[QuietSpell],
        settings: ClosureSettings,
    ) -> None:
        self._runs = runs
        self._activity = activity
        self._spells = spells
        self._settings = settings
        self._waits = self._stays("ready", "start")
        self._operations = self._stays("start", "end")

    def closures(self) -> list[QuietSpell]:
        """Return the spells that were closures, in order."""
        closed = [spell for spell in self._spells if self._was_closure(spell)]
        at_odd_hours = [spell for spell in closed if not self._looks_planned(spell)]
        if len(at_odd_hours) > self._settings.most_at_odd_hours:
            closed = [spell for spell in closed if spell not in at_odd_hours]
        if not closed:
            return []
        # A plant that is known to close may also do so with nothing left waiting.
        return [spell for spell in self._spells if spell in closed or self._is_days_off(spell)]

    def _was_closure(self, spell: QuietSpell) -> bool:
        if not self._holds_up_orders(spell):
            return False
        return self._is_days_off(spell) or not self._is_one_stations_fault(spell)

    def _is_days_off(self, spell: QuietSpell) -> bool:
        """Return whether a spell is whole days, with no more work in them than overtime."""
        activity = self._activity
        overtime = self._settings.overtime_rate * activity.expected(*spell)
        return activity.is_whole_days(spell) and len(activity.within(*spell)) <= overtime

    def _looks_planned(self, spell: QuietSpell) -> bool:
        ends_on_the_hour = spell.until % HOUR <= self._settings.on_the_hour_s
        return ends_on_the_hour or self._activity.is_whole_days(spell)

    def _stays(self, since: str, until: str) -> pd.DataFrame:
        """Return the time that each run spent between two of its columns.

        Its `length` is in expected activity, so that nights and quiet spells do not count.
        """
        stays = self._runs[["order", "station", since, until]].dropna()
        stays = stays.set_axis(["order", "station", "since", "until"], axis="columns")
        times = stays[["since", "until"]].to_numpy()
        began, ended = self._activity.expected_outside(self._spells, times).T
        return stays.assign(began=began, length=ended - began)

    def _holds_up_orders(self, spell: QuietSpell) -> bool:
        """Return whether far fewer waits or operations ended in a spell than should have."""
        waits = self._endings(self._waits, spell)
        operations = self._endings(self._operations, spell)
        seen, expected = np.vstack([waits, operations, waits.sum(axis=0)]).T
        are_few = seen < self._settings.most_share_ended * expected
        beyond_chance = stats.poisson.cdf(seen, expected) < self._settings.held_up_chance
        return bool((are_few & beyond_chance).any())

    def _endings(self, stays: pd.DataFrame, spell: QuietSpell) -> Floats:
        """Return a row for each station: how many stays ended in a spell, and how many should have.

        The second is their cumulative hazard, by the lengths of all stays at the station.
        """
        activity = self._activity
        in_spell = stays[(stays["since"] < spell.until) & (stays["until"] > spell.since)]
        spell_began = activity.expected_outside(self._spells, np.array([spell.since]))[0]
        rows = []
        for station, met in in_spell.groupby("station", observed=True):
            lengths = np.sort(stays["length"][stays["station"] == station])
            entered, left = met[["since", "until"]].to_numpy().clip(*spell).T
            age_before = np.maximum(spell_began - met["began"].to_numpy(), 0)
            age_after = (
                age_before + activity.expected_until(left) - activity.expected_until(entered)
            )
            as_old_before = len(lengths) - np.searchsorted(lengths, age_before)
            as_old_after = len(lengths) - np.searchsorted(lengths, age_after)
            hazard = np.log((1 + as_old_before) / (1 + as_old_after)).sum()
            rows.append((np.count_nonzero(left < spell.until), hazard))
        return np.array(rows).reshape(-1, 2)

    def _is_one_stations_fault(self, spell: QuietSpell) -> bool:
        """Return whether the stop of one machine, or of one station, accounts for a spell."""
        runs = self._runs
        settings = self._settings
        stays = pd.concat([self._waits, self._operations])
        middle = (spell.since + spell.until) / 2
        held = stays[(stays["since"] < middle) & (stays["until"] >= spell.until)]
        if runs["resource"][runs["station"].isin(held["station"])].nunique() <= 1:
            return True

        earlier = runs[runs["start"] < spell.until]
        stalled_at = self._stalled_at(held, earlier)
        first = stalled_at.idxmin()
        if runs["resource"][runs["station"] == first].nunique() > settings.most_resources_down:
            return False
        others_worked_on = earlier["start"].max() > stalled_at[first]
        elsewhere = held[held["station"] != first]
        is_behind_it = elsewhere["order"].isin(earlier["order"][earlier["station"] == first])
        return bool(others_worked_on and not is_behind_it.any())

    def _stalled_at(self, held: pd.DataFrame, earlier: pd.DataFrame) -> pd.Series:
        """Return since when each station had left its `held` orders lying, after `earlier` runs."""
        durations = earlier["end"] - earlier["start"]
        by_station = durations.groupby(earlier["station"], observed=True)
        usual = by_station.transform("quantile", self._settings.long_operation_quantile)
        worked_until = earlier["start"] + np.fmin(durations, usual)
        last_work = worked_until.groupby(earlier["station"], observed=True).max()
        first_held = held.groupby("station", observed=True)["since"].min()
        return np.fmax(first_held, last_work.reindex(first_held.index))


def _caught_by(spell: QuietSpell, runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that were under way as a spell began, and whether each `paused` in it.

    One did if it ended with the spell or after it, and took about that much longer than usual.
    """
    lengths = runs["end"] - runs["start"]
    excess = lengths - lengths.groupby(runs["station"], observed=True).transform("median")
    under_way = (runs["start"] <= spell.since) & (runs["end"] > spell.since)
    length = spell.until - spell.since
    took_that_longer = (excess - length).abs() < length / 2
    paused = took_that_longer & (runs["end"] > spell.until - _LAST_PART * length)
    return runs[under_way].assign(paused=paused[under_way])


def _until_work_resumed(spell: QuietSpell, caught: pd.DataFrame) -> QuietSpell:
    """Return a spell that is over when the first paused run ends, if that is before any start."""
    return spell._replace(until=min([spell.until, *caught["end"][caught["paused"]]]))


def _pausing(caught: pd.DataFrame, resources: list[str], settings: ClosureSettings) -> list[str]:
    """Return the resources that pause their work, by the runs that closures `caught`.

    A closure's begin is known only roughly, so some of those runs were done before it. A resource
    pauses if it did so once, or if the plant's runs often did.
    """
    if caught["paused"].mean() >= settings.least_paused_share:
        return sorted(resources)
    return sorted(caught["resource"][caught["paused"]].unique())


def _working_on(
    seen: pd.DataFrame, expected: float, activity: Activity, settings: ClosureSettings
) -> list[str]:
    """Return the resources that did much as usual, where `seen` is all activity in closures."""
    counts = seen["resource"].value_counts()
    usual = activity.units["resource"].value_counts(normalize=True)[counts.index] * expected
    needed = np.maximum(settings.working_on_share * usual, settings.fewest_working_on)
    return sorted(counts.index[counts >= needed])


def _readings(spell: QuietSpell, clock: Clock) -> list[datetime]:
    """Return what the plant's clock read as a spell began and ended."""
    origin = clock.origin.replace(tzinfo=None)
    monday = origin - timedelta(seconds=week_phase(origin))
    return [monday + timedelta(seconds=seconds) for seconds in spell]
