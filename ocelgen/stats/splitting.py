"""Splits a sample of durations by what they depend on, where that pays."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats

#: Columns whose values, taken together, make the levels of a split.
Factor = tuple[str, ...]
Part = tuple[dict[str, Any], Floats]


def split(rows: pd.DataFrame, factors: Sequence[Factor], always: bool = False) -> Iterator[Part]:
    """Conditions and the `duration`s that meet them, in the order of rules: the last has none.

    `always` splits without a test.
    """
    needed = list(dict.fromkeys(name for factor in factors for name in factor))
    return _split(rows[[*needed, "duration"]], factors, {}, always)


def _split(
    rows: pd.DataFrame, factors: Sequence[Factor], conditions: dict[str, Any], always: bool
) -> Iterator[Part]:
    values = rows["duration"].to_numpy()
    options = [(*_gain(rows, values, factor, always), factor) for factor in factors]
    if options := [option for option in options if option[0] > 0]:
        _, level, factor = max(options, key=lambda option: option[0])
        others = [each for each in factors if not set(each) <= set(factor)]
        for _, part in rows[level >= 0].groupby(level[level >= 0]):
            narrower = conditions | {name: part[name].iloc[0] for name in factor}
            yield from _split(part, others, narrower, always)
        rest = values[level < 0]
        if conditions and not len(rest):
            return
        values = rest if len(rest) else values
    yield conditions, values


def _levels(rows: pd.DataFrame, factor: Factor) -> Any:
    """A number for each row's level, or -1 where a value is unknown."""
    level, unknown = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    for name in factor:
        column = rows[name].array
        numbers = np.asarray(column) - 1 if name == "step" else column.codes
        level, unknown = level * (int(numbers.max()) + 2) + numbers, unknown | (numbers < 0)
    return np.where(
        unknown, -1, pd.factorize(np.where(unknown, level[unknown.argmin()], level), sort=True)[0]
    )


def _gain(rows: pd.DataFrame, values: Floats, factor: Factor, always: bool) -> tuple[float, Any]:
    """The fall in BIC from splitting log durations, and each row's level (-1: left together)."""
    level = _levels(rows, factor)
    if level.max() < 1 or np.ptp(values) == 0:
        return 0.0, level
    if always:
        return 1.0, level
    logs = np.log(values + 0.05 * values.mean())
    total = max(((logs - logs.mean()) ** 2).sum(), 1e-12)
    sizes = np.bincount(level + 1)[level + 1]
    # A few values make a level of their own only where the levels hardly overlap.
    for fewest, most_left in ((2, 0.1), (10, 0.995)):
        kept = np.where(sizes >= fewest, level, -1)
        counts = np.bincount(kept + 1)
        means = np.bincount(kept + 1, logs) / np.maximum(counts, 1)
        left = max(((logs - means[kept + 1]) ** 2).sum() / total, 1e-9)
        extra = np.count_nonzero(counts) - 1
        gain = -(len(logs) - extra - 1) * math.log(left) - extra * math.log(len(logs)) - 4
        if left <= most_left and gain > 0:
            return gain, kept
    return 0.0, level
