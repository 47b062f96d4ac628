"""Study: does a mined model predict what a change will do to the plant?

Each simulated plant is mined, and three changes are tried on its model. The same changes are then
made in the plant itself, and the mean cycle times are compared.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure, Scatter

import twin_testbeds
from assimilation import what_if
from ocelgen import generate, read_log
from ocelgen.scenarios.scenario_file import AS_IS
from twin_app.report import charts
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds import BEHAVIOURS, FAB, Plant, Station, random_plant

# The orders in the mined log and in each comparison, and the runs of each changed plant.
_MINED, _RELEASED, _RERUNS = 2000, 600, 20
# The factor on the slower machine's times, and the error within which a prediction is good.
_SLOWER, _GOAL = 1.15, 0.05
_CHANGES = ("one more machine", "a slower machine", "another rule")
_ALL = "all"


def run(seed: int) -> Findings:
    """Return the error in predicted mean cycle time, for each plant and change."""
    plants = {"fab": FAB} | {name: random_plant(seed, [name]) for name in BEHAVIOURS}
    data = pd.concat(rows_of(lambda name: [trial(plants[name], seed).assign(plant=name)], plants))
    data = data.reset_index(drop=True).assign(error=lambda d: d["predicted_s"] / d["true_s"] - 1)
    for side in ("true", "predicted"):
        # The first row of each group is that of the unchanged plant.
        base = data.groupby(["plant", "orders"])[f"{side}_s"].transform("first")
        data[f"{side}_effect"] = data[f"{side}_s"] / base - 1
    changed = data[data["scenario"] != AS_IS]
    table = [["Plant", *_CHANGES, "the rule, for the type it moves most"]]
    for name, rows in changed.groupby("plant", sort=False):
        ruled = rows[(rows["scenario"] == _CHANGES[-1]) & (rows["orders"] != _ALL)]
        shown = [*rows.index[rows["orders"] == _ALL], ruled["true_effect"].abs().idxmax()]
        cells = (f"{r.error:+.1%} ({r.true_effect:+.0%})" for r in rows.loc[shown].itertuples())
        table.append([name, *cells])
    summary = {
        "all_orders": _tally(changed[changed["orders"] == _ALL]),
        "by_order_type": _tally(changed[changed["orders"] != _ALL]),
    }
    tallies = [
        "{within_5_percent} of {predictions} are within 5%, with a mean error of {mean_error:.1%} "
        "and at most {largest_error:.1%}".format(**each)
        for each in summary.values()
    ]
    text = (
        "The error in predicted mean cycle time, and in brackets the change's true effect. Over "
        f"all orders, {tallies[0]}. By order type, {tallies[1]}. Each model is mined from {_MINED} "
        f"orders. The changed plant runs {_RELEASED} others {_RERUNS} times, which leaves its "
        f"means a standard error of up to {summary['all_orders']['largest_noise']:.1%}."
    )
    title = "What-if against the changed plant"
    return Findings(title, table, text, summary, data, [_figure(changed)])


def trial(plant: Plant, seed: int) -> pd.DataFrame:
    """Return the mean cycle times of a plant and its mined model, as it is and with each change.

    The busiest station gains a machine, or gets slower. The dispatching rule changes at every
    station. There is a row for all orders, and one for each type.
    """
    history = twin_testbeds.run(plant, plant.orders(_MINED, 2 * seed), 2 * seed)
    model, orders = generate(read_log(history.events)), plant.orders(_RELEASED, 2 * seed + 1)
    busiest = max(plant.stations, key=lambda each: _load(plant, each))
    name, slower = busiest.name, {kind: _SLOWER * busiest.mean_for(kind) for kind in plant.mix}
    # Where all orders take alike at a station, as on the fab, spt would change nothing.
    rule = "spt" if isinstance(busiest.mean, Mapping) else "cr"
    edits = (
        {name: {"add_resources": 1}},
        {name: {"time_factor": _SLOWER}},
        {"*": {"dispatch": rule}},
    )
    plants = (
        plant.with_station(name, machines=busiest.machines + 1),
        plant.with_station(name, mean=slower),
        replace(plant, stations=[replace(each, rule=rule) for each in plant.stations]),
    )
    scenarios = {change: {"stations": edit} for change, edit in zip(_CHANGES, edits, strict=True)}
    results, frames = what_if(model, scenarios, orders=orders, seed=seed).results, []
    for change, changed in zip([AS_IS, *_CHANGES], [plant, *plants], strict=True):
        seeds = range(1000 * (seed + 1), 1000 * (seed + 1) + _RERUNS)
        true = pd.DataFrame([_means(twin_testbeds.run(changed, orders, s).orders) for s in seeds])
        sides = {"true_s": true.mean(), "true_se_s": true.sem()}
        frames.append(
            pd.DataFrame(
                {"scenario": change, "predicted_s": _means(results[change].orders), **sides}
            )
        )
    return pd.concat(frames).reset_index(names="orders")


def _means(orders: pd.DataFrame) -> pd.Series:
    by_type = orders.groupby("order_type")["cycle_time_s"].mean()
    return pd.Series({_ALL: orders["cycle_time_s"].mean(), **by_type})


def _tally(rows: pd.DataFrame) -> dict[str, Any]:
    errors = rows["error"].abs()
    return {
        "predictions": len(rows),
        "within_5_percent": int((errors <= _GOAL).sum()),
        "mean_error": errors.mean(),
        "largest_error": errors.max(),
        "largest_noise": (rows["true_se_s"] / rows["true_s"]).max(),
    }


def _load(plant: Plant, station: Station) -> float:
    """Return a station's minutes of work per order released, for each machine and batch place."""
    work = sum(
        share * plant.routes[kind].count(station.name) * station.mean_for(kind)
        for kind, share in plant.mix.items()
    )
    return work / station.machines / station.batch[1]


def _figure(changed: pd.DataFrame) -> Figure:
    ends = 100 * changed["true_effect"].agg(["min", "max"])
    points = (
        Scatter(
            x=100 * rows["true_effect"],
            y=100 * rows["predicted_effect"],
            text=rows["plant"] + ", " + rows["orders"],
            mode="markers",
            name=name,
        )
        for name, rows in changed.groupby("scenario", sort=False)
    )
    equal = Scatter(
        x=ends, y=ends, mode="lines", line={"color": charts.FAINT, "dash": "dash"}, name="equal"
    )
    figure = charts.figure(
        "The effect on mean cycle time, of all orders and of each type",
        "true, %",
        "predicted, %",
        equal,
        *points,
    )
    return figure.update_layout(showlegend=True)
