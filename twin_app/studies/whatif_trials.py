"""What-if predictions from mined models, against making the same change in the plant."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure, Scatter

import twin_testbeds
from assimilation import what_if
from assimilation.whatif.comparing import AS_IS
from ocelgen import generate, read_log
from twin_app.report import charts
from twin_app.studies.findings import Findings
from twin_testbeds import BEHAVIOURS, FAB, Plant, Station, random_plant

_MINED, _RELEASED, _RERUNS = 2000, 600, 20
_SLOWER, _GOAL = 1.1, 0.05
_CHANGES = ("one more machine", "a slower machine", "another rule")


def run(seed: int) -> Findings:
    plants = {"fab": FAB} | {name: random_plant(seed, [name]) for name in BEHAVIOURS}
    data = pd.DataFrame(
        {"plant": name, **row} for name, plant in plants.items() for row in trial(plant, seed)
    )
    data["error"] = data["predicted_s"] / data["true_s"] - 1
    for side in ("true", "predicted"):
        base = data.groupby("plant")[f"{side}_s"].transform("first")
        data[f"{side}_effect"] = data[f"{side}_s"] / base - 1
    table = [["Plant", AS_IS, *_CHANGES]] + [
        [name, *(_cell(row) for row in rows.itertuples())]
        for name, rows in data.groupby("plant", sort=False)
    ]
    changed = data[data["scenario"] != AS_IS]
    errors = changed["error"].abs()
    summary = {
        "predictions": len(changed),
        "within_5_percent": int((errors <= _GOAL).sum()),
        "mean_error": errors.mean(),
        "largest_error": errors.max(),
        "cases": data.to_dict("records"),
    }
    text = (
        f"The error in mean cycle time, and in brackets the change's true effect on it. "
        f"{summary['within_5_percent']} of {len(changed)} predictions are within {_GOAL:.0%}; the "
        f"mean error is {errors.mean():.1%} and the largest {errors.max():.1%}. Models are mined "
        f"from {_MINED} orders. The change is made at the busiest station, in the model and in the "
        f"plant, which runs {_RELEASED} other orders {_RERUNS} times; its means have a standard "
        f"error of up to {(data['true_se_s'] / data['true_s']).max():.1%}."
    )
    return Findings(
        "What-if against the changed plant", table, text, summary, data, [_figure(changed)]
    )


def trial(plant: Plant, seed: int) -> Iterator[dict[str, Any]]:
    """The mean cycle time of the plant and of its mined model, as it is and with each change."""
    history = twin_testbeds.run(plant, plant.orders(_MINED, 2 * seed), 2 * seed)
    model, orders = generate(read_log(history.events)), plant.orders(_RELEASED, 2 * seed + 1)
    station = max(plant.stations, key=lambda each: _load(plant, each))
    # On the fab, where all orders take alike at a station, spt would change nothing.
    rule = "spt" if station.rule != "spt" and not isinstance(station.mean, int | float) else "edd"
    slower = {kind: _SLOWER * station.mean_for(kind) for kind in plant.mix}
    changes: list[tuple[dict[str, Any], dict[str, Any]]] = [
        ({"add_resources": 1}, {"machines": station.machines + 1}),
        ({"time_factor": _SLOWER}, {"mean": slower}),
        ({"dispatch": rule}, {"rule": rule}),
    ]
    edits, settings = (
        dict(zip(_CHANGES, side, strict=True)) for side in zip(*changes, strict=True)
    )
    scenarios = {name: {"stations": {station.name: edit}} for name, edit in edits.items()}
    predicted = what_if(model, scenarios, orders=orders, seed=seed).ranking["cycle_time_s"]
    for name, own in {AS_IS: {}, **settings}.items():
        changed = plant.with_station(station.name, **own)
        means = [
            twin_testbeds.run(changed, orders, 1000 * (seed + 1) + number)
            .orders["cycle_time_s"]
            .mean()
            for number in range(_RERUNS)
        ]
        yield {
            "scenario": name,
            "station": station.name,
            "predicted_s": predicted[name],
            "true_s": np.mean(means),
            "true_se_s": np.std(means, ddof=1) / np.sqrt(_RERUNS),
        }


def _load(plant: Plant, station: Station) -> float:
    work = sum(
        share * plant.routes[kind].count(station.name) * station.mean_for(kind)
        for kind, share in plant.mix.items()
    )
    return work / station.machines / station.batch[1]


def _cell(row: Any) -> str:
    return f"{row.error:+.1%}" + f" ({row.true_effect:+.0%})" * (row.scenario != AS_IS)


def _figure(changed: pd.DataFrame) -> Figure:
    ends = 100 * changed["true_effect"].agg(["min", "max"])
    points = (
        Scatter(
            x=100 * rows["true_effect"],
            y=100 * rows["predicted_effect"],
            text=rows["plant"],
            mode="markers",
            name=name,
        )
        for name, rows in changed.groupby("scenario", sort=False)
    )
    equal = Scatter(
        x=ends, y=ends, mode="lines", line={"color": charts.FAINT, "dash": "dash"}, name="equal"
    )
    figure = charts.figure(
        "The effect on mean cycle time", "true, %", "predicted, %", equal, *points
    )
    return figure.update_layout(showlegend=True)
