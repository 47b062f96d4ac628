"""The engine against queueing theory. Bounds are 4.5 standard errors over 24 replications."""

import math

import numpy as np
import pytest

from petri_sim import (
    Branch,
    Constant,
    Exponential,
    Gamma,
    Lognormal,
    Net,
    Output,
    Simulation,
    Uniform,
    colour,
    draw,
    pick,
    quantile,
    replicate,
)

WARM_UP, HORIZON = 2_000, 40_000


def add_arrivals(net, rate, target, **updates):
    net.place("source", tokens=1)
    outputs = [Output(target, delay=0, set=updates), "source"]
    net.transition("arrive", "source", outputs, delay=Exponential(1 / rate))


def queue(rate, service, servers=1, discipline="fifo"):
    net = Net()
    net.place("queue", discipline=discipline)
    net.place("busy")
    add_arrivals(net, rate, "queue")
    net.transition("serve", "queue", "busy", inhibitors={"busy": servers}, delay=service)
    net.transition("leave", "busy")
    return net


def assert_mean_tokens(net, expected):
    def experiment(run):
        before = run.run(WARM_UP).totals().token_time
        after = run.run(WARM_UP + HORIZON).totals().token_time
        return [(after[place] - before[place]) / HORIZON for place in expected]

    samples = np.array(replicate(Simulation(net, seed=1), experiment, 24))
    error = samples.std(axis=0, ddof=1) / math.sqrt(len(samples))
    theory = np.array(list(expected.values()))
    assert (error < 0.015 * theory).all(), "too noisy to tell anything"
    assert (abs(samples.mean(axis=0) - theory) < 4.5 * error).all()


@pytest.mark.parametrize("discipline", ["fifo", "lifo", "random"])
def test_mm1_under_any_blind_discipline(discipline):
    net = queue(0.7, Exponential(1), discipline=discipline)
    assert_mean_tokens(net, {"queue": 0.7**2 / 0.3, "busy": 0.7})


def test_mmc_follows_erlang_c():
    load, servers = 2.4, 3
    tail = load**servers / math.factorial(servers) / (1 - load / servers)
    waits = tail / (tail + sum(load**k / math.factorial(k) for k in range(servers)))
    net = queue(1, Exponential(load), servers)
    assert_mean_tokens(net, {"queue": waits * load / (servers - load), "busy": load})


def test_mm1k_loses_arrivals_when_full():
    load, room = 1.2, 4
    net = Net()
    for place in ("door", "queue", "busy"):
        net.place(place)
    add_arrivals(net, load, "door")
    net.transition("serve", "queue", "busy", inhibitors={"busy": 1}, delay=Exponential(1))
    net.transition("enter", "door", "queue", inhibitors={"queue": room - 1})
    net.transition("balk", "door", priority=-1)
    net.transition("leave", "busy")
    shares = load ** np.arange(room + 1) / sum(load ** np.arange(room + 1))
    assert_mean_tokens(net, {"queue": shares[1:] @ np.arange(room), "busy": 1 - shares[0]})


@pytest.mark.parametrize(
    ("service", "variance"),
    [(Constant(1), 0), (Uniform(0, 2), 1 / 3), (Gamma(1, 1.5), 2.25), (Lognormal(1, 0.5), 0.25)],
)
def test_mg1_follows_pollaczek_khinchine(service, variance):
    assert_mean_tokens(queue(0.6, service), {"queue": 0.6**2 * (1 + variance) / (2 * 0.4)})


def test_jackson_network_has_product_form():
    moves = np.array([[0, 0.6, 0.3], [0.2, 0, 0.5], [0.1, 0.1, 0.2]])
    means = [1.0, 1.3, 1.1]
    net = Net()
    queues = [net.place(f"queue{node}") for node in range(3)]
    add_arrivals(net, 0.5, "queue0")
    for node, row in enumerate(moves):
        busy, service = net.place(f"busy{node}"), Exponential(means[node])
        net.transition(f"serve{node}", queues[node], busy, inhibitors={busy: 1}, delay=service)
        onward = Branch(pick([*row, 1 - row.sum()]), [*map(Output, queues), None])
        net.transition(f"route{node}", busy, onward)
    loads = np.linalg.solve(np.eye(3) - moves.T, [0.5, 0, 0]) * means
    assert_mean_tokens(net, dict(zip(queues, loads**2 / (1 - loads), strict=True)))


def test_shortest_first_follows_cobham():
    net = Net(["work"])
    net.place("queue", discipline=colour("work"))
    net.place("busy")
    add_arrivals(net, 0.35, "queue", work=1 + 2 * (quantile(Uniform(0, 1), draw()) < 0.5))
    net.transition("serve", "queue", "busy", inhibitors={"busy": 1}, delay=colour("work"))
    net.transition("leave", "busy")
    residual, short_load = 0.175 * (1 + 9) / 2, 0.175
    waits = residual / (1 - short_load) * (1 + 1 / (1 - 0.7))
    assert_mean_tokens(net, {"queue": 0.175 * waits})


@pytest.mark.parametrize("rivals", [3, 150, 4200])
def test_rivals_that_are_not_inhibited_win_in_proportion_to_their_weights(rivals):
    net, draws = Net(), 20_000
    net.place("queue", draws)
    net.place("stop", 1)
    weights = 1.0 + np.arange(rivals) * 3 // rivals
    for number, weight in enumerate(weights):
        inhibitors = {"stop": 1} if number % 7 == 3 else {}
        net.transition(f"t{number}", "queue", weight=weight, inhibitors=inhibitors)
    fired = np.array(list(Simulation(net).run().totals().fired.values()))
    free = np.arange(rivals) % 7 != 3
    assert fired[free].sum() == draws
    for weight in (1, 2, 3):
        share = weights[free & (weights == weight)].sum() / weights[free].sum()
        error = (share * (1 - share) / draws) ** 0.5
        assert fired[weights == weight].sum() / draws == pytest.approx(share, abs=4 * error)
