"""Put validation and monitoring results into words and tables, for the terminal and for reports.

A `Validation` compares a model with one log, and has a verdict: valid, not valid or inconclusive. A
`Monitoring` is a series of checks along a log. Tables are rows of text, the header first.
"""

import math

import pandas as pd

from assimilation import Monitoring, Validation
from ocelgen.durations import format_duration
from ocelgen.views.tables import Rows

# The heading of each score that compares two series.
LABELS = {"r2": "R²", "ks_p": "KS p", "dtw": "DTW", "spectral": "Spectral"}

# What to say for each value of `Validation.fault`.
_FAULTS = {
    "inputs": "The inputs are at fault: given the log's own processing times, it fits.",
    "logic": "The logic is at fault: given the log's own processing times, it still does not fit.",
    "both": "Logic and inputs are both at fault: the log's own processing times change the "
    "result, but do not put it right.",
}
_PERCENTILES = {"mean": "Mean", "median": "Median", "p90": "90th percentile"}
# The most order types that a table lists, beside "All".
_MOST_TYPES = 12
# Stations are listed down to this share of the largest effect, and up to so many.
_NOTABLE, _MOST_STATIONS = 0.1, 5


def _cells(scores: dict[str, float]) -> list[str]:
    return [format(scores[name], ".2g" if name == "ks_p" else ".3f") for name in LABELS]


def figures(validation: Validation) -> Rows:
    """Return the table behind the verdict: mean, median and 90th percentile, in plant and model.

    It has a row for all orders, and one for each of the commonest types that have enough orders.
    """
    table = validation.figures.fillna({"order_type": ""}).set_index(["order_type", "figure"])
    rows = [
        ["Orders", "Count", *(f"{name}: plant, model" for name in _PERCENTILES.values()), "Verdict"]
    ]
    for name in table.index.unique("order_type")[: _MOST_TYPES + 1]:
        own = validation.by_order_type.loc[name] if name in validation.by_order_type.index else {}
        cells = [_pair(table.loc[name, figure]) for figure in _PERCENTILES]
        if name:
            rows.append([name, str(own.get("orders", "")), *cells, own.get("verdict", "not valid")])
        else:
            rows.append(["All", str(validation.orders), *cells, validation.verdict])
    return rows


def _pair(figure: pd.Series) -> str:
    """Return the plant's value, the model's and the error, as in ``11.1 h, 10.7 h (-3%)``."""
    error = f" ({figure['error']:+z.0%})" if math.isfinite(figure["error"]) else ""
    return f"{format_duration(figure['real'])}, {format_duration(figure['simulated'])}{error}"


def table(validation: Validation) -> Rows:
    """Return the table of the scores in `LABELS`, by order type. They do not decide the verdict."""
    summary = validation.summary()
    by_type = summary["by_order_type"] if len(summary["by_order_type"]) > 1 else {}
    return [["Scores", "Count", *LABELS.values()]] + [
        [name, str(each["orders"]), *_cells(each)]
        for name, each in [("All", summary), *by_type.items()][: _MOST_TYPES + 1]
    ]


def suspects(validation: Validation) -> pd.DataFrame:
    """Return the few stations whose differences from the plant weigh most in the cycle time."""
    weights = validation.stations["weight_s"]
    return validation.stations[weights >= _NOTABLE * weights.max()][:_MOST_STATIONS]


def stations(validation: Validation) -> Rows:
    """Return the table of the `suspects`: their visits, waits and times, in plant and model."""
    whose = f" of {validation.stations_for}" if validation.stations_for else ""
    header = ["Station", f"Effect on cycle time{whose}"]
    header += [f"{what}: plant, model" for what in ("Visits an order", "Wait", "Time")]
    return [header] + [
        [
            str(name),
            "+" * (row["effect_s"] > 0) + format_duration(row["effect_s"]),
            f"{row['real_visits']:.2f}, {row['model_visits']:.2f}",
            *(
                f"{format_duration(row[f'real_{part}'])}, {format_duration(row[f'model_{part}'])}"
                for part in ("wait_s", "time_s")
            ),
        ]
        for name, row in suspects(validation).iterrows()
    ]


def advice(validation: Validation) -> list[str]:
    """Return what to try at the `suspects`. Stations with the same advice share a line."""
    by_advice = suspects(validation).groupby("advice", sort=False).groups
    return [f"{', '.join(names)}: {words}" for words, names in by_advice.items()]


def correlated(validation: Validation) -> Rows:
    """Return the table of scores that test the model's logic apart from its input distributions.

    A trace-driven run takes each operation's time from the log. A quasi trace-driven run takes only
    its rank, and the time from the model's distribution.
    """
    return [
        ["Test of", "Compares", *LABELS.values()],
        ["Logic", "Trace-driven runs with the log", *_cells(validation.logic)],
        ["Inputs", "Quasi trace-driven with trace-driven runs", *_cells(validation.inputs)],
    ]


def verdict(validation: Validation) -> str:
    """Return a few sentences on how well the model fits and, if it does not, why."""
    fault = f" {_FAULTS[validation.fault]}" if validation.fault else ""
    return validation.explanation + fault


def alarms(monitoring: Monitoring) -> Rows:
    """Return the table of when the monitor found the model not valid, and why."""
    return [["Not valid at", "Cause", "Refitted"]] + [
        [each["time"], each["cause"], "yes" if each["refitted"] else "no"]
        for each in monitoring.summary()["alarms"]
    ]


def tally(monitoring: Monitoring) -> str:
    """Return a line with the number of checks of each status, and the status of the last."""
    summary = monitoring.summary()
    counts = ", ".join(f"{count} {status}" for status, count in summary["counts"].items())
    return f'{summary["checks"]} checks: {counts}. The last says "{summary["status"]}".'
