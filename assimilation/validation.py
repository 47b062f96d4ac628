"""Whether a model gives the cycle times of a log, and whether logic or inputs are at fault."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assimilation.correlated import correlated_run, whole_ranks, with_logged_times
from assimilation.following import Followed, follow
from assimilation.replay import Replay, replay_followed, whole_orders, within_the_log
from assimilation.work import operations_worked
from ocelgen import EventLog, InputError, Model
from ocelgen.mining.visits import Floats
from ocelgen.notebook import as_html
from twin_validators import Score, dtw, ks_p, r2, spectral

# A model is valid if it reaches this R², or if the log is no further from it than its own
# replications are. Successive cycle times are correlated, which makes a KS test reject true models.
_GOOD_ENOUGH = 0.9
_FALSE_ALARMS = 0.025
# Where times hardly vary, as in a closed loop, R² falls for errors that no mined model can avoid.
# Quantiles that are off by this share of the mean, as a root mean square, are always close enough.
_CLOSE_ENOUGH = 0.03
_MEASURES = ("cycle-time", "inter-departure")
# Routes, travel and breakdowns stay random in a correlated run, so there are several.
_CORRELATED_RUNS = 5
# Speed: DTW pairs values at most this far apart.
_BAND = 1000


@dataclass(frozen=True, repr=False)
class Validation:
    """Scores of a model against a log, over all orders and in `by_order_type`."""

    #: From independent runs.
    r2: float
    ks_p: float
    #: From quasi trace-driven runs.
    dtw: float
    spectral: float
    valid: bool
    #: The R² that `valid` needed.
    threshold: float
    orders: int
    real_mean_s: float
    simulated_mean_s: float
    #: The same fields for each order type with two or more values, commonest first.
    by_order_type: pd.DataFrame
    #: What was scored: "cycle-time" or "inter-departure".
    measure: str
    #: The four scores of trace-driven runs against the log.
    logic: dict[str, float]
    #: The four scores of quasi trace-driven runs against the trace-driven ones.
    inputs: dict[str, float]
    #: For a model that is not valid: "logic", "inputs" or "both".
    fault: str | None
    #: `real_mean_s` and `model_mean_s` of each resource's operations, the most unlike first.
    processing_times: pd.DataFrame
    replay: Replay

    def score(self, fitness: Score) -> float:
        """A function of your own on the log's series and each replication's, as their mean."""
        (real,) = _series(self.replay.real.assign(replication=0), self.measure)
        runs = _series(self.replay.simulated, self.measure)
        return float(np.mean([fitness(real, run) for run in runs]))

    def summary(self) -> dict[str, Any]:
        """The scores as plain data."""
        names = (*_FIELDS, "measure", "logic", "inputs", "fault")
        return {
            **{name: getattr(self, name) for name in names},
            "by_order_type": self.by_order_type.to_dict("index"),
            "processing_times": self.processing_times.to_dict("index"),
            "warnings": self.replay.warnings,
        }

    def _repr_html_(self) -> str:
        whole = pd.DataFrame([{name: getattr(self, name) for name in _FIELDS}], ["All"])
        return as_html(self, pd.concat([whole, self.by_order_type]), notes=self.replay.warnings)

    def __repr__(self) -> str:
        verdict = "valid" if self.valid else f"not valid ({self.fault})"
        return f"<Validation: {verdict}, R² {self.r2:.3f}, KS p {self.ks_p:.3g}>"


_FIELDS = (
    *("r2", "ks_p", "dtw", "spectral"),
    *("valid", "threshold", "orders", "real_mean_s", "simulated_mean_s"),
)


class _Series(NamedTuple):
    """The measure in the log, and in each run of each kind."""

    real: list[Floats]
    independent: list[Floats]
    quasi: list[Floats]
    traced: list[Floats]


def validate(
    model: Model,
    log: EventLog,
    *,
    measure: str = "cycle-time",
    replications: int = 40,
    seed: int = 0,
    workers: int | None = None,
) -> Validation:
    """Release the log's orders into the model, and compare "cycle-time" or "inter-departure"."""
    if replications < 1:
        raise InputError(f"--replications must be 1 or more, got {replications}.")
    if measure not in _MEASURES:
        raise InputError(f'--measure must be {" or ".join(_MEASURES)}, got "{measure}".')
    followed = follow(model, log)
    both = replay_followed(followed, replications, seed, workers)
    worked, (orders, _) = operations_worked(followed), whole_orders(followed)
    runs = [both.real.assign(replication=0), both.simulated]
    for variant in (model, with_logged_times(followed, worked)):
        count = min(replications, _CORRELATED_RUNS)
        run = correlated_run(
            followed._replace(model=variant),
            orders,
            whole_ranks(worked),
            seed,
            count,
            workers,
            both.opening,
        )
        runs.append(within_the_log(run, followed, orders))

    whole = _Series(*(_series(each, measure) for each in runs))
    if not all(whole):
        raise InputError(
            f"In the period of {log.reading.source}, the model finishes too few orders to compare "
            "departures. Export a longer period, or compare cycle times."
        )
    by_type = {}
    for name in both.real["order_type"].unique():
        own = _Series(*(_series(each[each["order_type"] == name], measure) for each in runs))
        if all(own) and len(own.real[0]) > 1:
            by_type[name] = _score(own)
    table = pd.DataFrame(list(by_type.values()), list(by_type), list(_FIELDS)).sort_index()
    scores = _score(whole)
    logic = _compare(whole.real, whole.traced, whole.traced)
    inputs = _compare(whole.traced, whole.quasi, whole.quasi)
    return Validation(
        **scores,
        by_order_type=table.sort_values("orders", ascending=False, kind="stable"),
        measure=measure,
        logic=logic,
        inputs=inputs,
        fault=None if scores["valid"] else _fault(logic["r2"], inputs["r2"], scores["threshold"]),
        processing_times=_processing_times(followed, worked),
        replay=both,
    )


def _series(orders: pd.DataFrame, measure: str) -> list[Floats]:
    """For each replication: cycle times in order of release, or the gaps between completions."""
    column = "cycle_time_s" if measure == "cycle-time" else "completion_s"
    runs = [values.to_numpy() for _, values in orders.groupby("replication")[column]]
    if measure == "cycle-time":
        return runs
    return [np.diff(np.sort(completions)) for completions in runs if len(completions) > 1]


def _compare(real: list[Floats], unordered: list[Floats], paired: list[Floats]) -> dict[str, float]:
    """R² and KS on runs pooled; DTW and the spectral indicator as a mean over runs."""
    pooled = np.concatenate(real), np.concatenate(unordered)
    pairs = [(real[number % len(real)], run) for number, run in enumerate(paired)]
    return {
        "r2": r2(*pooled),
        "ks_p": ks_p(*pooled),
        "dtw": float(np.mean([dtw(*pair, band=_BAND) for pair in pairs])),
        "spectral": float(np.mean([spectral(*pair) for pair in pairs])),
    }


def _score(series: _Series) -> dict[str, Any]:
    (observed,), runs = series.real, series.independent
    threshold = _GOOD_ENOUGH
    if len(runs) > 1 and observed.var() > 0:
        # Each replication's mean squared distance from the rest, on the scale of the log's R².
        own = ((one, np.concatenate(runs[:at] + runs[at + 1 :])) for at, one in enumerate(runs))
        distances = [(1 - r2(one, rest)) * one.var() for one, rest in own]
        usual = np.quantile(distances, 1 - _FALSE_ALARMS, method="higher")
        allowed = max(usual, (_CLOSE_ENOUGH * observed.mean()) ** 2)
        threshold = min(threshold, 1 - allowed / observed.var())
    scores = _compare(series.real, runs, series.quasi)
    return scores | {
        "valid": bool(scores["r2"] >= threshold),
        "threshold": float(threshold),
        "orders": len(observed),
        "real_mean_s": float(observed.mean()),
        "simulated_mean_s": float(np.concatenate(runs).mean()),
    }


def _fault(logic: float, inputs: float, threshold: float) -> str:
    """If the log's own durations put the model right, the inputs were all that was wrong."""
    # Correlated runs are nearly one run, and two single runs are twice as far apart, in squares,
    # as one is from many pooled.
    needed = 1 - 2 * (1 - threshold)
    if logic >= needed:
        return "inputs"
    return "logic" if inputs >= needed else "both"


def _processing_times(followed: Followed, worked: pd.DataFrame) -> pd.DataFrame:
    means = np.array([rule.duration.mean for *_, rule in followed.time_rules])
    both = pd.DataFrame({"real_mean_s": worked["work"], "model_mean_s": means[worked["timed_by"]]})
    table = both.groupby(worked["resource"].astype(str)).mean()
    unlike = (table["real_mean_s"] - table["model_mean_s"]).abs() / table.max(axis=1)
    return table.loc[unlike.sort_values(ascending=False, kind="stable").index]
