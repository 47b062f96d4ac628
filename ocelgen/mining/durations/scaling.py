"""Finds a number of the order, such as its quantity, with which a station's times grow.

Times are taken to be in proportion to x + c, where x is the attribute and the constant c stands
for the part of the work that does not grow with it. Every attribute is tried with a range of
constants. The pair that leaves least variance in the log times wins, if it clearly beats none.

A *run* is one operation of a resource, a batch counting as one.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints
from ocelgen.history.attributes import column_of, field_of
from ocelgen.mining.settings.durations import ScalingSettings
from ocelgen.model.part import rounded
from ocelgen.model.rules import Scale

# The constants that are tried, as multiples of the attribute's mean. 0 is plain proportion.
_CONSTANTS = np.r_[0, np.geomspace(0.02, 20, 40)]
# This share of the mean is added to every duration, so that one of zero has a logarithm.
_LOG_OFFSET = 0.01


def find_scale(
    runs: pd.DataFrame, kind_of_work: Ints, numbers: Sequence[str], settings: ScalingSettings
) -> Scale | None:
    """Return how the `duration` of a station's runs grows with one of the columns `numbers`.

    Return None if it grows with none. Each `kind_of_work`, numbered from 0, keeps its own speed.
    The scale's factor is 1 at the attribute's mean.
    """
    durations = runs["duration"].to_numpy()
    if not numbers or len(runs) < settings.fewest_operations or np.ptp(durations) == 0:
        return None
    log_times = np.log(durations + _LOG_OFFSET * durations.mean())
    kind_sizes = np.bincount(kind_of_work)

    def squares_within_kinds(values: Floats) -> float:
        kind_means = np.bincount(kind_of_work, values) / kind_sizes
        return float(((values - kind_means[kind_of_work]) ** 2).sum()) + 1e-12

    # Operations of one order are alike, so each order counts as one observation.
    degrees_of_freedom = max(runs["order"].nunique() - len(kind_sizes), 1)
    significant_share = math.exp(-settings.least_deviance / degrees_of_freedom)
    share_to_beat = min(settings.most_variance_left, significant_share)
    squares_to_beat = squares_within_kinds(log_times) * share_to_beat

    best = None
    for column in numbers:
        amounts = runs[column].to_numpy(float)
        if not (amounts > 0).all():
            continue
        for constant in amounts.mean() * _CONSTANTS:
            squares_left = squares_within_kinds(log_times - np.log(amounts + constant))
            if squares_left < squares_to_beat:
                squares_to_beat = squares_left
                best = _scale(column, amounts.mean(), constant)
    return best


def scale_factors(scale: Scale | None, rows: pd.DataFrame) -> Floats:
    """Return what a scale multiplies each row's time by: 1 without a scale or a value."""
    if scale is None:
        return np.ones(len(rows))
    factors = scale.intercept + scale.slope * rows[column_of(scale.by)]
    return factors.fillna(1).to_numpy(float)


def _scale(column: str, mean_amount: float, constant: float) -> Scale:
    """Return the scale that is in proportion to amount + `constant`, and 1 at the mean amount."""
    at_mean = mean_amount + constant
    return Scale(
        by=field_of(column), intercept=rounded(constant / at_mean), slope=rounded(1 / at_mean)
    )
