"""Whether a model is valid for a log: a real series against simulated ones, within a tolerance.

The tolerance never depends on the model, so an erratic model cannot pass by being erratic. Chance
only moves a verdict towards "inconclusive": from "not valid" if the model's own runs differ enough
to explain the error, and from "valid" if a log like this one could hide an error twice as large.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ocelgen.arrays import Floats, quantile_of
from ocelgen.errors import InputError
from ocelgen.model.check import Outcome

DEFAULT_TOLERANCE = 0.1
#: Fewer values than this give no verdict, for a log or for an order type.
FEWEST = 20
#: Chance is read from the differences between runs, so there must be some.
FEWEST_RUNS = 5
# How often chance alone may refute a model that is right at the limit, by its mean.
_FALSE_ALARMS_OF_MEAN = 0.02
# The same by any one other figure. Order types share this between them.
_FALSE_ALARMS = 0.005
# How often a log may hide an error of twice the tolerance, on each side.
_MISSES = 0.025
# An order type with this share of the orders must be within the tolerance. A rarer one counts only
# if its error is no accident, or a plant with many products could never have a valid model.
_MAIN_SHARE = 0.1
# A model varies far more than the plant if its standard deviation is this many times as large.
_ERRATIC = 2
# The log's own unevenness is measured between so many stretches of it.
_STRETCHES = 10
# A percentile is the mean of those this far around it. Where orders come in a quick and a slow
# kind, one order more or less would otherwise flip it from the one to the other.
_AROUND = np.linspace(-0.05, 0.05, 21)
# An inconclusive verdict asks for at least so many times as much log.
_LEAST_MORE_LOG = 2

_STATISTICS: dict[str, Callable[[Floats], float]] = {
    "mean": np.mean,
    "median": lambda values: float(quantile_of(values, 0.5 + _AROUND).mean()),
    "p90": lambda values: float(quantile_of(values, 0.9 + _AROUND).mean()),
    "spread": np.std,
    "finished": np.mean,
}


class Sample(NamedTuple):
    """One measure in the log and in each run, in order of release."""

    real: Floats
    runs: Sequence[Floats]


class Figure(NamedTuple):
    """One statistic of the log against the model's."""

    #: An order type, or None for all orders.
    order_type: str | None
    #: "mean", "median", "p90", "spread" (the standard deviation) or "finished" (the count).
    name: str
    real: float
    simulated: float
    #: The share by which they may differ.
    allowed: float
    #: The share by which chance can move the real figure, 19 times in 20.
    chance: float
    is_within: bool
    #: Whether the log and the model differ at all, by more than chance explains.
    differs: bool
    #: Whether they differ by more than is allowed, even after chance.
    is_refuted: bool

    @property
    def error(self) -> float:
        """The model's figure against the log's: 0.2 is a fifth too high."""
        if self.real == 0:
            return math.inf if self.simulated else 0.0
        return self.simulated / self.real - 1


class Verdict(NamedTuple):
    """The outcome, and the figures behind it. The first is the mean of all orders."""

    outcome: Outcome
    tolerance: float
    orders: int
    figures: list[Figure]
    #: The figure that keeps the model from being valid, if one does.
    deciding: Figure | None = None
    #: For "inconclusive": about how many times as much log would settle it.
    more_log: int | None = None

    def of_type(self, order_type: str) -> Outcome:
        """Return the outcome for one order type alone."""
        figures = [figure for figure in self.figures if figure.order_type == order_type]
        if not figures:
            return "inconclusive"
        if any(figure.is_refuted for figure in figures):
            return "not valid"
        mean = figures[0]
        is_clear = _needed_precision(mean, self.tolerance) >= mean.chance
        is_within = all(figure.is_within for figure in figures)
        return "valid" if is_clear and is_within else "inconclusive"


def require_tolerance(tolerance: float) -> None:
    """Fail unless a tolerance is a share between 0 and 1."""
    if not 0 < tolerance < 1:
        raise InputError(
            f"--tolerance must be a share between 0 and 1, such as 0.1 for 10%, got {tolerance}."
        )


def judge(
    whole: Sample,
    by_type: Mapping[str, Sample],
    tolerance: float,
    resolution: float = 0.0,
    finished: Sample | None = None,
) -> Verdict:
    """Return the verdict on all orders, and on each order type that has enough of them.

    `resolution` is the step of the log's clock. Percentiles may be off by that much more.
    `finished` has one value on each side: the orders that were finished by the end of the log.
    """
    orders = len(whole.real)
    samples = dict.fromkeys(("mean", "median", "p90", "spread"), whole)
    if finished:
        samples["finished"] = finished
    figures = []
    for name, sample in samples.items():
        false_alarms = _FALSE_ALARMS_OF_MEAN if name == "mean" else _FALSE_ALARMS
        figures.append(_figure(None, name, sample, tolerance, resolution, false_alarms))
    if orders < FEWEST:
        more = max(math.ceil(FEWEST / max(orders, 1)), _more_log(figures[0], tolerance))
        return Verdict("inconclusive", tolerance, orders, figures, None, more)

    types = {
        name: sample for name, sample in by_type.items() if FEWEST <= len(sample.real) < orders
    }
    figures += [
        _figure(order_type, name, sample, tolerance, resolution, _FALSE_ALARMS / len(types))
        for order_type, sample in types.items()
        for name in ("mean", "median", "p90")
    ]
    if refuting := _refuting(figures):
        return Verdict("not valid", tolerance, orders, figures, refuting)
    main_types = {
        name for name, sample in types.items() if len(sample.real) >= _MAIN_SHARE * orders
    }
    if doubtful := _doubtful(figures, main_types, tolerance):
        more = _more_log(doubtful, tolerance)
        return Verdict("inconclusive", tolerance, orders, figures, doubtful, more)
    return Verdict("valid", tolerance, orders, figures)


def _refuting(figures: list[Figure]) -> Figure | None:
    """Return the first refuted figure of all orders, or else the worst of an order type."""
    refuted = [figure for figure in figures if figure.is_refuted]
    if not refuted:
        return None
    if refuted[0].order_type is None:
        return refuted[0]
    return max(refuted, key=lambda figure: abs(figure.error) / figure.allowed)


def _doubtful(figures: list[Figure], main_types: set[str], tolerance: float) -> Figure | None:
    """Return the first figure that keeps a model from being valid, though none refutes it."""
    mean = figures[0]
    if mean.is_within and _needed_precision(mean, tolerance) < mean.chance:
        return mean
    for figure in figures:
        counts = figure.order_type is None or figure.order_type in main_types or figure.differs
        if counts and not figure.is_within:
            return figure
    return None


def _figure(
    order_type: str | None,
    name: str,
    sample: Sample,
    tolerance: float,
    resolution: float,
    false_alarms: float,
) -> Figure:
    """Return the statistic of this `name` on both sides, with what its difference shows."""
    statistic = _STATISTICS[name]
    runs = sample.runs
    real = float(statistic(sample.real))
    if not runs:  # None finishes in time.
        return Figure(order_type, name, real, math.nan, tolerance, math.inf, False, False, False)
    by_run = np.array([statistic(run) for run in runs], float)
    simulated = float(statistic(np.concatenate(runs)))

    allowed = 2 * tolerance if name in ("median", "p90") else tolerance
    slack = {"median": resolution, "p90": resolution, "finished": 1.0}.get(name, 0.0)
    lowest = real * (1 - allowed) - slack
    highest = real * (1 + allowed) + slack
    if name == "spread":  # Where times hardly vary, twice as much is still nothing.
        allowed = _ERRATIC - 1
        lowest = 0.0
        highest = _ERRATIC * real + tolerance * float(np.mean(sample.real))
    is_within = lowest <= simulated <= highest

    # Logarithms make the differences between runs shares, and nearly normal.
    logs = np.log(np.maximum(by_run, 1e-3 * max(simulated, real, 1e-9)))
    least, most = _range_of_chance(logs, false_alarms)
    differs = not least - slack <= real <= most + slack
    if name == "spread":  # An erratic model's runs reach far both ways, which must not excuse it.
        is_refuted = not is_within and real < by_run.min()
    else:
        is_refuted = not is_within and (least > highest or most < lowest)
    unevenness = _unevenness(sample.real, runs) if name == "mean" else 0.0
    chance = _chance(logs, unevenness)
    return Figure(
        order_type, name, real, simulated, allowed, chance, is_within, differs, bool(is_refuted)
    )


def _range_of_chance(logs: Floats, false_alarms: float) -> tuple[float, float]:
    """Return the least and most that one more run would give, from the logarithms of the rest.

    Each side goes by its own spread: a few runs with long stops make a long run likelier, but not
    a short one. Nor is anything up to the longest run ever beyond chance.
    """
    if len(logs) < 2:
        return 0.0, math.inf
    middle = float(np.median(logs))
    deviations = logs - middle
    factor = special.stdtrit(len(logs) / 2, 1 - false_alarms)
    below = math.sqrt(2 * np.mean(np.minimum(deviations, 0) ** 2))
    above = math.sqrt(2 * np.mean(np.maximum(deviations, 0) ** 2))
    return math.exp(middle - factor * below), math.exp(max(middle + factor * above, logs.max()))


def _chance(logs: Floats, at_least: float) -> float:
    """Return the share by which one run can be off, if its standard error is `at_least` so much."""
    if len(logs) < 2:
        return math.inf
    error = max(float(logs.std(ddof=1)) * math.sqrt(1 + 1 / len(logs)), at_least)
    return math.expm1(special.stdtrit(len(logs) - 1, 1 - _MISSES) * error)


def _unevenness(real: Floats, runs: Sequence[Floats]) -> float:
    """Return the relative standard error of the log's mean, from ups and downs that runs lack.

    A model without the plant's breakdowns is calm, and would make the log seem surer than it is.
    """
    runs = [run for run in runs if len(run) >= _STRETCHES and run.mean() > 0]
    if len(real) < _STRETCHES or not runs or not real.mean() > 0:
        return 0.0

    def profile(values: Floats) -> Floats:
        return (
            np.array([part.mean() for part in np.array_split(values, _STRETCHES)]) / values.mean()
        )

    residuals = profile(real) - np.mean([profile(run) for run in runs], axis=0)
    return float(residuals.std(ddof=1) / math.sqrt(_STRETCHES))


def _needed_precision(mean: Figure, tolerance: float) -> float:
    """Return the largest `chance` at which a mean's true error is under twice the tolerance."""
    ratio = 1 + mean.error
    below = ratio / (1 - 2 * tolerance) if tolerance < 0.5 else math.inf
    above = (1 + 2 * tolerance) / ratio if ratio else math.inf
    return min(above, below) - 1


def _more_log(figure: Figure, tolerance: float) -> int:
    """Return how many times as much log would decide: chance shrinks with the root of that."""
    if figure.is_within:
        needed = _needed_precision(figure, tolerance)
    else:
        # An error that is right at the limit would never be settled, but few are.
        beyond = abs(math.log(max(1 + figure.error, 1e-3))) - math.log1p(figure.allowed)
        needed = max(beyond, figure.allowed / 2)
    factor = (math.log1p(figure.chance) / math.log1p(needed)) ** 2
    if not math.isfinite(factor):
        return _LEAST_MORE_LOG
    if factor < 10:
        return max(math.ceil(factor), _LEAST_MORE_LOG)
    return int(float(f"{factor:.1g}"))  # One digit is all that such an estimate is good for.
