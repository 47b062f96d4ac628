"""Distributions of durations. The kernel draws from each through its inverse CDF.

A distribution can stand wherever an expression can, as in ``delay=Exponential(60)``. Making one
with impossible parameters raises a `NetError`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from petri_sim._errors import NetError
from petri_sim._kernel import draws


@dataclass(frozen=True)
class Distribution(ABC):
    """A distribution of numbers that are not negative."""

    def __post_init__(self) -> None:
        values = np.hstack([getattr(self, field.name) for field in fields(self)])
        rule, holds = self._requirement()
        if not (holds and np.isfinite(values).all()):
            raise NetError(f"{self!r} is impossible: it needs finite numbers with {rule}.")

    @abstractmethod
    def _requirement(self) -> tuple[str, bool]:
        """Return, in words, what the parameters must satisfy, and whether they do."""

    @abstractmethod
    def _encode(self) -> tuple[int, Sequence[float]]:
        """Return the number of the family, and the parameters, as `draws.quantile` reads them."""


@dataclass(frozen=True)
class Constant(Distribution):
    """Always `value`."""

    value: float

    def _requirement(self) -> tuple[str, bool]:
        return "value >= 0", self.value >= 0

    def _encode(self) -> tuple[int, Sequence[float]]:
        return draws.CONSTANT, [self.value]


@dataclass(frozen=True)
class Uniform(Distribution):
    """Uniform between `low` and `high`."""

    low: float
    high: float

    def _requirement(self) -> tuple[str, bool]:
        return "0 <= low <= high", 0 <= self.low <= self.high

    def _encode(self) -> tuple[int, Sequence[float]]:
        return draws.UNIFORM, [self.low, self.high]


@dataclass(frozen=True)
class Triangular(Distribution):
    """Triangular between `low` and `high`, with its peak at `mode`."""

    low: float
    high: float
    mode: float

    def _requirement(self) -> tuple[str, bool]:
        return "0 <= low <= mode <= high", 0 <= self.low <= self.mode <= self.high

    def _encode(self) -> tuple[int, Sequence[float]]:
        return draws.TRIANGULAR, [self.low, self.high, self.mode]


@dataclass(frozen=True)
class Exponential(Distribution):
    """Exponential with this mean (not rate)."""

    mean: float

    def _requirement(self) -> tuple[str, bool]:
        return "mean > 0", self.mean > 0

    def _encode(self) -> tuple[int, Sequence[float]]:
        return draws.EXPONENTIAL, [self.mean]


@dataclass(frozen=True)
class _ByMoments(Distribution):
    """A distribution that is given by its mean and standard deviation."""

    mean: float
    sd: float

    def _requirement(self) -> tuple[str, bool]:
        return "mean > 0 and sd > 0", self.mean > 0 and self.sd > 0


class Normal(_ByMoments):
    """Normal, with negative values drawn as zero."""

    def _encode(self) -> tuple[int, Sequence[float]]:
        return draws.NORMAL, [self.mean, self.sd]


class Lognormal(_ByMoments):
    """Lognormal. `mean` and `sd` are those of the values, not of their logarithms."""

    def _encode(self) -> tuple[int, Sequence[float]]:
        variance = math.log1p((self.sd / self.mean) ** 2)
        return draws.LOGNORMAL, [math.log(self.mean) - variance / 2, math.sqrt(variance)]


class Gamma(_ByMoments):
    """Gamma with this mean and standard deviation. Its inverse CDF is tabulated."""

    def _encode(self) -> tuple[int, Sequence[float]]:
        shape = (self.mean / self.sd) ** 2
        scores = np.linspace(-draws.SCORE_LIMIT, draws.SCORE_LIMIT, 385)
        values = special.gammaincinv(shape, special.ndtr(scores)) * self.mean / shape
        return draws.SCORE_TABLE, np.log(np.maximum(values, 1e-300)).tolist()


@dataclass(frozen=True)
class Weibull(Distribution):
    """Weibull with this shape and scale."""

    shape: float
    scale: float

    def _requirement(self) -> tuple[str, bool]:
        return "shape > 0 and scale > 0", self.shape > 0 and self.scale > 0

    def _encode(self) -> tuple[int, Sequence[float]]:
        return draws.WEIBULL, [self.shape, self.scale]


@dataclass(frozen=True)
class Empirical(Distribution):
    """Linear between `quantiles`, which stand at evenly spaced probabilities from 0 to 1."""

    quantiles: Sequence[float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "quantiles", tuple(map(float, self.quantiles)))
        super().__post_init__()

    def _requirement(self) -> tuple[str, bool]:
        rising = bool((np.diff([0.0, *self.quantiles]) >= 0).all())
        return "two or more quantiles, rising from 0 or above", rising and len(self.quantiles) > 1

    def _encode(self) -> tuple[int, Sequence[float]]:
        return draws.EMPIRICAL, self.quantiles
