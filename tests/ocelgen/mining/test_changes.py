"""`latest` gives the plant as it is at the end of its log."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ocelgen import generate, read_log, simulate
from ocelgen.mining.pipeline import mine
from ocelgen.stats.change_points import lapse, last_shift, last_switch
from stories import MONDAY, routes_in, without_arrivals
from twin_testbeds import Change, Plant, Station, random_plant, run

SHOP = Plant(
    [
        Station("saw", 20, 0.2),
        Station("mill", {"x": 70, "y": 110}, 0.2, machines=2),
        Station("wash", 15, 0.2),
        Station("pack", 25, 0.2),
    ],
    routes={"x": ["saw", "mill", "wash", "pack"], "y": ["saw", "wash", "mill", "pack"]},
    mix={"x": 1, "y": 1},
    gap=60,
    gap_cv=0.5,
)
AT = 6 * 1440


def mined_after(*changes, form=lambda log: log, days=8):
    events = run(replace(SHOP, changes=changes), SHOP.orders(24 * days + 24, seed=2), seed=2).events
    log = read_log(events[events["timestamp"] < MONDAY + pd.Timedelta(days=days)])
    return mine(form(log), latest=True)


def capacities(model):
    return [each["capacity"] for each in model.summary()["stations"]]


@pytest.mark.parametrize("draw", ["normal", "exponential", "standard_t"])
def test_a_steady_series_seldom_shifts(draw):
    rng = np.random.default_rng(0)
    values = {
        "normal": lambda size: rng.normal(0, 0.3, size),
        "exponential": lambda size: np.log(rng.exponential(1, size) + 0.02),
        "standard_t": lambda size: 0.2 * rng.standard_t(3, size),
    }[draw]
    assert sum(bool(last_shift(values(size))) for size in rng.integers(10, 400, 1000)) <= 5


def test_the_last_of_several_shifts_is_found_and_one_wild_value_is_none():
    rng = np.random.default_rng(0)
    assert last_shift(np.repeat([0, 1, 0], [80, 30, 6]) + rng.normal(0, 0.1, 116)) == (80, 110)
    assert last_shift(np.r_[rng.normal(0, 0.1, 50), 9]) is None


def test_a_shift_of_three_deviations_is_nearly_always_seen_within_eight_values():
    rng = np.random.default_rng(0)
    series = (np.repeat([0, 0.3], [40, 8]) + rng.normal(0, 0.1, 48) for _ in range(300))
    assert sum(bool(last_shift(each)) for each in series) >= 285


def test_a_rule_lapses_on_recent_misses_alone():
    held = np.ones(40, bool)
    assert lapse(np.r_[held, False, True, False]) == 40
    assert lapse(np.r_[held, False]) is None
    assert lapse(np.r_[held, False, False, held]) is None
    rng = np.random.default_rng(0)
    assert sum(bool(lapse(rng.random(200) > 0.03)) for _ in range(300)) <= 6


def test_orders_that_have_stopped_taking_turns_go_by_their_recent_shares():
    rows = []
    for n, side in enumerate("LR" * 30 + "RRLRRR"):
        rows += [(n, "A", 20 * n, 20 * n + 9), (n, side, 20 * n + 9, 20 * n + 14)]
        rows += [(n, "Z", 20 * n + 14, 20 * n + 19)]
    table = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    table["arrive"] = table["start"]
    for name in ("arrive", "start", "end"):
        table[name] = MONDAY + pd.to_timedelta(table[name], "s")
    table["operation"] = table["resource"]
    whole, latest = (generate(read_log(table), latest=each, quick=True) for each in (False, True))
    assert whole.stations[0].routing[-1].choose == "alternate"
    rule = latest.stations[0].routing[-1]
    assert rule.choose == "share"
    assert {move.to: move.share for move in rule.next} == {"L": 0.25, "R": 0.75}


def test_moves_out_of_turn_count_as_soon_as_a_column_announces_them():
    rows = []
    for n, side in enumerate("LR" * 30 + "RRR"):
        rows += [(20 * n, n, "A", "Produce", "in"), (20 * n + 9, n, "A", "Route", f"to {side}")]
        for name, at in [(side, 20 * n + 9), ("Z", 20 * n + 14)] * (n < 60):
            rows += [(at, n, name, event, "in") for event in ("Arrive", "Produce")]
            rows += [(at + 5, n, name, "Route", "on")]
    table = pd.DataFrame(rows, columns=["timestamp", "order", "resource", "event", "lane"])
    table["timestamp"] = MONDAY + pd.to_timedelta(table["timestamp"], "s")
    for shown, choose in ((table, "share"), (table.drop(columns="lane"), "alternate")):
        assert (
            generate(read_log(shown), latest=True, quick=True).stations[0].routing[-1].choose
            == choose
        )


def test_frequencies_switch_only_where_they_do():
    rng = np.random.default_rng(0)
    assert sum(bool(last_switch(rng.choice(3, 200, p=[0.7, 0.2, 0.1]))) for _ in range(300)) <= 1
    labels = np.r_[rng.random(200) < 0.1, rng.random(60) < 0.7].astype(int)
    assert last_switch(labels) == pytest.approx(200, abs=8)


@pytest.mark.parametrize("kinds", [(), ("shift", "setup"), ("batch", "travel", "rework", "rules")])
def test_a_steady_plant_has_no_change(kinds):
    plant = random_plant(2, kinds)
    log = read_log(run(plant, plant.orders(500, seed=2), seed=2).events)
    assert mine(log.between(until=MONDAY + pd.Timedelta(days=17)), latest=True).changes == []


@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
@pytest.mark.parametrize(
    ("changes", "words", "expected"),
    [
        ([Change(AT, "stop", "mill.1")], ["mill.1 silent"], [1, 1, 1, 1]),
        ([Change(AT, "stop", "pack")], ["pack silent"], [2, 0, 1, 1]),
        ([Change(AT, "add", "mill")], ["mill.3 new"], [3, 1, 1, 1]),
        (
            [Change(AT / 2, "stop", "mill.1"), Change(AT, "more slots", "mill.2", 2)],
            ["mill.1 silent", "mill.2 runs 3 at once"],
            [3, 1, 1, 1],
        ),
    ],
)
def test_capacity(form, changes, words, expected):
    mined = mined_after(*changes, form=form)
    assert [f"{each.subject} {each.evidence}" for each in mined.changes] == words
    assert mined.changes[-1].since == pytest.approx(60 * AT, abs=4 * 3600)
    assert capacities(mined.model) == expected
    assert not any(each.delay or each.travel for each in mined.model.stations)


def test_a_slower_machine_keeps_the_proportions_between_types_and_its_mate_its_history():
    mined = mined_after(Change(AT, "slow", "mill.2", 1.5))
    assert [each.subject for each in mined.changes] == ["mill.2"]
    rows = simulate(mined.model, count=2000, replications=1).log()
    work = (rows.operations["end"] - rows.operations["start"]).dt.total_seconds() / 60
    kinds = rows.operations["order"].map(rows.orders["order_type"]).astype(str)
    means = work.groupby([rows.operations["resource"].astype(str), kinds]).mean()
    bound = 3 * 0.2 / 9**0.5  # About 9 operations of each type since the change.
    assert means["mill.2"].tolist() == pytest.approx([105, 165], rel=bound)
    assert means["mill.1"].tolist() == pytest.approx([70, 110], rel=bound / 2)


@pytest.mark.parametrize(
    "route",
    [
        ("saw", "mill", "pack"),
        ("saw", "wash", "mill", "wash", "pack"),
        ("saw", "mill", "saw", "pack"),
    ],
)
def test_a_new_route_replaces_the_old(route):
    model = mined_after(Change(AT, "route", "x", route)).model
    routes = routes_in(simulate(model, count=100, replications=1).log(), model)
    assert routes == {"x": {route}, "y": {tuple(SHOP.routes["y"])}}


def test_a_new_release_rate():
    orders = SHOP.orders(260, seed=2)
    turn = orders["release"][200]
    orders.loc[200:, "release"] = turn + 2 * (orders["release"][200:] - turn)
    model = generate(read_log(run(SHOP, orders, seed=2).events), latest=True)
    assert model.releases.gap.mean == pytest.approx(7200, rel=4 * 0.5 / 60**0.5)
