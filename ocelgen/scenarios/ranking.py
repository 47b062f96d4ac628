"""Ranks scenarios that ran on the same random numbers.

Two scenarios are compared replication by replication, with a paired t interval. The noise that
they share then cancels.
"""

import math

import numpy as np
import pandas as pd
from scipy import special

#: The chance that the intervals of all pairs hold at once.
CONFIDENCE = 0.95
#: A difference below this share of the largest value is rounding.
_ROUNDING = 1e-9


def paired(values: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each `scenario` and `other`, from a column of replications for each.

    It has the mean `difference`, its interval `low` to `high`, and whether that sets the two
    `apart`. The intervals hold all at once (Bonferroni), since a ranking looks at every pair.
    """
    scenarios = values.columns
    array = values.to_numpy(float)
    by_pair = array[:, :, None] - array[:, None, :]
    differences = pd.DataFrame(by_pair.reshape(len(array), -1))
    mean = differences.mean()
    replications = differences.count()

    comparisons = max(math.comb(len(scenarios), 2), 1)
    tail = (1 - CONFIDENCE) / 2 / comparisons
    t_quantile = special.stdtrit(replications - 1, 1 - tail)
    margin = t_quantile * differences.std() / np.sqrt(replications)
    apart = mean.abs() > margin + _ROUNDING * values.abs().max(axis=None)

    table = {"difference": mean, "low": mean - margin, "high": mean + margin, "apart": apart}
    pairs = pd.MultiIndex.from_product([scenarios, scenarios], names=["scenario", "other"])
    return pd.DataFrame(table).set_axis(pairs)


def rank(values: pd.DataFrame, base: str, more_is_better: bool) -> pd.DataFrame:
    """Return the scenarios, the best mean first, each with its difference from `base`.

    `rank` is 1 plus the number that are clearly better. `tied_with` lists those that a scenario
    cannot be told apart from.
    """
    means = values.mean().sort_values(ascending=not more_is_better, kind="stable")
    names = list(means.index)
    pairs = paired(values)
    apart = pairs["apart"].unstack().loc[names, names].to_numpy(bool)
    # The names are in order of merit, so those that are better lie below the diagonal.
    clearly_better = np.tril(apart).sum(axis=1)
    tied = ~apart
    np.fill_diagonal(tied, False)

    table = pairs.xs(base, level="other").loc[names].drop(columns="apart")
    table.insert(0, "mean", means)
    table.insert(0, "rank", 1 + clearly_better)
    table["tied_with"] = [[names[column] for column in np.flatnonzero(row)] for row in tied]
    return table
