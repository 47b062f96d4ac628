"""Scores that ignore the order of the values."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats


def r2(real: ArrayLike, simulated: ArrayLike) -> float:
    """``1 - SSres / SStot`` between the sorted real values and the matching simulated quantiles.

    This is no squared correlation: a shift or a change of scale lowers it, without limit.
    A constant real series scores 1 if the simulated one equals it, and otherwise 0.
    """
    observed, model = np.sort(_series(real, "real")), _series(simulated, "simulated")
    matched = np.quantile(model, (np.arange(len(observed)) + 0.5) / len(observed), method="hazen")
    if observed[0] == observed[-1]:
        return float(np.allclose(observed, matched))
    return float(1 - ((observed - matched) ** 2).sum() / ((observed - observed.mean()) ** 2).sum())


def ks_p(real: ArrayLike, simulated: ArrayLike) -> float:
    """The p-value of the two-sample Kolmogorov-Smirnov test, which assumes independent values."""
    return float(stats.ks_2samp(_series(real, "real"), _series(simulated, "simulated")).pvalue)


def _series(values: ArrayLike, name: str) -> NDArray[np.float64]:
    series = np.asarray(values, dtype=float)
    if series.ndim != 1 or not len(series):
        raise ValueError(f"The {name} series must be a list of one or more numbers.")
    if len(bad := np.flatnonzero(~np.isfinite(series))):
        raise ValueError(f"The {name} series has {series[bad[0]]} at position {bad[0]}. Remove it.")
    return series
