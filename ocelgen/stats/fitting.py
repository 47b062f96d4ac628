"""Fits one distribution to a sample of durations.

Every candidate has the sample's mean, because the mean sets a resource's load.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from ocelgen.arrays import Floats
from ocelgen.model import distributions as kinds
from ocelgen.model.distributions import Distribution
from ocelgen.model.part import rounded

# A family is chosen on at most this many of the sorted values.
_MOST = 2000
# Below this KS p-value no family describes the sample, and its own quantiles are used.
_REJECTED = 0.01


@dataclass(frozen=True)
class Fit:
    """A fitted distribution, its sample (sorted), and the KS p-value between them."""

    distribution: Distribution
    values: Floats
    ks_p: float


def fit_best(sample: Floats) -> Fit:
    """The family with the lowest AIC, or the empirical distribution if none fits."""
    values = np.sort(sample)
    if _is_constant(values):
        return _constant(values)
    thinned = _thinned(values)

    def criterion(candidate: Distribution) -> float:
        family, arguments = _in_scipy(candidate)
        parameters = len(type(candidate).model_fields) - 1
        # A bounded family gains from being cut to the sample, which few values cannot justify.
        bounded = 2 * isinstance(candidate, kinds.Uniform | kinds.Triangular)
        # Zero durations come from rounded times, and have no finite density in most families.
        likelihood = family.logpdf(thinned[thinned > 0], *arguments).sum()
        return parameters + bounded - likelihood

    best = min(_candidates(values), key=criterion)
    fit = Fit(best, values, _ks_p(best, thinned))
    if fit.ks_p >= _REJECTED:
        return fit
    return Fit(_empirical(values), values, math.nan)


def fit_as_paper(sample: Floats) -> Fit:
    """Normal or lognormal, whichever density is nearer the histogram by squared error."""
    values = np.sort(sample)
    if _is_constant(values):
        return _constant(values)
    heights, edges = np.histogram(values, min(50, math.ceil(len(values) ** 0.5)), density=True)
    middles = (edges[1:] + edges[:-1]) / 2
    best = min(
        (_by_moments(family, values) for family in ("lognormal", "normal")),
        key=lambda candidate: ((_density(candidate, middles) - heights) ** 2).sum(),
    )
    return Fit(best, values, _ks_p(best, _thinned(values)))


def _in_scipy(distribution: Distribution) -> tuple[Any, tuple[float, ...]]:
    """scipy's family and its arguments. Constant and empirical distributions have none."""
    match distribution:
        case kinds.Exponential(mean_s=mean):
            return stats.expon, (0, mean)
        case kinds.Moments(family="normal", mean_s=mean, sd_s=sd):
            return stats.norm, (mean, sd)
        case kinds.Moments(family="gamma", mean_s=mean, sd_s=sd):
            return stats.gamma, ((mean / sd) ** 2, 0, sd**2 / mean)
        case kinds.Moments(mean_s=mean, sd_s=sd):
            spread = 1 + (sd / mean) ** 2
            return stats.lognorm, (math.sqrt(math.log(spread)), 0, mean / math.sqrt(spread))
        case kinds.Weibull(shape=shape, scale_s=scale):
            return stats.weibull_min, (shape, 0, scale)
        case kinds.Uniform(min_s=low, max_s=high):
            return stats.uniform, (low, high - low)
        case kinds.Triangular(min_s=low, max_s=high, mode_s=mode):
            return stats.triang, ((mode - low) / (high - low), low, high - low)
    raise TypeError(f"scipy has no family for {distribution}.")


def cumulative(distribution: Distribution, at: Floats) -> Floats:
    """The chance of a duration up to each of these."""
    if isinstance(distribution, kinds.Constant):
        return (at >= distribution.value_s).astype(float)
    if isinstance(distribution, kinds.Empirical):
        knots = distribution.quantiles_s
        return np.interp(at, knots, np.linspace(0, 1, len(knots)))
    family, arguments = _in_scipy(distribution)
    return family.cdf(at, *arguments)


def _density(distribution: Distribution, at: Floats) -> Floats:
    family, arguments = _in_scipy(distribution)
    return family.pdf(at, *arguments)


def _is_constant(values: Floats) -> bool:
    return bool(values[-1] - values[0] <= 1e-3 * values[-1])


def _constant(values: Floats) -> Fit:
    return Fit(kinds.Constant(value_s=rounded(values.mean())), values, math.nan)


def _thinned(values: Floats) -> Floats:
    if len(values) <= _MOST:
        return values
    return values[((np.arange(_MOST) + 0.5) * len(values) / _MOST).astype(int)]


def _by_moments(family: Any, values: Floats) -> Distribution:
    mean, sd = rounded(values.mean()), rounded(values.std(ddof=1))
    return kinds.Moments(family=family, mean_s=mean, sd_s=sd)


def _candidates(values: Floats) -> list[Distribution]:
    mean, size = values.mean(), len(values)
    variation = values.std(ddof=1) / mean
    found = [_by_moments("lognormal", values), _by_moments("gamma", values)]
    if size < 10:
        return found
    found.append(kinds.Exponential(mean_s=rounded(mean)))
    if variation < 0.3:  # Above this, the negative values that count as zero would raise the mean.
        found.append(_by_moments("normal", values))
    if 0.01 < variation < 10:

        def excess(shape: float) -> float:
            ratio = special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape)
            return ratio - math.log1p(variation**2)

        shape = optimize.brentq(excess, 0.1, 500)
        scale = mean / math.gamma(1 + 1 / shape)
        found.append(kinds.Weibull(shape=rounded(shape), scale_s=rounded(scale)))
    # The extremes of a sample fall short of the bounds, by more where the density tapers off.
    width = values[-1] - values[0]
    reach = max(mean - values[0], values[-1] - mean) + width / size
    if reach <= mean:
        found.append(kinds.Uniform(min_s=rounded(mean - reach), max_s=rounded(mean + reach)))
    margin = 0.6 * width / math.sqrt(size)
    low, high = rounded(max(0, values[0] - margin)), rounded(values[-1] + margin)
    if low <= (mode := rounded(3 * mean - low - high)) <= high:
        found.append(kinds.Triangular(min_s=low, max_s=high, mode_s=mode))
    return found


def _ks_p(distribution: Distribution, values: Floats) -> float:
    size = len(values)
    gap = (
        np.abs(cumulative(distribution, values) - (np.arange(size) + 0.5) / size).max() + 0.5 / size
    )
    return float(special.kolmogorov(gap * (math.sqrt(size) + 0.12 + 0.11 / math.sqrt(size))))


def _empirical(values: Floats) -> Distribution:
    """Each knot is the mean of the values around it, which keeps the mean even with a long tail."""
    knots = min(len(values), 50)
    bounds = np.r_[0, (np.arange(knots) + 0.5) / knots, 1] * len(values)
    sums = np.interp(bounds, np.arange(len(values) + 1), np.r_[0, values.cumsum()])
    means = np.maximum.accumulate(np.diff(sums) / np.diff(bounds))
    return kinds.Empirical(quantiles_s=[rounded(value) for value in means])
