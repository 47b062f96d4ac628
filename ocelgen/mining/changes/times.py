"""Resources that have become slower or faster."""

import numpy as np
import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.mining.changes import Change
from ocelgen.mining.changes.points import last_shift
from ocelgen.mining.interruptions import far_longer
from ocelgen.mining.visits import Floats, codes, combined

# Operations of one kind that a fit needs. Until there are so many since a change, older ones stand
# in, moved to the new mean: they give the shape, and how the kinds of work compare.
_ENOUGH = 30
_SAME = 0.03


def follow_times(runs: pd.DataFrame, resolution: float) -> tuple[pd.DataFrame, list[Change]]:
    """The runs with each `duration` as it would be now, or NaN. Some are marked as `stand_in`."""
    durations, changes = runs["duration"].to_numpy(copy=True), []
    stand_in, exact = np.zeros(len(runs), bool), ~runs["blocked"].to_numpy() & (durations >= 0)
    work = combined(codes(runs["station"]), codes(runs["order_type"]), codes(runs["operation"]))
    kinds = [codes(runs["station"]), work, combined(work, runs["step"].to_numpy())]
    starts, (long, _) = runs["start"].to_numpy(), far_longer(durations, kinds[-1])
    exact &= ~long | np.roll(long, 1) | np.roll(long, -1)  # One alone was interrupted.
    for resource, every in runs.groupby("resource", observed=True).indices.items():
        rows = every[exact[every]]
        if not len(rows) or not (mean := durations[rows].mean()):
            continue
        logs = np.log(durations[rows] + 0.02 * mean)
        if not (edges := last_shift(_residuals(logs, [k[rows] for k in kinds]), resolution / mean)):
            continue
        first, at = edges
        old, new = rows[first:at], rows[at:]
        expected = _means_like(durations, work, old, new)
        factor = durations[new].sum() / max(expected.sum(), 1e-9)
        # With setups inside operations, the usual time can move although the mean stays.
        alike = _means_like(durations, kinds[-1], old, new).sum()
        if abs(durations[new].sum() - alike) < _SAME * alike:
            continue
        before, after = map(format_duration, (expected.mean(), durations[new].mean()))
        changes.append(
            Change(resource, "time", f"takes {after} instead of {before}", starts[new[0]])
        )
        lacking = _ENOUGH - np.bincount(work[new], minlength=work.max() + 1)
        from_last = pd.Series(work[old]).groupby(work[old]).cumcount(ascending=False).to_numpy()
        kept = old[from_last < lacking[work[old]]]
        means = _means_like(durations, work, kept, kept)
        # A machine that has become faster is not taken to have become steadier by as much.
        moved = means * factor + (durations[kept] - means) * max(factor, factor**0.5)
        durations[every[every < new[0]]] = np.nan
        durations[kept], stand_in[kept] = moved.clip(0), True
    return runs.assign(duration=durations, stand_in=stand_in), changes


def _residuals(logs: Floats, kinds: list[np.ndarray]) -> Floats:
    """Less the mean of each kind of work, where the kinds differ by more than chance."""
    for kind in kinds:
        kind = np.unique(kind, return_inverse=True)[1]
        sizes = np.bincount(kind)
        means = np.bincount(kind, logs - logs.mean()) / sizes * (sizes >= 3)
        if sizes @ means**2 > (3 * len(sizes) + 6) * logs.var() * 0.5:
            logs = logs - means[kind]
    return logs


def _means_like(values: Floats, kind: np.ndarray, known: np.ndarray, rows: np.ndarray) -> Floats:
    """For each of `rows`, the mean over the `known` rows of its kind, or else over all of them."""
    sizes, sums = (np.bincount(kind[known], each, kind.max() + 1) for each in (None, values[known]))
    overall = sums.sum() / max(sizes.sum(), 1)
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), overall)[kind[rows]]
