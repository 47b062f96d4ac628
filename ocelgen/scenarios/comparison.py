"""The result of a what-if, and how it is put together from the runs of all scenarios.

A scenario's *experiment* is what is simulated for it: its model, the orders to release, a start and
a seed. All scenarios are measured over one *period*, the same part of each run: what follows the
warm-up, or else the whole run.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.model.state import PlantState
from ocelgen.notebook import as_html
from ocelgen.plant_model import Model
from ocelgen.runs.results import Results
from ocelgen.scenarios.limits import caveats_of_model, caveats_of_runs, plant_intervals
from ocelgen.scenarios.measures import KPIS, common_period, measure
from ocelgen.scenarios.ranking import rank
from ocelgen.scenarios.scenario_file import AS_IS, Scenario
from ocelgen.scenarios.sweeping import Experiments, Runs


class StartingPoint(NamedTuple):
    """What runs start from."""

    model: Model
    #: None for an empty plant.
    state: PlantState | None
    #: What was taken from the log, and what is doubtful about the state, in sentences.
    notes: list[str]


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
        """Return the ranking as plain data."""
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
        notes = list(dict.fromkeys(self.caveats + self.warnings))
        return as_html(self, self.ranking, notes=notes)

    def __repr__(self) -> str:
        best = self.ranking.iloc[0]
        tie = f", tied with {len(best['tied_with'])}" if best["tied_with"] else ""
        return f'<Comparison: "{best.name}" is first of {len(self.ranking)} by {self.rank_by}{tie}>'


def compare(
    present: StartingPoint,
    scenarios: Mapping[str, Scenario],
    experiments: Experiments,
    runs: Runs,
    rank_by: str,
    workers: int | None,
) -> Comparison:
    """Return the scenarios measured over one period and ranked, with intervals and caveats."""
    period = common_period(experiments, runs)
    kpis = pd.concat({name: measure(experiments[name], runs[name], period) for name in scenarios})
    kpis = kpis.dropna(axis=1, how="all").rename_axis(["scenario", "replication"])
    ranking = _ranking(kpis, rank_by)
    ranking = ranking.join(plant_intervals(ranking, rank_by, experiments, runs, period, workers))
    results = {
        name: Results(present.model, experiments[name], runs[name], workers, period)
        for name in scenarios
    }
    run_caveats = caveats_of_runs(experiments, runs, rank_by)
    as_is = experiments[AS_IS]
    return Comparison(
        ranking=ranking,
        rank_by=rank_by,
        replications=kpis.reset_index(),
        changes={name: scenarios[name].model_dump(exclude_unset=True) for name in scenarios},
        models={name: experiment.model for name, experiment in experiments.items()},
        results=results,
        start=as_is.start,
        duration_s=as_is.horizon if as_is.horizon < math.inf else None,
        under_way=as_is.under_way,
        warnings=[*present.notes, *run_caveats],
        caveats=[*caveats_of_model(present.model, experiments), *run_caveats],
        warm_up_s=results[AS_IS].warm_up_s,
    )


def _ranking(kpis: pd.DataFrame, rank_by: str) -> pd.DataFrame:
    """Return a row for each scenario, the best first, from the KPIs of every replication."""
    kpi = KPIS[rank_by]
    if kpi.column not in kpis:
        lack = "has a due date" if rank_by == "on_time" else "finishes"
        raise InputError(f'No order {lack}, so "{rank_by}" is unknown. Rank by something else.')
    names = kpis.index.unique("scenario")
    values = kpis[kpi.column].unstack("scenario")[names]
    ranking = rank(values, AS_IS, kpi.more_is_better)
    means = kpis.groupby("scenario").mean()
    differences = ranking.drop(columns=["rank", "mean"])
    return ranking[["rank"]].join(means).join(differences)
