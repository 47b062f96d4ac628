"""Study: how often do a mined model's 95% intervals hold the plant's true mean cycle time?

There are two intervals. The model's covers chance in the simulation. The plant's also covers what a
log cannot give exactly. They are tried on M/M/1 queues and on plants with breakdowns.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Bar, Figure

import twin_testbeds
from assimilation import what_if
from ocelgen import EventLog, generate, read_log, simulate
from twin_app.report import charts
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds import START, Plant, random_plant
from twin_testbeds.queues import departures

Row = dict[str, Any]

# The M/M/1 queue: seconds between orders, its loads, the logs of each, and the orders in one.
_GAP, _LOADS, _QUEUE_LOGS, _QUEUE_ORDERS = 100.0, (0.5, 0.7, 0.8), 100, 1000
# The what-if makes its machine take this share of the time.
_FASTER = 0.8
# The plants with breakdowns, the logs of each, and the orders in one.
_PLANTS, _PLANT_LOGS, _PLANT_ORDERS = 12, 10, 2000
# A plant's true mean is that of so many orders, after so many that fill it.
_ORDERS_FOR_TRUTH, _FILLING = 60_000, 500
_INTERVALS = {"model": ("low", "high"), "plant": ("plant_low", "plant_high")}


def run(seed: int) -> Findings:
    """Return the share of trials in which each interval holds the truth, for each case."""
    queues = [(load, 1000 * seed + number) for load in _LOADS for number in range(_QUEUE_LOGS)]
    rows = rows_of(lambda case: queue_trial(*case), queues)
    rows += rows_of(lambda number: plant_trials(100 * seed + number), range(_PLANTS))
    data = pd.DataFrame(rows)
    summary = {
        str(case): {
            "trials": len(own),
            **{
                name: own["truth"].between(own[low], own[high]).mean()
                for name, (low, high) in _INTERVALS.items()
            },
            "width": ((own["plant_high"] - own["plant_low"]) / own["truth"].abs()).median(),
        }
        for case, own in data.groupby("case", sort=False)
    }
    table = [["Case", "Trials", "Model's interval", "Plant's interval", "Its median width"]] + [
        [case, str(own["trials"]), *(f"{own[key]:.0%}" for key in ("model", "plant", "width"))]
        for case, own in summary.items()
    ]
    text = (
        "The share of trials in which each interval holds the truth, and the width as a share of "
        f"it. A queue is mined from {_QUEUE_ORDERS} orders, and its truth is queueing theory. Each "
        f"of {_PLANTS} plants is mined from {_PLANT_ORDERS}, and its truth is the mean of "
        f"{_ORDERS_FOR_TRUTH} others."
    )
    return Findings("Intervals against the truth", table, text, summary, data, [_figure(summary)])


def queue_trial(load: float, seed: int) -> Iterator[Row]:
    """Mine one log of the M/M/1 queue, and yield two rows of the truth and the intervals.

    The first is for the mean cycle time, and the second for what a faster machine would gain.
    """
    model = generate(_queue_log(load, seed))
    truth = _cycle_time(load)
    kpi = simulate(model, seed=seed).kpis.iloc[0]
    yield _row(f"M/M/1 at {load:.0%}", truth, kpi)
    faster = {"faster": {"stations": {"*": {"time_factor": _FASTER}}}}
    effect = what_if(model, faster, replications=10, seed=seed).ranking.loc["faster"]
    yield _row(f"What-if on M/M/1 at {load:.0%}", _cycle_time(_FASTER * load) - truth, effect)


def plant_trials(seed: int) -> Iterator[Row]:
    """Mine several logs of one plant with breakdowns, and yield the truth and intervals of each.

    Each model is simulated with its own releases.
    """
    plant = random_plant(seed, ["failure"])
    truth = _history(plant, _ORDERS_FOR_TRUTH, 0).orders["cycle_time_s"][_FILLING:].mean()
    for number in range(1, _PLANT_LOGS + 1):
        model = generate(read_log(_history(plant, _PLANT_ORDERS, 100 * seed + number).events))
        yield _row("Plants with breakdowns", truth, simulate(model, seed=number).kpis.iloc[0])


def _history(plant: Plant, orders: int, seed: int) -> twin_testbeds.History:
    return twin_testbeds.run(plant, plant.orders(orders, seed), seed)


def _cycle_time(load: float) -> float:
    """Return the M/M/1 queue's mean cycle time in seconds, by queueing theory."""
    return load * _GAP / (1 - load)


def _queue_log(load: float, seed: int) -> EventLog:
    rng = np.random.default_rng([seed, round(100 * load)])
    releases = rng.exponential(_GAP, _QUEUE_ORDERS).cumsum()
    times = rng.exponential(load * _GAP, (_QUEUE_ORDERS, 1))
    ends = departures(releases, times)
    seconds = {"Arrive": releases, "Produce": ends - times[:, 0], "Route": ends}
    events = pd.DataFrame(seconds).rename_axis("order").melt(var_name="event", ignore_index=False)
    timestamps = START + pd.to_timedelta(events.pop("value").round(3), unit="s")
    return read_log(events.assign(timestamp=timestamps, resource="machine").reset_index())


def _row(case: str, truth: float, estimate: Mapping[str, Any]) -> Row:
    ends = {name: estimate[name] for names in _INTERVALS.values() for name in names}
    return {"case": case, "truth": truth, **ends}


def _figure(summary: dict[str, Any]) -> Figure:
    bars = (
        Bar(
            x=[100 * own[name] for own in summary.values()],
            y=list(summary),
            orientation="h",
            name=f"the {name}'s",
            marker_color=colour,
        )
        for name, colour in (("model", charts.REAL), ("plant", charts.MODEL))
    )
    figure = charts.figure("Intervals that hold the truth", "% of trials", "", *bars)
    figure.add_vline(95, line={"color": charts.FAINT, "dash": "dash"})
    return figure.update_layout(showlegend=True, yaxis_autorange="reversed")
