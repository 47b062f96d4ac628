"""The report section on where a large plant's orders wait, as its log shows.

It also decides which models are *large*, so that reports fold their details away.
"""

import numpy as np
import pandas as pd
from plotly.graph_objects import Bar

from ocelgen import Model
from ocelgen.durations import format_duration
from ocelgen.mining.pipeline import Mined
from ocelgen.model.index import ModelIndex
from twin_app.report import charts, html
from twin_app.report.html import Html

#: With more stations, a page begins with the few that matter, and folds the rest away.
FEW_STATIONS = 20
# So many stations are named in the title.
_NAMED = 3
# So many are in the chart.
_CHARTED = 12


def is_large(model: Model) -> bool:
    """Return whether a model has too many stations for a page to show them all at once."""
    return len(model.stations) > FEW_STATIONS


def on_demand(model: Model, sections: list[Html]) -> list[Html]:
    """Return the sections, closed if the model is large."""
    return list(map(html.closed, sections)) if is_large(model) else sections


def by_station(mined: Mined) -> pd.DataFrame:
    """Return each station's `visits`, total `wait`, mean `queue` and `busy` share of capacity.

    The longest wait comes first.
    """
    visits = mined.visits
    model = mined.model
    span = visits["ended"].max() - visits["began"].min()
    waits = (visits["start"] - visits["ready"]).clip(lower=0)
    # The orders of a batch share one run, whose work counts once.
    work = (visits["end"] - visits["start"]).mask(visits["run"].duplicated())
    table = pd.DataFrame({"visits": waits.notna(), "wait": waits, "work": work, "runs": work > 0})
    table = table.groupby(visits["station"], observed=True).sum()
    index = ModelIndex(model)
    stations = [index.stations[name] for name in table.index]
    overlaps = np.array([station.overlap.mean if station.overlap else 0 for station in stations])
    free = overlaps * table["runs"]
    capacity = np.array([model.capacity(station) for station in stations])
    table = table.assign(queue=table["wait"] / span, busy=(table["work"] - free) / capacity / span)
    return table.sort_values("wait", ascending=False, kind="stable")


def longest_waits(table: pd.DataFrame) -> Html:
    """Return the section on where orders wait most, from the table of `by_station`."""
    shares = table["wait"] / max(table["wait"].sum(), 1e-9)
    rows = [["Station", "Share of waiting", "Mean queue", "Wait at a visit", "Busy"]] + [
        [
            str(row.Index),
            f"{shares[row.Index]:.1%}",
            f"{row.queue:.1f}",
            format_duration(row.wait / max(row.visits, 1)),
            f"{row.busy:.0%}",
        ]
        for row in table.itertuples()
    ]
    top = shares[:_CHARTED][::-1]
    bars = Bar(
        x=100 * top.to_numpy(),
        y=charts.labels(top.index),
        orientation="h",
        marker_color=charts.MODEL,
    )
    first = ", ".join(table.index[:_NAMED])
    return html.section(
        f"In the log, orders wait most at {first}",
        html.text(
            f"These {_NAMED} of {len(table)} stations have {shares[:_NAMED].sum():.0%} of all "
            "waiting. A long wait need not be a bottleneck: it may be for something other than the "
            "station. Busy is the share of the whole period in which a station's "
            "resources held an order or a batch."
        ),
        html.columns(
            html.table(rows, most=_CHARTED),
            html.figures([charts.figure("Share of all waiting", "%", "", bars)]),
        ),
    )
