"""Routes that depend on an order's past or attributes are mined, and no others."""

import numpy as np
import pandas as pd
import pytest

from ocelgen import simulate
from ocelgen.mining.pipeline import mine
from ocelgen.state.synchronising import synchronise
from route_logs import log_of_routes, simulated_routes
from stories import MONDAY, model_of, orders_at, station

ORDERS = 400


def released(count, **columns):
    columns.setdefault("types", ["default"] * count)
    return orders_at(*range(0, 1000 * count, 1000), **columns)


def memory_in(mined):
    return [finding.where for finding in mined.findings if finding.behaviour == "route-memory"]


def test_a_threshold_and_a_text_are_found():
    generator = np.random.default_rng(0)
    size = generator.integers(1, 100, ORDERS)
    colour = generator.choice(["red", "blue", "grey"], ORDERS)
    routes = [
        ("B" if large else "S") + "M" + ("P" if red else "Q")
        for large, red in zip(size >= 60, colour == "red", strict=True)
    ]
    model = mine(log_of_routes(routes, size=size, colour=colour)).model
    orders = released(2, size=[57, 63], colour=["red", "grey"])
    assert simulated_routes(model, orders) == [list("SMP"), list("BMQ")]


def test_an_order_goes_on_by_where_it_has_been():
    routes = np.random.default_rng(0).choice(["AMNX", "BMNY"], ORDERS)
    log = log_of_routes(routes)
    mined = mine(log)
    assert memory_in(mined) == ["after N"]
    simulated = ["".join(route) for route in simulated_routes(mined.model, released(200))]
    assert np.isin(simulated, routes).mean() > 0.97
    assert not memory_in(mine(log, without=["route-memory"]))


def test_memoryless_rework_and_idle_attributes_give_no_cases():
    generator = np.random.default_rng(0)
    routes = ["AT" + "FT" * (times - 1) + "Z" for times in generator.geometric(0.7, ORDERS)]
    noise = {f"size {number}": generator.random(ORDERS) for number in range(5)}
    colour = generator.choice(list("rgb"), ORDERS)
    assert not memory_in(mine(log_of_routes(routes, colour=colour, **noise)))


def test_a_pattern_that_later_orders_do_not_keep_gives_no_cases():
    generator = np.random.default_rng(0)
    colour = generator.choice(["red", "blue"], ORDERS)
    is_early = np.arange(ORDERS) < 0.6 * ORDERS
    to_paint = np.where(is_early, colour == "red", generator.random(ORDERS) < 0.5)
    assert not memory_in(mine(log_of_routes(np.where(to_paint, "MP", "MQ"), colour=colour)))


def test_a_new_product_goes_as_those_with_its_attributes():
    numbers = list(range(90)) * 2
    routes = [["AMX", "BMY"][n % 2] for n in numbers]
    line = [["bags", "boxes"][n % 2] for n in numbers]
    model = mine(log_of_routes(routes, order_type=[f"P{n}" for n in numbers], line=line)).model
    orders = released(2, types=["new", "newer"], line=["boxes", "bags"])
    assert simulated_routes(model, orders) == [list("BMY"), list("AMX")]


@pytest.mark.parametrize("seconds", [15, 25, 35, 45])
def test_an_order_in_the_plant_keeps_its_past(seconds):
    cases = [{"visits": {"T": 3}, "came_from": ["F"], "shares": [0, 1]}, {"shares": [1, 0]}]
    routing = [{"next": [{"to": "F"}, {"to": None}], "cases": cases}]
    model = model_of(station("T", 10, routing=routing), station("F", 10, "T"))
    log = simulate(model, orders_at(0), replications=1).log()
    state = synchronise(model, log, at=MONDAY + pd.Timedelta(seconds=seconds))
    finished = simulate(model, orders_at(0), state=state, replications=1).orders
    assert finished["cycle_time_s"].tolist() == [50]
