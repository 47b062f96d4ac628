"""Two scores that compare the distributions of a real and a simulated series.

Both ignore the order of the values, take series of any two lengths, and are 1 for equal series.
They raise `ValueError` unless each series is one or more finite numbers.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from twin_validators._series import as_series, scaled_pair


def r2(real: ArrayLike, simulated: ArrayLike) -> float:
    """Return ``1 - SSres / SStot`` of the sorted real values against the simulated quantiles.

    This is no squared correlation: a shift or a change of scale lowers it, without limit. A
    constant real series scores 1 if the simulated one equals it, and otherwise 0.
    """
    observed, model = map(np.sort, scaled_pair(real, simulated))
    matched = np.interp(
        (np.arange(len(observed)) + 0.5) * len(model) / len(observed) - 0.5,
        np.arange(len(model)),
        model,
    )
    if observed[0] == observed[-1]:
        return float(np.allclose(observed, matched))
    return float(1 - ((observed - matched) ** 2).sum() / ((observed - observed.mean()) ** 2).sum())


def ks_p(real: ArrayLike, simulated: ArrayLike) -> float:
    """Return the two-sample Kolmogorov-Smirnov p-value, which assumes independent values."""
    pair = as_series(real, "real"), as_series(simulated, "simulated")
    with warnings.catch_warnings():
        # scipy warns when it falls back from the exact p-value to the asymptotic one.
        warnings.simplefilter("ignore", RuntimeWarning)
        return float(stats.ks_2samp(*pair).pvalue)
