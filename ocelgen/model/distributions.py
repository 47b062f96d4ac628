"""Distributions of durations, in seconds, as the model file gives them."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

import petri_sim
from ocelgen.arrays import Floats
from ocelgen.durations import format_duration
from ocelgen.model.part import NotNegative, Part, Positive

_LEVELS = (np.arange(200) + 0.5) / 200


class Family(Part):
    """A distribution of durations."""

    family: str

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean, in seconds."""

    @abstractmethod
    def for_net(self) -> petri_sim.Distribution:
        """Return the same distribution, for the engine."""

    @abstractmethod
    def quantiles(self, levels: Floats) -> Floats:
        """Return the seconds that a duration stays below with these chances."""

    @property
    def spread(self) -> float:
        """Half the width of its middle 68%: about the standard deviation, but robust."""
        return float(np.ptp(self.quantiles(np.array([0.16, 0.84]))) / 2)

    @property
    def variation(self) -> float:
        """Its standard deviation over its mean, or 0 if it is always zero."""
        values = self.quantiles(_LEVELS)
        return float(values.std() / values.mean()) if values.mean() > 0 else 0.0

    def __str__(self) -> str:
        return f"{self.family}, mean {format_duration(self.mean)}"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.for_net()
        return self


class Constant(Family):
    """Always the same."""

    family: Literal["constant"] = "constant"
    value_s: NotNegative

    @property
    def mean(self) -> float:
        return self.value_s

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Constant(self.value_s)

    def quantiles(self, levels: Floats) -> Floats:
        return np.full(len(levels), float(self.value_s))


class Exponential(Family):
    """Exponential."""

    family: Literal["exponential"] = "exponential"
    mean_s: Positive

    @property
    def mean(self) -> float:
        return self.mean_s

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Exponential(self.mean_s)

    def quantiles(self, levels: Floats) -> Floats:
        return -self.mean_s * np.log1p(-levels)


class Moments(Family):
    """A family given by its mean and standard deviation. Negative normal values count as zero."""

    family: Literal["normal", "lognormal", "gamma"]
    mean_s: Positive
    sd_s: Positive

    @property
    def mean(self) -> float:
        return self.mean_s

    def for_net(self) -> petri_sim.Distribution:
        return getattr(petri_sim, self.family.capitalize())(self.mean_s, self.sd_s)

    def quantiles(self, levels: Floats) -> Floats:
        squared = (self.sd_s / self.mean_s) ** 2
        if self.family == "gamma":
            return special.gammaincinv(1 / squared, levels) * self.mean_s * squared
        scores = special.ndtri(levels)
        if self.family == "normal":
            return np.maximum(self.mean_s + self.sd_s * scores, 0)
        variance = math.log1p(squared)
        return self.mean_s * np.exp(math.sqrt(variance) * scores - variance / 2)


class Weibull(Family):
    """Weibull."""

    family: Literal["weibull"] = "weibull"
    shape: Annotated[float, Field(ge=0.05)]
    scale_s: Positive

    @property
    def mean(self) -> float:
        return self.scale_s * math.gamma(1 + 1 / self.shape)

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Weibull(self.shape, self.scale_s)

    def quantiles(self, levels: Floats) -> Floats:
        return self.scale_s * (-np.log1p(-levels)) ** (1 / self.shape)


class Uniform(Family):
    """Uniform."""

    family: Literal["uniform"] = "uniform"
    min_s: NotNegative
    max_s: NotNegative

    @property
    def mean(self) -> float:
        return (self.min_s + self.max_s) / 2

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Uniform(self.min_s, self.max_s)

    def quantiles(self, levels: Floats) -> Floats:
        return self.min_s + (self.max_s - self.min_s) * levels


class Triangular(Family):
    """Triangular."""

    family: Literal["triangular"] = "triangular"
    min_s: NotNegative
    max_s: NotNegative
    mode_s: NotNegative

    @property
    def mean(self) -> float:
        return (self.min_s + self.max_s + self.mode_s) / 3

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Triangular(self.min_s, self.max_s, self.mode_s)

    def quantiles(self, levels: Floats) -> Floats:
        width = self.max_s - self.min_s
        rise = self.mode_s - self.min_s
        return np.where(
            levels * width < rise,
            self.min_s + np.sqrt(levels * width * rise),
            self.max_s - np.sqrt((1 - levels) * width * (width - rise)),
        )


class Empirical(Family):
    """Linear between quantiles at evenly spaced probabilities from 0 to 1."""

    family: Literal["empirical"] = "empirical"
    quantiles_s: Annotated[list[NotNegative], Field(min_length=2)]

    @property
    def mean(self) -> float:
        return float(np.trapezoid(self.quantiles_s)) / (len(self.quantiles_s) - 1)

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Empirical(self.quantiles_s)

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, np.linspace(0, 1, len(self.quantiles_s)), self.quantiles_s)


Distribution = Annotated[
    Constant | Exponential | Moments | Weibull | Uniform | Triangular | Empirical,
    Field(discriminator="family"),
]
