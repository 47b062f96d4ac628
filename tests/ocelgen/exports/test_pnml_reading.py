"""Nets from elsewhere, against queueing theory and against pm4py's token game."""

import math

import numpy as np
import pm4py
import pytest
from pm4py.objects.petri_net.semantics import enabled_transitions, execute

from ocelgen import InputError, read_pnml
from petri_sim import Simulation


def block(**properties):
    inner = "".join(
        f'<property key="{key}">{value}</property>' for key, value in properties.items()
    )
    return f'<toolspecific tool="StochasticPetriNet" version="0.2">{inner}</toolspecific>'


def place(name, tokens=0):
    return f'<place id="{name}"><initialMarking><text>{tokens}</text></initialMarking></place>'


def arc(source, target, inner=""):
    return f'<arc id="{source}-{target}" source="{source}" target="{target}">{inner}</arc>'


def transition(name, inputs, outputs, kind="IMMEDIATE", parameters="", **more):
    timing = block(distributionType=kind, distributionParameters=parameters, **more)
    arcs = [arc(each, name) for each in inputs] + [arc(name, each) for each in outputs]
    return f'<transition id="{name}">{timing}</transition>' + "".join(arcs)


@pytest.fixture
def read(tmp_path):
    def read(*parts, head="", before="", encoding="utf-8", **options):
        page = '<page id="page">' + "\n".join(parts) + "</page>"
        root = '<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">'
        text = f'{before}{root}<net id="net">{head}{page}</net></pnml>'
        (tmp_path / "net.pnml").write_text(text, encoding)
        return read_pnml(tmp_path / "net.pnml", **options)

    return read


def test_a_net_that_pm4py_discovered_plays_the_same_token_game(tmp_path):
    tree = pm4py.parse_process_tree("->('a', +('b', *('c', 'a')), X('d', tau))")
    pm4py.write_pnml(*pm4py.convert_to_petri_net(tree), str(tmp_path / "net.pnml"))
    net, start, final = pm4py.read_pnml(str(tmp_path / "net.pnml"))
    ours, stories = read_pnml(tmp_path / "net.pnml"), set()
    for seed in range(20):
        run, marking, story = Simulation(ours, seed=seed), start, []
        while firing := run.step():
            (same,) = (
                each
                for each in enabled_transitions(net, marking)
                if each.name in firing.transition or each.label == firing.transition
            )
            marking = execute(same, net, marking)
            story.append(same.label)
        assert marking == final
        stories.add(tuple(story))
    assert len(stories) > 5


def test_a_queue_with_an_inhibitor_arc_is_m_m_1_3(read):
    full = "<inscription><text>3</text></inscription><arctype><text>inhibitor</text></arctype>"
    net = read(
        place("q"),
        transition("come", "", "q", "EXPONENTIAL", 2),
        transition("go", "q", "", "EXPONENTIAL", 1),
        arc("q", "come", full),
        head=block(timeUnit="minutes"),
    )
    run = Simulation(net).run(60 * 100_000)
    # The chances of 0 to 3 are as 8:4:2:1. Over this time the mean's error is about 0.005.
    assert run.totals().token_time["q"] / run.now == pytest.approx(11 / 15, abs=0.02)
    assert run.totals().fired["go"] == pytest.approx(100_000 * 7 / 15, rel=0.02)


@pytest.mark.parametrize(
    ("policy", "share"), [("race", 1 - math.exp(-2 / 3)), ("preselection", 0.75)]
)
def test_rivals_race_or_are_drawn_by_weight(read, policy, share):
    net = read(
        place("p", 1),
        place("r"),
        transition("work", "p", "r", "EXPONENTIAL", 3, weight=3),
        transition("give up", "p", "r", "DETERMINISTIC", 2),
        transition("again", "r", "p", "DETERMINISTIC", 0.1),
        dialect="prom",
        policy=policy,
    )
    fired = Simulation(net).run(30_000).totals().fired
    assert fired["work"] / fired["again"] == pytest.approx(share, abs=2 / fired["again"] ** 0.5)


@pytest.mark.parametrize(
    ("kind", "parameters", "dialect", "mean", "sd"),
    [
        ("EXPONENTIAL", "4", "prom", 4, 4),
        ("EXPONENTIAL", "4", "pm4py", 0.25, 0.25),
        ("UNIFORM", "2;8", "prom", 5, 3**0.5),
        ("UNIFORM", "2;8", "pm4py", 6, 8 / 12**0.5),
        ("LOGNORMAL", "1;0.5", None, 3.0802, 1.6416),
        ("LOGNORMAL", "0.5;7;2", None, 9.2663, 1.2078),
        ("GAMMA", "4;3", None, 12, 6),
        ("GAMMA", "4;-1;3", None, 11, 6),
        ("NORMAL", "9;2", None, 9, 2),
        ("HISTOGRAM", "1;1;4", None, 2, 2**0.5),
    ],
)
def test_parameters_mean_what_their_dialect_says(read, kind, parameters, dialect, mean, sd):
    net = read(place("p", 1), transition("t", "p", "p", kind, parameters), dialect=dialect)
    gaps = np.diff(Simulation(net, record="t").run(20_000 * mean).trace().time)
    assert gaps.mean() == pytest.approx(mean, abs=4 * sd / 20_000**0.5)
    assert gaps.std() == pytest.approx(sd, rel=0.05)


def test_priorities_weights_of_zero_and_other_pages(read):
    net = read(
        place("p", "Default,50"),
        '<page id="other"><referencePlace id="r" ref="p"/></page>',
        transition("low", "p", "", priority=1),
        transition("high", "r", "", priority=2),
        transition("never", "p", "", priority=2, weight=0),
        encoding="utf-16",
    )
    assert Simulation(net).run().totals().fired == {"low": 0, "high": 50, "never": 0}


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (transition("t", "p", "", "EXPONENTIAL", 2), 'differently.*dialect="pm4py"'),
        (transition("t", "p", "", "BETA", "1;2"), "BETA cannot be drawn"),
        (transition("t", "p", "", "NORMAL", "1"), "needs 2 parameters"),
        (transition("t", "p", "", "NORMAL", "1;-2"), "NORMAL cannot be drawn"),
        (transition("t", "p", "", "DETERMINISTIC", "1,5"), '"1,5" is not a number'),
        (transition("t", "x", ""), 'no source "x"'),
        (transition("t", "", "") + arc("p", "t", "<type value='reset'/>"), 'type "reset"'),
        ('<transition id="t" guard="x &gt; 1"/>', "guard"),
        ('<referencePlace id="r" ref="r"/>' + transition("t", "r", ""), 'no source "r"'),
        (arc("p", "p"), "must join a place and a transition"),
        (place("p"), "used twice"),
        (place("q", 10**12), "whole number from 0"),
        ('<place id="q"><hlinitialMarking/></place>', "coloured"),
        ("<place>", "broken XML"),
    ],
)
def test_what_cannot_run_is_refused_with_its_line(read, part, message):
    with pytest.raises(InputError, match=f"net.pnml, line 2: .*{message}"):
        read(place("p", 1), part)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_not_expanded(read, tmp_path, encoding):
    (tmp_path / "number.txt").write_text("7")
    declared = f'<!DOCTYPE pnml [<!ENTITY x SYSTEM "{(tmp_path / "number.txt").as_uri()}">]>'
    with pytest.raises(InputError, match="entities"):
        read(place("p", "&x;"), before=declared, encoding=encoding)
