"""Short names for numpy array types, and small helpers that the whole package uses."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def codes(column: pd.Series) -> Ints:
    """Return the category number of each cell of a categorical column, or -1 if it is missing."""
    return column.cat.codes.to_numpy(np.int64)


def combined(*columns: Ints) -> Ints:
    """Return for each row a number from 0 that is shared by the rows equal in all `columns`.

    The columns hold whole numbers from -1, as `codes` gives them. The columns [5, 7, 5] and [1, 1,
    1] give [0, 1, 0].
    """
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        # Renumbering after each column keeps the key small, however many columns there are.
        key = pd.factorize(key * (column.max(initial=0) + 2) + column + 1)[0]
    return key


def known(values: Floats) -> Floats:
    """Return the values that are not NaN."""
    return values[~np.isnan(values)]


def quantile_of(values: Floats, level: Any) -> Any:
    """Return the quantile of the values that are not NaN, or NaN if there are none.

    `level` is a number from 0 to 1, or an array of them. Between two values it interpolates.
    """
    ranked = np.sort(known(values))
    if not len(ranked):
        return level * np.nan
    return np.interp(level * (len(ranked) - 1), np.arange(len(ranked)), ranked)
