"""Variants of a model within one net, so that the net is built once for all of them.

A run chooses its variant by the number of tokens in the place `VARIANT`. There are two uses:
parameter uncertainty, where each variant is a plant that could also have given the log, and the
search for the bottleneck, where each has one station sped up.

The net's builders pass their times and shares through the methods of `Variants`. These return
expressions, which the engine works out during a run for its variant. `AS_MINED` changes nothing.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ocelgen.arrays import Floats
from ocelgen.model.distributions import Family
from ocelgen.model.downtime import Downtime, Failure
from ocelgen.model.orders import Releases
from ocelgen.model.rules import SetupRule, TimeRule, TravelRule
from petri_sim import Expression, Simulation, count, lookup, pick, switch

VARIANT = "variant"
#: A station that is sped up takes this share of its time.
SPED_UP = 0.9
# A drawn share is at least this part of the one that was seen.
_LEAST_OF_SHARE = 0.1


@dataclass(frozen=True)
class Variants:
    """Either `draws` of the mined parameters, or one variant for each of the `faster` stations.

    A parameter's draws depend on the `seed` and on its name alone. So the scenarios of a what-if
    are all tried on the same possible plants.
    """

    draws: int = 0
    seed: int = 0
    faster: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.draws or len(self.faster)

    def sped_up(self, time: Expression, station: str) -> Expression:
        """Return a time that the station spends on an order, shorter in its own variant."""
        if station not in self.faster:
            return time
        return time * _by_variant([SPED_UP if name == station else 1 for name in self.faster])

    def time(
        self, time: Expression, rule: TimeRule | TravelRule | SetupRule, name: str
    ) -> Expression:
        """Return `time`, a draw from the rule's duration, times the variant's error of its mean.

        The error is smaller the more observations the rule rests on. `name` identifies its draws.
        """
        if not self.draws or not rule.observations:
            return time
        # A scenario may copy a rule for one resource. It still rests on the same observations.
        conditions = rule.model_copy(update={"resources": None}).conditions()
        return time * self._error(rule.duration, rule.observations, f"{name} {conditions}")

    def gap(self, time: Expression, releases: Releases) -> Expression:
        """Return a draw of the time between releases, times the error of its mean."""
        if not self.draws or not releases.observations or not releases.gap:
            return time
        return time * self._error(releases.gap, releases.observations, "gap")

    def failure_errors(self, downtime: Downtime) -> tuple[Expression | float, Expression | float]:
        """Return the factors on uptime and repair. Resources that share a fit share its error."""
        assert isinstance(downtime.trigger, Failure)
        if not self.draws or not downtime.observations:
            return 1.0, 1.0
        fit = repr(downtime.length)
        return (
            self._error(downtime.trigger.uptime, downtime.observations, f"uptime before {fit}"),
            self._error(downtime.length, downtime.observations, fit),
        )

    def pick(
        self, shares: Sequence[float], observations: int | None, rank: Expression, name: str
    ) -> Expression:
        """Return an expression that picks a position in `shares`, in proportion to them.

        The uniform number `rank` chooses it.

        With parameter uncertainty, each variant has its own shares, which stray further from the
        given ones the fewer `observations` those were counted in. `name` identifies their draws.
        """
        if not self.draws or not observations or len(shares) == 1:
            return pick(shares, rank)
        counts = np.array(shares) / sum(shares) * observations
        drawn = self._generator(name).dirichlet(np.maximum(counts, 1e-9), self.draws)
        # A way that was seen stays open, or rework might have no way out.
        drawn = np.maximum(drawn, _LEAST_OF_SHARE * counts / observations)
        return switch(count(VARIANT), {number: pick(row, rank) for number, row in enumerate(drawn)})

    def _error(self, duration: Family, observations: int, name: str) -> Expression:
        """Return the true mean over the fitted one: lognormal, with a mean's standard error."""
        variance = math.log1p(duration.variation**2 / observations)
        scores = self._scores(f"{name} {observations}")
        return _by_variant(np.exp(math.sqrt(variance) * scores - variance / 2))

    def _scores(self, name: str) -> Floats:
        """Return a normal score from each of `draws` equally likely ranges (a Latin hypercube)."""
        middles = (self._generator(name).permutation(self.draws) + 0.5) / self.draws
        scores = special.ndtri(middles)
        return scores / scores.std()

    def _generator(self, name: str) -> np.random.Generator:
        return np.random.default_rng(zlib.crc32(f"{self.seed} {name}".encode()))


#: The model as it is, and no other.
AS_MINED = Variants()


def choose_variant(simulation: Simulation, number: int) -> Simulation:
    """Make a simulation that has not yet run follow the variant `number`, from 0, and return it."""
    if number:
        simulation.put(VARIANT, ready=np.zeros(number))
    return simulation


def each_variant(simulation: Simulation, variants: Variants) -> list[Simulation]:
    """Return a simulation for each variant, to fork replications from. Without any, itself."""
    return [choose_variant(simulation.fork(), n) for n in range(len(variants))] or [simulation]


def _by_variant(values: Sequence[float] | Floats) -> Expression:
    """Return an expression for the entry of `values` that belongs to the run's variant."""
    return lookup(values, count(VARIANT))
