"""Check and scale the real and the simulated series before a score compares them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Series = NDArray[np.float64]


def as_series(values: ArrayLike, name: str) -> Series:
    """Return `values` as a one-dimensional array of floats.

    Raises `ValueError` unless they are one or more finite numbers. `name`, such as "real", tells
    the series in the message.
    """
    unusable = ValueError(f"The {name} series must be a list of one or more numbers.")
    try:
        series = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise unusable from None
    if series.ndim != 1 or not len(series):
        raise unusable
    if len(bad := np.flatnonzero(~np.isfinite(series))):
        raise ValueError(f"The {name} series has {series[bad[0]]} at position {bad[0]}. Remove it.")
    return series


def scaled_pair(real: ArrayLike, simulated: ArrayLike) -> tuple[Series, Series]:
    """Return both series, checked, and divided by their joint largest magnitude.

    No value is then above 1 in size, so no square overflows.
    """
    one, other = as_series(real, "real"), as_series(simulated, "simulated")
    largest = max(np.abs(one).max(), np.abs(other).max()) or 1.0
    return one / largest, other / largest
