"""Study: how good are the forecasts of when the fab's orders will finish?

Chance limits any forecast. So the yardstick is the simulated fab itself, run again from the same
moment with other seeds.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from assimilation import predict
from ocelgen import read_log
from twin_app.studies.support.curves import curves
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_testbeds import FAB, Change
from twin_testbeds import run as run_plant
from twin_testbeds._plant import START

_RUNS, _LOTS, _RERUNS = 5, 420, 15
# The days on which forecasts are made.
_DAYS = (10, 14, 18, 22, 26)
# The edges of the chart's bins of time to go.
_HOURS = (0, 4, 8, 12, 16, 20, 100)
_TRUE, _GIVEN, _MODELLED = "true plant, run again", "releases given", "releases from the model"


def run(seed: int) -> Findings:
    """Return each kind of forecast's mean error, and how often its 80% interval holds."""
    runs = range(seed * _RUNS, (seed + 1) * _RUNS)
    data = pd.concat(rows_of(lambda case: [_forecasts(*case)], product(runs, _DAYS)))
    data["error_h"] = (data["remaining_s"] - data["actual_s"]).abs() / 3600
    data["covered"] = data["actual_s"].between(data["p10_s"], data["p90_s"])
    means = data.groupby("forecast", sort=False)[["error_h", "covered"]].mean()
    means["ratio"] = means["error_h"] / means.loc[_TRUE, "error_h"]
    table = [["Forecast", "Mean absolute error", "Times the true plant's", "In the 80% interval"]]
    table += [
        [row.Index, f"{row.error_h:.2f} h", f"{row.ratio:.2f}", f"{row.covered:.0%}"]
        for row in means.itertuples()
    ]
    text = (
        f"{len(data) // len(means)} orders in progress, at {len(_DAYS)} moments in each of {_RUNS} "
        f"runs. The model is mined from the log so far. The true plant's forecast is the median of "
        f"{_RERUNS} runs from the same moment with other seeds, and it knows the releases to come."
    )
    ahead = pd.cut(data["actual_s"] / 3600, _HOURS, labels=[each + 2 for each in _HOURS[:-1]])
    lines = data.groupby([ahead, "forecast"], observed=True)["error_h"].mean().unstack()
    figure = curves(lines, "Forecast error", "time to go, h", "mean absolute error, h", log=False)
    summary = {"forecasts": means.to_dict("index")}
    return Findings("Finish-time forecasts for the fab", table, text, summary, data, [figure])


def _forecasts(seed: int, day: int) -> pd.DataFrame:
    """Return the three forecasts for each order in progress on `day`, with its actual time left."""
    at, orders = START + pd.Timedelta(days=day), FAB.orders(_LOTS, seed)
    # No lot that is released later can meet one that is in progress.
    orders = orders[orders["release"] < at + pd.Timedelta(days=3)]

    def remaining(events: pd.DataFrame) -> pd.Series:
        return (events.groupby("order")["timestamp"].max() - at).dt.total_seconds()

    events = run_plant(FAB, orders, seed).events
    log = read_log(events[events["timestamp"] <= at])
    tables = {
        _GIVEN: predict(log, at=at, orders=orders[orders["release"] > at], seed=seed),
        _MODELLED: predict(log, at=at, seed=seed),
    }
    names, levels = tables[_GIVEN]["order"], ["remaining_s", "p10_s", "p90_s"]
    plants = (
        replace(FAB, changes=[Change(day * 1440, "seed", value=f"{seed} {number}")])
        for number in range(_RERUNS)
    )
    reruns = [remaining(run_plant(plant, orders, seed).events)[names] for plant in plants]
    quantiles = np.quantile(reruns, [0.5, 0.1, 0.9], axis=0, method="weibull")
    tables[_TRUE] = pd.DataFrame({"order": names, **dict(zip(levels, quantiles, strict=True))})
    table = pd.concat(each[["order", *levels]].assign(forecast=key) for key, each in tables.items())
    return table.assign(run=seed, day=day, actual_s=table["order"].map(remaining(events)))
