"""Fits all delays together to the log's cycle times, after each has been fitted to its station.

The model draws an order's delays independently. In a plant they are linked: an order that nobody
chases is slow everywhere, and one that is late is hurried on. So with every station right, cycle
times can still be spread too little or too much. Two numbers for the whole plant make up for that:
a factor on every delay, and a power that widens or narrows its spread.

They are first estimated by reworking the waits of a replay, which is quick, and are kept only if a
new replay confirms the gain.
"""

from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats
from ocelgen.mining.selection.stays import Stays

_POWERS = (0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.35, 1.5)
_FACTORS = np.linspace(0.7, 1.4, 15)
# Cycle times are compared at these levels.
_LEVELS = (np.arange(100) + 0.5) / 100
# Speed: the estimate is made from runs with about so many visits in all.
_MOST_VISITS = 100_000


class Shape(NamedTuple):
    """What to do to every delay."""

    factor: float
    power: float

    def applied_to(self, times: Floats) -> Floats:
        """Return the times raised to the power, and then scaled to `factor` times their mean."""
        raised = times**self.power
        return raised * (self.factor * times.mean() / raised.mean()) if raised.any() else times


def distance(real: Stays, runs: list[Stays]) -> float:
    """Return how far the runs' cycle times lie from the log's, as a share of its mean."""
    return _distance(_cycle_times(real), np.concatenate([_cycle_times(run) for run in runs]))


def distance_by_chance(runs: list[Stays]) -> float:
    """Return the usual `distance` of one run from the others."""
    distances = [distance(run, [*runs[:at], *runs[at + 1 :]]) for at, run in enumerate(runs)]
    return float(np.median(distances))


def best_shape(real: Stays, runs: list[Stays], delayed_shares: Floats) -> Shape:
    """Return the shape that promises the least `distance`.

    `delayed_shares` says for each station what share of its waits is delay.
    """
    runs = runs[: max(1, _MOST_VISITS // len(real.start))]
    station = np.concatenate([run.station for run in runs])
    order = np.concatenate([run.is_first for run in runs]).cumsum() - 1
    delays = np.concatenate([run.wait for run in runs]).clip(0) * delayed_shares[station]
    the_rest = np.concatenate([_cycle_times(run) for run in runs]) - np.bincount(order, delays)
    logged = _cycle_times(real)

    promised = {}
    for power in _POWERS:
        raised = delays**power
        keeps_mean = np.bincount(station, delays) / np.bincount(station, raised).clip(1e-9)
        by_order = np.bincount(order, raised * keeps_mean[station])
        for factor in _FACTORS.tolist():
            promised[Shape(factor, power)] = _distance(logged, the_rest + factor * by_order)
    return min(promised, key=promised.__getitem__)


def _cycle_times(stays: Stays) -> Floats:
    return stays.last_seen - stays.began


def _distance(real: Floats, simulated: Floats) -> float:
    differences = np.quantile(real, _LEVELS) - np.quantile(simulated, _LEVELS)
    return float(np.abs(differences).mean() / max(real.mean(), 1e-9))
