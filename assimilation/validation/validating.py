"""Whether a model gives the cycle times of a log, and where it goes wrong if not."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assimilation.validation.correlated import correlated_run, whole_ranks, with_logged_times
from ocelgen import EventLog, InputError, Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.durations import format_duration
from ocelgen.history.visits import time_resolution
from ocelgen.logs.event_log import UNTYPED
from ocelgen.model.check import Outcome
from ocelgen.model.unseen import unseen_in
from ocelgen.notebook import as_html
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.discrepancies import by_station
from ocelgen.replay.judging import DEFAULT_REPLICATIONS, MEASURES, judge_runs, series, values_of
from ocelgen.replay.releasing import (
    Replay,
    prepared,
    replay,
    require_some_order_type,
    whole_orders,
    within_the_log,
)
from ocelgen.replay.verdict import DEFAULT_TOLERANCE, FEWEST_RUNS, Verdict, require_tolerance
from ocelgen.replay.work import operations_worked
from ocelgen.runs.caveats import delay_caveats, first_wait_caveats
from twin_validators import Score, dtw, ks_p, r2, spectral

# The `threshold` is this R², or what this share of the model's own replications reach.
_GOOD_R2, _USUAL = 0.9, 0.975
# Where times hardly vary, as in a closed loop, R² falls for errors that no mined model can avoid.
# Quantiles that are off by this share of the mean, as a root mean square, are always close enough.
_CLOSE_ENOUGH = 0.03
# Routes, travel and breakdowns stay random in a correlated run, so there are several.
_CORRELATED_RUNS = 5
# A clock is too coarse if this share of the operations seem to take no time.
_ROUNDED_AWAY = 0.1
# Speed: DTW pairs values at most this far apart.
_BAND = 1000


@dataclass(frozen=True, repr=False)
class Validation:
    """The verdict on a model for a log, with scores over all orders and in `by_order_type`."""

    #: "valid", "not valid" or "inconclusive", and the same in a few sentences.
    verdict: Outcome
    explanation: str
    tolerance: float
    #: What the verdict compares, for all orders and each `order_type` with enough: a `figure` such
    #: as the mean, `real`, `simulated`, the `error`, what is `allowed`, and what `chance` can do.
    figures: pd.DataFrame
    #: For "inconclusive": about how many orders a log would need.
    orders_needed: int | None
    #: Visits, waits and times by station, the largest `effect_s` on cycle time first, and `advice`.
    stations: pd.DataFrame
    #: The order type that `stations` is about, if one alone keeps the model from being valid.
    stations_for: str | None
    #: What limits the model, or this test of it.
    caveats: list[str]
    #: From independent runs.
    r2: float
    ks_p: float
    #: From quasi trace-driven runs.
    dtw: float
    spectral: float
    #: Whether the verdict is "valid".
    valid: bool
    #: The R² that a true model would reach on such a log. It does not decide the verdict.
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
    #: `real_mean_s` and `model_mean_s` of each resource's operations, the one whose difference
    #: adds up to most first.
    processing_times: pd.DataFrame
    replay: Replay

    def score(self, fitness: Score) -> float:
        """A function of your own on the log's series and each replication's, as their mean."""
        real = values_of(self.replay.real, self.measure)
        runs = series(self.replay.simulated, self.measure)
        return float(np.mean([fitness(real, run) for run in runs]))

    def summary(self) -> dict[str, Any]:
        """The verdict and the scores as plain data."""
        names = ("explanation", "tolerance", "orders_needed", "measure", "logic", "inputs", "fault")
        return {
            **{name: getattr(self, name) for name in (*_FIELDS, *names)},
            "figures": _plain(self.figures).to_dict("records"),
            "stations_for": self.stations_for,
            "stations": _plain(self.stations).to_dict("index"),
            "by_order_type": self.by_order_type.to_dict("index"),
            "processing_times": self.processing_times.to_dict("index"),
            "warnings": self.replay.warnings,
            "caveats": self.caveats,
        }

    def _repr_html_(self) -> str:
        whole = pd.DataFrame([{name: getattr(self, name) for name in _FIELDS}], ["All"])
        tables = [pd.concat([whole, self.by_order_type]), *([] if self.valid else [self.stations])]
        return as_html(
            self, *tables, notes=[self.explanation, *self.caveats, *self.replay.warnings]
        )

    def __repr__(self) -> str:
        error = self.figures["error"].iloc[0]
        return f"<Validation: {self.verdict}, mean {MEASURES[self.measure]} {error:+z.1%}>"


_FIELDS = (
    *("verdict", "r2", "ks_p", "dtw", "spectral"),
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
    tolerance: float = DEFAULT_TOLERANCE,
    replications: int = DEFAULT_REPLICATIONS,
    seed: int = 0,
    workers: int | None = None,
) -> Validation:
    """Release the log's orders into the model, and compare "cycle-time" or "inter-departure".

    The model is valid if its mean is within the `tolerance` of the log's, and its median and 90th
    percentile within twice that. ``docs/validation.md`` has the whole rule. At least five
    `replications` are run.
    """
    if replications < 1:
        raise InputError(f"--replications must be 1 or more, got {replications}.")
    if measure not in MEASURES:
        raise InputError(f'--measure must be {" or ".join(MEASURES)}, got "{measure}".')
    require_tolerance(tolerance)
    replications = max(replications, FEWEST_RUNS)
    if list(model.order_types) != [UNTYPED]:
        require_some_order_type(model, log.orders["order_type"], log.reading.source)
    aligned = prepared(model, log)
    both = replay(aligned, replications, seed, workers)
    verdict, explanation, _ = judge_runs(
        aligned, both.real, both.simulated, replications, measure, tolerance
    )

    worked = operations_worked(aligned)
    quasi, traced = _correlated(aligned, worked, both.opening, seed, workers)
    runs = [both.real.assign(replication=0), both.simulated, quasi, traced]
    whole = _Series(*(series(each, measure) for each in runs))
    if not all(whole):
        raise InputError(
            f"In the period of {log.reading.source}, the model finishes too few orders to compare "
            "departures. Export a longer period, or compare cycle times."
        )
    odd_type = verdict.deciding.order_type if verdict.deciding else None
    is_late = any(f.name == "finished" and f.is_refuted for f in verdict.figures)
    is_refuted = verdict.outcome == "not valid"
    return Validation(
        **_score(whole, verdict.outcome),
        explanation=explanation,
        tolerance=tolerance,
        figures=_figures(verdict),
        orders_needed=verdict.more_log and verdict.more_log * verdict.orders,
        stations=by_station(aligned, both, odd_type, is_late),
        stations_for=odd_type,
        caveats=_caveats(model, aligned, both, measure),
        by_order_type=_by_order_type(runs, measure, verdict),
        measure=measure,
        logic=_compare(whole.real, whole.traced, whole.traced),
        inputs=_compare(whole.traced, whole.quasi, whole.quasi),
        fault=_fault(aligned, both.real, quasi, traced, measure, tolerance) if is_refuted else None,
        processing_times=_processing_times(aligned, worked),
        replay=both,
    )


def _caveats(model: Model, aligned: AlignedLog, both: Replay, measure: str) -> list[str]:
    caveats = [*delay_caveats(model), *unseen_in(model, aligned.log.orders)]
    is_closed_loop = model.releases.wip_limit and not model.releases.gap
    if measure == "inter-departure" and not is_closed_loop:
        caveats.append(
            "In a plant that copes, departures follow the releases, which both sides share. So "
            "this verdict says little about cycle times: validate those too."
        )
    durations = (aligned.visits["end"] - aligned.visits["start"]).dropna()
    resolution = time_resolution(aligned.visits)
    if resolution > 1 and (durations == 0).mean() > _ROUNDED_AWAY:
        caveats.append(
            f"The log's times are rounded to {format_duration(resolution)}, which is longer than "
            "many operations. That bunches the releases, and can make a true model look slow."
        )
    if both.from_first_start and not is_closed_loop:
        caveats += first_wait_caveats(model, both.results.stations["utilisation"])
    return caveats


def _correlated(
    aligned: AlignedLog,
    worked: pd.DataFrame,
    opening: PlantState | None,
    seed: int,
    workers: int | None,
) -> Iterator[pd.DataFrame]:
    """Runs in which each operation has the rank that it had in the log.

    First those with the model's processing times, then those with the log's own.
    """
    orders, _ = whole_orders(aligned)
    ranks = whole_ranks(worked)
    for model in (aligned.model, with_logged_times(aligned, worked)):
        variant = aligned._replace(model=model)
        runs = correlated_run(variant, orders, ranks, seed, _CORRELATED_RUNS, workers, opening)
        yield within_the_log(runs, aligned, orders)


def _figures(verdict: Verdict) -> pd.DataFrame:
    columns = ["order_type", "name", "real", "simulated", "error", "allowed", "chance", "is_within"]
    rows = [[getattr(figure, name) for name in columns] for figure in verdict.figures]
    names = {"name": "figure", "is_within": "within"}
    return pd.DataFrame(rows, columns=columns).rename(columns=names)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), None)


def _by_order_type(runs: list[pd.DataFrame], measure: str, verdict: Verdict) -> pd.DataFrame:
    """The scores of each order type that has two values or more, the commonest first."""
    of_type = [dict(iter(each.groupby("order_type", observed=True))) for each in runs]
    rows = {}
    for name in sorted(set.intersection(*map(set, of_type))):
        own = _Series(*(series(each[name], measure) for each in of_type))
        if all(own) and len(own.real[0]) > 1:
            is_all = len(of_type[0]) == 1
            rows[name] = _score(own, verdict.outcome if is_all else verdict.of_type(name))
    table = pd.DataFrame(list(rows.values()), list(rows), list(_FIELDS))
    return table.sort_values("orders", ascending=False, kind="stable")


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


def _score(values: _Series, outcome: Outcome) -> dict[str, Any]:
    (observed,), runs = values.real, values.independent
    threshold = _GOOD_R2
    if len(runs) > 1 and observed.var() > 0:
        # Each replication's mean squared distance from the rest, on the scale of the log's R².
        own = ((one, np.concatenate(runs[:at] + runs[at + 1 :])) for at, one in enumerate(runs))
        distances = [(1 - r2(one, rest)) * one.var() for one, rest in own]
        usual = np.quantile(distances, _USUAL, method="higher")
        allowed = max(usual, (_CLOSE_ENOUGH * observed.mean()) ** 2)
        threshold = min(threshold, 1 - allowed / observed.var())
    scores = _compare(values.real, runs, values.quasi)
    return scores | {
        "verdict": outcome,
        "valid": outcome == "valid",
        "threshold": float(threshold),
        "orders": len(observed),
        "real_mean_s": float(observed.mean()),
        "simulated_mean_s": float(np.concatenate(runs).mean()),
    }


def _fault(
    aligned: AlignedLog,
    real: pd.DataFrame,
    quasi: pd.DataFrame,
    traced: pd.DataFrame,
    measure: str,
    tolerance: float,
) -> str:
    """If the log's own durations put the model right, the inputs were all that was wrong."""

    def is_close(one: pd.DataFrame, runs: pd.DataFrame) -> bool:
        verdict = judge_runs(aligned, one, runs, _CORRELATED_RUNS, measure, tolerance).verdict
        return verdict.outcome != "not valid" and verdict.figures[0].is_within

    if is_close(real, traced):
        return "inputs"
    first = traced[traced["replication"] == traced["replication"].iloc[0]]
    return "logic" if is_close(first, quasi) else "both"


def _processing_times(aligned: AlignedLog, worked: pd.DataFrame) -> pd.DataFrame:
    means = np.array([rule.duration.mean for *_, rule in aligned.time_rules])
    both = pd.DataFrame({"real_mean_s": worked["work"], "model_mean_s": means[worked["timed_by"]]})
    by_resource = both.groupby(worked["resource"].astype(str))
    sums = by_resource.sum()
    unlike = (sums["real_mean_s"] - sums["model_mean_s"]).abs()
    return by_resource.mean().loc[unlike.sort_values(ascending=False, kind="stable").index]
