"""Random numbers: uniform ones made by hashing, and inverse CDFs that turn them into durations.

No generator keeps a state here. A *key* is a 64-bit number into which `mix` has folded whatever
identifies a draw, such as the seed, the stream and an order's number. `to_uniform` turns it into a
number between 0 and 1, and `quantile` turns that into a duration. So one key always gives the same
draw, whatever else happens in the run.
"""

import math

import numpy as np

from petri_sim._kernel.jit import called, inlined
from petri_sim._kernel.layout import Array

# The families of distributions.
CONSTANT, UNIFORM, EXPONENTIAL, NORMAL, LOGNORMAL, WEIBULL, TRIANGULAR, EMPIRICAL = range(8)
# Logarithms of the quantiles at evenly spaced normal scores, for families with no closed inverse.
SCORE_TABLE = 8
# The scores of such a table reach so many standard deviations to either side.
SCORE_LIMIT = 6.0
# Above this mean a Poisson count is as good as normal, and its first chances would underflow.
_NORMAL_COUNTS = 500.0


@inlined
def mix(key: int, value: int) -> int:
    """Return a new key: `value` folded into `key` with the SplitMix64 finaliser."""
    word = np.uint64(np.int64(key)) + np.uint64(np.int64(value) + 1) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(word ^ (word >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def to_uniform(key: int) -> float:
    """Return a key as a number strictly between 0 and 1, so that every inverse CDF is finite."""
    return ((key >> 12 & 0xFFFFFFFFFFFFF) + 0.5) * 2.0**-52


@inlined
def _normal_score(u: float) -> float:
    """Return the standard normal quantile, by Acklam's approximation (error about 1e-9)."""
    if 0.02425 < u < 0.97575:
        q = u - 0.5
        r = q * q
        top = (-39.69683028665376 * r + 220.9460984245205) * r - 275.9285104469687
        top = ((top * r + 138.3577518672690) * r - 30.66479806614716) * r + 2.506628277459239
        low = (-54.47609879822406 * r + 161.5858368580409) * r - 155.6989798598866
        low = ((low * r + 66.80131188771972) * r - 13.28068155288572) * r + 1.0
        return q * top / low
    q = math.sqrt(-2.0 * math.log(min(u, 1.0 - u)))
    top = (-0.007784894002430293 * q - 0.3223964580411365) * q - 2.400758277161838
    top = ((top * q - 2.549732539343734) * q + 4.374664141464968) * q + 2.938163982698783
    low = (0.007784695709041462 * q + 0.3224671290700398) * q + 2.445134137142996
    low = (low * q + 3.754408661907416) * q + 1.0
    return top / low if u < 0.5 else -top / low


@inlined
def _interpolate(data: Array, start: int, size: int, share: float) -> float:
    """Return the value at `share` (0 to 1) of the way through ``data[start:start + size]``."""
    position = share * (size - 1)
    knot = max(0, min(int(position), size - 2))
    left = data[start + knot]
    return left + (position - knot) * (data[start + knot + 1] - left)


@inlined
def quantile(family: int, data: Array, at: int, size: int, u: float) -> float:
    """Return the u-quantile of the distribution whose parameters are ``data[at:at + size]``."""
    if family == UNIFORM:
        return data[at] + u * (data[at + 1] - data[at])
    if family == LOGNORMAL:
        return math.exp(data[at] + data[at + 1] * _normal_score(u))
    if family == NORMAL:
        return max(0.0, data[at] + data[at + 1] * _normal_score(u))
    if family == SCORE_TABLE:
        share = 0.5 + _normal_score(u) / (2.0 * SCORE_LIMIT)
        return math.exp(_interpolate(data, at, size, share))
    if family == EXPONENTIAL:
        return -data[at] * math.log1p(-u)
    if family == WEIBULL:
        return data[at + 1] * (-math.log1p(-u)) ** (1.0 / data[at])
    if family == TRIANGULAR:
        low, high, mode = data[at], data[at + 1], data[at + 2]
        if u * (high - low) < mode - low:
            return low + math.sqrt(u * (high - low) * (mode - low))
        return high - math.sqrt((1.0 - u) * (high - low) * (high - mode))
    if family == CONSTANT:
        return data[at]
    return _interpolate(data, at, size, u)


@called
def poisson_quantile(mean: float, u: float) -> float:
    """Return the u-quantile of the Poisson distribution with this mean."""
    if mean > _NORMAL_COUNTS:
        return (mean + math.sqrt(mean) * _normal_score(u) + 0.5) // 1.0
    events = 0.0
    chance = math.exp(-mean)
    at_most = chance
    while at_most < u and chance > 0.0:
        events += 1.0
        chance *= mean / events
        at_most += chance
    return events
