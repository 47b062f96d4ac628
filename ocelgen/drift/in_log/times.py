"""Resources that have become slower or faster.

Each run's time is compared with the usual time of its kind of work at the whole station, so that a
change in the mix of work is none in speed. The logarithms of those ratios form a series for each
resource, which is searched for its last shift. Runs that were blocked or interrupted are left out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes, combined
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, DriftSettings, TimeDrift
from ocelgen.durations import format_duration
from ocelgen.stats.change_points import last_shift
from ocelgen.stats.outliers import far_longer


class _Kinds(NamedTuple):
    """Each run's kind of work as a number, from the broadest sense to the narrowest."""

    station: Ints
    #: The station, the order type and the operation.
    work: Ints
    #: Those, and the step of the route.
    step: Ints


class _SpeedChange(NamedTuple):
    """A resource's last change of speed."""

    #: The positions of its telling runs at the speed before, and at the present one.
    earlier: Ints
    recent: Ints
    #: The mean seconds that the recent runs would have taken before.
    expected: float
    #: How many times as long they took.
    factor: float


def detect_time_changes(
    runs: pd.DataFrame, resolution: float, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[pd.DataFrame, list[Change]]:
    """Return the runs with each `duration` as it would be now, and each resource's last change.

    The duration of a run before a change is NaN, unless the run is needed to `stand_in` for recent
    ones. The runs are in order of resource and start. `resolution` is the step of the log's clock.
    """
    times = _RunTimes(runs, settings.times)
    starts = runs["start"].to_numpy()
    durations = times.durations.copy()
    stand_in = np.zeros(len(runs), bool)
    changes = []
    for resource, rows in runs.groupby("resource", observed=True).indices.items():
        shift = times.last_change(rows, resolution)
        if shift is None:
            continue
        first_recent = shift.recent[0]
        before = format_duration(shift.expected)
        after = format_duration(durations[shift.recent].mean())
        evidence = f"takes {after} instead of {before}"
        changes.append(Change(resource, "time", evidence, starts[first_recent]))

        standing_in = times.stand_ins(shift)
        durations[rows[rows < first_recent]] = np.nan
        durations[standing_in] = times.rescaled(standing_in, shift.factor)
        stand_in[standing_in] = True
    return runs.assign(duration=durations, stand_in=stand_in), changes


class _RunTimes:
    """The times of all runs, with what is usual for each and whether it tells of speed."""

    def __init__(self, runs: pd.DataFrame, settings: TimeDrift) -> None:
        self._settings = settings
        self.durations = durations = runs["duration"].to_numpy()
        steps = runs["step"].to_numpy()
        station = codes(runs["station"])
        work = combined(station, codes(runs["order_type"]), codes(runs["operation"]))
        self._kinds = kinds = _Kinds(station, work, combined(work, steps))

        telling = ~runs["blocked"].to_numpy() & (durations >= 0)
        telling &= ~_interrupted(durations, kinds, codes(runs["resource"]), settings)
        self._usual = _usual_times(np.where(telling, durations, np.nan), kinds, settings)
        is_rare = np.bincount(kinds.step)[kinds.step] < settings.runs_for_level
        step_unknown = (steps == 0) | is_rare
        self._telling = telling & ~_too_vague(durations, self._usual, step_unknown, work, settings)
        self._relative = durations / np.maximum(self._usual, 1e-9)

    def last_change(self, rows: Ints, resolution: float) -> _SpeedChange | None:
        """Return the last change of speed among the runs of one resource, if it had one."""
        settings = self._settings
        rows = rows[self._telling[rows]]
        if not len(rows):
            return None
        mean = self.durations[rows].mean()
        if not mean:
            return None
        offset = settings.log_offset * mean
        logs = np.log(self.durations[rows] + offset) - np.log(self._usual[rows] + offset)
        for kind in self._kinds:
            logs = _less_means_of_kinds(logs, kind[rows], settings)
        shift = last_shift(logs, resolution / mean)
        if shift is None:
            return None

        earlier = rows[shift.previous : shift.present]
        recent = rows[shift.present :]
        relative_before = _means_by_kind(self._relative, self._kinds.work, earlier, recent)
        expected = self._usual[recent] * relative_before
        factor = self.durations[recent].sum() / max(expected.sum(), 1e-9)
        # With setups inside operations, the usual time can move although the mean stays.
        if abs(factor - 1) < settings.least_change:
            return None
        return _SpeedChange(earlier, recent, expected.mean(), factor)

    def stand_ins(self, change: _SpeedChange) -> Ints:
        """Return the latest runs before a change that make up the number that each fit needs."""
        settings = self._settings
        work = self._kinds.work
        recent_counts = np.bincount(work[change.recent], minlength=work.max() + 1)
        lacking = settings.runs_for_fit - recent_counts
        earlier_work = work[change.earlier]
        later_alike = pd.Series(earlier_work).groupby(earlier_work).cumcount(ascending=False)
        is_needed = later_alike.to_numpy() < lacking[earlier_work]
        is_same_work = change.factor < settings.other_work_factor
        return change.earlier[is_needed & is_same_work]

    def rescaled(self, rows: Ints, factor: float) -> Floats:
        """Return some runs' durations, moved so that their means are `factor` times as long."""
        means = _means_by_kind(self.durations, self._kinds.work, rows, rows)
        # A machine that has become faster is not taken to have become steadier by as much.
        spread_factor = max(factor, factor**0.5)
        moved = means * factor + (self.durations[rows] - means) * spread_factor
        return moved.clip(0)


def _interrupted(durations: Floats, kinds: _Kinds, resource: Ints, settings: TimeDrift) -> Flags:
    """Return which runs are far longer than their like, as if a stop had held them up.

    Not among them are those of which more come in a row than their station's stops would explain.
    """
    is_long = far_longer(durations, kinds.step)[0]
    begins_streak = np.diff(is_long, prepend=False) | (np.diff(resource, prepend=-1) != 0)
    streak = begins_streak.cumsum()
    in_a_row = np.bincount(streak)[streak]
    station = kinds.station
    runs_at_station = np.bincount(station)[station]
    lone_long_runs = np.bincount(station, is_long & (in_a_row == 1))[station]
    chance_of_stop = lone_long_runs / runs_at_station
    expected_streaks = runs_at_station * chance_of_stop**in_a_row
    return is_long & (expected_streaks > settings.streak_chance)


def _usual_times(durations: Floats, kinds: _Kinds, settings: TimeDrift) -> Floats:
    """Return the median time of each run's kind of work: the narrowest kind that has enough runs.

    A whole station has far more of them than one resource, and its stops do not move a median.
    """
    # Where the log holds setups inside operations, the first of its kind in a row takes longer.
    after_changeover = np.diff(kinds.step, prepend=-1) != 0
    narrowest = combined(kinds.step, after_changeover.astype(np.int64))
    usual = np.full(len(durations), np.nan)
    for kind in (*kinds, narrowest):
        alike = pd.Series(durations).groupby(kind)
        has_enough = alike.transform("count").to_numpy() >= settings.runs_for_level
        replaced = np.isnan(usual) | has_enough
        usual[replaced] = alike.transform("median").to_numpy()[replaced]
    return usual


def _too_vague(
    durations: Floats, usual: Floats, step_unknown: Flags, work: Ints, settings: TimeDrift
) -> Flags:
    """Return which runs are at an unknown step, for work whose time depends much on the step."""
    deviation = pd.Series(np.abs(np.log((durations + 1e-9) / (usual + 1e-9))))
    with_step = deviation.where(~step_unknown).groupby(work).transform("median").to_numpy()
    without_step = deviation.where(step_unknown).groupby(work).transform("median").to_numpy()
    return step_unknown & (without_step > settings.vaguer * with_step)


def _less_means_of_kinds(logs: Floats, kind: Ints, settings: TimeDrift) -> Floats:
    """Return a series less the mean of each kind of work, if those differ by more than chance."""
    kind = np.unique(kind, return_inverse=True)[1]
    sizes = np.bincount(kind)
    low, high = np.quantile(logs, settings.clipped_to)
    clipped = logs.clip(low, high)
    means = np.bincount(kind, clipped - clipped.mean()) / sizes
    means[sizes < settings.runs_for_mean] = 0
    explained = sizes @ means**2
    by_chance = settings.variances_per_kind * len(sizes) + settings.variances_besides
    if explained > by_chance * logs.var():
        return logs - means[kind]
    return logs


def _means_by_kind(values: Floats, kind: Ints, known: Ints, rows: Ints) -> Floats:
    """Return, for each of `rows`, the mean over the `known` rows of its kind, or else over all."""
    kinds = kind.max() + 1
    sizes = np.bincount(kind[known], minlength=kinds)
    sums = np.bincount(kind[known], values[known], minlength=kinds)
    overall = sums.sum() / max(sizes.sum(), 1)
    means = np.where(sizes > 0, sums / np.maximum(sizes, 1), overall)
    return means[kind[rows]]
