"""The three charts of the live twin's dashboard, all over the same stretch of time.

They show the plant's throughput, the result of each check of the model ("validity"), and the scores
of the candidate models that assimilation keeps ("fitness").
"""

import json
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure, Scatter

from ocelgen.durations import DAY, HOUR
from twin_app.live.store.history import PAGE, history
from twin_app.live.twin import Twin
from twin_app.report import charts
from twin_app.report.samples import scores_by_age

_COLOURS = {"valid": "#15803d", "warning": "#b08900", "not valid": "#b91c1c"}
# The charts reach back at most so many of the twin's windows.
_WINDOWS = 5


def trends(twin: Twin, checks: pd.DataFrame, models: pd.DataFrame) -> dict[str, Any]:
    """Return the Plotly figures as plain data, by name. There are none before the first model.

    `checks` and `models` are the store's tables, from `history`. A dotted line marks each new
    model.
    """
    if models.empty or (head := twin.head()) is None:
        return {}
    store, window = twin.store, twin.settings.window
    now = store.time(head.time).tz_localize(None)
    since = max(now - pd.Timedelta(seconds=_WINDOWS * window), _clock(models).min())
    samples = history(store, "samples", most=2 * PAGE).astype({"score": float, "best": bool})
    figures = {
        "throughput": _throughput(history(store, "states"), window),
        "validity": _validity(checks),
        "fitness": scores_by_age(
            samples, _clock(samples), "Sample fitness. The line is the best", "", "R²"
        ),
    }
    line = {"color": charts.FAINT, "dash": "dot", "width": 1}
    marks = [
        {"type": "line", "x0": time, "x1": time, "y0": 0, "y1": 1, "yref": "paper", "line": line}
        for time in _clock(models)
        if time >= since
    ]
    margin = max((now - since) / 30, pd.Timedelta(seconds=twin.settings.validate_every))
    for figure in figures.values():
        figure.update_layout(
            shapes=marks, xaxis={"type": "date", "range": [since - margin, now + margin]}
        )
    return {name: json.loads(figure.to_json()) for name, figure in figures.items()}


def _clock(rows: pd.DataFrame) -> pd.Series:
    """Return the rows' times as the plant's clock shows them, without a zone."""
    return rows["time"].dt.tz_localize(None)


def _throughput(states: pd.DataFrame, window: float) -> Figure:
    unit, size = ("day", DAY) if window >= DAY else ("hour", HOUR)
    rate = states["throughput_per_day"].astype(float) * size / DAY
    trace = Scatter(
        x=_clock(states),
        y=rate,
        mode="lines+markers",
        line_color=charts.REAL,
        marker_size=3,
        name="",
    )
    figure = charts.figure("Throughput over the last window", "", f"orders per {unit}", trace)
    return figure.update_yaxes(rangemode="tozero")


def _validity(checks: pd.DataFrame) -> Figure:
    times, limit = _clock(checks), {"color": charts.FAINT, "dash": "dash", "shape": "hv"}
    return charts.figure(
        "Validity. A check fails below the dashed line",
        "",
        "indicator",
        Scatter(x=times, y=checks["threshold"], mode="lines", line=limit, name="threshold"),
        Scatter(
            x=times,
            y=checks["indicator"],
            mode="markers",
            marker={"color": checks["status"].map(_COLOURS), "size": 6},
            text=checks["status"],
            name="",
        ),
    ).update_yaxes(rangemode="tozero")
