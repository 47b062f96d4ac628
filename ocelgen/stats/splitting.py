"""Splits a sample of durations by what they depend on, such as the order type or the resource.

It is a small regression tree on the logarithm of the duration. The factor that lowers the Bayesian
information criterion (BIC) most splits the sample into its levels, and each level is then split
by the other factors. Levels with too few values stay together, under a more general rule.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints

#: Columns whose values, taken together, make the levels of a split. They are categorical, or the
#: `step`, which is 0 where it is unknown.
Factor = tuple[str, ...]


class Part(NamedTuple):
    """The durations of the rows that have these values in these columns."""

    conditions: dict[str, Any]
    durations: Floats


class _Split(NamedTuple):
    """A way to split rows, and the fall in BIC that it brings."""

    factor: Factor
    #: Each row's level, or `_NO_LEVEL`.
    levels: Ints
    gain: float


class _Standard(NamedTuple):
    """The size that a level needs, and the share of the variance that such a split may leave."""

    fewest_values: int
    most_unexplained: float


# They are tried in turn. A few values make a level of their own only where levels hardly overlap.
_STANDARDS = (
    _Standard(fewest_values=2, most_unexplained=0.1),
    _Standard(fewest_values=10, most_unexplained=0.995),
)
# A split must lower the BIC by more than this.
_LEAST_GAIN = 4
# This share of the mean is added to every duration, so that a zero has a logarithm.
_LOG_OFFSET = 0.05
# The level of rows that stay together, because their value is unknown or rare.
_NO_LEVEL = -1


def split(rows: pd.DataFrame, factors: Sequence[Factor], always: bool = False) -> Iterator[Part]:
    """Yield the parts of the rows' `duration` column that differ by some of the factors.

    The parts come in the order in which rules are tried: the narrower first, and last one without
    conditions. With `always`, every factor that varies splits the rows, without a test.
    """
    columns = list(dict.fromkeys(column for factor in factors for column in factor))
    return _parts(rows[[*columns, "duration"]], factors, {}, always)


def _parts(
    rows: pd.DataFrame, factors: Sequence[Factor], conditions: dict[str, Any], always: bool
) -> Iterator[Part]:
    """Yield the parts of rows that all meet the conditions."""
    durations = rows["duration"].to_numpy()
    tried = [_split_by(factor, rows, durations, always) for factor in factors]
    splits = [option for option in tried if option is not None]
    if not splits:
        yield Part(conditions, durations)
        return

    best = max(splits, key=lambda option: option.gain)
    other_factors = [factor for factor in factors if not set(factor) <= set(best.factor)]
    has_level = best.levels != _NO_LEVEL
    for _, level_rows in rows[has_level].groupby(best.levels[has_level]):
        narrower = conditions | {column: level_rows[column].iloc[0] for column in best.factor}
        yield from _parts(level_rows, other_factors, narrower, always)

    if not has_level.all():
        yield Part(conditions, durations[~has_level])
    elif not conditions:  # A level that the sample lacks needs a rule too.
        yield Part(conditions, durations)


def _split_by(factor: Factor, rows: pd.DataFrame, durations: Floats, always: bool) -> _Split | None:
    """Return the split by one factor, or None if it does not pay."""
    levels = _levels(rows, factor)
    if levels.max() < 1 or np.ptp(durations) == 0:
        return None
    if always:
        return _Split(factor, levels, gain=1.0)

    logs = np.log(durations + _LOG_OFFSET * durations.mean())
    total_squares = max(((logs - logs.mean()) ** 2).sum(), 1e-12)
    level_sizes = np.bincount(levels + 1)[levels + 1]
    for standard in _STANDARDS:
        kept_levels = np.where(level_sizes >= standard.fewest_values, levels, _NO_LEVEL)
        groups = kept_levels + 1  # The rows without a level are group 0.
        counts = np.bincount(groups)
        means = np.bincount(groups, logs) / np.maximum(counts, 1)
        unexplained = max(((logs - means[groups]) ** 2).sum() / total_squares, 1e-9)
        gain = _fall_in_bic(len(logs), int(np.count_nonzero(counts)), unexplained) - _LEAST_GAIN
        if unexplained <= standard.most_unexplained and gain > 0:
            return _Split(factor, kept_levels, gain)
    return None


def _fall_in_bic(size: int, groups: int, unexplained: float) -> float:
    """Return what a mean for each group gains, if it leaves this share of the variance."""
    return -(size - groups) * math.log(unexplained) - (groups - 1) * math.log(size)


def _levels(rows: pd.DataFrame, factor: Factor) -> Ints:
    """Return a number from 0 for each row's level, or `_NO_LEVEL` where a value is unknown."""
    keys = np.zeros(len(rows), np.int64)
    unknown = np.zeros(len(rows), bool)
    for column in factor:
        values = rows[column].array
        numbers = np.asarray(values) - 1 if column == "step" else values.codes
        keys = keys * (int(numbers.max()) + 2) + numbers
        unknown |= numbers < 0
    # Unknown rows borrow the key of a known one, so that they use up no number.
    keys = np.where(unknown, keys[unknown.argmin()], keys)
    levels, _ = pd.factorize(keys, sort=True)
    return np.where(unknown, _NO_LEVEL, levels)
