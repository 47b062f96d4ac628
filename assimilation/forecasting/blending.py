"""Weighs the model's forecast against history's, and widens the interval, as a backtest bids.

A blend takes each quantile as a weighted geometric mean of the two. Then each end of the interval
is moved out until it would have held in the backtest (conformal prediction). Chance delays add up
like a random walk, so an end is moved by the square root of the time to go.

A backtest is noisy, above all because the orders of one moment share their luck. So a model that
beats history by far is left as it is, and so is an interval that fails by no more than chance.
Short of that, a model gets no more weight than its own check bears out (``trust.py``).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ocelgen.arrays import Flags, Floats, Ints

# The levels of a case's quantiles.
_CASE_LEVELS = np.array([0.1, 0.5, 0.9])
# The share of orders that may finish beyond each end of the interval.
_MISSES = 0.1
# The model's weights that are tried, the greatest first.
_WEIGHTS = np.linspace(1, 0, 11)
# Weights whose loss is within this share of the least are as good as each other.
_SAME_LOSS = 0.05
# History is far behind the model if its loss is so many times as great.
_FAR_BEHIND = 1.5
# With fewer cases than this, history gets only the weight that keeps the blend from being that far
# behind. One event, such as a change that the present model knows of, can decide so few.
_AMPLE_CASES = 100
# Fewer cases, or cases of fewer moments, decide nothing.
_FEWEST_CASES = 20
_FEWEST_MOMENTS = 3
# In a mean with history, the model counts for at most so many times as long, or as short. A model
# in which an order never finishes then still gives a blend.
_MOST_APART = 100.0
# A shorter time, in seconds, counts as this long, so that it has a logarithm.
_SHORTEST = 1e-3


class Cases(NamedTuple):
    """Earlier forecasts of orders that were open. Each array has a row for each, in seconds."""

    #: The 10%, 50% and 90% quantiles of the time to go, or NaN where there was no such forecast.
    by_model: Floats
    by_history: Floats
    #: The time that was to go. For an order that is still open it is the `horizon`.
    actual: Floats
    #: The time from the forecast to the end of the log.
    horizon: Floats
    #: The number of the moment at which it was made.
    moment: Ints


class Blend(NamedTuple):
    """How two forecasts are made into one. By default it is the model's."""

    model_weight: float = 1.0
    #: This is taken from the square root of the 10% quantile in seconds.
    earlier: float = 0.0
    #: This is added to the square root of the 90% quantile.
    later: float = 0.0

    def apply(self, by_model: Floats, by_history: Floats, levels: Floats) -> Floats:
        """Return the blended quantiles, with a row for each order and a column for each level.

        Where one of the forecasts is NaN, the other is taken.
        """
        mean = by_model
        if self.model_weight < 1:
            history = np.maximum(by_history, _SHORTEST)
            ratio = np.clip(by_model / history, 1 / _MOST_APART, _MOST_APART)
            mean = np.where(np.isnan(history), by_model, history * ratio**self.model_weight)
        mean = np.where(np.isnan(by_model), by_history, mean)
        if not (self.earlier or self.later):
            return mean
        # This runs from -1 at the 10% quantile, through 0 at the median, to 1 at the 90% quantile.
        reach = special.ndtri(levels) / special.ndtri(1 - _MISSES)
        roots = np.sqrt(mean) + reach * np.where(reach < 0, self.earlier, self.later)
        return np.maximum(roots, 0) ** 2


def best_blend(cases: Cases | None, trust: float = 1.0) -> Blend:
    """Return the blend that the cases bear out.

    `trust` is the model's weight if they are too few, and its greatest unless it is far ahead.
    """
    both = comparable(cases)
    if both is None:
        return Blend(trust)
    weight = _model_weight(both, trust)
    low, _, high = quantiles_of(Blend(weight), both).T
    # An interval that ends after the log does cannot be seen to fail or to hold.
    is_judged = high < both.horizon
    if np.count_nonzero(is_judged) < _FEWEST_CASES:
        return Blend(weight)
    share, error = _mean_and_error(is_miss(low, high, both), is_judged, both.moment)
    if share <= 2 * _MISSES + error:
        return Blend(weight)
    actual, horizon = np.sqrt([both.actual, both.horizon])
    earlier = _margin(np.sqrt(low) - actual, np.where(low < both.horizon, np.inf, 0))
    later = _margin(actual - np.sqrt(high), horizon - np.sqrt(high))
    return Blend(weight, earlier, later)


def is_miss(low: Floats, high: Floats, cases: Cases) -> Flags:
    """Return for each case whether it fell outside an interval that ends before its horizon."""
    return (cases.actual < low - _SHORTEST) | (cases.actual > high + _SHORTEST)


def comparable(cases: Cases | None) -> Cases | None:
    """Return the cases that have both forecasts, or None if they are too few to judge by."""
    if cases is None:
        return None
    has_both = ~np.isnan(cases.by_model[:, 0] + cases.by_history[:, 0])
    both = Cases._make(column[has_both] for column in cases)
    if len(both.actual) < _FEWEST_CASES or len(np.unique(both.moment)) < _FEWEST_MOMENTS:
        return None
    return both


def quantiles_of(blend: Blend, cases: Cases) -> Floats:
    """Return the 10%, 50% and 90% quantiles that a blend would have given."""
    return blend.apply(cases.by_model, cases.by_history, _CASE_LEVELS)


def _model_weight(cases: Cases, trust: float) -> float:
    """Return the middle of the best weights, up to `trust`, or 1 if history is far behind."""
    losses = np.array([_pinball_loss(Blend(weight), cases).mean() for weight in _WEIGHTS])
    is_good = losses <= (1 + _SAME_LOSS) * losses.min()
    if is_good[0] and losses[-1] >= _FAR_BEHIND * losses[0]:
        return 1.0
    if len(cases.actual) < _AMPLE_CASES:
        weight = _WEIGHTS[losses <= _FAR_BEHIND * losses.min()].max()
    else:
        weight = _WEIGHTS[is_good].mean()
    return min(round(float(weight), 2), trust)


def _pinball_loss(blend: Blend, cases: Cases) -> Floats:
    """Return for each case the loss that true quantiles make least. Times stop at the horizon."""
    quantiles = np.minimum(quantiles_of(blend, cases), cases.horizon[:, None])
    errors = cases.actual[:, None] - quantiles
    return np.maximum(_CASE_LEVELS * errors, (_CASE_LEVELS - 1) * errors).sum(axis=1)


def _margin(excess: Floats, visible: Floats) -> float:
    """Return the least margin beyond one end of the interval that few enough cases exceed.

    `excess` is how far each fell beyond that end. A case tests only margins below its `visible`.
    """
    margins = np.unique(np.maximum(excess, 0))
    for margin in margins:
        judged = excess[visible > margin]
        # The order that is being forecast counts as one more that may miss.
        misses = np.count_nonzero(judged > margin) + 1
        if len(judged) < _FEWEST_CASES or misses <= _MISSES * (len(judged) + 1):
            return float(margin)
    return float(margins[-1])


def _mean_and_error(values: Flags, counted: Flags, moment: Ints) -> tuple[float, float]:
    """Return the share of the counted values that are true, and its standard error.

    That is the greater of the errors with each case, and with each moment, as one observation.
    """
    share = float(values[counted].mean())
    deviations = values[counted] - share
    by_moment = np.bincount(np.unique(moment[counted], return_inverse=True)[1], deviations)
    moments = len(by_moment)
    variance = max((deviations**2).sum(), (by_moment**2).sum() * moments / max(moments - 1, 1))
    return share, float(np.sqrt(variance)) / len(deviations)
