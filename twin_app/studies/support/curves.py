"""The chart that most studies draw: a measure against a setting, with a line for each case."""

import pandas as pd
from plotly.graph_objects import Figure, Scatter

from twin_app.report import charts

_COLOURS = (charts.MODEL, "#1d4e89", "#2a9d8f", "#b08900", "#7b5ea7", charts.REAL)


def curves(table: pd.DataFrame, title: str, x_title: str, y_title: str, log: bool = True) -> Figure:
    """Return a chart with a line for each of the first six columns of `table`, over its index.

    With `log`, the x axis is logarithmic.
    """
    lines = (
        Scatter(x=table.index, y=table[name], name=str(name), line_color=colour, marker_size=4)
        for name, colour in zip(table, _COLOURS, strict=False)
    )
    figure = charts.figure(title, x_title, y_title, *lines)
    if log:
        figure.update_xaxes(type="log", dtick=1)
    legend = {"orientation": "h", "y": -0.25, "yanchor": "top", "font": {"size": 10}}
    return figure.update_layout(showlegend=True, legend=legend)
