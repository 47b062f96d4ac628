"""The steps that alignment finds, against the true ones. Here step n takes exactly 100 + n s."""

import numpy as np
import pandas as pd
import pytest

from ocelgen import read_log, simulate
from ocelgen.logs.writing import as_table
from ocelgen.replay.aligned_log import align_log
from ocelgen.replay.releasing import opening_of
from stories import MONDAY, constant, log_of, model_of, station

LAYER = ["coat", "litho", "gauge"]
ROUTE = [*LAYER, "etch", *LAYER, "implant", "wash", *LAYER, "etch", "wash", "pack"]


def moves_after(step):
    """Half of the orders skip a gauge, and some of the rest go back to coat the layer again."""
    if step == len(ROUTE):
        return [{"to": None}]
    moves = [{"to": ROUTE[step]}]
    if ROUTE[step] == "gauge":
        moves.append({"to": ROUTE[step + 1], "advance": 2})
    if ROUTE[step - 1] == "gauge":
        moves.append({"to": "coat", "advance": -2, "share": 0.2})
    return moves


def tool_group(name):
    steps = [step for step, visited in enumerate(ROUTE, 1) if visited == name]
    times = [{"to_step": step, "duration": constant(100 + step)} for step in steps]
    routing = [{"to_step": step, "next": moves_after(step)} for step in steps]
    return station(
        name,
        0,
        resources=[f"{name}{number}" for number in range(20)],
        times=[*times, {"duration": constant(1)}],
        routing=[*routing, {"next": [{"to": None}]}],
    )


FAB = model_of(*map(tool_group, dict.fromkeys(ROUTE)), releases={"gap": constant(30)})


@pytest.fixture(scope="module")
def log():
    return simulate(FAB, count=150, replications=1).log()


def true_steps(visits):
    return (visits["end"] - visits["start"] - 100).round()


def test_every_step_is_found_through_rework_and_sampling(log):
    visits = align_log(FAB, log).visits
    assert (visits["step"] != true_steps(visits)).mean() > 0.3  # Counting visits would not do.
    assert (visits["model_step"] == true_steps(visits)).all()


def test_orders_under_way_get_their_true_step_or_none(log):
    aligned = align_log(FAB, log.between(since=MONDAY + pd.Timedelta(seconds=3000)))
    under_way = aligned.visits[~aligned.visits["released"]]
    placed = under_way[under_way["model_step"] > 0]
    assert len(placed) > 0.9 * len(under_way) > 200
    assert (placed["model_step"] == true_steps(placed)).all()

    first_visits = under_way[under_way["first"]]
    truth = dict(
        zip(aligned.log.orders.index[first_visits["order"]], true_steps(first_visits), strict=True)
    )
    opening = {position.order: position.ways[0].step for position in opening_of(aligned).positions}
    assert {order: opening[order] for order in truth} == truth


def test_a_step_that_the_visits_cannot_tell_stays_unknown(log):
    since = MONDAY + pd.Timedelta(seconds=3000)
    visits = align_log(FAB, log.between(since, since + pd.Timedelta(seconds=60))).visits
    in_some_layer = visits[~visits["released"] & (visits["station"] == "litho")]
    in_some_layer = in_some_layer[in_some_layer["first"] & in_some_layer["last"]]
    assert len(in_some_layer)
    assert set(in_some_layer["model_step"]) == {0}
    assert set(in_some_layer["timed_by"]) == set(in_some_layer["goes_by"]) == {-1}


def test_an_order_is_back_on_its_route_after_a_lost_row(log):
    rows = as_table(log, "operations")
    kept = np.random.default_rng(0).random(len(rows)) > 0.03
    visits = align_log(FAB, read_log(rows[kept])).visits
    assert (visits["model_step"] == true_steps(visits)).mean() > 0.95


@pytest.mark.parametrize(
    ("resources", "stations"),
    [("AXC", "ABC"), ("AXBC", "AXBC")],
    ids=["in place of a station", "beside it"],
)
def test_a_new_resource_stands_in_only_for_a_station_that_the_order_misses(resources, stations):
    line = model_of(
        station("A", 1, "B"), station("B", 1, "C"), station("C", 1), order_types={"default": {}}
    )
    log = log_of(("o", name, 10 * number, 10 * number + 1) for number, name in enumerate(resources))
    assert "".join(align_log(line, log).visits["station"]) == stations
