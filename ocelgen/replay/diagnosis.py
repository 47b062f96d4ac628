"""The verdict on a model for a log, and where the model goes wrong if it is not valid.

The log's orders are released into the model in three kinds of run. Independent runs give the
verdict. Trace-driven and quasi trace-driven runs (see `correlated.py`) then tell whether a fault
lies in the model's logic or in its processing times.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.errors import InputError
from ocelgen.history.visits import time_resolution
from ocelgen.logs.event_log import UNTYPED, EventLog
from ocelgen.model.unseen import unseen_in
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.correlated import correlated_run, with_logged_times
from ocelgen.replay.discrepancies import by_station
from ocelgen.replay.judging import MEASURES, judge_runs, series
from ocelgen.replay.releasing import (
    Replay,
    prepared,
    replay,
    require_some_order_type,
    whole_orders,
    within_the_log,
)
from ocelgen.replay.verdict import FEWEST_RUNS, Verdict, require_tolerance
from ocelgen.replay.work import operations_worked
from ocelgen.runs.caveats import delay_caveats, first_wait_caveats

# Routes, travel and breakdowns stay random in a correlated run, so there are several.
_CORRELATED_RUNS = 5
# A clock is too coarse if this share of the operations seem to take no time.
_ROUNDED_AWAY = 0.1


class Runs(NamedTuple):
    """The finished orders of the log and of each kind of run. Each has a `replication`."""

    real: pd.DataFrame
    independent: pd.DataFrame
    quasi_trace_driven: pd.DataFrame
    trace_driven: pd.DataFrame


class Diagnosis(NamedTuple):
    """What `diagnose` found. The fields mean what those of `assimilation.Validation` do."""

    verdict: Verdict
    explanation: str
    figures: pd.DataFrame
    stations: pd.DataFrame
    stations_for: str | None
    caveats: list[str]
    fault: str | None
    processing_times: pd.DataFrame
    replay: Replay
    runs: Runs


def diagnose(
    model: Model,
    log: EventLog,
    measure: str,
    tolerance: float,
    replications: int,
    seed: int,
    workers: int | None,
    rank: Callable[[pd.DataFrame], pd.Series],
) -> Diagnosis:
    """Return the verdict on a model, with the runs behind it and what they say of its faults.

    `rank` gives the rank, from 0 to 1, of each of the log's `operations_worked`. Raises
    `InputError` if the log and the model cannot be compared.
    """
    _require_usable(model, log, measure, tolerance, replications)
    replications = max(replications, FEWEST_RUNS)
    aligned = prepared(model, log)
    replayed = replay(aligned, replications, seed, workers)
    judged = judge_runs(
        aligned, replayed.real, replayed.simulated, replications, measure, tolerance
    )
    verdict = judged.verdict

    worked = operations_worked(aligned)
    runs = _with_correlated_runs(aligned, replayed, worked, rank(worked), seed, workers)
    if not all(series(orders, measure) for orders in runs):
        raise InputError(
            f"In the period of {log.reading.source}, the model finishes too few orders to compare "
            "departures. Export a longer period, or compare cycle times."
        )

    deciding_type = verdict.deciding.order_type if verdict.deciding else None
    is_late = any(figure.name == "finished" and figure.is_refuted for figure in verdict.figures)
    is_refuted = verdict.outcome == "not valid"
    return Diagnosis(
        verdict=verdict,
        explanation=judged.words,
        figures=_figures(verdict),
        stations=by_station(aligned, replayed, deciding_type, is_late),
        stations_for=deciding_type,
        caveats=_caveats(model, aligned, replayed, measure),
        fault=_fault(aligned, runs, measure, tolerance) if is_refuted else None,
        processing_times=_processing_times(aligned, worked),
        replay=replayed,
        runs=runs,
    )


def _require_usable(
    model: Model, log: EventLog, measure: str, tolerance: float, replications: int
) -> None:
    if replications < 1:
        raise InputError(f"--replications must be 1 or more, got {replications}.")
    if measure not in MEASURES:
        raise InputError(f'--measure must be {" or ".join(MEASURES)}, got "{measure}".')
    require_tolerance(tolerance)
    if list(model.order_types) != [UNTYPED]:
        require_some_order_type(model, log.orders["order_type"], log.reading.source)


def _with_correlated_runs(
    aligned: AlignedLog,
    replayed: Replay,
    worked: pd.DataFrame,
    ranks: pd.Series,
    seed: int,
    workers: int | None,
) -> Runs:
    """Return a replay's orders, and those of runs in which each operation has its logged rank."""
    orders, _ = whole_orders(aligned)

    def run(model: Model) -> pd.DataFrame:
        variant = aligned._replace(model=model)
        simulated = correlated_run(
            variant, orders, ranks, seed, _CORRELATED_RUNS, workers, replayed.opening
        )
        return within_the_log(simulated, aligned, orders)

    return Runs(
        real=replayed.real.assign(replication=0),
        independent=replayed.simulated,
        quasi_trace_driven=run(aligned.model),
        trace_driven=run(with_logged_times(aligned, worked)),
    )


def _fault(aligned: AlignedLog, runs: Runs, measure: str, tolerance: float) -> str:
    """Return what is wrong with a model that is not valid: its "inputs", its "logic" or "both".

    If the log's own durations put it right, the inputs were all that was wrong. If they change
    nothing, only the logic is.
    """

    def is_close(reference: pd.DataFrame, simulated: pd.DataFrame) -> bool:
        judged = judge_runs(aligned, reference, simulated, _CORRELATED_RUNS, measure, tolerance)
        mean = judged.verdict.figures[0]
        return judged.verdict.outcome != "not valid" and mean.is_within

    if is_close(runs.real, runs.trace_driven):
        return "inputs"
    replication = runs.trace_driven["replication"]
    first_run = runs.trace_driven[replication == replication.iloc[0]]
    return "logic" if is_close(first_run, runs.quasi_trace_driven) else "both"


def _caveats(model: Model, aligned: AlignedLog, replayed: Replay, measure: str) -> list[str]:
    """Return a sentence or two on each thing that limits the model, or this test of it."""
    caveats = [*delay_caveats(model), *unseen_in(model, aligned.log.orders)]
    is_closed_loop = model.releases.is_closed_loop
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
    if replayed.from_first_start and not is_closed_loop:
        caveats += first_wait_caveats(model, replayed.results.stations["utilisation"])
    return caveats


def _figures(verdict: Verdict) -> pd.DataFrame:
    """Return a row for each figure that the verdict compares."""
    columns = ["order_type", "name", "real", "simulated", "error", "allowed", "chance", "is_within"]
    rows = [[getattr(figure, name) for name in columns] for figure in verdict.figures]
    names = {"name": "figure", "is_within": "within"}
    return pd.DataFrame(rows, columns=columns).rename(columns=names)


def _processing_times(aligned: AlignedLog, worked: pd.DataFrame) -> pd.DataFrame:
    """Return each resource's mean time in the log and in the model, by their total difference."""
    rule_means = np.array([rule.duration.mean for _, _, rule in aligned.time_rules])
    times = pd.DataFrame(
        {"real_mean_s": worked["work"], "model_mean_s": rule_means[worked["timed_by"]]}
    )
    by_resource = times.groupby(worked["resource"].astype(str))
    sums = by_resource.sum()
    difference = (sums["real_mean_s"] - sums["model_mean_s"]).abs()
    return by_resource.mean().loc[difference.sort_values(ascending=False, kind="stable").index]
