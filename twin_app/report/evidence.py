"""Report sections on what mining saw in the log."""

from ocelgen.mining.evidence import BEHAVIOURS
from ocelgen.mining.pipeline import Mined
from ocelgen.views.pictures import as_svg, captions_of, flow_graph
from twin_app.report import charts, html
from twin_app.report.html import Html

_MOST_EDGES = 40
_CHARTS_SHOWN, _MOST_CHARTS = 15, 60


def flow(mined: Mined, bottleneck: str | None) -> Html:
    model, edges = mined.model, mined.flow.edges[mined.flow.edges["kept"]]
    shown = edges.nlargest(_MOST_EDGES, "orders")
    points = len(mined.flow.decision_points)
    words = f"There are {points} decision points. The numbers count moves in the log."
    if len(shown) < len(edges):
        share = shown["orders"].sum() / edges["orders"].sum()
        words += (
            f" Shown are the {len(shown)} busiest of {len(edges)} edges: {share:.0%} of all moves."
        )
    picture = html.picture(as_svg(flow_graph(shown, captions_of(model), bottleneck)))
    return html.section("Flow between stations", html.text(words), picture)


def behaviours(mined: Mined) -> Html:
    found = {
        name: [each for each in mined.findings if each.behaviour == name] for name in BEHAVIOURS
    }
    parts = []
    for name, findings in found.items():
        if findings:
            rows = [
                ["Where", "Found", "Evidence"],
                *([f.where, f.found, f.grounds] for f in findings),
            ]
            titled = [each for finding in findings for each in finding.fits][:_MOST_CHARTS]
            fits = [charts.fit_over_histogram(fit, title) for title, fit in titled]
            parts += [html.heading(BEHAVIOURS[name]), html.table(rows, most=10)]
            parts += [html.folded("Fits", html.figures(fits))] if fits else []
    for words, looked_for in (("Looked for and not found", True), ("Not looked for", False)):
        names = [n for n in BEHAVIOURS if not found[n] and (n in mined.behaviours) == looked_for]
        if names:
            parts.append(html.text(f"{words}: {'; '.join(BEHAVIOURS[n].lower() for n in names)}."))
    return html.section("How the plant behaves", *parts)


def times(mined: Mined, stations: list[str] | None = None) -> Html:
    """At all stations, or at those given."""
    by_station = {
        station: [
            charts.fit_over_histogram(fit, ", ".join([station, *rule.conditions()]))
            for rule, fit in mined.base.times.rules[station][-_MOST_CHARTS:]
        ]
        for station in stations or mined.base.times.rules
    }
    if mined.base.arrivals.fit is not None:
        by_station[""] = [charts.fit_over_histogram(mined.base.arrivals.fit, "Between releases")]
    everything = [figure for figures in by_station.values() for figure in figures]
    if len(everything) <= _CHARTS_SHOWN:
        parts = [html.figures(everything)]
    else:
        parts = [
            html.folded(station or "Releases", html.figures(figures), shown=number == 0)
            for number, (station, figures) in enumerate(by_station.items())
        ]
    words = "Bars are the log, and the line is the fit. A batch counts once."
    if stations:
        words += f" Shown are the {len(stations)} stations at which orders wait most."
    return html.section("Fitted times", html.text(words, "faint"), *parts)
