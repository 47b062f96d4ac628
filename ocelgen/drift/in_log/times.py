"""Resources that have become slower or faster."""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, DriftSettings
from ocelgen.durations import format_duration
from ocelgen.stats.change_points import last_shift
from ocelgen.stats.outliers import far_longer

# Operations of one kind that a fit needs. Until there are so many since a change, older ones stand
# in, moved to the new mean: they give the shape, and how the kinds of work compare.
_ENOUGH = 30
_SAME = 0.03
# Work that takes this many times as long is other work, for which the old cannot stand in. Where
# the old was booked as taking no time, the factor has no bound.
_OTHER_WORK = 100
# Runs of a kind that give its usual time. Those of a rarer kind are no evidence if they lie this
# many times further from the broader kind's.
_FOR_LEVEL, _VAGUER = 20, 2
# Long runs in a row are a change if a station's stops would give as many once in a thousand logs.
_BY_CHANCE = 1e-3


def detect_time_changes(
    runs: pd.DataFrame, resolution: float, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[pd.DataFrame, list[Change]]:
    """The runs with each `duration` as it would be now, or NaN. Some are marked as `stand_in`."""
    durations, changes = runs["duration"].to_numpy(copy=True), []
    stand_in, exact = np.zeros(len(runs), bool), ~runs["blocked"].to_numpy() & (durations >= 0)
    work = combined(codes(runs["station"]), codes(runs["order_type"]), codes(runs["operation"]))
    kinds = [codes(runs["station"]), work, combined(work, runs["step"].to_numpy())]
    exact &= ~_interrupted(durations, kinds, codes(runs["resource"]))
    # Where the log holds setups inside operations, the first of its kind in a row takes longer.
    changeovers = combined(kinds[-1], (np.diff(kinds[-1], prepend=-1) != 0).astype(np.int64))
    levels = _levels(np.where(exact, durations, np.nan), [*kinds, changeovers])
    unknown = (runs["step"].to_numpy() == 0) | (np.bincount(kinds[-1])[kinds[-1]] < _FOR_LEVEL)
    exact &= ~_of_unknown_kind(durations, levels, unknown, work)
    starts, relative = runs["start"].to_numpy(), durations / np.maximum(levels, 1e-9)
    for resource, every in runs.groupby("resource", observed=True).indices.items():
        rows = every[exact[every]]
        if not len(rows) or not (mean := durations[rows].mean()):
            continue
        logs = np.log(durations[rows] + 0.02 * mean) - np.log(levels[rows] + 0.02 * mean)
        if not (edges := last_shift(_residuals(logs, [k[rows] for k in kinds]), resolution / mean)):
            continue
        first, at = edges
        old, new = rows[first:at], rows[at:]
        expected = levels[new] * _means_like(relative, work, old, new)
        factor = durations[new].sum() / max(expected.sum(), 1e-9)
        # With setups inside operations, the usual time can move although the mean stays.
        if abs(factor - 1) < _SAME:
            continue
        before, after = map(format_duration, (expected.mean(), durations[new].mean()))
        changes.append(
            Change(resource, "time", f"takes {after} instead of {before}", starts[new[0]])
        )
        lacking = _ENOUGH - np.bincount(work[new], minlength=work.max() + 1)
        from_last = pd.Series(work[old]).groupby(work[old]).cumcount(ascending=False).to_numpy()
        kept = old[(from_last < lacking[work[old]]) & (factor < _OTHER_WORK)]
        means = _means_like(durations, work, kept, kept)
        # A machine that has become faster is not taken to have become steadier by as much.
        moved = means * factor + (durations[kept] - means) * max(factor, factor**0.5)
        durations[every[every < new[0]]] = np.nan
        durations[kept], stand_in[kept] = moved.clip(0), True
    return runs.assign(duration=durations, stand_in=stand_in), changes


def _interrupted(durations: Floats, kinds: list[np.ndarray], resource: np.ndarray) -> np.ndarray:
    """The far longer runs, unless more come in a row than their station's stops would explain."""
    long, station = far_longer(durations, kinds[-1])[0], kinds[0]
    streak = ((np.diff(long, prepend=False)) | (np.diff(resource, prepend=-1) != 0)).cumsum()
    length = np.bincount(streak)[streak]
    sizes = np.bincount(station)[station]
    chance = np.bincount(station, long & (length == 1))[station] / sizes
    return long & (sizes * chance**length > _BY_CHANCE)


def _levels(durations: Floats, kinds: list[np.ndarray]) -> Floats:
    """The median time of each run's kind of work: the narrowest kind that has enough runs.

    A whole station has far more of them than one resource, and its stops do not move a median.
    """
    levels = np.full(len(durations), np.nan)
    for kind in kinds:
        alike = pd.Series(durations).groupby(kind)
        known = np.isnan(levels) | (alike.transform("count").to_numpy() >= _FOR_LEVEL)
        levels[known] = alike.transform("median").to_numpy()[known]
    return levels


def _of_unknown_kind(
    durations: Floats, levels: Floats, unknown: np.ndarray, work: np.ndarray
) -> np.ndarray:
    """The runs at an `unknown` step, for work whose time depends much on the step."""
    off = pd.Series(np.abs(np.log((durations + 1e-9) / (levels + 1e-9))))
    with_step, without = (
        off.where(each).groupby(work).transform("median").to_numpy() for each in (~unknown, unknown)
    )
    return unknown & (without > _VAGUER * with_step)


def _residuals(logs: Floats, kinds: list[np.ndarray]) -> Floats:
    """Less the mean of each kind of work, where the kinds differ by more than chance."""
    for kind in kinds:
        kind = np.unique(kind, return_inverse=True)[1]
        sizes = np.bincount(kind)
        tame = logs.clip(*np.quantile(logs, [0.05, 0.95]))
        means = np.bincount(kind, tame - tame.mean()) / sizes * (sizes >= 3)
        if sizes @ means**2 > (3 * len(sizes) + 6) * logs.var() * 0.5:
            logs = logs - means[kind]
    return logs


def _means_like(values: Floats, kind: np.ndarray, known: np.ndarray, rows: np.ndarray) -> Floats:
    """For each of `rows`, the mean over the `known` rows of its kind, or else over all of them."""
    sizes, sums = (np.bincount(kind[known], each, kind.max() + 1) for each in (None, values[known]))
    overall = sums.sum() / max(sizes.sum(), 1)
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), overall)[kind[rows]]


follow_times = detect_time_changes
