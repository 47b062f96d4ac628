"""Distributions of what is left of a duration that is already under way when a run starts.

`remaining` is for a known start, as with a repair that began 20 minutes ago. `residual` is for an
unknown one, as with the time until a running machine next fails. Both take a distribution of the
model, and return one that the engine can draw from, in seconds.
"""

import numpy as np
from scipy import special

import petri_sim
from ocelgen.model.distributions import Exponential, Family

# The probabilities at which a distribution is read: dense in both tails.
_LEVELS = special.ndtr(np.linspace(-4.5, 4.5, 181))
# The probabilities at which the result is given.
_KNOTS = np.linspace(0, 1, 33).clip(0.004, 0.996)
# The weight of a Pareto tail beside the model's own distribution. It takes over for a duration
# that has outlasted all the model allows, and then expects half as long again.
_OVERRUN = 1e-3
# The exponent of that tail.
_TAIL = 3.0
# Where the tail is read, in multiples of the time spent or of the mean.
_BEYOND = np.geomspace(1, 20, 60)


def remaining(duration: Family, spent: float, pending: bool = True) -> petri_sim.Empirical:
    """Return the distribution of the seconds left of `duration`, once `spent` have passed.

    `pending` says that it is known not to be over. Some time is then left, even if it has already
    lasted longer than the model allows. Otherwise it may have ended unseen, which leaves 0.
    """
    values = duration.quantiles(_LEVELS)
    if not pending:
        return petri_sim.Empirical((np.interp(_KNOTS, _LEVELS, values) - spent).clip(0).tolist())
    scale = max(duration.mean, 1e-9)
    # Each value is also read just below itself, so that a jump, as of a constant, stays sharp.
    times = np.sort(np.r_[spent, values, values * (1 - 1e-9), max(spent, scale) * _BEYOND])
    times = times[times >= spent]
    tail = _OVERRUN * (scale / np.maximum(times, scale)) ** _TAIL
    survival = np.interp(times, values, 1 - _LEVELS, left=1, right=0) + tail
    return petri_sim.Empirical(
        np.interp(_KNOTS, 1 - survival / survival[0], times - spent).tolist()
    )


def residual(duration: Family) -> petri_sim.Distribution:
    """Return the distribution of the seconds left at a random moment of a repeating duration.

    This is the equilibrium distribution of renewal theory. An exponential one is its own.
    """
    if isinstance(duration, Exponential):
        return duration.for_net()
    times = np.r_[0, duration.quantiles(_LEVELS)]
    survival = np.r_[1, 1 - _LEVELS]
    below = np.r_[0, np.cumsum(np.diff(times) * (survival[1:] + survival[:-1]) / 2)]
    return petri_sim.Empirical(np.interp(_KNOTS * below[-1], below, times).tolist())
