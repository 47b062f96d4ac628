"""Durations that are known only within bounds."""

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ocelgen.arrays import Floats

_GOLDEN = (5**0.5 - 1) / 2


def impute_below(values: Floats, bounded: NDArray[np.bool_], groups: NDArray[np.int64]) -> Floats:
    """Replace each upper bound by a value from its group's distribution below that bound.

    Using only the exact values would overstate the mean, because long ones are exact more often.
    A group with no exact value borrows those of all groups.
    """
    filled = _impute(values, bounded)
    for group in np.unique(groups[bounded]):
        rows = groups == group
        if not bounded[rows].all():
            filled[rows] = _impute(values[rows], bounded[rows])
    return filled


def impute_between(low: Floats, high: Floats) -> Floats:
    """Values within each pair of bounds, from the Weibull that makes the bounds likeliest."""
    exact, logs = high <= 1.001 * low, np.log([low, high])

    def hazards(guess: Floats) -> Floats:
        return np.exp(np.clip((logs - guess[0]) * np.exp(guess[1]), -600, 6))

    def misfit(guess: Floats) -> float:
        below, above = hazards(guess)
        within = np.log(np.maximum(-np.expm1(below - above), 1e-300))
        likelihood = np.where(exact, np.log(below) + guess[1], within) - below
        # The last term keeps the shape of a small sample near that of usual repair times.
        return (guess[1] - 0.5) ** 2 - likelihood.sum()

    best = optimize.minimize(misfit, [logs.mean(), 0.0], method="Nelder-Mead").x
    below, above = hazards(best)
    evenly = (0.5 + _GOLDEN * np.arange(len(low))) % 1
    drawn = below - np.log1p(evenly * np.expm1(below - above))
    return np.clip(np.exp(best[0] + np.log(drawn) / np.exp(best[1])), low, high)


def _impute(values: Floats, bounded: NDArray[np.bool_]) -> Floats:
    """Draw evenly from the Kaplan-Meier estimate, which here runs from the longest value down."""
    exact, ties = np.unique(values[~bounded], return_counts=True)
    filled = values.copy()
    if not len(exact):
        return np.minimum(filled, values.min(initial=np.inf))
    at_most = np.searchsorted(np.sort(values), exact, "right")
    below = np.cumprod((1 - ties / at_most)[::-1])[::-1]
    cumulative = np.r_[below[1:], 1.0]
    bounds = values[bounded]
    reach = cumulative[np.maximum(np.searchsorted(exact, bounds, "right") - 1, 0)]
    evenly = (0.5 + _GOLDEN * bounds.argsort(kind="stable").argsort()) % 1
    filled[bounded] = np.minimum(exact[np.searchsorted(cumulative, evenly * reach)], bounds)
    return filled
