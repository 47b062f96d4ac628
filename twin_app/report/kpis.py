"""Report sections on what a simulation gives: the bottleneck, the KPIs, and where time goes."""

from collections.abc import Sequence

from plotly.graph_objects import Bar, Figure

from ocelgen import Results
from ocelgen.views import tables
from twin_app.report import charts, html
from twin_app.report.html import Html

_STATIONS_CHARTED = 12
_COLOURS = {
    "working": "#15803d",
    "setup": "#1d4ed8",
    "handling": "#60a5fa",
    "blocked": "#eab308",
    "starved": "#dbe2e8",
    "down": "#b91c1c",
    "off_shift": "#5b6876",
}


def caveats(sentences: Sequence[str]) -> Html:
    """Return what limits an answer, to stand right below that answer."""
    return Html("".join(html.text(sentence, "open") for sentence in sentences))


def bottleneck(results: Results, basis: str, with_cycle_time: bool = True) -> Html:
    """Return the section on the bottleneck and the KPIs. `basis` says what was simulated."""
    kpis = results.kpis
    plant = kpis if with_cycle_time else kpis[kpis["kpi"] != "cycle_time_s"]
    stations = tables.station_kpis(kpis, results.bottleneck)
    charted = [row[0] for row in stations[1 : 1 + _STATIONS_CHARTED]]
    return html.section(
        "The bottleneck, and where the time goes",
        html.text(results.bottleneck_in_words()),
        html.columns(
            html.table(tables.plant_kpis(plant), most=8), html.figures([_states(results, charted)])
        ),
        html.table(stations),
        html.text(
            f"{basis} The states are shares of all the time of a station's resources. Utilisation "
            "is the share of their time on shift that they are occupied, and for a batch station "
            "it counts how full the batches are.",
            "faint",
        ),
    )


def _states(results: Results, stations: list[str]) -> Figure:
    """Return stacked bars of the share of time that each station's resources are in each state."""
    shares = results.stations.loc[stations[::-1]]
    bars = [
        Bar(
            x=100 * shares[state],
            y=charts.labels(shares.index),
            orientation="h",
            name=title,
            marker_color=_COLOURS[state],
        )
        for state, title in tables.STATE_TITLES.items()
        if shares[state].max() > 0
    ]
    figure = charts.figure("What each station's resources do", "% of the time", "", *bars)
    figure.update_yaxes(type="category", dtick=1)
    return figure.update_layout(barmode="stack", showlegend=True, legend_traceorder="normal")
