"""A model's net, or its flow between stations, as a picture."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd
import pygraphviz

from ocelgen.errors import InputError
from ocelgen.model.data import ModelData
from ocelgen.net import build_net
from ocelgen.views.pictures import busiest_moves, captions_of, flow_graph, plant_graph
from ocelgen.views.traffic import Traffic

View = Literal["net", "flow"]

# Beyond either of these two, a picture is unreadable and Graphviz takes minutes.
_MOST_TRANSITIONS = 400
_MOST_MOVES = 150
# The resolution and the largest side of a PNG file.
_DPI = 110
_MOST_INCHES = 70


def to_picture(model: ModelData, view: View, kind: str) -> tuple[bytes, list[str]]:
    """Return the content of a file of this kind (svg, png or dot), and notes on what it lacks."""
    if view == "net":
        plant = build_net(model)
        size = len(plant.net.transitions)
        if size > _MOST_TRANSITIONS and kind != "dot":
            raise InputError(
                f"The net has {size} transitions, and at most {_MOST_TRANSITIONS} can be drawn. "
                "Pass --view flow, or write a .dot file."
            )
        graph = plant_graph(plant)
        notes = ["The picture shows places, transitions and arcs, not times, guards or rules."]
    else:
        graph, notes = flow_picture(model)
    # No title: pygraphviz 2.0 crashes in freeing the label of a whole graph.
    graph.graph_attr.update(bgcolor="white", pad=0.2)
    if kind == "dot":
        return graph.string().encode(), notes
    if kind == "png":
        graph.graph_attr.update(dpi=_DPI, size=_MOST_INCHES)
    return graph.draw(format=kind, prog="dot"), notes


def flow_picture(
    model: ModelData, captions: Mapping[str, str] | None = None, highlight: str | None = None
) -> tuple[pygraphviz.AGraph, list[str]]:
    """Return a graph of the busiest moves between stations, and notes on what it lacks."""
    moves = Traffic(model).moves
    rows = [
        (source, target, 100 * frequency)
        for source, onward in moves.items()
        for target, frequency in onward.items()
    ]
    edges = pd.DataFrame(rows, columns=["source", "target", "orders"])
    shown = busiest_moves(edges, _MOST_MOVES)
    graph = flow_graph(shown, captions or captions_of(model), highlight)
    notes = ["The picture shows the moves of 100 orders, not their types, times or rules."]
    if len(shown) < len(edges):
        share = shown["orders"].sum() / edges["orders"].sum()
        notes.append(f"Left out: {len(edges) - len(shown)} rare moves, {1 - share:.1%} of all.")
    return graph, notes
