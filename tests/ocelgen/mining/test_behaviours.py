"""Each behaviour is mined from a plant that has it, and from no other.

At least one case of each is mined without `quick`, so that selection must keep it too.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ocelgen import InputError, generate, read_log, simulate
from stories import MONDAY, constant, model_of, routes_in, station, without_arrivals
from twin_testbeds import Plant, Station, random_plant, run
from twin_testbeds.closed_line import run_closed_line
from twin_testbeds.five_machines import FiveMachineLine

LINE = Plant(
    [Station("A", 20, 0.3), Station("B", {"x": 35, "y": 55}, 0.3), Station("C", 30, 0.3)],
    routes={"x": "ABC", "y": "ABC"},
    mix={"x": 1, "y": 1},
    gap=60,
    gap_cv=1,
)
OPTIONAL = ("buffer", "setup", "handling", "breakdowns", "calendar", "travel", "delay")


def line(**middle):
    first, second, third = LINE.stations
    return replace(LINE, stations=[first, replace(second, **middle), third])


def log_from(plant, count=800):
    return read_log(run(plant, plant.orders(count, seed=3), seed=3).events)


def behaviours(model):
    """Every optional key that is set, as `station key`."""
    found = set()
    for each in model.summary()["stations"]:
        found |= {f"{each['name']} {key}" for key in OPTIONAL if each[key] not in (None, False)}
        found |= {f"{each['name']} dispatch"} if each["dispatch"] != "fifo" else set()
    return found | ({"limit"} if model.releases.wip_limit else set())


def exponential(mean):
    return {"family": "exponential", "mean_s": mean}


def mined_again(model, count=1500):
    return generate(simulate(model, count=count, replications=1).log())


@pytest.mark.parametrize(("seed", "quick"), [(0, False), (1, True), (2, True)])
def test_a_plain_shop_gets_no_behaviour(seed, quick):
    log = log_from(random_plant(seed))
    for form in (log, without_arrivals(log)):
        assert behaviours(generate(form, quick=quick)) == set()


@pytest.mark.parametrize("shorter", "xy")
def test_shortest_first_follows_the_plant_where_means_are_too_close_to_rank(shorter):
    means = {"x": 60.0, "y": 60.0, "z": 25.0} | {shorter: 59.99}
    plant = replace(line(rule="spt", mean=means), routes=dict.fromkeys(means, "ABC"))
    model = generate(log_from(replace(plant, mix=dict.fromkeys(means, 1))), quick=True)
    assert model.stations[1].dispatch == "spt"
    times = simulate(model, count=2000).orders.groupby("order_type")["cycle_time_s"].mean()
    assert list(times.sort_values().index[:2]) == ["z", shorter]


@pytest.mark.parametrize("rule", ["lifo", "spt", "edd", "priority", "-priority"])
def test_the_dispatch_rule(rule):
    model = generate(log_from(line(rule=rule)), quick=rule not in ("spt", "priority"))
    middle = model.stations[1]
    assert "-" * (middle.priority_first == "high") + middle.dispatch == rule
    assert behaviours(model) == {"B dispatch"}


def test_the_critical_ratio_is_told_from_the_due_date():
    plant = replace(line(rule="cr", mean=24), routes={"x": "ABCB", "y": "ABCB"})
    assert generate(log_from(plant), quick=True).stations[1].dispatch == "cr"


@pytest.mark.parametrize("by_type", [False, True])
def test_batch_policy(by_type):
    log = log_from(line(mean=150, batch=(2, 4), batch_by_type=by_type))
    middle = generate(log, quick=not by_type).stations[1]
    assert (middle.batch_min, middle.batch_max, middle.batch_by) == (2, 4, ["order_type"] * by_type)


def test_setups_and_switching_them_off():
    log = log_from(line(mean=35, setup=15))
    model = generate(log)
    assert behaviours(model) == {"B setup"}
    assert model.stations[1].setup.times[-1].duration.mean == pytest.approx(900, rel=0.03)
    assert "B setup" not in behaviours(generate(log, without=["setups"], quick=True))
    with pytest.raises(InputError, match='"setups"'):
        generate(log, without=["setup"])


def test_breakdowns_from_idleness():
    model = generate(log_from(line(mean=40, failure=(1000, 100)), 1500))
    found, bound = model.resource("B").breakdowns, 3 / 80**0.5  # About 80 stops.
    assert behaviours(model) == {"B breakdowns"}
    assert found.uptime.mean == pytest.approx(60_000, rel=bound)
    assert found.repair.mean == pytest.approx(6_000, rel=bound / 2)


def test_breakdowns_from_a_table_of_states():
    rows = [(o, "M", 1000 * o, 1000 * o + 100) for o in range(100)]
    table = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    table[["start", "end"]] = table[["start", "end"]].map(lambda s: MONDAY + pd.Timedelta(s, "s"))
    times = np.ravel([(200 + at, 500 + at) for at in range(0, 99_000, 10_000)])
    states = {"timestamp": MONDAY + pd.to_timedelta(times, "s"), "state": ["Failed", "Idle"] * 10}
    model = generate(read_log(table), states=pd.DataFrame(states).assign(resource="M"), quick=True)
    found = model.resource("M").breakdowns
    assert (found.repair.mean, found.uptime.mean) == pytest.approx((300, 9610), rel=0.01)


@pytest.mark.parametrize("pauses", [False, True])
def test_shifts(pauses):
    log = log_from(replace(LINE, gap=170, shift=(6.5, 18), pauses=pauses))
    model = generate(log, quick=not pauses)
    resource = model.resource("B")
    assert model.calendars[resource.calendar] == ["Mon-Fri 06:30-18:00"]
    assert resource.off_shift == ("pause" if pauses else "run_on")
    assert model.stations[2].times[-1].duration.mean == pytest.approx(1800, rel=4 * 0.3 / 800**0.5)


@pytest.mark.parametrize("before", [False, True])
def test_buffers_keep_blocked_time_out_of_processing(before):
    model = generate(log_from(line(buffer=2, blocks_before=before)))
    middle = model.stations[1]
    assert (middle.buffer, middle.blocking == "before_service") == (2, before)
    assert behaviours(model) == {"B buffer"}
    assert model.stations[0].times[-1].duration.mean == pytest.approx(1200, rel=4 * 0.3 / 500**0.5)


@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
def test_travel(form):
    model = generate(form(log_from(line(travel=12, travel_cv=0.3))))
    assert behaviours(model) == {"B travel"}
    assert model.stations[1].travel[-1].duration.mean == pytest.approx(720, rel=4 * 0.3 / 200**0.5)


def test_rework_sampling_and_scrap_keep_an_order_s_place_in_its_route():
    plant = replace(
        line(mean=15), routes={"x": "ABACB", "y": "ACB"}, rework={"C": (0.2, 1)}, scrap={"A": 0.03}
    )
    log = log_from(plant, 1500)
    model = generate(log)
    simulated = simulate(model, count=1500, replications=1).log()
    lengths = [each.operations.groupby("order").size() for each in (log, simulated)]
    assert lengths[1].mean() == pytest.approx(lengths[0].mean(), abs=4 * 2**0.5 * lengths[0].sem())
    for route in routes_in(simulated, model)["x"]:
        assert "".join(route).replace("AC", "") in ("A", "ABA", "ABB", "AB")


@pytest.mark.parametrize("seed", [0, 1])
def test_in_a_loop_that_is_always_blocked_one_station_sets_the_pace(seed):
    first, second = generate(read_log(run_closed_line(900, seed))).stations
    assert (first.buffer, second.buffer) == (8, None)
    assert first.times[0].duration.mean == pytest.approx(16 / 3, rel=0.05)


def test_constant_work_in_progress():
    stations = [
        station(name, 0, to, times=[{"duration": exponential(60)}])
        for name, to in (("A", "B"), ("B", None))
    ]
    releases = mined_again(model_of(*stations, releases={"wip_limit": 5})).releases
    assert (releases.wip_limit, releases.gap) == (5, None)


@pytest.mark.parametrize("choose", ["share", "alternate", "shortest_queue"])
def test_the_choice_between_parallel_stations(choose):
    fork = [{"next": [{"to": "L"}, {"to": "R"}], "choose": choose}]
    sides = [station(name, 0, times=[{"duration": exponential(160)}]) for name in "LR"]
    model = model_of(station("A", 10, routing=fork), *sides, releases={"gap": exponential(100)})
    assert mined_again(model).stations[0].routing[-1].choose == choose


def test_times_that_scale_with_a_quantity():
    kinds = {"A": {"attributes": {"quantity": {"values": [10, 20, 50]}}}}
    times = [{"duration": constant(3), "scale": {"by": "quantity", "intercept": 5}}]
    model = model_of(
        station("M", 0, times=times), order_types=kinds, releases={"gap": exponential(400)}
    )
    [rule] = mined_again(model, 300).stations[0].times
    at = [rule.duration.mean * (rule.scale.intercept + rule.scale.slope * q) for q in (10, 100)]
    assert at == pytest.approx([45, 315], rel=0.05)


def test_workers_serve_several_operations(data):
    model = generate(read_log(data / "production" / "workers_train.csv"))
    homes = pd.Series([name for each in model.stations for name in each.resources])
    assert (homes.value_counts() > 1).mean() > 0.5


def test_the_five_machine_line_has_its_pallets_and_its_round_robin(data):
    log = read_log(data / "lego-5" / "case1.db")
    model = generate(log.between(until=log.first + pd.Timedelta(900, "s")))
    assert model.releases.wip_limit == 12
    assert model.stations[1].routing[-1].choose == "alternate"


def test_pallets_that_are_seen_to_arrive_at_the_start_have_not_travelled():
    model = generate(read_log(pd.DataFrame(FiveMachineLine(540, seed=1).run().events)))
    assert (model.releases.wip_limit, model.stations[0].travel) == (12, [])


def test_steps_that_seldom_meet_in_a_batch_are_not_kept_apart():
    model = generate(log_from(random_plant(102, ["batch"]), 2000), quick=True)
    assert [each.batch_by for each in model.stations[:3]] == [["order_type"]] * 3
    assert not any(each.batch_groups for each in model.stations)
