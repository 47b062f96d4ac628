"""Pausing, forking, pickling and threads change nothing about a run."""

import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from petri_sim import (
    Empirical,
    Exponential,
    Input,
    Net,
    Output,
    Simulation,
    Token,
    colour,
    draw,
    quantile,
    replicate,
    switch,
)


def shop(machines=2, weight=1):
    net = Net(["order"])
    net.place("source", 1)
    net.place("queue")
    following = Output("source", set={"order": colour("order") + 1})
    gap = quantile(Exponential(1), draw("gap", ["order"]))
    net.transition("arrive", "source", [Output("queue", delay=0), following], delay=gap)
    u = draw("work", ["order"])
    work = switch(
        colour("order"), {3: quantile(Empirical([1, 2, 5]), u)}, quantile(Exponential(2.5), u)
    )
    for machine in range(machines):
        busy = net.place(f"busy{machine}")
        batch = Input("queue", 1, up_to=2)
        net.transition(f"go{machine}", batch, busy, inhibitors={busy: 1}, delay=work, weight=weight)
        net.transition(f"end{machine}", busy, priority=1)
    return net


def history(run):
    trace = run.trace()
    return np.column_stack([trace.time, trace.transition, trace.colours["order"]]).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_a_run_in_pieces_equals_one_run(seed):
    rng = np.random.default_rng(seed)
    run = Simulation(shop(), seed=seed, record=True)
    for time in np.sort(rng.uniform(0, 400, 12)):
        run.run(max(time, run.now))
        for _ in range(rng.integers(4)):
            run.step()
        run = pickle.loads(pickle.dumps(run)) if rng.random() < 0.5 else run.fork()
    assert history(run.run(500)) == history(Simulation(shop(), seed=seed, record=True).run(500))


def test_a_fork_leaves_its_parent_alone_and_can_have_another_future():
    parent = Simulation(shop(), record=True).run(50)
    past = history(parent)
    same, other = parent.fork().run(99), parent.fork(replication=1).run(99)
    other.put("queue")
    assert history(parent) == past == history(other)[: len(past)]
    assert history(parent.run(99)) == history(same) != history(other)


def test_a_run_restarts_from_its_marking():
    first = Simulation(shop(weight=None), record=True).run(80)
    second = Simulation(shop(weight=None), record=True, start=80, marking=first.marking())
    first.trace(clear=True)
    assert history(first.run(200)) == history(second.run(200))


def test_keyed_draws_are_common_to_different_nets():
    def work(net):
        run = Simulation(net, seed=3, record=[name for name in net.transitions if "go" in name])
        trace = run.run(100).trace()
        return dict(zip(trace.colours["order"], trace.delay, strict=True))

    few, many = work(shop(20)), work(shop(30))
    assert len(few) > 70
    assert few == many


def test_replications_do_not_depend_on_the_number_of_workers():
    def results(workers):
        start = Simulation(shop(), record=True)
        return replicate(start, lambda run: history(run.run(200)), 6, workers=workers)

    alone = results(1)
    assert alone == results(3)
    assert alone[0] != alone[1]


def test_the_uncompiled_kernel_makes_the_same_run():
    script = (
        "import runpy; names = runpy.run_path(%r); "
        "print(names['history'](names['Simulation'](names['shop'](), record=True).run(40)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script % __file__],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    compiled = history(Simulation(shop(), record=True).run(40))
    assert np.array(json.loads(done.stdout)) == pytest.approx(np.array(compiled))


def test_a_queue_is_sorted_and_tokens_are_postponed_from_outside():
    net = Net(["size"])
    net.place("queue", [Token({"size": size}) for size in (2, 3, 1)], discipline="lifo")
    net.place("busy")
    net.transition("start", "queue", "busy", inhibitors={"busy": 2}, delay=colour("size"))
    net.transition("end", "busy")
    run = Simulation(net, record="end")
    run.sort("queue", lambda token: token.colours["size"])
    assert [run.step(0), run.step(0), run.step(0)] == [(0, "start"), (0, "start"), None]
    assert run.counts().tolist() == [1, 2]
    run.postpone("busy", 10)
    ends = run.run().trace()
    assert (ends.time.tolist(), ends.colours["size"].tolist()) == ([11, 12, 14], [1, 2, 3])
