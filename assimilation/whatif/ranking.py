"""Paired comparisons of scenarios that ran on the same random numbers."""

import math

import numpy as np
import pandas as pd
from scipy import special

CONFIDENCE = 0.95
# A difference below this share of the mean is rounding.
_ROUNDING = 1e-9


def paired(values: pd.DataFrame) -> pd.DataFrame:
    """`values` has a row for each replication and a column for each scenario.

    For each `scenario` and `other`: the mean `difference`, its interval `low` to `high`, and
    whether that sets them `apart`. The intervals hold all at once (Bonferroni), since a ranking
    looks at every pair.
    """
    pairs = pd.MultiIndex.from_product([values.columns] * 2, names=["scenario", "other"])
    array = values.to_numpy(float)
    gaps = pd.DataFrame((array[:, :, None] - array[:, None, :]).reshape(len(array), -1))
    mean, size = gaps.mean(), gaps.count()
    tail = (1 - CONFIDENCE) / 2 / max(math.comb(len(values.columns), 2), 1)
    margin = special.stdtrit(size - 1, 1 - tail) * gaps.std() / np.sqrt(size)
    apart = mean.abs() > margin + _ROUNDING * values.abs().max(axis=None)
    table = {"difference": mean, "low": mean - margin, "high": mean + margin, "apart": apart}
    return pd.DataFrame(table).set_axis(pairs)


def rank(values: pd.DataFrame, base: str, more_is_better: bool) -> pd.DataFrame:
    """The scenarios, the best mean first, each with its difference from `base`.

    `rank` is 1 plus the number that are clearly better. `tied_with` lists those that a scenario
    cannot be told apart from.
    """
    means = values.mean().sort_values(ascending=not more_is_better, kind="stable")
    pairs, names = paired(values), list(means.index)
    apart = pairs["apart"].unstack().loc[names, names].to_numpy(bool)
    table = pairs.xs(base, level="other").loc[names].drop(columns="apart")
    table.insert(0, "mean", means)
    table.insert(0, "rank", 1 + np.tril(apart).sum(axis=1))
    table["tied_with"] = [
        [other for other, clear in zip(names, row, strict=True) if not clear and other != name]
        for name, row in zip(names, apart, strict=True)
    ]
    return table
