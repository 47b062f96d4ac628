"""Gauges share out units by the tokens in places, and Poisson counts match theory."""

import numpy as np
import pytest
from scipy import stats

from petri_sim import Exponential, Net, NetError, Output, Simulation, colour, poisson


def two_servers():
    net = Net()
    for place, tokens in (("source", 1), ("queue", 0), ("busy", 0)):
        net.place(place, tokens)
    net.transition("arrive", "source", ["source", Output("queue", delay=0)], delay=Exponential(1))
    net.transition("serve", "queue", "busy", inhibitors={"busy": 2}, delay=Exponential(1.5))
    net.transition("leave", "busy")
    return net


def share_times(run):
    return dict(zip(run.shares, run.sums().share_time, strict=True))


def test_a_gauge_gives_the_state_probabilities_of_the_mm2_queue():
    net = two_servers()
    net.gauge("state", 1, {"some wait": {"queue": 1}, "some work": {"busy": 1}})
    times = share_times(Simulation(net, seed=1).run(400_000))
    empty, load = 1 / 7, 0.75
    waiting = 2 * empty * load**3 / (1 - load)
    assert times["state", "some wait"] / 400_000 == pytest.approx(waiting, abs=0.01)
    assert times["state", "some work"] / 400_000 == pytest.approx(1 - empty - waiting, abs=0.01)


def test_earlier_shares_are_granted_first_and_a_run_is_not_affected():
    net = two_servers()
    plain = Simulation(net, seed=1).run(1000)
    net.gauge("servers", 2, {"busy": {"busy": 1}, "the rest": {"source": 2}})
    gauged = Simulation(net, seed=1).run(400).fork().run(1000)
    times = share_times(gauged)
    assert gauged.totals() == plain.totals()
    assert times["servers", "busy"] == pytest.approx(plain.totals().token_time["busy"])
    assert sum(times.values()) == pytest.approx(2000)


def test_a_gauge_of_an_unknown_place_is_refused():
    with pytest.raises(NetError, match="Did you mean 'busy'"):
        two_servers().gauge("servers", 2, {"busy": {"bussy": 1}})


@pytest.mark.parametrize(("mean", "error"), [(0, 0), (0.01, 0), (3, 0), (480, 0), (2000, 2)])
def test_poisson_counts_are_the_quantiles(mean, error):
    net = Net(["u"])
    net.transition("count", net.place("in"), delay=poisson(mean, colour("u")))
    levels = np.linspace(0.001, 0.999, 200)
    run = Simulation(net, record=True)
    run.put("in", {"u": levels})
    assert run.run().trace().delay == pytest.approx(stats.poisson.ppf(levels, mean), abs=error)
