"""Tiny nets and their exact traces."""

import random

import pytest

from petri_sim import (
    Branch,
    Input,
    Net,
    NetError,
    Output,
    Simulation,
    SimulationError,
    Token,
    changed,
    colour,
    count,
    entered,
    lookup,
    maximum,
    minimum,
    now,
    since,
    switch,
    where,
    working_time,
)


def net_with(*places, **tokens):
    net = Net(["id", "kind"])
    for place in places:
        net.place(place)
    for place, rows in tokens.items():
        net.place(place, [Token({"id": id_, "kind": kind}) for id_, kind in rows])
    return net


def story(run):
    trace = run.trace()
    names = [run.transitions[index] for index in trace.transition]
    return list(zip(trace.time, names, trace.colours["id"], strict=True))


def test_an_inhibitor_counts_tokens_that_are_not_ready():
    net = net_with("busy", queue=[(1, 0), (2, 0), (3, 0)])
    net.transition("start", "queue", "busy", inhibitors={"busy": 2}, delay=colour("id") * 10)
    net.transition("end", "busy")
    assert story(Simulation(net, record=True).run()) == [
        (0, "start", 1),
        (0, "start", 2),
        (10, "end", 1),
        (10, "start", 3),
        (20, "end", 2),
        (40, "end", 3),
    ]


def test_a_batch_waits_for_its_minimum_and_takes_up_to_its_maximum():
    net = net_with("queue", "busy")
    net.transition("start", Input("queue", 2, up_to=3), "busy", inhibitors={"busy": 1}, delay=10)
    net.transition("end", "busy", priority=1)
    run = Simulation(net, record=["start"])
    run.put("queue", {"id": range(6)}, at=[0, 4, 5, 6, 7, 8])
    assert [time for time, *_ in story(run.run())] == [4, 4, 14, 14, 14]
    assert run.count("queue") == 1


def test_a_matching_batch_passes_over_an_order_without_partners():
    net = net_with(queue=[(1, 7), (2, 8), (3, 9), (4, 8)])
    net.transition("start", Input("queue", 2, match="kind"))
    assert story(Simulation(net, record=True).run()) == [(0, "start", 2), (0, "start", 4)]


def test_a_fork_is_joined_by_colour():
    net = net_with("left", "right", new=[(1, 0), (2, 0)])
    slow_first = Output("right", delay=where(colour("id") == 1, 9, 3))
    net.transition("fork", "new", ["left", slow_first], delay=1)
    net.transition("join", ["left", Input("right", match="id")])
    assert story(Simulation(net, record="join").run()) == [(3, "join", 2), (9, "join", 1)]


def test_a_guard_sees_the_other_inputs_and_the_marking():
    net = net_with("stop", queue=[(1, 5), (2, 6), (3, 6)], tool=[(0, 6)])
    fits = (colour("kind") == colour("kind", of="tool")) & (count("stop") == 0)
    net.transition("use", ["queue", "tool"], Output("tool", source="tool"), guard=fits, delay=2)
    net.transition("go", "stop")
    run = Simulation(net, record=["use"])
    run.put("stop", at=1, ready=7)
    assert story(run.run()) == [(0, "use", 2), (7, "use", 3)]


def test_a_read_arc_leaves_its_token():
    net = net_with("open", queue=[(1, 0), (2, 0)])
    net.transition("pass", "queue", reads={"open": 1})
    run = Simulation(net, record=True)
    run.put("open", ready=5)
    assert story(run.run()) == [(5, "pass", 1), (5, "pass", 2)]
    assert run.count("open") == 1


@pytest.mark.parametrize(
    ("discipline", "expected"),
    [
        ("fifo", [1, 2, 3]),
        ("lifo", [3, 2, 1]),
        (colour("kind"), [2, 1, 3]),
        (-colour("kind"), [1, 3, 2]),
        ((colour("id") * 4 - now()) ** 2, [2, 3, 1]),
    ],
)
def test_queue_disciplines(discipline, expected):
    net = net_with("open")
    tokens = [Token({"id": 1, "kind": 5}), Token({"id": 2}), Token({"id": 3, "kind": 5})]
    net.place("queue", tokens, discipline=discipline)
    net.transition("take", "queue", reads={"open": 1})
    run = Simulation(net, record=True)
    run.put("open", at=9)
    assert [id_ for *_, id_ in story(run.run())] == expected


def test_priority_goes_before_order_of_addition():
    net = net_with(one=[(1, 0)])
    for name, priority in (("low", 0), ("high", 1), ("high too", 1)):
        net.transition(name, "one", priority=priority)
    assert Simulation(net).step() == (0, "high")


def test_rivals_share_by_weight():
    net = Net()
    net.place("many", 20_000)
    for name, weight in (("a", 1), ("b", 3), ("c", 6)):
        net.transition(name, "many", weight=weight)
    fired = Simulation(net).run().totals().fired
    for name, share in (("a", 0.1), ("b", 0.3), ("c", 0.6)):
        assert abs(fired[name] - 20_000 * share) < 4 * (20_000 * share * (1 - share)) ** 0.5


def test_the_rival_with_the_lowest_rank_wins():
    net = net_with("queue", "a", "b")
    for place in "ab":
        net.transition(f"to {place}", "queue", place, rank=count(place) + (place == "b") / 2)
    run = Simulation(net, record=True, marking={"queue": 4, "a": 2})
    assert [name for _, name, _ in story(run.run())] == ["to b", "to b", "to a", "to b"]


def test_more_transitions_than_fit_in_one_word_of_words():
    net = Net()
    places = [net.place(f"p{index}", int(index == 0)) for index in range(4201)]
    for index in reversed(range(4200)):
        net.transition(f"t{index}", places[index], places[index + 1], delay=1)
    assert Simulation(net).run().now == 4200


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (2 + colour("id") * (10 - colour("kind")) / 2, 11),
        (minimum(colour("id"), 2) + maximum(colour("id"), 20), 22),
        (1 + switch(colour("kind"), {3: 30, 4: 40}, 50), 41),
        (switch(colour("kind") + 5, {3: 30, 4: 40}, 50), 50),
        (switch(-colour("kind"), {-4: 1, 4: 2}), 1),
        (lookup([5, 6, 7, 8], colour("id")), 8),
        ((colour("id") > 3) | ~(colour("kind") >= 5), 1),
        (now() + since() + changed("in") + entered("in"), 26 + 25 + 25 + 1),
        (working_time(3, [(8, 12), (13, 17)], 24), 9),
        (working_time(4, [(0, 4), (13, 17)], 24), 13),
        (working_time(16, [(8, 12), (13, 17)], 24), 39),
        (working_time(3, [(8, 12), (13, 17)], 24, eras=[(0, 0), (29, 1)]), 8),
        (working_time(3, [(8, 12), (13, 17)], 24, eras=[(0, 0), (33, float("nan")), (38, 0)]), 14),
    ],
)
def test_expressions(expression, expected):
    net = net_with("in")
    net.transition("t", "in", delay=expression)
    run = Simulation(net, record=True, start=25, marking={"in": [Token({"id": 3, "kind": 4}, 26)]})
    assert run.run().trace().delay.tolist() == [expected]


def test_totals_integrate_token_counts():
    net = net_with("busy", queue=[(1, 0), (2, 0)])
    net.transition("start", "queue", "busy", inhibitors={"busy": 1}, delay=4)
    net.transition("end", "busy")
    assert Simulation(net).run(6).totals().token_time == {"busy": 6, "queue": 4}


def ticking(net):
    net.place("clock", 1)
    net.transition("tick", "clock", "clock", delay=1)
    return net


def test_a_run_ends_when_its_work_is_done_though_a_clock_ticks_on():
    net = ticking(Net())
    net.place("work", [Token(ready=7.5)], must_empty=True)
    net.transition("finish", "work")
    assert Simulation(net).run().now == 7.5


@pytest.mark.parametrize("net", [Net(), ticking(Net())])
def test_a_deadlock_names_its_places(net):
    net.place("stuck", 1, must_empty=True)
    net.transition("pair", Input("stuck", 2))
    with pytest.raises(SimulationError, match=r"Deadlock.*'stuck' \(1\)"):
        Simulation(net).run()


def test_endless_immediate_firing_names_its_places():
    net = net_with("pong", idle=[(1, 0)], ping=[(1, 0)])
    net.transition("there", "ping", "pong")
    net.transition("back", "pong", "ping")
    with pytest.raises(SimulationError, match="without end") as caught:
        Simulation(net).run(1)
    assert set(caught.value.places) == {"ping", "pong"}


def test_runaway_growth_names_its_places():
    net = net_with("heap", source=[(1, 0)])
    net.transition("make", "source", ["source", Output("heap", 5)], delay=1)
    with pytest.raises(SimulationError, match=r"Runaway.*pile up in 'heap'"):
        Simulation(net, max_tokens=1000).run()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"delay": -1}, "delay is negative"), ({"outputs": Branch(1, [None])}, "selector")],
)
def test_an_impossible_value_names_its_transition(settings, message):
    net = net_with(one=[(1, 0)])
    net.transition("bad", "one", **settings)
    with pytest.raises(SimulationError, match=f"'bad'.*{message}"):
        Simulation(net).run()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inputs": "queu"}, "no place 'queu'. Did you mean 'queue'"),
        ({"inputs": ["queue", "queue"]}, "input twice"),
        ({"inputs": Input("queue", 3, up_to=2)}, "at least 3"),
        ({"inhibitors": {"queue": 0}}, "at least 1"),
        ({"guard": now() > 1}, "cannot use the clock"),
        ({"delay": colour("knd")}, "no colour 'knd'"),
        ({"weight": 0}, "above 0"),
    ],
)
def test_a_malformed_transition_is_refused(settings, message):
    net = net_with("queue")
    with pytest.raises(NetError, match=f"Transition 't'.*{message}"):
        net.transition("t", **settings)
        Simulation(net)


@pytest.mark.parametrize("seed", range(5))
def test_a_guard_on_the_tokens_that_entered_fires_at_each_count(seed):
    dues = random.Random(seed).sample(range(1, 20), 6)
    net = net_with("done", waiting=[(due, 0) for due in dues[:3]])
    net.transition("make", outputs="done", inhibitors={"done": 1}, delay=1)
    net.transition("clear", "done")
    net.transition("due", "waiting", guard=entered("done") >= colour("id"), priority=1)
    run = Simulation(net, record="due").run(4.5)
    run.put("waiting", {"id": dues[3:]})
    # The nth token enters at time n - 1.
    times = [due - 1 for due in dues[:3]] + [max(due - 1, 4.5) for due in dues[3:]]
    fired = [(id_, time) for time, _, id_ in story(run.run(30))]
    assert sorted(fired) == sorted(zip(dues, times, strict=True))
