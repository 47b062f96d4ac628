"""Runs scenarios on common random numbers, and ranks them."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from typing import Any

import pandas as pd

from assimilation.whatif.editing import edited, repaired
from assimilation.whatif.limits import caveats_of_model, caveats_of_runs, plant_intervals
from assimilation.whatif.measures import KPIS, measure
from assimilation.whatif.present import starting_point, with_intervals_of, worn
from assimilation.whatif.ranking import rank
from assimilation.whatif.reading import dotted, read_scenarios
from assimilation.whatif.scenarios import AS_IS, Scenario
from ocelgen import EventLog, InputError, Model, Results
from ocelgen.durations import Duration
from ocelgen.errors import suggest
from ocelgen.files import PathLike
from ocelgen.logs.times import Time
from ocelgen.model.stations import Period, Resource
from ocelgen.notebook import as_html
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis import measures
from ocelgen.runs.kpis.settling import long_enough, steady_period
from ocelgen.runs.replications import Replications, Run
from ocelgen.runs.running import plan, with_warm_up
from petri_sim import spread


@dataclass(frozen=True, repr=False)
class Comparison:
    """Scenarios side by side."""

    #: A row for each scenario, the best first: `rank`, the mean of each KPI, and for the one in
    #: `rank_by` the `difference` from "as is", its interval `low` to `high`, and `tied_with`.
    #: `plant_low` to `plant_high` is the interval of that difference in the real plant.
    ranking: pd.DataFrame
    rank_by: str
    #: The KPIs of each `scenario` and `replication`.
    replications: pd.DataFrame
    #: By scenario: its changes, the model with them, and its simulation.
    changes: dict[str, dict[str, Any]]
    models: dict[str, Model]
    results: dict[str, Results]
    start: pd.Timestamp
    #: The period over which orders were released and `finished` counted, if there was one.
    duration_s: float | None
    #: The orders in the plant at the start.
    under_way: int
    warnings: list[str]
    #: What limits the comparison, in sentences.
    caveats: list[str]
    #: The time at the start of each run of "as is" that cycle time and the averages leave out.
    warm_up_s: float

    def summary(self) -> dict[str, Any]:
        """The ranking as plain data."""
        return {
            "rank_by": self.rank_by,
            "best": self.ranking.index[0],
            "start": self.start.isoformat(),
            "duration_s": self.duration_s,
            "under_way": self.under_way,
            "replications": self.replications["replication"].nunique(),
            "scenarios": self.ranking.reset_index().to_dict("records"),
            "warm_up_s": self.warm_up_s,
            "warnings": self.warnings,
            "caveats": self.caveats,
        }

    def _repr_html_(self) -> str:
        return as_html(self, self.ranking, notes=[*dict.fromkeys(self.caveats + self.warnings)])

    def __repr__(self) -> str:
        best = self.ranking.iloc[0]
        tie = f", tied with {len(best['tied_with'])}" * bool(best["tied_with"])
        return f'<Comparison: "{best.name}" is first of {len(self.ranking)} by {self.rank_by}{tie}>'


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
        count, duration = file.count, file.duration
    current, state, warnings = model, None, list[str]()
    if log is not None:
        current, state, warnings = starting_point(model, log, at, update)
    elif at is not None:
        raise InputError("--at is a time in a log. Give the log with --from, or use --start.")
    base = plan(current, orders, count, duration, start, seed, state)
    rank_by = _criterion(rank_by or file.rank_by, base)
    plans = {AS_IS: Scenario()} | file.scenarios
    places = {name: source + dotted("scenarios", name) for name in plans}
    if plans[AS_IS] != Scenario():
        raise InputError(f"{places[AS_IS]}: that name is for the unchanged model. Choose another.")
    if count is None and duration is None and base.from_empty:
        base = long_enough(base, workers)
    base = with_warm_up(base, warm_up)
    # Every scenario is checked before any is run.
    experiments = {name: _variant(base, model, plans[name], places[name]) for name in plans}
    runs = _sweep(experiments, places, replications, workers)

    period = _common_period(experiments, runs)
    table = pd.concat({name: measure(experiments[name], runs[name], period) for name in plans})
    table = table.dropna(axis=1, how="all").rename_axis(["scenario", "replication"])
    ranking = _ranking(table, rank_by)
    ranking = ranking.join(plant_intervals(ranking, rank_by, experiments, runs, period, workers))
    results = {
        name: Results(current, experiments[name], runs[name], workers, period) for name in plans
    }
    unsettled = caveats_of_runs(experiments, runs, rank_by)
    return Comparison(
        ranking=ranking,
        rank_by=rank_by,
        replications=table.reset_index(),
        changes={n: each.model_dump(exclude_unset=True) for n, each in plans.items()},
        models={name: each.model for name, each in experiments.items()},
        results=results,
        start=base.start,
        duration_s=base.horizon if base.horizon < math.inf else None,
        under_way=base.under_way,
        warnings=[*warnings, *unsettled],
        caveats=[*caveats_of_model(current, experiments), *unsettled],
        warm_up_s=results[AS_IS].warm_up_s,
    )


def _common_period(
    experiments: Mapping[str, Experiment], runs: Mapping[str, list[Run]]
) -> measures.Period:
    """That of "as is", unless a scenario has no steady state.

    Its slowest orders, or its stop, would fall outside the period, and it would look too good.
    """
    periods = {name: steady_period(experiments[name], runs[name]) for name in runs}
    if not all(period.first for period in periods.values()):
        return measures.Period()
    return periods[AS_IS]._replace(in_weeks=any(period.in_weeks for period in periods.values()))


def _sweep(
    experiments: Mapping[str, Experiment],
    places: Mapping[str, str],
    replications: int,
    workers: int | None,
) -> dict[str, list[Run]]:
    """The runs of all scenarios are spread together, so that no worker waits between two."""
    blame = {name: "" if name == AS_IS else f"{place}: " for name, place in places.items()}
    loaded = {}
    for name, experiment in experiments.items():
        with _blaming(blame[name]):
            loaded[name] = experiment.replications()
    tasks = product(loaded, range(replications))
    runs = iter(spread(partial(_run, loaded, blame), tasks, workers=workers))
    return {name: list(islice(runs, replications)) for name in loaded}


def _run(
    loaded: Mapping[str, Replications], blame: Mapping[str, str], task: tuple[str, int]
) -> Run:
    name, replication = task
    with _blaming(blame[name]):
        return loaded[name](replication)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from None


def _criterion(name: str | None, base: Experiment) -> str:
    """By default cycle time; in a closed loop, whose orders are limited anyway, output."""
    usable = [each for each in KPIS if each != ("makespan", "finished")[base.horizon == math.inf]]
    if name is None:
        closed = base.orders is None and base.model.releases.gap is None
        return usable[1] if closed else usable[0]
    if name in usable:
        return name
    if name in KPIS:
        needs = "a duration" if name == "finished" else "a count or an orders file"
        raise InputError(f'Ranking by "{name}" needs {needs}. Give one, or rank by {usable[1]}.')
    raise InputError(f'Scenarios cannot be ranked by "{name}". {suggest(name, usable)}')


def _variant(base: Experiment, given: Model, scenario: Scenario, place: str) -> Experiment:
    model, live = base.model, base.live
    if live and (mended := repaired(scenario, model)):
        model = worn(model, given, mended)
        # How long it stays down is no longer a guess: the repair ends it.
        stopped = {n: _down_for_good(model.resource(n)) for n in mended if n in live.state.down}
        model = model.model_copy(update={"resources": model.resources | stopped})
        down = {name: since for name, since in live.state.down.items() if name not in mended}
        live = live._replace(state=replace(live.state, down=down))
    model = edited(model, scenario, base.start, place)
    if live:
        live = live._replace(state=with_intervals_of(model, base.model, live.state))
    if base.orders is not None and scenario.releases.model_fields_set - {"wip_limit"}:
        raise InputError(
            f"{place}.releases: the orders file decides what is released and when. Leave out "
            "--orders, or this change."
        )
    if base.orders is None and not (model.releases.gap or model.releases.wip_limit):
        raise InputError(f'{place}.releases: without a "wip_limit", set a "mean_gap".')
    return replace(base, model=model, live=live)


def _down_for_good(resource: Resource) -> Resource:
    return resource.model_copy(update={"stops": [*resource.stops, Period()]})


def _ranking(table: pd.DataFrame, rank_by: str) -> pd.DataFrame:
    kpi, names = KPIS[rank_by], table.index.unique("scenario")
    if kpi.column not in table:
        lack = "has a due date" if rank_by == "on_time" else "finishes"
        raise InputError(f'No order {lack}, so "{rank_by}" is unknown. Rank by something else.')
    ranking = rank(table[kpi.column].unstack("scenario")[names], AS_IS, kpi.more_is_better)
    means = table.groupby("scenario").mean()
    return ranking[["rank"]].join(means).join(ranking.drop(columns=["rank", "mean"]))
