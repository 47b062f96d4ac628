"""Pictures, notes on what is left out, and the command."""

import json

import pygraphviz
import pytest
from lxml import etree

from ocelgen import export
from ocelgen.exports.omissions import omissions
from stories import constant, model_of, station


def texts_in(path):
    return [each.text.strip() for each in etree.parse(path).iter("{*}text")]


def test_the_net_s_picture_has_every_node_and_every_arc(fab_model, tmp_path):
    net = fab_model.net()
    export(fab_model, tmp_path / "net.svg")
    assert {*net.places, *net.transitions} <= set(texts_in(tmp_path / "net.svg"))
    export(fab_model, tmp_path / "net.dot")
    graph = pygraphviz.AGraph(str(tmp_path / "net.dot"))
    drawn = {tuple(node.attr["label"].strip() for node in edge) for edge in graph.edges()}
    arcs = set()
    for name, each in net.transitions.items():
        sources = [*(arc.place for arc in each.inputs), *each.inhibitors, *each.reads]
        arcs |= {(place, name) for place in sources} | {(name, a.place) for a in each.targets()}
    assert drawn == arcs


def test_the_flow_counts_the_moves_of_a_hundred_orders(tmp_path):
    rework = [{"next": [{"to": None, "share": 4}, {"to": "S"}]}]
    model = model_of(station("S", 1, "T"), station("T", 1, routing=rework))
    export(model, tmp_path / "flow.dot", view="flow")
    graph = pygraphviz.AGraph(str(tmp_path / "flow.dot"))
    assert {tuple(edge): int(edge.attr["label"]) for edge in graph.edges()} == {
        ("release", "s0"): 100,
        ("s0", "s1"): 125,
        ("s1", "s0"): 25,
        ("s1", "exit"): 100,
    }


@pytest.mark.parametrize("view", ["net", "flow"])
def test_names_stay_text_in_pictures(tmp_path, view):
    name = '<b>"\\N&amp;</b>'
    export(model_of(station(name, 1)), tmp_path / "picture.svg", view=view)
    assert name in texts_in(tmp_path / "picture.svg")
    export(model_of(station(name, 1)), tmp_path / "picture.PNG", view=view)
    assert (tmp_path / "picture.PNG").read_bytes().startswith(b"\x89PNG")


def test_each_key_that_a_target_lacks_is_named_with_its_place():
    failures = {"uptime": constant(9), "repair": constant(1)}
    model = model_of(
        station("S", 1, "T", dispatch="lifo"),
        station("T", 1, dispatch="spt", handling=constant(1)),
        resources={"T": {"breakdowns": failures}},
    )
    assert omissions(model, ["times", "duration", "handling"]) == [
        "Left out: resources.NAME.breakdowns (T).",
        "Left out: stations[].dispatch (S, T).",
    ]


def test_the_command_says_what_is_left_out(cli, tmp_path):
    model_of(station("S", 1, dispatch="lifo")).save("model.json")
    status, out, err = cli("export", "model.json", "-o", "net.pnml", "--json")
    note = "Left out: stations[].dispatch (S)."
    assert (status, json.loads(out)["notes"], err) == (0, [note], f"Note: {note}\n")
    assert note in (tmp_path / "net.pnml").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "net.pdf"], "Use .pnml"),
        (["-o", "model.json"], "overwritten"),
        (["-o", "absent/net.svg"], "does not exist"),
        (["-o", "net.py", "--view", "flow"], "Leave out --view"),
        (["-o", "net.svg", "--dialect", "prom"], "Leave out --dialect"),
        (["-o", "net.svg"], "Pass --view flow"),
    ],
)
def test_a_mistake_leaves_no_file(cli, tmp_path, arguments, message):
    model_of(station("S", 1, resources=[f"M{at}" for at in range(300)])).save("model.json")
    status, _, err = cli("export", "model.json", *arguments)
    assert (status, message in err) == (2, True)
    assert [each.name for each in tmp_path.iterdir()] == ["model.json"]


def test_a_flow_with_too_many_moves_has_no_dead_ends(tmp_path):
    names = [f"S{number}" for number in range(13)]
    moves = [*({"to": name, "share": 10} for name in names), {"to": "rare"}, {"to": None}]
    mesh = [station(name, 1, routing=[{"next": moves}]) for name in names]
    model = model_of(station("in", 1, "S0"), *mesh, station("rare", 1, "S0"))
    notes = export(model, tmp_path / "flow.dot", view="flow")
    sources, targets = map(set, zip(*pygraphviz.AGraph(tmp_path / "flow.dot").edges(), strict=True))
    assert (sources - targets, targets - sources) == ({"release"}, {"exit"})
    assert "rare moves" in notes[-1]
