"""Names and small helpers for the arrays that every layer passes around."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def codes(column: pd.Series) -> Ints:
    """A categorical column's numbers, with -1 where it is missing."""
    return column.cat.codes.to_numpy(np.int64)


def combined(*columns: Ints) -> Ints:
    """A number from 0 for each distinct combination of whole numbers."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        key = pd.factorize(key * (column.max(initial=0) + 2) + column + 1)[0]
    return key


def known(values: Floats) -> Floats:
    """The values that are not NaN."""
    return values[~np.isnan(values)]


def quantile_of(values: Floats, level: Any) -> Any:
    """Of the values that are known, and NaN if none is."""
    ranked = np.sort(known(values))
    if not len(ranked):
        return level * np.nan
    return np.interp(level * (len(ranked) - 1), np.arange(len(ranked)), ranked)
