"""The Plotly charts that several HTML reports use, and the style of all of them."""

import textwrap
from collections.abc import Iterable
from html import escape

import numpy as np
from numpy.typing import ArrayLike
from plotly.graph_objects import Bar, Figure, Scatter

from ocelgen.durations import unit_for
from ocelgen.stats.fitting import Fit, cumulative

# The colours of the plant's data, of the model's, and of guide lines.
REAL = "#7b93ab"
MODEL = "#c2410c"
FAINT = "#aab5c0"
# A chart of quantiles has at most so many points.
_MOST_POINTS = 500


def figure(title: str, x_title: str, y_title: str, *traces: Bar | Scatter) -> Figure:
    """Return a chart in the report's style. Plotly reads tags in a title, so it is escaped."""
    wrapped = (textwrap.wrap(part, 48, max_lines=2) for part in title.splitlines())
    lines = [escape(line, quote=False) for part in wrapped for line in part]
    axis = {"gridcolor": "#eef1f4", "zeroline": False, "automargin": True}
    return Figure(
        traces,
        {
            "template": "none",
            "title": {
                "text": "<br>".join(lines),
                "font": {"size": 13},
                "x": 0.01,
                "y": 0.95,
                "yanchor": "top",
            },
            "xaxis": {"title": {"text": x_title, "standoff": 6}, **axis},
            "yaxis": {"title": {"text": y_title, "standoff": 6}, **axis},
            "font": {"family": "system-ui, sans-serif", "size": 11, "color": "#23303d"},
            "margin": {"l": 50, "r": 10, "t": 24 + 17 * len(lines), "b": 40},
            "showlegend": False,
            "bargap": 0.05,
        },
    )


def labels(names: Iterable[str]) -> list[str]:
    """Return names escaped for an axis, in which Plotly would read tags too."""
    return [escape(name, quote=False) for name in names]


def fit_over_histogram(fit: Fit, title: str) -> Figure:
    """Return a chart of the sample as bars, and of what the fit puts in each bar as a line."""
    unit, size = unit_for(fit.values.mean())
    low, high = np.quantile(fit.values, [0, 0.995], method="higher")
    margin = 0.02 * (high - low) if high > 1.001 * low else max(0.1 * high, 1.0)
    bars = min(40, 5 + int(len(fit.values) ** 0.5))
    counts, edges = np.histogram(fit.values, bars, (low - margin, high + margin))
    expected = np.diff(cumulative(fit.distribution, edges)) * len(fit.values)
    middles = (edges[1:] + edges[:-1]) / 2 / size
    test = "" if np.isnan(fit.ks_p) else f", KS p {fit.ks_p:.2g}"
    return figure(
        f"{title}\n{fit.distribution}, n {len(fit.values)}{test}",
        unit,
        "count",
        Bar(x=middles, y=counts, marker_color=REAL, name="log"),
        Scatter(x=middles, y=expected, mode="lines", line_color=MODEL, name="fit"),
    )


def against(real: ArrayLike, simulated: ArrayLike, title: str, sort: bool = True) -> Figure:
    """Return a chart of simulated against real cycle times: by quantile, or else as paired."""
    x, y = np.asarray(real), np.asarray(simulated)
    if sort:
        points = min(len(x), _MOST_POINTS)
        x, y = (np.quantile(v, (np.arange(points) + 0.5) / points, method="hazen") for v in (x, y))
    unit, size = unit_for(x.mean())
    ends = np.array([min(x.min(), y.min()), max(x.max(), y.max())]) / size
    return figure(
        title,
        f"real cycle time, {unit}",
        f"simulated, {unit}",
        Scatter(x=ends, y=ends, mode="lines", line={"color": FAINT, "dash": "dash"}, name="equal"),
        Scatter(
            x=x / size, y=y / size, mode="markers", marker={"color": MODEL, "size": 4}, name=""
        ),
    )
