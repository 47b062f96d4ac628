"""Each step on logs whose truth is known by construction."""

import numpy as np
import pytest

from ocelgen import generate, simulate
from ocelgen.mining.pipeline import mine
from ocelgen.stats.fitting import fit_as_paper, fit_best
from stories import log_of, model_of, routes_in, shape_of, station, without_arrivals

SPREAD = [{"duration": {"family": "gamma", "mean_s": 150, "sd_s": 60}}]
POISSON = {"gap": {"family": "exponential", "mean_s": 100}}


def walking(routes):
    """Orders that follow these routes one after another, ten seconds a step."""
    return log_of(
        (f"o{number}", name, 1e4 * number + 10 * step, 1e4 * number + 10 * step + 10)
        for number, route in enumerate(routes)
        for step, name in enumerate(route)
    )


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("constant", lambda rng, n: np.full(n, 7.0)),
        ("exponential", lambda rng, n: rng.exponential(5, n)),
        ("normal", lambda rng, n: rng.normal(50, 9, n)),
        ("lognormal", lambda rng, n: rng.lognormal(2, 0.6, n)),
        ("gamma", lambda rng, n: rng.gamma(4, 3, n)),
        ("weibull", lambda rng, n: 9 * rng.weibull(6, n)),
        ("uniform", lambda rng, n: rng.uniform(3, 8, n)),
        ("triangular", lambda rng, n: rng.triangular(3, 5, 8, n)),
        ("empirical", lambda rng, n: rng.normal(10, 1, n) + 30 * (rng.random(n) < 0.3)),
    ],
)
def test_the_true_family_is_found_and_the_mean_is_kept(family, draw):
    samples = [draw(np.random.default_rng(seed), 2000) for seed in range(10)]
    fits = [fit_best(sample).distribution for sample in samples]
    assert sum(fit.family == family for fit in fits) >= 7
    assert [fit.mean for fit in fits] == pytest.approx([s.mean() for s in samples], rel=1e-3)


def test_the_paper_s_fit_tells_its_two_families_apart():
    rng = np.random.default_rng(0)
    assert fit_as_paper(rng.lognormal(2, 0.5, 3000)).distribution.family == "lognormal"
    assert fit_as_paper(rng.normal(50, 10, 3000)).distribution.family == "normal"


@pytest.mark.parametrize(
    ("condition", "field"),
    [
        ({"order_types": ["B"]}, "order_types"),
        ({"resources": ["b"]}, "resources"),
        ({"from_step": 2}, "from_step"),
    ],
)
def test_times_are_split_by_what_they_depend_on(condition, field):
    slow = {**condition, "duration": {"family": "gamma", "mean_s": 220, "sd_s": 60}}
    twice = [{"to_step": 1, "next": [{"to": "S"}]}, {"next": [{"to": None}]}]
    truth = model_of(
        station("S", 0, resources=list("abcde"), times=[slow, *SPREAD], routing=twice),
        releases=POISSON,
    )
    [mined] = generate(simulate(truth, count=800, replications=1).log(), quick=True).stations
    assert all(getattr(rule, field) for rule in mined.times[:-1])
    means = [rule.duration.mean for rule in mined.times[:-1]]
    assert (min(means), max(means)) == pytest.approx((150, 220), rel=0.08)


@pytest.mark.parametrize(("slots", "batch"), [(3, (1, 1)), (1, (2, 5)), (2, (2, 3))])
def test_slots_and_batches_are_told_apart(slots, batch):
    truth = model_of(
        station("S", 0, times=SPREAD, batch_min=batch[0], batch_max=batch[1]),
        resources={"S": {"slots": slots}},
        releases=POISSON,
    )
    log = simulate(truth, count=3000, replications=1).log()
    assert shape_of(generate(log, quick=slots == 1)) == {"S": (slots, *batch)}


@pytest.mark.parametrize("seed", range(3))
def test_a_shared_queue_is_told_from_a_random_split_without_arrive_events(seed):
    split = [{"next": [{"to": "left"}, {"to": "right"}]}]
    truth = model_of(
        station("first", 20, "pool"),
        station("pool", 0, resources=["north", "south"], times=SPREAD, routing=split),
        station("left", 0, times=SPREAD),
        station("right", 0, times=SPREAD),
        releases=POISSON,
    )
    log = without_arrivals(simulate(truth, count=400, replications=1, seed=seed).log())
    groups = sorted(each.resources for each in generate(log, quick=seed > 0).stations)
    assert groups == [["first"], ["left"], ["north", "south"], ["right"]]


def test_rare_and_random_moves_keep_their_frequencies():
    routes = np.random.default_rng(0).choice(["ABC", "AC", "ABCBC"], 1000, p=[0.87, 0.03, 0.1])
    model = generate(walking(routes), quick=True)
    log = simulate(model, count=20_000, replications=1).log()
    lengths = log.operations.groupby("order", observed=True).size()
    for route in set(routes):
        assert (lengths == len(route)).mean() == pytest.approx((routes == route).mean(), abs=0.015)


def test_the_paper_s_noise_filter_reports_what_it_drops():
    mined = mine(walking(["ABC"] * 48 + ["AC"] * 2 + ["ABC"] * 50), method="paper")
    assert any("A to C (2)" in note for note in mined.model.notes)
    assert mined.flow.fitness == pytest.approx(1 - 2 / (98 * 10 + 2 * 7))
    log = simulate(mined.model, count=500, replications=1).log()
    assert routes_in(log, mined.model) == {"default": {tuple("ABC")}}


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("seed", range(12))
def test_any_log_gives_a_model_whose_orders_all_finish(seed, method):
    rng = np.random.default_rng(seed)
    rows = []
    for order in range(rng.choice([2, 5, 40])):
        time, kind = rng.uniform(0, 500), rng.choice(list("xyz"))
        for _ in range(rng.integers(1, 9)):
            start = time + rng.choice([0, 5, 50])
            time = start + rng.choice([0, 1, 30])
            rows.append((f"o{order}", kind, f"M{rng.integers(4)}", start, time))
    log = log_of(rows, ("order", "order_type", "resource", "start", "end"))
    orders = log.orders.reset_index()[["order", "order_type", "release"]]
    results = simulate(generate(log, method=method), orders, replications=20)
    assert len(results.orders) == 20 * len(orders)
