"""The two readings of the parameters in PNML's StochasticPetriNet block."""

import math
from collections.abc import Sequence
from typing import Literal

import petri_sim
from ocelgen.errors import InputError
from ocelgen.model.distributions import Constant, Exponential, Family, Moments, Uniform
from petri_sim import Expression, draw, maximum, quantile

Dialect = Literal["pm4py", "prom"]
BLOCK = "StochasticPetriNet"

#: How many parameters each type has for pm4py, and for ProM.
_COUNTS = {
    "DETERMINISTIC": (1, 1),
    "NORMAL": (2, 2),
    "EXPONENTIAL": (1, 1),
    "UNIFORM": (2, 2),
    "LOGNORMAL": (3, 2),
    "GAMMA": (3, 2),
}
#: Types that look the same in both dialects, and mean something else.
AMBIGUOUS = ("EXPONENTIAL", "UNIFORM")


def check_dialect(dialect: str) -> None:
    """Raise an `InputError` unless this is the name of a dialect."""
    if dialect not in ("pm4py", "prom"):
        raise InputError(f'The dialect must be "pm4py" or "prom", got "{dialect}".')


def parameters_of(duration: Family, dialect: Dialect) -> tuple[str, list[float]] | None:
    """Return a distribution's type and parameters, or None if the block has no such type."""
    prom = dialect == "prom"
    match duration:
        case Constant(value_s=value):
            return "DETERMINISTIC", [value]
        case Exponential(mean_s=mean):
            return "EXPONENTIAL", [mean if prom else 1 / mean]
        case Uniform(min_s=low, max_s=high) if low < high:
            return "UNIFORM", [low, high if prom else high - low]
        case Moments(family="normal", mean_s=mean, sd_s=sd):
            return "NORMAL", [mean, sd]
        case Moments(family="lognormal", mean_s=mean, sd_s=sd):
            sigma = math.sqrt(math.log1p((sd / mean) ** 2))
            mu = math.log(mean) - sigma**2 / 2
            return "LOGNORMAL", [mu, sigma] if prom else [sigma, 0.0, math.exp(mu)]
        case Moments(family="gamma", mean_s=mean, sd_s=sd):
            shape = (mean / sd) ** 2
            scale = sd**2 / mean
            return "GAMMA", [shape, scale] if prom else [shape, 0.0, scale]
    return None


def dialect_shown_by(kind: str, parameters: Sequence[float]) -> Dialect | None:
    """Return the dialect, if the number of a type's parameters gives it away."""
    pm4py, prom = _COUNTS.get(kind, (0, 0))
    if pm4py == prom:
        return None
    return "pm4py" if len(parameters) == pm4py else "prom"


def delay_from(kind: str, parameters: Sequence[float], dialect: Dialect) -> Expression:
    """Return an expression that samples a delay, or raise a ValueError or an ArithmeticError."""
    prom = dialect == "prom"
    if not all(map(math.isfinite, parameters)):
        raise ValueError("a parameter is not finite")
    if kind == "HISTOGRAM":  # ProM lists the observations.
        observed = petri_sim.lookup(parameters, petri_sim.pick([1.0] * len(parameters)))
        return maximum(observed, 0)
    if kind not in _COUNTS:
        raise ValueError(f"the types that can run are {', '.join(_COUNTS)} and HISTOGRAM")
    if len(parameters) != _COUNTS[kind][prom]:
        raise ValueError(f"it needs {_COUNTS[kind][prom]} parameters in the {dialect} dialect")
    first = parameters[0]
    last = parameters[-1]
    shift = parameters[1] if len(parameters) == 3 else 0.0
    distribution: petri_sim.Distribution
    if kind == "DETERMINISTIC" or (kind == "NORMAL" and last == 0):
        distribution = petri_sim.Constant(first)
    elif kind == "NORMAL":
        distribution = petri_sim.Normal(first, last)
    elif kind == "EXPONENTIAL":
        distribution = petri_sim.Exponential(first if prom else 1 / first)
    elif kind == "UNIFORM":
        shift = first
        distribution = petri_sim.Uniform(0, last - first if prom else last)
    elif kind == "GAMMA":
        distribution = petri_sim.Gamma(first * last, math.sqrt(first) * last)
    else:
        mu, sigma = (first, last) if prom else (math.log(last), first)
        mean = math.exp(mu + sigma**2 / 2)
        distribution = petri_sim.Lognormal(mean, mean * math.sqrt(math.expm1(sigma**2)))
    return maximum(shift + quantile(distribution, draw()), 0)
