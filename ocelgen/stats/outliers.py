"""Durations that lie far beyond the others of their kind."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats

_FEWEST_ALIKE = 100


def far_longer(durations: Floats, alike: NDArray[np.int64]) -> tuple[NDArray[np.bool_], Floats]:
    """Which are far beyond the spread of those `alike`, and the median of those."""
    by_kind = pd.Series(durations).groupby(alike)
    usual, high = (by_kind.quantile(level).to_numpy()[alike] for level in (0.5, 0.9))
    # A lognormal time gets this far, five standard deviations, once in millions.
    fence = np.maximum(high * (high / np.maximum(usual, 1e-9)) ** 3, 1.25 * high)
    return (durations > fence) & (np.bincount(alike)[alike] >= _FEWEST_ALIKE), usual
