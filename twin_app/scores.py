"""Validation and monitoring in words and rows: the same in a terminal and in a report."""

import math

import pandas as pd

from assimilation import Monitoring, Validation
from ocelgen.durations import format_duration
from ocelgen.views.tables import Rows

LABELS = {"r2": "R²", "ks_p": "KS p", "dtw": "DTW", "spectral": "Spectral"}

_FAULTS = {
    "inputs": "The inputs are at fault: given the log's own processing times, it fits.",
    "logic": "The logic is at fault: given the log's own processing times, it still does not fit.",
    "both": "Logic and inputs are both at fault: the log's own processing times change the "
    "result, but do not put it right.",
}
_PERCENTILES = {"mean": "Mean", "median": "Median", "p90": "90th percentile"}
_MOST_TYPES = 12
# Stations are listed down to this share of the largest effect, and up to so many.
_NOTABLE, _MOST_STATIONS = 0.1, 5


def _cells(scores: dict[str, float]) -> list[str]:
    return [format(scores[name], ".2g" if name == "ks_p" else ".3f") for name in LABELS]


def figures(validation: Validation) -> Rows:
    """What the verdict compares: for all orders, and for the commonest types that have enough."""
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
    """As in ``11.1 h, 10.7 h (-3%)``."""
    error = f" ({figure['error']:+z.0%})" if math.isfinite(figure["error"]) else ""
    return f"{format_duration(figure['real'])}, {format_duration(figure['simulated'])}{error}"


def table(validation: Validation) -> Rows:
    """The papers' scores, which do not decide the verdict."""
    summary = validation.summary()
    by_type = summary["by_order_type"] if len(summary["by_order_type"]) > 1 else {}
    return [["Scores", "Count", *LABELS.values()]] + [
        [name, str(each["orders"]), *_cells(each)]
        for name, each in [("All", summary), *by_type.items()][: _MOST_TYPES + 1]
    ]


def suspects(validation: Validation) -> pd.DataFrame:
    """The stations whose differences weigh most in the cycle time."""
    weights = validation.stations["weight_s"]
    return validation.stations[weights >= _NOTABLE * weights.max()][:_MOST_STATIONS]


def stations(validation: Validation) -> Rows:
    """The `suspects`, real against simulated."""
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
    """What to try, once for all the `suspects` that it applies to."""
    by_advice = suspects(validation).groupby("advice", sort=False).groups
    return [f"{', '.join(names)}: {words}" for words, names in by_advice.items()]


def correlated(validation: Validation) -> Rows:
    return [
        ["Test of", "Compares", *LABELS.values()],
        ["Logic", "Trace-driven runs with the log", *_cells(validation.logic)],
        ["Inputs", "Quasi trace-driven with trace-driven runs", *_cells(validation.inputs)],
    ]


def verdict(validation: Validation) -> str:
    """A few sentences on how well a model fits, and why not."""
    fault = f" {_FAULTS[validation.fault]}" if validation.fault else ""
    return validation.explanation + fault


def alarms(monitoring: Monitoring) -> Rows:
    return [["Not valid at", "Cause", "Refitted"]] + [
        [each["time"], each["cause"], "yes" if each["refitted"] else "no"]
        for each in monitoring.summary()["alarms"]
    ]


def tally(monitoring: Monitoring) -> str:
    summary = monitoring.summary()
    counts = ", ".join(f"{count} {status}" for status, count in summary["counts"].items())
    return f'{summary["checks"]} checks: {counts}. The last says "{summary["status"]}".'
