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


def stations(model: Model) -> Html:
    return html.section("Stations", html.table(tables.stations(model)))


def routing(model: Model) -> Html:
    rules = {"At release": model.entry}
    rules.update((f"After {station.name}", station.routing) for station in model.stations)
    shown = sum(len(rule.next) for each in rules.values() for rule in each) <= 80
    parts = [
        html.folded(title, html.bullets(_in_words(each)), shown=shown)
        for title, each in rules.items()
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
    return [f"{'; '.join(rule.conditions()) or general} → {rule.in_words()}" for rule in rules]


def net(model: Model, bottleneck: str | None) -> Html:
    plant = build_net(model)
    station = bottleneck or model.stations[0].name
    transitions = plant.net.transitions.values()
    arcs = sum(
        len(each.inputs) + len({arc.place for arc in each.targets()}) for each in transitions
    )
    size = f"{len(plant.net.places)} places and {len(transitions)} transitions"
    # The first few resources show the pattern.
    own = [name for name, event in plant.events.items() if event.station == station][:10]
    return html.section(
        "The net",
        html.text(
            "This net is what the engine runs. Ovals are places, open boxes timed transitions, and "
            "filled boxes immediate ones. An orange arc inhibits its transition from that many "
            f"tokens on. The part for {station}:"
        ),
        html.picture(as_svg(net_graph(plant.net, own))),
        html.folded(f"The whole net: {size}", html.picture(as_svg(net_graph(plant.net))))
        if arcs <= _MOST_ARCS
        else html.text(f"The whole net, of {size}, is too large to draw.", "faint"),
    )
