"""Sections of the mining report on what was seen in the log: flow, behaviours and fitted times.

A *behaviour* is something that mining looks for beyond routes and times, such as breakdowns.
"""

from ocelgen.mining.evidence import BEHAVIOURS
from ocelgen.mining.pipeline import Mined
from ocelgen.views.pictures import as_svg, captions_of, flow_graph
from twin_app.report import charts, html
from twin_app.report.html import Html

# The picture of the flow has at most so many edges.
_MOST_EDGES = 40
# With more charts of times than this, they are folded away by station.
_CHARTS_SHOWN = 15
# A station or a behaviour has at most so many charts.
_MOST_CHARTS = 60


def flow(mined: Mined, bottleneck: str | None) -> Html:
    """Return the section that pictures the moves between stations."""
    model = mined.model
    edges = mined.flow.edges[mined.flow.edges["kept"]]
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
    """Return the section on each behaviour: what was found, on what evidence, and what was not."""
    parts = []
    not_found: list[str] = []
    not_looked_for: list[str] = []
    for name, heading in BEHAVIOURS.items():
        findings = [finding for finding in mined.findings if finding.behaviour == name]
        if not findings:
            absent = not_found if name in mined.behaviours else not_looked_for
            absent.append(heading.lower())
            continue
        rows = [["Where", "Found", "Evidence"]]
        rows += [[finding.where, finding.found, finding.grounds] for finding in findings]
        parts += [html.heading(heading), html.table(rows, most=10)]
        fits = [titled for finding in findings for titled in finding.fits][:_MOST_CHARTS]
        if fits:
            figures = [charts.fit_over_histogram(fit, title) for title, fit in fits]
            parts.append(html.folded("Fits", html.figures(figures)))
    if not_found:
        parts.append(html.text(f"Looked for and not found: {'; '.join(not_found)}."))
    if not_looked_for:
        parts.append(html.text(f"Not looked for: {'; '.join(not_looked_for)}."))
    return html.section("How the plant behaves", *parts)


def times(mined: Mined, stations: list[str] | None = None) -> Html:
    """Return the section that charts the fitted times, at all stations or at those given."""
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
