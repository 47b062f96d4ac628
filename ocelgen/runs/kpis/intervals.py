"""Two 95% intervals around a simulated mean: for the model, and for the plant it was mined from.

The model's interval covers chance in the simulation, and shrinks with more replications. The
plant's adds parameter uncertainty: a log gives each time, rate and share only roughly. For that,
the runs are repeated with parameters drawn from what the log leaves possible.

One such set of parameters is a *draw*. An *experiment* is what to simulate: a model, the orders to
release, a start and a seed. A *period* is the part of each run that is measured, such as all that
follows the warm-up.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ocelgen.model.check import Check
from ocelgen.net.variants import Variants
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.measures import SHARES, Period, measure
from ocelgen.runs.kpis.trials import affordable, run_variants, shortened
from ocelgen.runs.replications import Run

#: At most so many sets of parameters are drawn.
MOST_DRAWS = 40
# At least so many are, however long the runs.
_FEWEST_DRAWS = 10
# The upper quantile of a two-sided 95% interval.
_LEVEL = 0.975
# A model that was off in its replay or its backtest is off in these.
_BIASED = ("cycle_time_s", "work_in_progress")


def simulated_means(values: pd.DataFrame) -> pd.DataFrame:
    """Return each column's `mean`, with `low` and `high` by Student's t if it has two rows."""
    mean = values.mean()
    size = values.count()
    margin = special.stdtrit(size - 1, _LEVEL) * values.std() / np.sqrt(size)
    return pd.DataFrame({"mean": mean, "low": mean - margin, "high": mean + margin})


def estimate_kpis(
    experiment: Experiment, runs: Sequence[Run], period: Period, workers: int | None
) -> pd.DataFrame:
    """Return a row for each KPI: `kpi`, `of`, `mean`, `low`, `high`, `plant_low`, `plant_high`.

    `of` is an order type or a station, and is missing for the whole plant. `mean` is over the runs.
    `low` to `high` is the model's interval, and `plant_low` to `plant_high` the plant's.

    For a mined model this makes further runs, with drawn parameters.
    """
    table = simulated_means(measure(experiment, runs, period))
    part = shortened(runs, period)
    draws = draws_for(runs, part)
    effects = None
    if varied := uncertain_runs(experiment, len(runs), draws, part, workers):
        effects = paired(measure(experiment, varied, part), measure(experiment, runs, part))
    table = with_plant_interval(table, effects).reset_index()

    biased = table["kpi"].isin(_BIASED)
    errors = _known_errors(experiment.model.check)
    table.loc[biased, "plant_low"] /= 1 + max(errors)
    table.loc[biased, "plant_high"] /= max(1 + min(errors), 1e-3)

    bounds = ["low", "high", "plant_low", "plant_high"]
    most = np.where(table["kpi"].isin(SHARES), 1, np.inf)
    table[bounds] = np.clip(table[bounds].to_numpy(), 0, most[:, None])
    return table.assign(of=table["of"].mask(table["of"] == ""))


def _known_errors(check: Check | None) -> list[float]:
    """Return 0, and the relative errors that the model has shown beyond chance.

    That of its own replay has a known side. That of the backtest shows how far the plant can move
    from one period to the next, which may be either way.
    """
    errors = [0.0]
    if check is None:
        return errors
    if check.error and (check.verdict == "not valid" or abs(check.error) > (check.chance or 0)):
        errors.append(check.error)
    if check.backtest and abs(check.backtest.error) > check.backtest.chance:
        ratio = max(1 + check.backtest.error, 1e-3)
        errors += [ratio - 1, 1 / ratio - 1]
    return errors


def draws_for(runs: Sequence[Run], period: Period) -> int:
    """Return how many sets of parameters to try: fewer, the longer the runs."""
    return min(max(affordable(runs, period), _FEWEST_DRAWS), MOST_DRAWS)


def uncertain_runs(
    experiment: Experiment,
    replications: int,
    draws: int,
    period: Period,
    workers: int | None,
    most_exits: float = 0,
) -> list[Run]:
    """Return a run for each draw, repeating the replications in turn; none for an exact model."""
    if replications < 2 or not experiment.model.is_estimated():
        return []
    tasks = [(draw % replications, draw) for draw in range(draws)]
    variants = Variants(draws, experiment.seed)
    return run_variants(experiment, variants, tasks, period, workers, most_exits)


def paired(varied: pd.DataFrame, usual: pd.DataFrame) -> pd.DataFrame:
    """Return what each of the `uncertain_runs` changed against the replication that it repeats."""
    return varied - usual.to_numpy()[np.arange(len(varied)) % len(usual)]


def with_plant_interval(means: pd.DataFrame, effects: pd.DataFrame | None) -> pd.DataFrame:
    """Add `plant_low` and `plant_high` to `simulated_means`, from the `paired` effects of draws.

    Each side has its own spread, as a queue can get far longer but only a little shorter.
    """
    if effects is None:
        return means.assign(plant_low=means["low"], plant_high=means["high"])
    simulation = means["high"] - means["mean"]
    factor = special.stdtrit(len(effects) - 1, _LEVEL)
    below, above = (
        factor * np.sqrt(2 * (side**2).mean().fillna(0))
        for side in (effects.clip(upper=0), effects.clip(lower=0))
    )
    return means.assign(
        plant_low=means["mean"] - np.hypot(simulation, below),
        plant_high=means["mean"] + np.hypot(simulation, above),
    )
