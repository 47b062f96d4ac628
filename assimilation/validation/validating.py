"""Whether a model gives the cycle times of a log: the verdict, and the papers' scores beside it."""

import pandas as pd

from assimilation.validation.result import Validation
from assimilation.validation.scores import RunSeries, compare, score_all, score_by_order_type
from ocelgen import EventLog, Model
from ocelgen.toolkit import DEFAULT_REPLICATIONS, DEFAULT_TOLERANCE, diagnose, screen
from twin_validators import ranks


def validate(
    model: Model,
    log: EventLog,
    *,
    measure: str = "cycle-time",
    tolerance: float = DEFAULT_TOLERANCE,
    replications: int = DEFAULT_REPLICATIONS,
    seed: int = 0,
    workers: int | None = None,
    screening: bool = True,
) -> Validation:
    """Release the log's orders into the model, and compare "cycle-time" or "inter-departure".

    The model is valid if its mean is within the `tolerance` of the log's, and its median and 90th
    percentile within twice that. ``docs/validation.md`` has the whole rule. At least five
    `replications` are run. With `screening`, the log's dirt is set aside first, as in mining.
    """
    if screening:
        log = screen(log)
    found = diagnose(model, log, measure, tolerance, replications, seed, workers, whole_ranks)
    verdict = found.verdict
    values = RunSeries.of(found.runs, measure)
    return Validation(
        **score_all(values, verdict.outcome),
        explanation=found.explanation,
        tolerance=tolerance,
        figures=found.figures,
        orders_needed=verdict.more_log * verdict.orders if verdict.more_log else None,
        stations=found.stations,
        stations_for=found.stations_for,
        caveats=found.caveats,
        by_order_type=score_by_order_type(found.runs, measure, verdict),
        measure=measure,
        logic=compare(values.real, values.trace_driven, values.trace_driven),
        inputs=compare(values.trace_driven, values.quasi_trace_driven, values.quasi_trace_driven),
        fault=found.fault,
        processing_times=found.processing_times,
        replay=found.replay,
        screened=list(log.reading.screened or ()),
    )


def whole_ranks(worked: pd.DataFrame) -> pd.Series:
    """Return each operation's rank, from 0 to 1, among all that go by the same time rule."""
    return worked.groupby("timed_by")["work"].transform(ranks)
