"""Graphviz pictures of a net and of the flow between stations."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence

import pandas as pd
import pygraphviz

from ocelgen.model.data import ModelData
from ocelgen.net.plant_net import PlantNet, inbound, queue
from petri_sim import Net, Transition

_INK = "#23303d"
_FAINT = "#8795a3"
_ACCENT = "#c2410c"
_FONT = {"fontname": "Helvetica", "fontsize": 10, "fontcolor": _INK}
_PANEL = {"style": "rounded,filled", "color": "#f1f5f9", "labeljust": "l", **_FONT, "fontsize": 13}


def _graph(**settings: object) -> pygraphviz.AGraph:
    graph = pygraphviz.AGraph(
        directed=True, strict=False, bgcolor="transparent", **_FONT, **settings
    )
    graph.graph_attr.update(nslimit=5)  # Unbounded, laying out a tangled graph takes minutes.
    graph.node_attr.update(color=_INK, **_FONT)
    graph.edge_attr.update(color=_FAINT, arrowsize=0.6, **_FONT)
    return graph


def _label(*lines: str) -> str:
    """Lines of text that Graphviz shows as they are: no escapes, and never an HTML label."""
    plain = (line.replace("\\", "\\\\").replace("&", "&amp;") for line in lines if line)
    return " " + " \\n ".join(plain) + " "


def as_svg(graph: pygraphviz.AGraph) -> str:
    """Return the picture, as an element to put into a page."""
    text = graph.draw(format="svg", prog="dot").decode()
    return text[text.index("<svg") :]


def net_graph(net: Net, only: Collection[str] | None = None) -> pygraphviz.AGraph:
    """Return a graph of a net, or of `only` the transitions with these names.

    Places are ovals, timed transitions open boxes, and immediate ones filled boxes.
    """
    graph = _graph(rankdir="TB" if only is None else "LR", nodesep=0.18, ranksep=0.25)
    _draw(
        graph,
        [
            transition
            for name, transition in net.transitions.items()
            if only is None or name in only
        ],
    )
    return graph


def _draw(
    graph: pygraphviz.AGraph,
    transitions: Sequence[Transition],
    prefix: str = "",
    dashed: Collection[str] = (),
) -> None:
    """Add transitions and their places to a graph. `prefix` keeps the ids of panels apart."""
    ids: dict[str, str] = {}

    def place(name: str) -> str:
        look = {"style": "dashed", "color": _FAINT} if name in dashed else {}
        node = ids.setdefault(name, f"{prefix}p{len(ids)}")
        graph.add_node(node, label=_label(name), shape="ellipse", height=0.3, margin=0.02, **look)
        return node

    for number, transition in enumerate(transitions):
        node = f"{prefix}t{number}"
        timed = transition.delay is not None
        look = {
            "fillcolor": "#ffffff" if timed else _INK,
            "fontcolor": _INK if timed else "#ffffff",
        }
        graph.add_node(
            node, label=_label(transition.name), shape="box", style="filled", height=0.25, **look
        )
        for arc in transition.inputs:
            most = arc.up_to or arc.count
            weight = f"{arc.count}..{most}" if most > arc.count else str(most)
            graph.add_edge(
                place(arc.place), node, label="" if most == 1 else _label(weight), weight=4
            )
        for name in dict.fromkeys(arc.place for arc in transition.targets()):
            graph.add_edge(node, place(name))
        for name, limit in transition.inhibitors.items():
            look = {"arrowhead": "odot", "color": _ACCENT, "fontcolor": _ACCENT, "arrowsize": "0.9"}
            graph.add_edge(place(name), node, label=_label(str(limit)), constraint=False, **look)
        for name in transition.reads:
            graph.add_edge(place(name), node, style="dashed", arrowhead="none", weight=0)


def plant_graph(plant: PlantNet) -> pygraphviz.AGraph:
    """Return a graph of a model's net, with a panel for each station.

    Arcs from station to station would cross everything, so a place that several panels use is
    drawn in each: once in full, and elsewhere dashed.
    """
    net = plant.net
    graph = _graph(rankdir="LR", nodesep=0.12, ranksep=0.3)
    homes = {inbound(name): name for name in plant.stations}
    for name in plant.stations:
        homes |= dict.fromkeys([queue(name), *plant.held_at(name)], name)
    panels: dict[str | None, list[Transition]] = {None: [], **{name: [] for name in plant.stations}}
    for transition in net.transitions.values():
        places = [*(arc.place for arc in transition.inputs), *transition.reads]
        panels[next((homes[name] for name in places if name in homes), None)].append(transition)
    # Graphviz stacks the panels from the bottom up.
    for number, (station, transitions) in reversed(list(enumerate(panels.items()))):
        title = _label(station or "Releases, exits and availability")
        panel = graph.add_subgraph(name=f"cluster{number}", label=title, **_PANEL)
        elsewhere = [name for name in net.places if homes.get(name) != station]
        _draw(panel, transitions, f"n{number}", elsewhere)
    return graph


def captions_of(model: ModelData) -> dict[str, str]:
    """Return for each station its capacity and batch sizes in words, where they are above 1."""
    captions = {}
    for station in model.stations:
        facts = []
        if model.capacity(station) > 1:
            facts.append(f"capacity {model.capacity(station)}")
        if station.batch_max > 1:
            facts.append(f"batch {station.batch_min}-{station.batch_max}")
        captions[station.name] = ", ".join(facts)
    return captions


def busiest_moves(edges: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return the `most` busiest edges, and those that give each station shown a way in and out."""
    ranked = edges.sort_values("orders", ascending=False, kind="stable")
    # The release and the exit have no name.
    source, target = (ranked[end].astype(object).fillna("") for end in ("source", "target"))
    shown = pd.Series(range(len(ranked)), ranked.index) < most
    between = source != target
    while True:
        stations = {"", *source[shown], *target[shown]}
        for end in (source, target):
            lacking = end.isin(stations - set(end[shown & between])) & between
            if lacking.any():
                shown[lacking.idxmax()] = True
                break
        else:
            return ranked[shown].sort_index()


def flow_graph(
    edges: pd.DataFrame, captions: Mapping[str, str], highlight: str | None = None
) -> pygraphviz.AGraph:
    """Return a graph of stations, with how many `orders` go from each `source` to each `target`."""
    graph = _graph(rankdir="LR", nodesep=0.25, ranksep=0.35)
    ids = {name: f"s{number}" for number, name in enumerate(captions)}
    for end in ("release", "exit"):
        graph.add_node(end, shape="plaintext", width=0.1, margin=0.03)
    shown = {*edges["source"], *edges["target"]}
    for name in (name for name in captions if name in shown):
        look = (
            {"color": _ACCENT, "fillcolor": "#ffedd5"}
            if name == highlight
            else {"fillcolor": "#f1f5f9"}
        )
        label = _label(*textwrap.wrap(name, 18), captions[name])
        graph.add_node(ids[name], label=label, shape="box", style="rounded,filled", **look)
    for edge in edges.itertuples():
        width = 0.5 + 3 * math.sqrt(edge.orders / edges["orders"].max())
        ends = ids.get(edge.source, "release"), ids.get(edge.target, "exit")
        amount = f"{edge.orders:.0f}" if edge.orders >= 10 else f"{edge.orders:.2g}"
        graph.add_edge(*ends, label=_label(amount), penwidth=width, fontsize=8)
    return graph
