"""Report sections on what a model contains."""

from collections.abc import Sequence

from ocelgen import Model
from ocelgen.model.rules import RouteRule
from ocelgen.net import build_net
from ocelgen.views import tables
from ocelgen.views.pictures import as_svg, net_graph
from twin_app.report import html
from twin_app.report.html import Html

# Arcs beyond which a net takes long to lay out and cannot be read anyway.
_MOST_ARCS = 250
# With more moves than this, the routing rules are folded away.
_MOST_MOVES = 80
# So many of a station's transitions are drawn: the first few resources show the pattern.
_TRANSITIONS_DRAWN = 10


def stations(model: Model) -> Html:
    """Return the section with the table of stations."""
    return html.section("Stations", html.table(tables.stations(model)))


def routing(model: Model) -> Html:
    """Return the section that gives every routing rule in words."""
    by_title = {"At release": model.entry}
    by_title.update((f"After {station.name}", station.routing) for station in model.stations)
    every_rule = [rule for rules in by_title.values() for rule in rules]
    shown = sum(len(rule.next) * (1 + len(rule.cases)) for rule in every_rule) <= _MOST_MOVES
    parts = [
        html.folded(title, html.bullets(_in_words(rules)), shown=shown)
        for title, rules in by_title.items()
    ]
    return html.section(
        "Routing rules",
        html.text(
            "The first rule that applies is used. An order's first operation is step 1.", "faint"
        ),
        html.columns(*parts) if shown else Html("".join(parts)),
    )


def _in_words(rules: Sequence[RouteRule]) -> list[str]:
    general = "Anything else" if len(rules) > 1 else "Always"
    lines = []
    for rule in rules:
        subject = "; ".join(rule.conditions()) or general
        lines.append(f"{subject} → {rule.in_words()}")
        for position, case in enumerate(rule.cases):
            among = "; ".join(case.conditions()) or "the others"
            lines.append(f"Of these, {among} → {rule.in_case(position).in_words()}")
    return lines


def net(model: Model, bottleneck: str | None) -> Html:
    """Return the section that pictures the net: the bottleneck's part, and the whole if small."""
    plant = build_net(model)
    station = bottleneck or model.stations[0].name
    transitions = plant.net.transitions.values()
    arcs = sum(
        len(transition.inputs) + len({arc.place for arc in transition.targets()})
        for transition in transitions
    )
    size = f"{len(plant.net.places)} places and {len(transitions)} transitions"
    at_station = [name for name, event in plant.events.items() if event.station == station]
    if arcs <= _MOST_ARCS:
        whole = html.folded(f"The whole net: {size}", html.picture(as_svg(net_graph(plant.net))))
    else:
        whole = html.text(f"The whole net, of {size}, is too large to draw.", "faint")
    return html.section(
        "The net",
        html.text(
            "This net is what the engine runs. Ovals are places, open boxes timed transitions, and "
            "filled boxes immediate ones. An orange arc inhibits its transition from that many "
            f"tokens on. The part for {station}:"
        ),
        html.picture(as_svg(net_graph(plant.net, at_station[:_TRANSITIONS_DRAWN]))),
        whole,
    )
