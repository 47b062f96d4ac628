"""The scores of a validation: R², Kolmogorov-Smirnov, dynamic time warping and the spectral one.

The first two compare distributions, and are taken from independent runs. The others compare series
in their order, which only says something of runs whose times rise and fall with the log's. Scores
describe a model. It is the verdict that decides whether it is valid.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.toolkit import Outcome, Runs, Verdict, series
from twin_validators import dtw, ks_p, r2, spectral

# The `threshold` is at most this R².
_GOOD_R2 = 0.9
# It is lower if that is all that this share of the model's own replications reach.
_USUAL = 0.975
# Where times hardly vary, as in a closed loop, R² falls for errors that no mined model can avoid.
# Quantiles that are off by this share of the mean, as a root mean square, are always close enough.
_CLOSE_ENOUGH = 0.03
# Speed: DTW pairs values at most this far apart.
_BAND = 1000

#: What `score_all` gives, for all orders or for those of one type.
SCORE_FIELDS = (
    "verdict",
    "r2",
    "ks_p",
    "dtw",
    "spectral",
    "valid",
    "threshold",
    "orders",
    "real_mean_s",
    "simulated_mean_s",
)


class RunSeries(NamedTuple):
    """One measure in the log, which is a single series, and in each run of each kind."""

    real: list[Floats]
    independent: list[Floats]
    quasi_trace_driven: list[Floats]
    trace_driven: list[Floats]

    @classmethod
    def of(cls, runs: Runs, measure: str) -> Self:
        """Return the measure in each table of orders."""
        return cls(*(series(orders, measure) for orders in runs))

    @property
    def is_complete(self) -> bool:
        """Whether the log and each kind of run have any values."""
        return all(self)


def score_all(values: RunSeries, outcome: Outcome) -> dict[str, Any]:
    """Return the `SCORE_FIELDS` of some orders, on which the verdict was `outcome`."""
    (real,) = values.real
    return {
        **compare(values.real, values.independent, values.quasi_trace_driven),
        "verdict": outcome,
        "valid": outcome == "valid",
        "threshold": _r2_threshold(real, values.independent),
        "orders": len(real),
        "real_mean_s": float(real.mean()),
        "simulated_mean_s": float(np.concatenate(values.independent).mean()),
    }


def score_by_order_type(runs: Runs, measure: str, verdict: Verdict) -> pd.DataFrame:
    """Return the scores of each order type that has two values or more, the commonest first."""
    split = [dict(iter(orders.groupby("order_type", observed=True))) for orders in runs]
    in_all_runs = set.intersection(*map(set, split))
    has_one_type = len(split[0]) == 1
    rows = {}
    for order_type in sorted(in_all_runs):
        values = RunSeries.of(Runs(*(by_type[order_type] for by_type in split)), measure)
        if values.is_complete and len(values.real[0]) > 1:
            outcome = verdict.outcome if has_one_type else verdict.of_type(order_type)
            rows[order_type] = score_all(values, outcome)
    table = pd.DataFrame(list(rows.values()), list(rows), list(SCORE_FIELDS))
    return table.sort_values("orders", ascending=False, kind="stable")


def compare(real: list[Floats], unordered: list[Floats], paired: list[Floats]) -> dict[str, float]:
    """Return R² and KS of the `unordered` runs pooled, and the mean of the others over `paired`."""
    pooled_real = np.concatenate(real)
    pooled_runs = np.concatenate(unordered)
    pairs = [(real[number % len(real)], run) for number, run in enumerate(paired)]
    return {
        "r2": r2(pooled_real, pooled_runs),
        "ks_p": ks_p(pooled_real, pooled_runs),
        "dtw": float(np.mean([dtw(*pair, band=_BAND) for pair in pairs])),
        "spectral": float(np.mean([spectral(*pair) for pair in pairs])),
    }


def _r2_threshold(real: Floats, runs: list[Floats]) -> float:
    """Return the R² that a true model would reach on such a log."""
    if len(runs) <= 1 or not real.var() > 0:
        return _GOOD_R2
    # Each replication's mean squared distance from the rest, on the scale of the log's R².
    distances = []
    for number, run in enumerate(runs):
        rest = np.concatenate(runs[:number] + runs[number + 1 :])
        distances.append((1 - r2(run, rest)) * run.var())
    usual = np.quantile(distances, _USUAL, method="higher")
    allowed = max(usual, (_CLOSE_ENOUGH * real.mean()) ** 2)
    return float(min(_GOOD_R2, 1 - allowed / real.var()))
