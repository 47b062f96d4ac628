"""Study: how often is the verdict of validation right?

The verdict on a model is valid, not valid or inconclusive. It is taken for a simulated plant's true
model, which should pass, and for models whose mean cycle time is 25% off, which should not.
"""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import pandas as pd
from plotly.graph_objects import Bar, Figure
from scipy import optimize

import twin_testbeds
from assimilation import edit_model
from ocelgen import Model, read_log, simulate
from ocelgen.model.distributions import Exponential
from ocelgen.model.stations import Interruptions
from ocelgen.replay.judging import check
from twin_app.report import charts
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_app.studies.support.true_models import true_model
from twin_testbeds import BEHAVIOURS, FAB, Plant, random_plant

# Each plant gives logs of these lengths, so many of each.
_ORDERS, _LOGS = (300, 1000, 2500), 5
# The wrong models are just this far off, which is where they are hardest to tell from the truth.
_ERROR = 0.25
# The replications from which a model's own mean cycle time is taken.
_RUNS_FOR_TRUTH = 60
# A plant is calm if its mean cycle time varies by less than this from run to run.
_CALM = 0.03
_OUTCOMES = {"valid": "#15803d", "inconclusive": "#b08900", "not valid": "#b91c1c"}


def run(seed: int) -> Findings:
    """Return the share of each verdict, for the true models and for each kind of wrong one."""
    plants = {"fab": FAB} | {name: random_plant(seed, [name]) for name in BEHAVIOURS}
    plants["failure and shift"] = random_plant(seed, ["failure", "shift"])

    def trials(case: tuple[str, int]) -> Iterator[dict[str, Any]]:
        name, orders = case
        return ({"plant": name, **row} for row in trial(plants[name], orders, seed))

    data = pd.DataFrame(rows_of(trials, product(plants, _ORDERS)))
    true = data[data["model"] == "true"]
    groups = {"true": true, "true, on a calm plant": true[true["noise"] < _CALM]}
    groups |= {name: data[data["model"] == name] for name in _FAULTS}
    summary = {
        name: {"trials": len(own), **{o: (own["verdict"] == o).mean() for o in _OUTCOMES}}
        for name, own in groups.items()
    }
    table = [["Model", "Trials", *(outcome.capitalize() for outcome in _OUTCOMES)]] + [
        [name, str(own["trials"]), *(f"{own[outcome]:.1%}" for outcome in _OUTCOMES)]
        for name, own in summary.items()
    ]
    text = (
        f"{len(plants)} plants, each with {_LOGS} logs of {', '.join(map(str, _ORDERS))} orders. "
        f"The mean cycle time of a wrong model is {_ERROR:.0%} from the true one's. One run of a "
        f"plant varies by {true['noise'].min():.1%} to {true['noise'].max():.1%}, and that of a "
        f"calm one by under {_CALM:.0%}."
    )
    return Findings(
        "Verdicts on true and wrong models", table, text, summary, data, [_figure(summary)]
    )


def trial(plant: Plant, count: int, seed: int) -> Iterator[dict[str, Any]]:
    """Yield the verdicts on the true and the wrong models, for logs of the same `count` orders."""
    orders, true = plant.orders(count, seed), true_model(plant)
    means = _means(true, orders)
    models = {"true": true}
    for name, (fault, error) in _FAULTS.items():
        models[name] = _off_by(fault, true, orders, (1 + error) * means.mean())
    for number in range(_LOGS):
        log = read_log(twin_testbeds.run(plant, orders, 1000 * seed + count + number).events)
        for name, model in models.items():
            found = check(model, log)
            yield {
                "orders": count,
                "noise": means.std() / means.mean(),
                "model": name,
                "error": found.error,
                "verdict": found.verdict,
                "reason": found.reason,
            }


def _means(model: Model, orders: pd.DataFrame) -> pd.Series:
    """Return the mean cycle time of each replication, in seconds."""
    runs = simulate(model, orders, replications=_RUNS_FOR_TRUTH, seed=1, keep_orders=True).orders
    return runs.groupby("replication")["cycle_time_s"].mean()


def _off_by(
    fault: Callable[[Model, float], Model], true: Model, orders: pd.DataFrame, goal: float
) -> Model:
    """Return the model with enough of a fault for the mean cycle time `goal`, or a little more."""

    def miss(size: float) -> float:
        return math.log(_means(fault(true, size), orders).mean() / goal)

    precision = 0.002
    return fault(true, optimize.brentq(miss, 1e-6, 0.95, xtol=precision) + precision)


def _slower(model: Model, size: float) -> Model:
    return edit_model(model, {"stations": {"*": {"time_factor": 1 + size}}})


def _faster(model: Model, size: float) -> Model:
    return edit_model(model, {"stations": {"*": {"time_factor": 1 - size}}})


def _erratic(model: Model, size: float) -> Model:
    """Return the model with rare, long stops at every station.

    They come in one operation of 2,000, and last 500 times `size` operations on average.
    """
    stations = []
    for station in model.stations:
        usual = station.times[-1].duration.mean
        stops = Interruptions(every_s=2000 * usual, duration=Exponential(mean_s=500 * size * usual))
        stations.append(station.model_copy(update={"interruptions": stops}))
    return model.model_copy(update={"stations": stations})


# Each way to make a model wrong, and the error in mean cycle time that it is sized to give.
_FAULTS: dict[str, tuple[Callable[[Model, float], Model], float]] = {
    "slower": (_slower, _ERROR),
    "faster": (_faster, -_ERROR),
    "more erratic": (_erratic, _ERROR),
}


def _figure(summary: dict[str, Any]) -> Figure:
    bars = (
        Bar(
            x=[100 * own[outcome] for own in summary.values()],
            y=list(summary),
            orientation="h",
            name=outcome,
            marker_color=colour,
        )
        for outcome, colour in _OUTCOMES.items()
    )
    figure = charts.figure("Verdicts, by model", "% of trials", "", *bars)
    return figure.update_layout(barmode="stack", showlegend=True, yaxis_autorange="reversed")
