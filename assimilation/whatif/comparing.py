"""Answers "what if?": runs a model as it is and under each scenario, and ranks them.

All scenarios run on common random numbers, so that a difference far below the noise of single
runs still shows.
"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from assimilation.whatif.comparison import Comparison, compare
from assimilation.whatif.measures import ranking_kpi
from assimilation.whatif.present import StartingPoint, starting_point
from assimilation.whatif.reading import dotted, read_scenarios
from assimilation.whatif.scenarios import AS_IS, Scenario
from assimilation.whatif.sweeping import sweep
from assimilation.whatif.variants import variant
from ocelgen import EventLog, InputError, Model
from ocelgen.durations import Duration
from ocelgen.files import PathLike
from ocelgen.logs.times import Time
from ocelgen.runs.kpis.settling import long_enough
from ocelgen.runs.running import plan, with_warm_up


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
    if orders is None and count is None and duration is None:
        count = file.count
        duration = file.duration
    present = _present(model, log, at, update)
    base = plan(present.model, orders, count, duration, start, seed, present.state)
    rank_by = ranking_kpi(rank_by or file.rank_by, base)
    compared = _with_as_is(file.scenarios, source)
    if count is None and duration is None and base.from_empty:
        base = long_enough(base, workers)
    base = with_warm_up(base, warm_up)

    # Every scenario is checked before any is run.
    places = {name: _place(source, name) for name in compared}
    experiments = {name: variant(base, model, compared[name], places[name]) for name in compared}
    runs = sweep(experiments, places, replications, workers)
    return compare(present, compared, experiments, runs, rank_by, workers)


def _present(model: Model, log: EventLog | None, at: Time | None, update: bool) -> StartingPoint:
    """Return what the runs start from: the plant in the log, or without one an empty plant."""
    if log is not None:
        return starting_point(model, log, at, update)
    if at is not None:
        raise InputError("--at is a time in a log. Give the log with --from, or use --start.")
    return StartingPoint(model, state=None, notes=[])


def _with_as_is(scenarios: dict[str, Scenario], source: str) -> dict[str, Scenario]:
    """Return the scenarios, after the one that changes nothing."""
    unchanged = Scenario()
    if scenarios.get(AS_IS, unchanged) != unchanged:
        raise InputError(
            f"{_place(source, AS_IS)}: that name is for the unchanged model. Choose another."
        )
    return {AS_IS: unchanged} | scenarios


def _place(source: str, scenario: str) -> str:
    """Return where a scenario is written, to begin a message with."""
    return source + dotted("scenarios", scenario)
