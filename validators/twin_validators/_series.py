"""What every score accepts."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Series = NDArray[np.float64]


def as_series(values: ArrayLike, name: str) -> Series:
    """One or more finite numbers, or a `ValueError` that says what is wrong with them."""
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
    """Both series, divided by their largest magnitude so that no square overflows."""
    one, other = as_series(real, "real"), as_series(simulated, "simulated")
    largest = max(np.abs(one).max(), np.abs(other).max()) or 1.0
    return one / largest, other / largest
