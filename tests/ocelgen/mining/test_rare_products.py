"""Hundreds of products with two orders each, and products that the log has not seen."""

import numpy as np
import pytest

from ocelgen.mining.pipeline import mine
from route_logs import log_of_routes, simulated_routes
from stories import orders_at

#: The second goes through the first's stations and comes back to one, as part of its route.
ROUTES = ["AT", "ABAT", "CBT"]
PRODUCTS = [f"P{number}" for number in range(90)]


def test_rare_products_keep_their_routes_and_share_what_is_known_of_rework():
    generator = np.random.default_rng(0)
    numbers = generator.permutation(np.repeat(range(len(PRODUCTS)), 2))
    repeats = generator.geometric(0.8, len(numbers)) - 1
    routes = [ROUTES[n % 3] + "FT" * times + "Z" for n, times in zip(numbers, repeats, strict=True)]
    model = mine(log_of_routes(routes, order_type=[PRODUCTS[n] for n in numbers])).model

    orders = orders_at(*range(0, 900_000, 1000), types=PRODUCTS * 10)
    simulated = ["".join(route) for route in simulated_routes(model, orders)]
    assert [route.replace("FT", "") for route in simulated] == [r + "Z" for r in ROUTES] * 300
    in_the_log = pytest.approx((repeats > 0).mean(), abs=0.07)  # Three standard errors.
    never_reworked = np.bincount(numbers, repeats) == 0
    is_reworked = np.array(["F" in route for route in simulated])
    assert is_reworked[np.tile(never_reworked, 10)].mean() == in_the_log
    assert is_reworked[np.tile(~never_reworked, 10)].mean() == in_the_log


def test_a_new_product_takes_one_of_the_routes_seen():
    numbers = list(range(len(PRODUCTS))) * 2
    log = log_of_routes([ROUTES[n % 3] for n in numbers], order_type=[PRODUCTS[n] for n in numbers])
    mined = mine(log)
    assert not {"rework", "route-memory"} & {finding.behaviour for finding in mined.findings}
    orders = orders_at(*range(0, 60_000, 1000), types=["new"] * 60)
    lengths = {len(route) for route in simulated_routes(mined.model, orders)}
    assert lengths == {len(route) for route in ROUTES}


def test_rework_is_decided_after_the_test_that_fails():
    repeats = np.random.default_rng(0).geometric(0.8, 100) - 1
    model = mine(log_of_routes(["AT" + "FT" * times + "Z" for times in repeats])).model
    moves = {s.name: [move.to for rule in s.routing for move in rule.next] for s in model.stations}
    assert moves == {"A": ["T"], "T": ["Z", "F"], "F": ["T"], "Z": [None]}
