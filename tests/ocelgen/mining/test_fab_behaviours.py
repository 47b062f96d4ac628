"""What a wafer fab does that a small plant does not: each is mined from a plant that has it."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from assimilation import assimilate, synchronise
from ocelgen import generate, read_log, simulate
from ocelgen.logs.writing import as_table
from ocelgen.mining.pipeline import mine
from ocelgen.mining.prepare.consensus import common_route
from ocelgen.mining.prepare.route_matching import NodeTrace
from ocelgen.model.route_graph import RouteGraph
from stories import MONDAY, log_of, model_of, station


def uniform(mean, spread=0.05):
    return {"family": "uniform", "min_s": mean * (1 - spread), "max_s": mean * (1 + spread)}


def random_gaps(mean):
    return {"gap": {"family": "exponential", "mean_s": mean}}


def tools(name, seconds, count, to=None, **settings):
    resources = [f"{name}{number}" for number in range(count)]
    times = [{"duration": uniform(seconds)}]
    return station(name, seconds, to, resources=resources, times=times, **settings)


def until(step, to):
    """Routing to a station, and out of the plant from this step on."""
    return [{"from_step": step, "next": [{"to": None}]}, {"next": [{"to": to}]}]


def log_from(model, count):
    return simulate(model, count=count, replications=1).log()


def test_an_overlap_is_told_from_a_second_slot():
    overlapping = model_of(tools("A", 100, 2, overlap=uniform(30)), releases=random_gaps(45))
    slots = {name: {"slots": 2} for name in ("A0", "A1")}
    parallel = model_of(tools("A", 100, 2), resources=slots, releases=random_gaps(32))
    one = generate(log_from(overlapping, 1000))
    other = generate(log_from(parallel, 1000), quick=True)
    assert one.stations[0].overlap.mean == pytest.approx(30, rel=0.01)
    assert one.stations[0].times[-1].duration.mean == pytest.approx(100, rel=0.01)
    assert (one.resources, one.stations[0].delay) == ({}, [])
    assert (other.stations[0].overlap, other.capacity(other.stations[0])) == (None, 4)


def test_steps_that_share_batches_and_their_sizes():
    groups = [
        {"order_types": ["A"], "to_step": 1, "group": "thin", "batch_min": 2, "batch_max": 2},
        {"order_types": ["B"], "from_step": 3, "group": "thin", "batch_min": 2, "batch_max": 2},
    ]
    oven = tools("oven", 100, 2, routing=until(3, "rinse"), batch_max=4, batch_groups=groups)
    oven["batch_groups"] += [{"group": "thick", "batch_min": 4}]
    model = model_of(oven, tools("rinse", 20, 1, "oven"), releases=random_gaps(45))
    mined = generate(log_from(model, 1200)).stations[0]
    found = {}
    for rule in mined.batch_groups:
        place = (*rule.order_types, rule.from_step)
        found.setdefault((rule.group, mined.batch_sizes(rule)), set()).add(place)
    assert {sizes: places for (_, sizes), places in found.items()} == {
        (2, 2): {("A", 1), ("B", 3)},
        (4, 4): {("A", 3), ("B", 1)},
    }


def test_groups_of_steps_where_every_batch_is_full():
    thin = [{"order_types": ["A"], "to_step": 1}, {"order_types": ["B"], "from_step": 3}]
    groups = [rule | {"group": "thin"} for rule in thin]
    sizes = {"batch_min": 3, "batch_max": 3, "batch_groups": groups}
    oven = tools("oven", 100, 2, routing=until(3, "rinse"), **sizes)
    model = model_of(oven, tools("rinse", 20, 1, "oven"), releases=random_gaps(45))
    mined = generate(log_from(model, 600), quick=True).stations[0]
    group = {(*rule.order_types, rule.from_step): rule.group for rule in mined.batch_groups}
    assert group["A", 1] == group["B", 3] != group["A", 3] == group["B", 1]


def lithography(dedicated):
    stepper = tools("stepper", 100, 4, routing=until(5, "etch"), dedicated=dedicated)
    return model_of(stepper, tools("etch", 60, 2, "stepper"), releases=random_gaps(100))


@pytest.mark.parametrize("steps", [[], [1, 5]])
def test_orders_that_keep_their_resource_are_no_sign_of_breakdowns(steps):
    model = lithography([{"from_step": step, "to_step": step} for step in steps])
    mined = generate(log_from(model, 400), quick=not steps)
    assert sorted({rule.from_step for rule in mined.stations[1].dedicated}) == steps
    assert not mined.resources
    assert not mined.stations[1].delay


def test_an_order_in_progress_keeps_its_resource():
    model = lithography([{"to_step": 1}, {"from_step": 5}])
    log = log_from(model, 200).between(until=MONDAY + pd.Timedelta(hours=3))
    state = synchronise(model, log)
    had = log.operations.dropna(subset="resource").groupby("order")["resource"].first()
    under_way = had.index.intersection(state.orders["order"])
    assert len(under_way) >= 3
    for seed in range(3):
        rest = simulate(model, count=1, state=state, replications=1, seed=seed).log().operations
        last = rest.groupby("order")["resource"].last()
        assert last[under_way].tolist() == had[under_way].tolist()


def test_rare_long_stops_are_kept_apart_from_processing_times():
    stops = {"every_s": 5000, "duration": uniform(1000)}
    model = model_of(tools("A", 100, 3, interruptions=stops), releases=random_gaps(60))
    mined = generate(log_from(model, 5000)).stations[0]
    assert mined.times[-1].duration.mean == pytest.approx(100, rel=0.01)
    # 100 stops are expected, so three standard errors are 30%.
    assert mined.interruptions.every_s == pytest.approx(5000, rel=0.3)
    assert mined.interruptions.duration.mean == pytest.approx(1000, rel=0.02)
    assert not mined.shutdowns


def test_an_overdue_operation_goes_on_as_an_interruption():
    stops = {"every_s": 1, "duration": uniform(1000)}
    model = model_of(tools("A", 100, 1, interruptions=stops), releases=random_gaps(1e6))
    state = synchronise(model, log_from(model, 1), MONDAY + pd.Timedelta(seconds=200))
    ends = simulate(model, count=1, state=state, replications=9).orders["completion"]
    assert (ends.sort_values().iloc[4] - MONDAY).total_seconds() == pytest.approx(1100, abs=55)


def paused_log(moments, length):
    """Of a station with eight resources, in which everything stands still at these moments."""
    model = model_of(tools("A", 100, 8), releases=random_gaps(13))
    rows = as_table(log_from(model, 4000), "events")
    seconds = (rows["timestamp"] - MONDAY).dt.total_seconds()
    rows["timestamp"] += pd.to_timedelta(length * np.searchsorted(moments, seconds), unit="s")
    return read_log(rows)


def test_a_station_that_stops_at_a_steady_beat():
    (mined,) = generate(paused_log(np.arange(5000, 50_000, 8000), 2000)).stations[0].shutdowns
    # They are known to within one operation.
    assert mined.gap.mean == pytest.approx(10_000, abs=100)
    assert mined.duration.mean == pytest.approx(2050, abs=100)
    assert (mined.one_at - MONDAY).total_seconds() == pytest.approx(55_000, abs=100)


def test_a_single_shutdown_is_dated_and_told_of():
    model = generate(paused_log([20_000], 2000))
    assert not model.stations[0].shutdowns
    for name in model.stations[0].resources:
        (stop,) = model.resource(name).stops
        assert stop.seconds(MONDAY) == pytest.approx((20_000, 22_000), abs=150)
    assert any("A (2026-01-05 05:3" in note for note in model.notes)


def test_small_and_rare_shutdowns_are_read_in_the_light_of_the_plant():
    def stops(days, hours, first):
        gap, duration = {"family": "constant", "value_s": days * 86_400}, uniform(hours * 3600)
        at = MONDAY + pd.Timedelta(days=first)
        return [{"gap": gap, "duration": duration, "one_at": at, "busy_only": True}]

    plans = {"A": stops(7, 8, 3), "B": stops(30, 20, 21), "C": stops(30, 20, 23)}
    plans |= {"D": stops(30, 20, 25), "small": stops(7, 8, 5)}
    line = [
        tools(name, 1700 * (size := 2 if name == "small" else 9), size, to, shutdowns=plans[name])
        for name, to in pairwise([*plans, None])
    ]
    model = generate(log_from(model_of(*line, releases={"gap": uniform(2400)}), 1450), quick=True)
    for each in model.stations:
        ((true,), (mined,)) = plans[each.name], each.shutdowns
        assert mined.busy_only
        assert mined.gap.mean == pytest.approx(true["gap"]["value_s"], rel=0.01)
        assert mined.duration.mean == pytest.approx(true["duration"]["min_s"] / 0.95, rel=0.1)
    assert any("shortest usual period" in note for note in model.notes)


def test_a_rule_that_most_stations_show_holds_for_the_quiet_ones():
    hot = {"dispatch": "priority", "priority_first": "high"}
    names = [f"S{number}" for number in range(7)]
    varied = [{"duration": {"family": "exponential", "mean_s": 85}}]
    line = [station(a, 0, b, times=varied, **hot) for a, b in pairwise(names)]
    kinds = {"A": {"attributes": {"priority": {"values": [10, 20], "shares": [30, 1]}}}}
    model = model_of(
        *line, station(names[-1], 25, **hot), order_types=kinds, releases=random_gaps(100)
    )
    mined = generate(log_from(model, 1500), quick=True)
    assert {(each.dispatch, each.priority_first) for each in mined.stations} == {
        ("priority", "high")
    }


ROUTE = np.random.default_rng(0).integers(0, 12, 150).tolist()
SAMPLED = range(3, len(ROUTE), 7)


def long_route_log(until):
    """Orders set out every 2 minutes. A step takes 1, and each seventh is taken by half of them."""
    rng, rows = np.random.default_rng(1), []
    for order in range(-100, until // 2):
        time = 2 * order + rng.random()
        for step, node in enumerate(ROUTE):
            if step in SAMPLED and rng.random() < 0.5:
                continue
            where = f"gauge {node % 2}" if step in SAMPLED else f"tool {node}"
            if -0.9 < time < until:
                rows.append((f"o{order}", where, time, time + 0.9))
            time += 1
    table = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    times = {name: MONDAY + pd.to_timedelta(table[name], unit="m") for name in ("start", "end")}
    return read_log(
        table.assign(**times, arrive=times["start"]), until=MONDAY + pd.Timedelta(minutes=until)
    )


@pytest.mark.parametrize("minutes", [300, 80], ids=["longer than a route", "shorter"])
def test_a_long_route_with_sampled_steps_from_orders_that_were_under_way(minutes):
    model = generate(long_route_log(minutes), quick=True)
    visits = RouteGraph(model).visits("default")[1:]
    tools_met = [name for name, _, _, count in sorted(visits, key=lambda v: v[2]) if count > 0.9]
    regular = [f"tool {node}" for step, node in enumerate(ROUTE) if step not in SAMPLED]
    assert tools_met == regular
    gauged = sum(count for name, *_, count in visits if name.startswith("gauge"))
    # Each of the 21 shares rests on 30 orders or more: three standard errors are 1.3 visits.
    assert gauged == pytest.approx(len(SAMPLED) / 2, abs=1.3)


def test_a_long_route_that_only_one_rush_order_has_got_through():
    route = tuple(ROUTE)
    under_way = [NodeTrace(route[step:], False, True) for step in range(50, 130, 2)]
    released = [NodeTrace(route[:step], True, False) for step in range(1, 100, 2)]
    found = common_route([*under_way, *released, NodeTrace(route, True, True)])
    assert found.nodes.tolist() == ROUTE


def test_a_log_shorter_than_the_route_is_assimilated_without_a_score():
    result = assimilate(long_route_log(80), period="40m", window="1h")
    assert np.isnan(result.summary()["score"])
    visits = RouteGraph(result.best).visits("default")[1:]
    at_tools = sum(count for name, *_, count in visits if name.startswith("tool"))
    assert at_tools == pytest.approx(len(ROUTE) - len(SAMPLED), abs=1)


def test_an_export_by_end_time_holds_orders_under_way_and_one_that_began_long_before():
    rows = as_table(long_route_log(300), "operations")
    rows.loc[0, "start"] -= pd.Timedelta(hours=2)
    mined = mine(read_log(rows))
    released = mined.log.orders.index.delete(mined.under_way)
    assert set(released) == {f"o{order}" for order in range(150)}


def test_an_open_order_s_odd_move_leads_no_other_astray():
    rows = [
        (order, name, 10 * (order + step), 10 * (order + step) + 8)
        for order in range(40)
        for step, name in enumerate("ABCBD" if order < 39 else "ABD")
    ]
    rows[-1] = (*rows[-1][:3], None)
    visits = RouteGraph(generate(log_of(rows), without=["rework"], quick=True)).visits("default")[
        1:
    ]
    assert sorted((step, name, round(count, 9)) for name, _, step, count in visits) == [
        (step, name, 1) for step, name in enumerate("ABCBD", 1)
    ]


def test_mining_tells_of_each_stage():
    stages = []
    mine(log_from(lithography([]), 30), progress=stages.append)
    assert (stages[0], stages[-1]) == ("stations (1 of 8)", "dispatch rules (8 of 8)")


def test_long_stops_that_many_resources_have_are_no_change():
    upkeep = {"breakdowns": {"uptime": uniform(25_000, 0.5), "repair": uniform(1500)}}
    station = tools("A", 100, 12)
    resources = dict.fromkeys(station["resources"], upkeep)
    model = model_of(station, resources=resources, releases=random_gaps(9))
    mined = mine(log_from(model, 4500), latest=True)
    assert not [change for change in mined.changes if change.kind == "capacity"]
    assert all(mined.model.resource(name).breakdowns for name in resources)
