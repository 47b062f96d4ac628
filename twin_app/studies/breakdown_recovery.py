"""Study: how soon does assimilation learn of a breakdown in the fab, and of its recovery?

Machine S4.1 stops on day 7, and S4.2 gains slots on day 14. Assimilation keeps several candidate
models and ranks them by a score, the *fitness*. Each method is tried with each fitness. This
repeats Tan, Seok and Cai (2023), section 5.4.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure, Scatter

from assimilation import synchronise
from ocelgen import simulate
from twin_app.report import charts
from twin_app.report.samples import scores_by_age
from twin_app.studies.support.findings import Findings
from twin_app.studies.support.trials import rows_of
from twin_app.studies.support.twin_runs import (
    FITNESSES,
    METHODS,
    AlignedLog,
    Reality,
    capacity,
    day_of,
    follow,
    hours,
    hours_until,
    next_day_errors,
    reality,
)
from twin_testbeds import Change

DAYS, BREAKDOWN, RECOVERY = 28, 7, 14
# The testbed counts minutes, of which a day has 1440.
CHANGES = (
    Change(BREAKDOWN * 1440, "stop", "S4.1"),
    Change(RECOVERY * 1440, "more slots", "S4.2", 2),
)
_COLOURS = {"P1": charts.MODEL, "P2": "#2563eb", "P3": charts.REAL}


def _follow(
    real: Reality, seed: int, method: str
) -> Iterator[tuple[tuple[Any, ...], list[Figure]]]:
    """Assimilate the log by one method, and yield a row and figures for each fitness."""
    for name, followed in follow(
        real.log, FITNESSES, method=method, window="7d", seed=seed
    ).items():
        row = (
            method,
            name,
            hours_until(followed, lambda m: capacity(m, "S4") == 1, BREAKDOWN, RECOVERY),
            hours_until(followed, lambda m: capacity(m, "S4") == 3, RECOVERY, DAYS),
            followed.best_scores(BREAKDOWN).median(),
            next_day_errors(followed, real, BREAKDOWN + 1).abs().mean(),
        )
        steps, title = followed.steps, f"--method {method} (figure 12)"
        figures = [_if_never_repaired(followed, real)] if row[:2] == ("default", "r2") else []
        yield row, [*figures, scores_by_age(steps, day_of(steps["time"]), title, "day", name)]


def run(seed: int) -> Findings:
    """Return the hours until the best model has each change, its score and its forecast error."""
    real = reality(DAYS, seed, CHANGES)
    found = rows_of(partial(_follow, real, seed), METHODS)
    rows = [row for row, _ in found]
    figures = [_cycle_times(real.orders, "The plant (figure 11a)")]
    figures += [figure for _, own in found for figure in own]
    measures = ["breakdown_h", "recovery_h", "best_score", "next_day_error"]
    data = pd.DataFrame(rows, columns=["method", "fitness", *measures])
    table = [
        [
            "Method",
            "Fitness",
            "Knows the breakdown",
            "Knows the recovery",
            "Best sample",
            "Next day's cycle time, error",
        ]
    ]
    table += [
        [method, name, hours(down), hours(up), f"{score:.3f}", f"{error:.1%}"]
        for method, name, down, up, score, error in rows
    ]
    text = (
        "A change is known once the best model has S4's true capacity, and keeps it. The score is "
        f"the median from the breakdown to day {DAYS}, with a window of 7 days. The error is the "
        "mean over those days; on the day of the recovery no model can be right."
    )
    title = "Breakdown and recovery (Tan et al. 2023, section 5.4)"
    return Findings(title, table, text, {"rows": data.to_dict("records")}, data, figures)


def _if_never_repaired(followed: AlignedLog, real: Reality) -> Figure:
    """Return a chart of the cycle times that the best model of day 10 predicts from there on."""
    time = next(time for time in followed.models if day_of(time) >= BREAKDOWN + 3)
    model, orders = followed.models[time], real.orders[["order", "order_type", "release"]]
    results = simulate(model, orders, state=synchronise(model, real.log, time), replications=1)
    return _cycle_times(results.orders, "The best model of day 10, run on from there (figure 11b)")


def _cycle_times(orders: pd.DataFrame, title: str) -> Figure:
    traces = (
        Scatter(
            x=day_of(rows["completion"]),
            y=rows["cycle_time_s"] / 3600,
            mode="markers",
            marker={"color": _COLOURS[kind], "size": 4},
            name=kind,
        )
        for kind, rows in orders[day_of(orders["completion"]) <= DAYS].groupby("order_type")
    )
    figure = charts.figure(title, "day of completion", "cycle time, h", *traces)
    return figure.update_layout(showlegend=True, xaxis_range=[0, DAYS])
