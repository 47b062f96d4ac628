"""Runs a model as it is and under each scenario, and ranks them.

All scenarios run on common random numbers, so that a difference far below the noise of single
runs still shows.
"""

import pandas as pd

from ocelgen.durations import Duration
from ocelgen.errors import InputError
from ocelgen.files import PathLike
from ocelgen.plant_model import Model
from ocelgen.runs.running import plan, with_length_and_warm_up
from ocelgen.scenarios.comparison import Comparison, StartingPoint, compare
from ocelgen.scenarios.measures import ranking_kpi
from ocelgen.scenarios.reading import dotted
from ocelgen.scenarios.scenario_file import AS_IS, Scenario, ScenarioFile
from ocelgen.scenarios.sweeping import sweep
from ocelgen.scenarios.variants import variant
from ocelgen.times import Time


def run_scenarios(
    given: Model,
    present: StartingPoint,
    file: ScenarioFile,
    source: str,
    *,
    orders: PathLike | pd.DataFrame | None,
    count: int | None,
    duration: Duration | None,
    start: Time | None,
    rank_by: str | None,
    replications: int,
    seed: int,
    workers: int | None,
    warm_up: Duration | None,
) -> Comparison:
    """Return the comparison of a file's scenarios, all run from the `present`.

    A repair goes back to the `given` model. `source` begins each message about a scenario. The
    other arguments are those of `assimilation.what_if`.
    """
    if orders is None and count is None and duration is None:
        count = file.count
        duration = file.duration
    base = plan(present.model, orders, count, duration, start, seed, present.state)
    rank_by = ranking_kpi(rank_by or file.rank_by, base)
    compared = _with_as_is(file.scenarios, source)
    base = with_length_and_warm_up(base, count, duration, warm_up, workers)

    # Every scenario is checked before any is run.
    places = {name: _place(source, name) for name in compared}
    experiments = {name: variant(base, given, compared[name], places[name]) for name in compared}
    runs = sweep(experiments, places, replications, workers)
    return compare(present, compared, experiments, runs, rank_by, workers)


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
