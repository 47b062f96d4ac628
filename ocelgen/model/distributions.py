"""Distributions of durations, in seconds, as the model file gives them."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

import petri_sim
from ocelgen.durations import format_duration
from ocelgen.model.part import NotNegative, Part, Positive


class Family(Part):
    """A distribution of durations."""

    family: str

    @property
    @abstractmethod
    def mean(self) -> float:
        """The mean, in seconds."""

    @abstractmethod
    def for_net(self) -> petri_sim.Distribution:
        """The same distribution, for the engine."""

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


class Exponential(Family):
    """Exponential."""

    family: Literal["exponential"] = "exponential"
    mean_s: Positive

    @property
    def mean(self) -> float:
        return self.mean_s

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Exponential(self.mean_s)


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


class Empirical(Family):
    """Linear between quantiles at evenly spaced probabilities from 0 to 1."""

    family: Literal["empirical"] = "empirical"
    quantiles_s: Annotated[list[NotNegative], Field(min_length=2)]

    @property
    def mean(self) -> float:
        return float(np.trapezoid(self.quantiles_s)) / (len(self.quantiles_s) - 1)

    def for_net(self) -> petri_sim.Distribution:
        return petri_sim.Empirical(self.quantiles_s)


Distribution = Annotated[
    Constant | Exponential | Moments | Weibull | Uniform | Triangular | Empirical,
    Field(discriminator="family"),
]
