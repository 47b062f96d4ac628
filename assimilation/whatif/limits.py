"""How far a comparison can be trusted: its intervals for the real plant, and its caveats."""

import math
from collections.abc import Mapping

import pandas as pd

from assimilation.whatif.measures import KPIS, measure
from assimilation.whatif.scenarios import AS_IS
from ocelgen import Model
from ocelgen.runs.caveats import load_caveats, model_caveats, order_caveats, run_caveats
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.intervals import draws_for, paired, uncertain_runs, with_plant_interval
from ocelgen.runs.kpis.measures import Period
from ocelgen.runs.replications import Run

Experiments = Mapping[str, Experiment]
Runs = Mapping[str, list[Run]]


def plant_intervals(
    ranking: pd.DataFrame,
    rank_by: str,
    experiments: Experiments,
    runs: Runs,
    period: Period,
    workers: int | None,
) -> pd.DataFrame:
    """`plant_low` and `plant_high` of each scenario's difference from "as is".

    Every scenario is run on the same draws of the mined parameters, so an error that moves all
    of them alike does not widen the interval.
    """
    column = [KPIS[rank_by].column]
    draws = draws_for(runs[AS_IS], period)
    most_exits = math.inf if rank_by == "on_time" else 0
    moved = {}
    for name, experiment in experiments.items():
        if varied := uncertain_runs(
            experiment, len(runs[name]), draws, period, workers, most_exits
        ):
            usual = measure(experiment, runs[name], period)[column]
            moved[name] = paired(measure(experiment, varied, period)[column], usual).iloc[:, 0]
    effects = None
    if moved:
        effects = pd.DataFrame(moved).reindex(columns=list(experiments), fill_value=0.0)
        effects = effects.sub(effects[AS_IS], axis=0)
    means = ranking[["difference", "low", "high"]].rename(columns={"difference": "mean"})
    return with_plant_interval(means, effects)[["plant_low", "plant_high"]]


def caveats_of_model(given: Model, experiments: Experiments) -> list[str]:
    """What the model that was `given` cannot vouch for: its faults, new products, other loads."""
    base = experiments[AS_IS]
    state = base.live.state if base.live else None
    loads = {name: load_caveats(given, own.model, own.orders) for name, own in experiments.items()}
    return [*model_caveats(given), *order_caveats(given, base.orders, state), *_told_once(loads)]


def caveats_of_runs(experiments: Experiments, runs: Runs, rank_by: str) -> list[str]:
    """What makes the runs themselves hard to compare."""
    caveats = _told_once({name: run_caveats(experiments[name], runs[name]) for name in runs})
    is_limited = any(each.model.releases.wip_limit for each in experiments.values())
    if is_limited and experiments[AS_IS].orders is None and rank_by == "cycle_time":
        caveats.append(
            "Under a wip_limit, cycle time leaves out the wait to enter the plant, so a tight "
            "limit looks good. Compare throughput too."
        )
    return caveats


def _told_once(caveats: Mapping[str, list[str]]) -> list[str]:
    """Each scenario's caveats, with the names of those that have one, unless all do."""
    scenarios: dict[str, list[str]] = {}
    for name, own in caveats.items():
        for caveat in own:
            scenarios.setdefault(caveat, []).append(f'"{name}"')
    return [
        caveat
        if len(names) == len(caveats)
        else f"In {', '.join(names)} {caveat[0].lower()}{caveat[1:]}"
        for caveat, names in scenarios.items()
    ]
