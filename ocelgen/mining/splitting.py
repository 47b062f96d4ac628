"""Splits a sample of durations by operation, order type, step or resource, where that pays."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.mining.families import Fit, fit_best
from ocelgen.mining.visits import Floats
from ocelgen.model.rules import TimeRule

Factor = tuple[str, ...]
# A step means nothing apart from its order type.
FACTORS: tuple[Factor, ...] = (
    ("operation",),
    ("order_type",),
    ("order_type", "step"),
    ("resource",),
)


class FittedRule(NamedTuple):
    """A rule of the model, and the evidence for it."""

    rule: TimeRule
    fit: Fit


def fit_rules(
    rows: pd.DataFrame,
    factors: Sequence[Factor] = FACTORS,
    fit: Callable[[Floats], Fit] = fit_best,
    always: bool = False,
) -> list[FittedRule]:
    """Rules for the `duration` column, the last of them general. `always` splits without a test."""
    fitted = []
    for conditions, values in _split(rows, factors, {}, always):
        result = fit(values)
        fitted.append(FittedRule(TimeRule(**conditions, duration=result.distribution), result))
    return fitted


def _split(
    rows: pd.DataFrame, factors: Sequence[Factor], conditions: dict[str, Any], always: bool
) -> Iterator[tuple[dict[str, Any], Floats]]:
    values = rows["duration"].to_numpy()
    options = [(*_gain(rows, factor, always), factor) for factor in factors]
    if options := [option for option in options if option[0] > 0]:
        _, level, factor = max(options, key=lambda option: option[0])
        others = [each for each in factors if not set(each) <= set(factor)]
        for _, part in rows[level >= 0].groupby(level[level >= 0]):
            narrower = conditions | _conditions(part, factor)
            yield from _split(part, others, narrower, always)
        rest = values[level < 0]
        if conditions and not len(rest):
            return
        values = rest if len(rest) else values
    yield conditions, values


def _gain(rows: pd.DataFrame, factor: Factor, always: bool) -> tuple[float, Any]:
    """The fall in BIC from splitting log durations, and each row's level (-1: left together)."""
    level = rows.groupby(list(factor), observed=True).ngroup().fillna(-1).to_numpy(np.int64)
    if "step" in factor:
        level = np.where(rows["step"] > 0, level, -1)
    values = rows["duration"].to_numpy()
    if level.max() < 1 or np.ptp(values) == 0:
        return 0.0, level
    if always:
        return 1.0, level
    logs = np.log(values + 0.05 * values.mean())
    total = ((logs - logs.mean()) ** 2).sum()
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


def _conditions(part: pd.DataFrame, factor: Factor) -> dict[str, Any]:
    conditions: dict[str, Any] = {}
    for name in factor:
        value = part[name].iloc[0]
        if name == "step":
            conditions.update(from_step=int(value), to_step=int(value))
        else:
            conditions[f"{name}s"] = [value]
    return conditions
