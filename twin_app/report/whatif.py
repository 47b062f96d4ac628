"""The HTML report of ``ocelgen whatif``: scenarios ranked against the unchanged plant."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from html import escape
from typing import Any

import pandas as pd
from plotly.graph_objects import Box, Figure, Scatter

from assimilation import Comparison
from ocelgen.durations import format_duration
from ocelgen.scenarios.measures import KPIS
from ocelgen.scenarios.reading import dotted
from ocelgen.scenarios.scenario_file import AS_IS
from ocelgen.views.tables import Rows
from twin_app import rankings
from twin_app.report import charts, html, kpis

# A scenario's name is cut to so many characters on a chart's axis.
_LONGEST_LABEL = 28


def whatif_report(comparison: Comparison) -> str:
    """Return the page: the verdict and the ranking first, then what each scenario changes."""
    style = "good" if rankings.is_clear(comparison) else "open"
    return html.page(
        "What if",
        [
            html.text(rankings.verdict(comparison), style),
            kpis.caveats(comparison.caveats),
            html.bullets(note for note in comparison.warnings if note not in comparison.caveats),
            html.table(rankings.table(comparison)),
            html.text(_basis(comparison), "faint"),
            html.figures([differences(comparison), _spread(comparison)]),
            html.section("What each scenario changes", html.table(_changes(comparison))),
            html.section("Utilisation", html.table(_utilisation(comparison))),
        ],
    )


def _basis(comparison: Comparison) -> str:
    """Return what was simulated, and what the intervals mean."""
    words = (
        f"{comparison.summary()['replications']} replications of each scenario on the same random "
        f"numbers, from {comparison.start.isoformat(timespec='seconds')}"
    )
    if comparison.duration_s:
        words += f" for {format_duration(comparison.duration_s)}"
    words += f", with {comparison.under_way or 'no'} orders in the plant at the start"
    if comparison.warm_up_s:
        words += f", after a warm-up of {format_duration(comparison.warm_up_s)}"
    return (
        f"{words}. The intervals hold together with 95% confidence. They cover chance in the "
        "simulation. That for the real plant also covers what a log cannot give exactly."
    )


def differences(comparison: Comparison) -> Figure:
    """Return a chart of each scenario's difference from the unchanged plant, with intervals."""
    kpi = KPIS[comparison.rank_by]
    ranking = comparison.ranking
    unit, size = rankings.unit_of(comparison, kpi.column)
    bars = {"type": "data", "array": (ranking["high"] - ranking["difference"]) / size}
    points = Scatter(
        x=ranking["difference"] / size,
        y=list(range(len(ranking))),
        error_x=bars,
        mode="markers",
        marker_color=charts.MODEL,
        name="",
    )
    plant = Scatter(
        x=points.x,
        y=points.y,
        error_x={
            "type": "data",
            "array": (ranking["plant_high"] - ranking["difference"]) / size,
            "arrayminus": (ranking["difference"] - ranking["plant_low"]) / size,
        },
        mode="markers",
        marker_color=charts.FAINT,
        name="real plant",
    )
    better = "More" if kpi.more_is_better else "Less"
    figure = charts.figure(
        f'{kpi.label} against "{AS_IS}"\n{better} is better. Grey is for the real plant',
        unit,
        "",
        plant,
        points,
    )
    return _by_scenario(figure.add_vline(0, line={"color": charts.FAINT, "dash": "dash"}), ranking)


def _spread(comparison: Comparison) -> Figure:
    """Return a box plot of the ranked KPI over each scenario's replications."""
    kpi = KPIS[comparison.rank_by]
    ranking = comparison.ranking
    runs = comparison.replications
    unit, size = rankings.unit_of(comparison, kpi.column)
    rows = ranking.index.get_indexer(runs["scenario"])
    boxes = Box(x=runs[kpi.column] / size, y=rows, orientation="h", line_color=charts.REAL, name="")
    return _by_scenario(charts.figure(f"{kpi.label} in single runs", unit, "", boxes), ranking)


def _by_scenario(figure: Figure, ranking: pd.DataFrame) -> Figure:
    """Return the figure with the scenarios' names on its y axis, the best at the top."""
    labels = [
        escape(name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…", False)
        for name in ranking.index
    ]
    rows = len(ranking)
    return figure.update_yaxes(
        tickvals=list(range(rows)), ticktext=labels, range=[rows - 0.5, -0.5]
    )


def _changes(comparison: Comparison) -> Rows:
    return [["Scenario", "Changes"]] + [
        [name, "; ".join(_settings(comparison.changes[name], ())) or "None"]
        for name in comparison.ranking.index
    ]


def _settings(value: Any, keys: tuple[str, ...]) -> Iterator[str]:
    """Yield each of a scenario's nested settings as "dotted.key = value"."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _settings(item, (*keys, key))
    elif isinstance(value, list) and all(isinstance(item, dict) for item in value):
        for item in value:
            yield from _settings(item, keys)
    else:
        yield f"{dotted(*keys)} = {_in_words(keys[-1], value)}"


def _in_words(key: str, value: Any) -> str:
    if isinstance(value, timedelta):
        return f"{format_duration(value.total_seconds())} after the start"
    if isinstance(value, datetime):
        return value.isoformat()
    if key in ("mean_time", "mean_gap"):
        return format_duration(value)
    if isinstance(value, list):
        return ", ".join(_in_words(key, item) for item in value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _utilisation(comparison: Comparison) -> Rows:
    """Return the table of each station's utilisation in each scenario.

    The station that is busiest in any scenario comes first.
    """
    names = comparison.ranking.index
    loads = pd.DataFrame({name: comparison.results[name].stations["utilisation"] for name in names})
    loads = loads.loc[loads.max(axis=1).sort_values(ascending=False, kind="stable").index]
    return [["Station", *loads]] + [
        [name, *(f"{load:.0%}" for load in row)] for name, row in loads.iterrows()
    ]
