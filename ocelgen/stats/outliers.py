"""Finds the durations that lie far beyond the others of their kind.

The fence is set from each group's median and 90th percentile, which a few outliers hardly move.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints

# In a smaller group than this, no duration is called an outlier.
_FEWEST_ALIKE = 100
# The quantile that counts as a high duration.
_HIGH_QUANTILE = 0.9
# The fence lies above a high duration by so many more of the steps, on a log scale, that lead there
# from the median. A lognormal time gets this far, five standard deviations, once in millions.
_STEPS_TO_FENCE = 3
# The fence is at least this multiple of a high duration, even where durations hardly vary.
_LOWEST_FENCE = 1.25


def far_longer(durations: Floats, alike: Ints) -> tuple[Flags, Floats]:
    """Return for each duration whether it is far beyond its group's spread, and the group's median.

    `alike` has the group of each duration. Groups are numbered from 0, with no number left out.
    """
    groups = pd.Series(durations).groupby(alike)
    median = groups.quantile(0.5).to_numpy()[alike]
    high = groups.quantile(_HIGH_QUANTILE).to_numpy()[alike]
    step = high / np.maximum(median, 1e-9)
    fence = np.maximum(high * step**_STEPS_TO_FENCE, _LOWEST_FENCE * high)
    in_large_group = np.bincount(alike)[alike] >= _FEWEST_ALIKE
    return (durations > fence) & in_large_group, median


def wild(durations: Floats, alike: Ints, most: int, least_variance_ratio: float) -> Flags:
    """Return which durations are `far_longer`, if they are at `most` so many and rule the variance.

    With them, the variance must be `least_variance_ratio` times what it is without.
    """
    is_long, _ = far_longer(durations, alike)
    others = durations[~is_long]
    # Where all else takes no time, the long ones are the work.
    are_few = is_long.sum() <= most and others.any()
    return is_long & bool(are_few and durations.var() >= least_variance_ratio * others.var())
