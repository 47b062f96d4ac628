"""Fits a probability distribution to a sample of durations, in seconds.

`fit_best` tries several families and keeps the likeliest. `fit_as_paper` keeps to the two families
of Tan, Seok and Cai (2023). In both, every candidate is given the sample's mean rather than fitted
by maximum likelihood, because the mean sets a resource's load.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from ocelgen.arrays import Floats
from ocelgen.model.distributions import (
    Constant,
    Distribution,
    Empirical,
    Exponential,
    Moments,
    Triangular,
    Uniform,
    Weibull,
)
from ocelgen.model.part import rounded

# A family is chosen and tested on at most this many of the sorted values.
_MOST_VALUES_TESTED = 2000
# Below this Kolmogorov-Smirnov p-value no family describes the sample, and its quantiles are used.
_REJECTED_BELOW = 0.01
# A sample is constant if its range is at most this share of its largest value.
_CONSTANT_RANGE = 1e-3
# A smaller sample is fitted only as lognormal or gamma.
_FEWEST_FOR_ALL_FAMILIES = 10
# A bounded family gains from being cut to the sample, which few values cannot justify. So it is
# charged for this many more parameters than it has.
_BOUNDED_PENALTY = 2
# Above this coefficient of variation, a normal distribution's negative values, which count as zero,
# would raise the mean.
_MOST_NORMAL_VARIATION = 0.3
# The coefficients of variation for which a Weibull is tried, and the shapes that bracket them.
_WEIBULL_VARIATIONS = (0.01, 10)
_WEIBULL_SHAPES = (0.1, 500)
# A triangle's bounds lie beyond the extremes of n values by this times their range, over sqrt(n).
_TRIANGLE_MARGIN = 0.6
# An empirical distribution is stored as at most this many steps between quantiles.
_MOST_QUANTILE_STEPS = 50
# The paper's histogram of n values has sqrt(n) bins, and at most this many.
_MOST_BINS = 50


@dataclass(frozen=True)
class Fit:
    """A fitted distribution, with the sample that it was fitted to."""

    distribution: Distribution
    #: The sample, sorted.
    values: Floats
    #: The Kolmogorov-Smirnov p-value between the two. NaN if the fit is constant or empirical.
    ks_p: float


def fit_best(sample: Floats) -> Fit:
    """Return the fit of the family with the lowest AIC, or the empirical one if that is rejected.

    The sample must hold at least one value, and no NaN.
    """
    values = np.sort(sample)
    if _is_constant(values):
        return _constant_fit(values)
    tested = _thinned(values)
    best = min(_candidates(values), key=lambda candidate: _half_aic(candidate, tested))
    p_value = _ks_p_value(best, tested)
    if p_value >= _REJECTED_BELOW:
        return Fit(best, values, p_value)
    return Fit(empirical(values), values, math.nan)


def fit_as_paper(sample: Floats) -> Fit:
    """Return the normal or lognormal fit, whichever is nearer the histogram by squared error."""
    values = np.sort(sample)
    if _is_constant(values):
        return _constant_fit(values)
    bins = min(_MOST_BINS, math.ceil(len(values) ** 0.5))
    heights, edges = np.histogram(values, bins, density=True)
    middles = (edges[1:] + edges[:-1]) / 2

    def squared_error(candidate: Distribution) -> float:
        family, arguments = _in_scipy(candidate)
        return ((family.pdf(middles, *arguments) - heights) ** 2).sum()

    best = min(_by_moments("lognormal", values), _by_moments("normal", values), key=squared_error)
    return Fit(best, values, _ks_p_value(best, _thinned(values)))


def cumulative(distribution: Distribution, at: Floats) -> Floats:
    """Return the chance that a duration is at most each of the values in `at`."""
    if isinstance(distribution, Constant):
        return (at >= distribution.value_s).astype(float)
    if isinstance(distribution, Empirical):
        quantiles = distribution.quantiles_s
        return np.interp(at, quantiles, np.linspace(0, 1, len(quantiles)))
    family, arguments = _in_scipy(distribution)
    return family.cdf(at, *arguments)


def _in_scipy(distribution: Distribution) -> tuple[Any, tuple[float, ...]]:
    """Return scipy's family and its arguments. Constant and empirical distributions have none."""
    match distribution:
        case Exponential(mean_s=mean):
            return stats.expon, (0, mean)
        case Moments(family="normal", mean_s=mean, sd_s=sd):
            return stats.norm, (mean, sd)
        case Moments(family="gamma", mean_s=mean, sd_s=sd):
            return stats.gamma, ((mean / sd) ** 2, 0, sd**2 / mean)
        case Moments(mean_s=mean, sd_s=sd):
            spread = 1 + (sd / mean) ** 2
            return stats.lognorm, (math.sqrt(math.log(spread)), 0, mean / math.sqrt(spread))
        case Weibull(shape=shape, scale_s=scale):
            return stats.weibull_min, (shape, 0, scale)
        case Uniform(min_s=low, max_s=high):
            return stats.uniform, (low, high - low)
        case Triangular(min_s=low, max_s=high, mode_s=mode):
            return stats.triang, ((mode - low) / (high - low), low, high - low)
    raise TypeError(f"scipy has no family for {distribution}.")


# From here on, `values` are sorted.


def _is_constant(values: Floats) -> bool:
    return bool(values[-1] - values[0] <= _CONSTANT_RANGE * values[-1])


def _constant_fit(values: Floats) -> Fit:
    return Fit(Constant(value_s=rounded(values.mean())), values, math.nan)


def _thinned(values: Floats) -> Floats:
    """Return a small sample whole, and of a large one its evenly spaced quantiles."""
    if len(values) <= _MOST_VALUES_TESTED:
        return values
    positions = (np.arange(_MOST_VALUES_TESTED) + 0.5) * len(values) / _MOST_VALUES_TESTED
    return values[positions.astype(int)]


def _half_aic(candidate: Distribution, values: Floats) -> float:
    """Return the number of parameters less the log likelihood. Lower is better."""
    parameters = len(type(candidate).model_fields) - 1  # One field names the family.
    if isinstance(candidate, Uniform | Triangular):
        parameters += _BOUNDED_PENALTY
    family, arguments = _in_scipy(candidate)
    # Zero durations come from rounded times, and have no finite density in most families.
    log_likelihood = family.logpdf(values[values > 0], *arguments).sum()
    return parameters - log_likelihood


def _ks_p_value(distribution: Distribution, values: Floats) -> float:
    """Return the p-value of the Kolmogorov-Smirnov test, by Stephens's approximation."""
    size = len(values)
    step_middles = (np.arange(size) + 0.5) / size
    distance = np.abs(cumulative(distribution, values) - step_middles).max() + 0.5 / size
    scale = math.sqrt(size) + 0.12 + 0.11 / math.sqrt(size)
    return float(special.kolmogorov(distance * scale))


def _candidates(values: Floats) -> list[Distribution]:
    """Return a distribution with the sample's mean from each family that could describe it."""
    candidates = [_by_moments("lognormal", values), _by_moments("gamma", values)]
    if len(values) < _FEWEST_FOR_ALL_FAMILIES:
        return candidates
    mean = values.mean()
    variation = values.std(ddof=1) / mean
    candidates.append(Exponential(mean_s=rounded(mean)))
    if variation < _MOST_NORMAL_VARIATION:
        candidates.append(_by_moments("normal", values))
    others = [_weibull(mean, variation), _uniform(values, mean), _triangular(values, mean)]
    return candidates + [candidate for candidate in others if candidate is not None]


def _by_moments(family: Any, values: Floats) -> Distribution:
    return Moments(family=family, mean_s=rounded(values.mean()), sd_s=rounded(values.std(ddof=1)))


def _weibull(mean: float, variation: float) -> Distribution | None:
    """Return the Weibull with this mean and coefficient of variation, unless that is extreme."""
    least_variation, most_variation = _WEIBULL_VARIATIONS
    if not least_variation < variation < most_variation:
        return None

    def excess_variation(shape: float) -> float:
        log_moment_ratio = special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)
        return log_moment_ratio - math.log1p(variation**2)

    shape = optimize.brentq(excess_variation, *_WEIBULL_SHAPES)
    scale = mean / math.gamma(1 + 1 / shape)
    return Weibull(shape=rounded(shape), scale_s=rounded(scale))


def _uniform(values: Floats, mean: float) -> Distribution | None:
    """Return the uniform around the mean that covers the sample, unless it goes below zero."""
    # The extremes of a sample fall short of the bounds.
    margin = (values[-1] - values[0]) / len(values)
    half_width = max(mean - values[0], values[-1] - mean) + margin
    if half_width <= mean:
        return Uniform(min_s=rounded(mean - half_width), max_s=rounded(mean + half_width))
    return None


def _triangular(values: Floats, mean: float) -> Distribution | None:
    """Return the triangle that covers the sample and has its mean, if there is one."""
    # The extremes fall short of the bounds by more than a uniform's, as the density tapers off.
    margin = _TRIANGLE_MARGIN * (values[-1] - values[0]) / math.sqrt(len(values))
    low = rounded(max(0, values[0] - margin))
    high = rounded(values[-1] + margin)
    mode = rounded(3 * mean - low - high)
    if low <= mode <= high:
        return Triangular(min_s=low, max_s=high, mode_s=mode)
    return None


def empirical(values: Floats, most_steps: int = _MOST_QUANTILE_STEPS) -> Distribution:
    """Return a sorted sample's own quantiles, with at most so many steps between them.

    Each is the mean of the values around it, which keeps the sample's mean even with a long tail.
    """
    steps = min(len(values), most_steps)
    bounds = np.r_[0, (np.arange(steps) + 0.5) / steps, 1] * len(values)
    sums = np.interp(bounds, np.arange(len(values) + 1), np.r_[0, values.cumsum()])
    means = np.maximum.accumulate(np.diff(sums) / np.diff(bounds))
    return Empirical(quantiles_s=[rounded(mean) for mean in means])
