"""Fills in durations that are known only within bounds, so that they can be fitted like others.

A stay that includes time blocked, for example, is only an upper bound on the processing time. Each
such duration is replaced by a value that the rest of the sample makes plausible. The values are
spread evenly and not drawn at random, so that one log always gives one model.
"""

import numpy as np
from scipy import optimize

from ocelgen.arrays import Flags, Floats, Ints

# Multiples of the golden ratio, modulo 1, are spread evenly however many are taken.
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# A duration is taken as exact if its upper bound is at most this times its lower bound.
_EXACT_RATIO = 1.001
# The logarithm of a Weibull's shape is drawn towards this, which keeps the shape of a small sample
# near that of usual repair times.
_USUAL_LOG_SHAPE = 0.5
# The logarithm of a cumulative hazard is kept in this range, so that nothing overflows.
_LOG_HAZARD_RANGE = (-600, 6)


def impute_below(values: Floats, bounded: Flags, groups: Ints) -> Floats:
    """Return the values, with each that is only an upper bound replaced by one below that bound.

    `bounded` marks the bounds. Each is replaced from the distribution of its own group, and a group
    with no exact value borrows those of all groups. Using only the exact values instead would
    overstate the mean, because long ones are exact more often.
    """
    filled = _impute_by_kaplan_meier(values, bounded)
    for group in np.unique(groups[bounded]):
        in_group = groups == group
        if not bounded[in_group].all():
            filled[in_group] = _impute_by_kaplan_meier(values[in_group], bounded[in_group])
    return filled


def impute_between(low: Floats, high: Floats) -> Floats:
    """Return a value within each pair of bounds, from the Weibull that makes the bounds likeliest.

    All bounds must be above zero.
    """
    log_bounds = np.log([low, high])
    is_exact = high <= _EXACT_RATIO * low
    log_scale, log_shape = _likeliest_weibull(log_bounds, is_exact)
    at_low, at_high = _cumulative_hazards(log_bounds, log_scale, log_shape)
    levels = _evenly_spread(np.arange(len(low)))
    hazards = at_low - np.log1p(levels * np.expm1(at_low - at_high))
    durations = np.exp(log_scale + np.log(hazards) / np.exp(log_shape))
    return np.clip(durations, low, high)


def _evenly_spread(ranks: Ints) -> Floats:
    """Return a level between 0 and 1 for each rank. Neighbouring ranks get levels far apart."""
    return (0.5 + _GOLDEN_RATIO * ranks) % 1


def _impute_by_kaplan_meier(values: Floats, bounded: Flags) -> Floats:
    """Replace each bound by an exact value below it, as often as Kaplan and Meier's estimate says.

    The bounds are upper ones, so the estimate runs from the longest value down.
    """
    exact, ties = np.unique(values[~bounded], return_counts=True)
    if not len(exact):
        return np.minimum(values, values.min(initial=np.inf))
    at_risk = np.searchsorted(np.sort(values), exact, "right")
    chance_below = np.cumprod((1 - ties / at_risk)[::-1])[::-1]
    chance_up_to = np.r_[chance_below[1:], 1.0]

    bounds = values[bounded]
    longest_allowed = np.maximum(np.searchsorted(exact, bounds, "right") - 1, 0)
    ranks = bounds.argsort(kind="stable").argsort()
    levels = _evenly_spread(ranks) * chance_up_to[longest_allowed]
    filled = values.copy()
    filled[bounded] = np.minimum(exact[np.searchsorted(chance_up_to, levels)], bounds)
    return filled


def _likeliest_weibull(log_bounds: Floats, is_exact: Flags) -> Floats:
    """Return the logarithms of the scale and the shape. `log_bounds` has a low and a high row."""

    def misfit(guess: Floats) -> float:
        log_scale, log_shape = guess
        at_low, at_high = _cumulative_hazards(log_bounds, log_scale, log_shape)
        # Both terms are conditional on lasting until the lower bound, whose log chance is -at_low.
        if_exact = np.log(at_low) + log_shape
        if_within = np.log(np.maximum(-np.expm1(at_low - at_high), 1e-300))
        log_likelihoods = np.where(is_exact, if_exact, if_within) - at_low
        return (log_shape - _USUAL_LOG_SHAPE) ** 2 - log_likelihoods.sum()

    return optimize.minimize(misfit, [log_bounds.mean(), 0.0], method="Nelder-Mead").x


def _cumulative_hazards(log_durations: Floats, log_scale: float, log_shape: float) -> Floats:
    """Return a Weibull's ``(duration / scale) ** shape``."""
    log_hazards = (log_durations - log_scale) * np.exp(log_shape)
    return np.exp(np.clip(log_hazards, *_LOG_HAZARD_RANGE))
