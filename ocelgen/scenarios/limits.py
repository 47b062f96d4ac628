"""How far a comparison can be trusted: its intervals for the real plant, and its caveats.

A scenario's *experiment* is what is simulated for it: its model, the orders to release, a start and
a seed. A *draw* is one set of values that the mined parameters could also have, given the log. A
*period* is the part of each run that is measured, such as all that follows the warm-up.
"""

import math
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from ocelgen.plant_model import Model
from ocelgen.runs.caveats import load_caveats, model_caveats, order_caveats, run_caveats
from ocelgen.runs.kpis.intervals import draws_for, paired, uncertain_runs, with_plant_interval
from ocelgen.runs.kpis.measures import Period
from ocelgen.scenarios.measures import KPIS, measure
from ocelgen.scenarios.scenario_file import AS_IS
from ocelgen.scenarios.sweeping import Experiments, Runs


def plant_intervals(
    ranking: pd.DataFrame,
    rank_by: str,
    experiments: Experiments,
    runs: Runs,
    period: Period,
    workers: int | None,
) -> pd.DataFrame:
    """Return `plant_low` and `plant_high` of each scenario's difference from "as is".

    That interval also covers parameter uncertainty. Every scenario is run on the same draws of the
    mined parameters, so an error that moves all of them alike does not widen it.
    """
    column = [KPIS[rank_by].column]
    draws = draws_for(runs[AS_IS], period)
    # Only the share on time is measured from single orders.
    most_exits = math.inf if rank_by == "on_time" else 0
    # By scenario: how far each draw of the parameters moves the KPI.
    shifts = {}
    for name, experiment in experiments.items():
        varied = uncertain_runs(experiment, len(runs[name]), draws, period, workers, most_exits)
        if varied:
            as_mined = measure(experiment, runs[name], period)[column]
            as_drawn = measure(experiment, varied, period)[column]
            shifts[name] = paired(as_drawn, as_mined).iloc[:, 0]
    effects = None
    if shifts:
        effects = pd.DataFrame(shifts).reindex(columns=list(experiments), fill_value=0.0)
        effects = effects.sub(effects[AS_IS], axis=0)
    means = ranking[["difference", "low", "high"]].rename(columns={"difference": "mean"})
    return with_plant_interval(means, effects)[["plant_low", "plant_high"]]


def caveats_of_model(given: Model, experiments: Experiments) -> list[str]:
    """Return what the `given` model cannot vouch for: its faults, new products, other loads."""
    base = experiments[AS_IS]
    state = base.live.state if base.live else None
    loads = {
        name: load_caveats(given, experiment.model, experiment.orders)
        for name, experiment in experiments.items()
    }
    return [*model_caveats(given), *order_caveats(given, base.orders, state), *_told_once(loads)]


def caveats_of_runs(experiments: Experiments, runs: Runs, rank_by: str) -> list[str]:
    """Return what makes the runs themselves hard to compare."""
    caveats = _told_once({name: run_caveats(experiments[name], runs[name]) for name in runs})
    is_limited = any(experiment.model.releases.wip_limit for experiment in experiments.values())
    if is_limited and experiments[AS_IS].orders is None and rank_by == "cycle_time":
        caveats.append(
            "Under a wip_limit, cycle time leaves out the wait to enter the plant, so a tight "
            "limit looks good. Compare throughput too."
        )
    return caveats


def _told_once(caveats_by_scenario: Mapping[str, list[str]]) -> list[str]:
    """Return each caveat once, with the names of the scenarios that have it, unless all do."""
    scenarios_by_caveat = defaultdict(list)
    for scenario, caveats in caveats_by_scenario.items():
        for caveat in caveats:
            scenarios_by_caveat[caveat].append(f'"{scenario}"')
    sentences = []
    for caveat, scenarios in scenarios_by_caveat.items():
        if len(scenarios) == len(caveats_by_scenario):
            sentences.append(caveat)
        else:
            sentences.append(f"In {', '.join(scenarios)} {caveat[0].lower()}{caveat[1:]}")
    return sentences
