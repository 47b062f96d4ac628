"""Sections of the mining report on what the replays showed: the backtest, stations and rivals."""

import math

import pandas as pd
from plotly.graph_objects import Bar

from ocelgen import Model
from ocelgen.durations import format_duration
from ocelgen.mining.selection.selecting import Contest
from ocelgen.views import quality
from twin_app.report import charts, html
from twin_app.report.html import Html

# So many stations are charted, and shown before the table folds.
_SHOWN = 12
_TIMES = {"wait_s": "Wait", "occupied_s": "Operation", "idle_s": "Resource idle"}


def how_good(model: Model) -> Html:
    """Return the section on the backtest and the unexplained share."""
    _, *after_verdict = quality.sentences(model)
    return html.section("How good the model is", html.bullets(after_verdict))


def stations(table: pd.DataFrame) -> Html:
    """Return the section that sets the log against the replay, from `Selected.stations`."""
    real = table["visits"] * table["wait_s"]
    simulated = table["simulated_visits"] * table["simulated_wait_s"]
    table = table.loc[
        real.combine(simulated, max).sort_values(ascending=False, kind="stable").index
    ]

    rows = [["Station", "Visits", *_TIMES.values()]]
    for name, row in table.iterrows():
        times = [f"{_time(row[key])} / {_time(row[f'simulated_{key}'])}" for key in _TIMES]
        rows.append([str(name), f"{row['visits']:,.0f} / {row['simulated_visits']:,.0f}", *times])

    top = table.index[:_SHOWN][::-1]
    total = max(real.clip(lower=0).sum(), 1e-9)
    sides = (("Model", simulated, charts.MODEL), ("Log", real, charts.REAL))
    bars = [
        Bar(
            x=100 * waits[top].to_numpy() / total,
            y=charts.labels(top),
            name=name,
            orientation="h",
            marker_color=colour,
        )
        for name, waits, colour in sides
    ]
    chart = charts.figure("Waiting at each station", "% of all waiting in the log", "", *bars)
    chart.update_layout(showlegend=True, legend_traceorder="reversed")
    return html.section(
        "Real against simulated, station by station",
        html.text(
            "Each cell has the log's figure, and then the model's. Times are means for a visit. A "
            "wait runs from the end of the operation before. The last column is the part of it in "
            "which the resource that took the order stood idle.",
            "faint",
        ),
        html.table(rows, most=_SHOWN),
        html.figures([chart]),
    )


def _time(seconds: float) -> str:
    """Return a mean time in words. A wait is negative if an order's operations overlap."""
    return format_duration(seconds) if seconds >= 0 else f"-{format_duration(-seconds)}"


def rivals(contests: list[Contest]) -> Html:
    """Return the section on each explanation that was replayed and lost."""
    title = "Rival explanations"
    if not contests:
        return html.section(title, html.text("None was called for: no rival bears on a misfit."))
    rows = [["First reading", "Its misfit", "Rival", "Its misfit", "Lost"]]
    for contest in sorted(contests, key=lambda contest: not contest.overruled):
        rows.append(
            [
                contest.present,
                _misfit(contest.present_misfit),
                contest.rival,
                _misfit(contest.rival_misfit),
                "the first reading" if contest.overruled else "the rival",
            ]
        )
    return html.section(
        title,
        html.text(
            "Where the replay was off, other explanations were replayed too. The lower misfit is "
            "nearer the log, but a rival must be better by more than chance to win.",
            "faint",
        ),
        html.table(rows),
    )


def _misfit(misfit: float) -> str:
    if math.isnan(misfit):
        return ""
    return f"{misfit:.2f}" if math.isfinite(misfit) else "cannot run"
