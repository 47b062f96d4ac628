"""Answers "what if?": compares scenarios, from an empty plant or from the one in a log."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from assimilation.whatif.present import starting_point
from ocelgen import EventLog, InputError, Model
from ocelgen.durations import Duration
from ocelgen.files import PathLike
from ocelgen.times import Time
from ocelgen.toolkit import Comparison, StartingPoint, read_scenarios, run_scenarios


def what_if(
    model: Model,
    scenarios: PathLike | Mapping[str, Mapping[str, Any]],
    *,
    log: EventLog | None = None,
    at: Time | None = None,
    update: bool = True,
    orders: PathLike | pd.DataFrame | None = None,
    count: int | None = None,
    duration: Duration | None = None,
    start: Time | None = None,
    rank_by: str | None = None,
    replications: int = 50,
    seed: int = 0,
    workers: int | None = None,
    warm_up: Duration | None = None,
) -> Comparison:
    """Simulate a model as it is and under each scenario, and rank them.

    `scenarios` is a TOML file, or each scenario's changes by its name. Runs start from an empty
    plant, or from the state in `log` at the time `at`, by default its end. The model is then
    brought up to date from the log, unless `update` is false. Releases and the `warm_up` are as for
    `ocelgen.simulate`. What is given here goes before what the file says.
    """
    file, source = read_scenarios(scenarios)
    if replications < 2:
        raise InputError(f"--replications must be 2 or more to compare, got {replications}.")
    return run_scenarios(
        model,
        _present(model, log, at, update),
        file,
        source,
        orders=orders,
        count=count,
        duration=duration,
        start=start,
        rank_by=rank_by,
        replications=replications,
        seed=seed,
        workers=workers,
        warm_up=warm_up,
    )


def _present(model: Model, log: EventLog | None, at: Time | None, update: bool) -> StartingPoint:
    """Return what the runs start from: the plant in the log, or without one an empty plant."""
    if log is not None:
        return starting_point(model, log, at, update)
    if at is not None:
        raise InputError("--at is a time in a log. Give the log with --from, or use --start.")
    return StartingPoint(model, state=None, notes=[])
