"""A simulation that another program drives."""

import subprocess
import sys

import pandas as pd
import pytest

from ocelgen import InputError, Model, PlantSimulation, PlantState, simulate, write_log
from random_plants import random_plant
from stories import MONDAY, constant, model_of, orders_at, station

LINE = model_of(station("S", 10, to="T"), station("T", 4))


def at(seconds):
    return MONDAY + pd.Timedelta(seconds=seconds)


def exits(run):
    rows = run.completed()
    return dict(zip(rows["order"], (rows["completion"] - MONDAY).dt.total_seconds(), strict=True))


def places(run):
    return dict(run.marking().dropna(subset="order")[["order", "place"]].to_numpy())


def assert_as_simulated(run, results):
    ours, theirs = (
        rows.sort_values("order", ignore_index=True)
        for rows in (run.completed(), results.orders.drop(columns="replication"))
    )
    pd.testing.assert_frame_equal(ours, theirs)


def test_releases_and_the_marking():
    run = PlantSimulation(LINE, own_releases=False)
    run.release("a", "A")
    run.release("b", "B", at=at(3))
    assert places(run.advance(at(2))) == {"a": "busy:S"}
    assert places(run.advance(by="1s")) == {"a": "busy:S", "b": "queue:S"}
    assert run.marking().iloc[0].tolist() == ["busy:S", at(10), "a", "A", 1]
    assert exits(run.advance(at(14))) == {"a": 14}
    assert (exits(run.finish()), run.now) == ({"a": 14, "b": 24}, at(24))


def test_in_steps_it_is_the_first_replication_of_simulate(fab_model, fab_history):
    orders = fab_history.orders[["order", "order_type", "release"]][:100]
    run = PlantSimulation(fab_model, start=orders["release"].min(), own_releases=False, seed=3)
    for row in orders.itertuples():
        run.advance(row.release).release(row.order, row.order_type)
    assert_as_simulated(run.finish(), simulate(fab_model, orders, replications=1, seed=3))
    run = PlantSimulation(fab_model, seed=3).advance(by="1d").advance(by="2d")
    assert_as_simulated(run.finish(), simulate(fab_model, duration="3d", replications=1, seed=3))


def test_an_order_of_ours_joins_those_of_the_model():
    run = PlantSimulation(model_of(station("S", 10), releases={"gap": constant(30)}))
    run.release("rush", "B", at=at(25))
    assert exits(run.advance(at(59)).finish()) == {"O000001": 10, "rush": 35, "O000002": 45}


@pytest.mark.parametrize(
    ("interrupt", "breakdowns", "expected"),
    [
        (True, [(4, 20)], [30, 40]),
        (False, [(4, 20)], [10, 34]),
        (True, [(0, 20)], [30, 40]),
        (True, [(4, 20), (14, 5)], [30, 40]),
        (True, [(4, 20), (14, 15)], [35, 45]),
        (True, [(4, 2), (8, 2)], [14, 24]),
    ],
)
def test_a_breakdown(interrupt, breakdowns, expected):
    run = PlantSimulation(model_of(station("S", 10)), orders_at(0, 1))
    for time, duration in breakdowns:
        (run.advance(at(time)) if time else run).break_down("S", duration, interrupt=interrupt)
    assert list(exits(run.finish()).values()) == expected


def test_a_breakdown_holds_the_slots_of_a_resource_and_no_other():
    stations = station("S", 10, batch_max=2, to="T"), station("T", 100)
    run = PlantSimulation(model_of(*stations, resources={"S": {"slots": 2}}), orders_at(0, 11, 12))
    run.release("late", "A", at=at(13))
    run.advance(at(15)).break_down("S", 20)
    assert places(run.advance(at(40)))["late"] == "queue:S"
    assert places(run.advance(at(41)))["late"] == "busy:S"
    assert exits(run.finish())["o0"] == 110


def test_a_fork_is_independent_and_has_the_same_future(fab_model):
    run = PlantSimulation(fab_model).advance(by="2d")
    same, other, hit = run.fork(), run.fork(seed=1), run.fork()
    hit.break_down("S4.1", "1d")
    hit.release("rush", "P1")
    futures = [each.advance(by="2d").completed() for each in (hit, other, same, run)]
    assert [each.equals(futures[-1]) for each in futures] == [False, False, True, True]
    assert len(futures[0]) < len(futures[-1])
    run.release("rush", "P1")  # The name is still free here.


def test_a_state_from_a_table():
    orders = pd.DataFrame(
        [
            ("second", "A", "waiting", at(98), "S", 1, None, at(98)),
            ("first", "B", "waiting", at(95), "S", 1, None, at(95)),
            ("on", "A", "processing", at(93), "S", 1, "S", at(90)),
            ("between", "A", "travelling", at(100), "T", 2, None, at(80)),
        ],
        columns=[
            "order",
            "order_type",
            "status",
            "since",
            "station",
            "step",
            "resource",
            "release",
        ],
    )
    state = PlantState.from_orders(orders, at(100))
    assert state.orders.to_csv(index=False) == orders.sort_values("since").to_csv(index=False)
    run = PlantSimulation(LINE, state=state, own_releases=False)
    assert places(run)["on"] == "busy:S"
    assert exits(run.finish()) == {"between": 104, "on": 108, "first": 117, "second": 127}
    assert run.completed()["cycle_time_s"].tolist() == [24, 18, 22, 29]

    down = PlantState.from_orders(orders[3:], at(100), down={"T": at(0)})
    run = PlantSimulation(LINE, state=down, own_releases=False).advance(at(100))
    repaired = run.marking().set_index("place").loc["halted:T", "ready"]
    assert run.finish().now - repaired == pd.Timedelta(seconds=4)


RULES = {
    "fifo": lambda order: 0,
    "spt": lambda order: order.mean_time_s,
    "edd": lambda order: order.due_in_s,
    "priority": lambda order: order.attributes["priority"],
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_our_priority_does_what_the_same_built_in_rule_does(seed, rule):
    model, orders = random_plant(seed)
    keys = model.model_dump()
    for each in keys["stations"]:
        each.update(dispatch=rule, priority_first="low")
    run = PlantSimulation(model, orders).dispatch_by(RULES[rule]).finish()
    assert_as_simulated(run, simulate(Model.model_validate(keys), orders, replications=1))


def test_a_priority_is_asked_when_the_resource_is_free_and_sees_any_attribute():
    seen = []

    def priority(order):
        seen.append((order.order, order.waited_s, order.age_s))
        return -order.attributes["value"]

    run = PlantSimulation(LINE, orders_at(0, 1, 2, value=[1, 2, 3])).advance(at(5))
    assert list(exits(run.fork().dispatch_by(priority, "S").finish())) == ["o0", "o2", "o1"]
    assert seen == [("o1", 9, 9), ("o2", 8, 8)]
    assert list(exits(run.finish())) == ["o0", "o1", "o2"]


ROW = {"order": "a", "order_type": "A", "status": "waiting", "station": "S", "step": 1}


def state_with(*rows):
    return PlantState.from_orders(pd.DataFrame([ROW | row for row in rows]), MONDAY)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda run: run.advance(at(1)), "before the clock"),
        (lambda run: run.advance("2h"), 'by="2h"'),
        (lambda run: run.release("o0", "A"), 'already an order "o0"'),
        (lambda run: run.release("x", "C"), 'no order type "C"'),
        (lambda run: run.finish().release("x", "A"), "after finish"),
        (lambda run: run.break_down("U", "1h"), 'no resource "U"'),
        (lambda run: run.dispatch_by(len, ["U"]), 'no station "U"'),
        (lambda run: run.dispatch_by(lambda order: None).finish(), "must be a number"),
        (lambda run: PlantSimulation(LINE), "own_releases=False"),
        (lambda run: state_with({"status": "processing"}), "has no resource"),
        (lambda run: state_with({"status": "idle"}), "status must be"),
        (lambda run: state_with({"step": 0}), "whole number"),
        (lambda run: state_with({"since": at(1)}), "after the state's time"),
        (lambda run: state_with({}, {}), "listed twice"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(InputError, match=message):
        slip(PlantSimulation(LINE, orders_at(0, 1, 2)).advance(at(5)))


PROGRAM = """
import sys
import ocelgen
from assimilation import synchronise, validate

model, log = ocelgen.load_model("model.json"), ocelgen.read_log("log.parquet")
state = synchronise(model, log, log.first + (log.last - log.first) / 2)
run = ocelgen.PlantSimulation(model, state=state)
run.release("rush", "P1")
run.break_down("S4.1", "2h")
twin = run.fork().dispatch_by(lambda order: -order.age_s).advance(by="1d")
assert len(twin.marking()) and len(twin.completed())
ratio = validate(model, log, replications=2).score(lambda real, ours: ours.mean() / real.mean())
assert 0.9 < ratio < 1.1
assert not [name for name in sys.modules if name.startswith("pm4py")]
"""


def test_none_of_it_imports_pm4py(fab_model, fab_log, tmp_path):
    fab_model.save(tmp_path / "model.json")
    write_log(fab_log, tmp_path / "log.parquet")
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, check=True)
