"""Each behaviour, set by hand: the exact story of a few orders, or a value from theory."""

import numpy as np
import pandas as pd
import pytest

from ocelgen import InputError, simulate
from ocelgen.model.calendar import calendar_of, windows_of
from ocelgen.net.plant_net import Given
from ocelgen.runs.experiment import Experiment
from stories import MONDAY, constant, model_of, orders_at, station, story

HOUR = 3600
BY_TYPE = [{"order_types": ["B"], "duration": constant(2)}, {"duration": constant(10)}]


def starts(model, orders, resource="S"):
    return [start for _, name, start, _ in story(model, orders) if name == resource]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"dispatch": "fifo"}, "0123"),
        ({"dispatch": "lifo"}, "0321"),
        ({"dispatch": "spt"}, "0213"),
        ({"dispatch": "edd"}, "0231"),
        ({"dispatch": "cr"}, "0312"),
        ({"dispatch": "priority"}, "0312"),
        ({"dispatch": "priority", "priority_first": "high"}, "0123"),
    ],
)
def test_dispatch_rules(settings, expected):
    due = MONDAY + pd.to_timedelta([0, 300, 100, 200], unit="s")
    orders = orders_at(0, 1, 2, 3, types="AABA", due=due, priority=[1, 2, 2, 1])
    model = model_of(station("S", 0, times=BY_TYPE, **settings))
    assert "".join(order[1] for order, *_ in story(model, orders)) == expected


def test_a_rule_without_its_attribute_is_refused():
    with pytest.raises(InputError, match='"S" uses "due"'):
        simulate(model_of(station("S", 1, dispatch="edd")), orders_at(0))


def test_a_batch_holds_one_kind():
    model = model_of(station("S", 10, batch_min=2, batch_max=3, batch_by=["order_type"]))
    rows = story(model, orders_at(0, 1, 2, 3, types="ABBA"))
    assert [(order, start) for order, _, start, _ in rows] == [
        ("o1", 2),
        ("o2", 2),
        ("o0", 12),
        ("o3", 12),
    ]


def test_a_setup_depends_on_what_ran_before():
    times = [{"after": ["B"], "duration": constant(7)}, {"duration": constant(3)}]
    model = model_of(station("S", 10, setup={"times": times}))
    assert starts(model, orders_at(0, 0, 0, 0, types="AABA")) == [0, 10, 23, 40]


@pytest.mark.parametrize(
    ("when", "expected"), [("between_operations", [20, 70]), ("before_operation", [20, 90])]
)
def test_breakdowns(when, expected):
    breakdowns = {"uptime": constant(25), "repair": constant(40), "when": when}
    model = model_of(station("S", 10), resources={"S": {"breakdowns": breakdowns}})
    assert starts(model, orders_at(0, 20, 50))[1:] == expected


def test_interruptions_add_the_repairs_share():
    breakdowns = {"uptime": constant(50), "repair": constant(20), "when": "during_operation"}
    model = model_of(station("S", 10), resources={"S": {"breakdowns": breakdowns}})
    times = simulate(model, orders_at(*range(0, 500_000, 100))).orders["cycle_time_s"]
    assert times.mean() == pytest.approx(10 + 20 * 10 / 50, abs=4 * times.sem())


@pytest.mark.parametrize(("off_shift", "end"), [("run_on", 4 * 24 + 19), ("pause", 7 * 24 + 8)])
@pytest.mark.parametrize("first", [0, 8, 30])
def test_shifts_from_any_start(off_shift, end, first):
    model = model_of(
        station("S", 2 * HOUR),
        calendars={"day": ["Mon-Fri 07:00-18:00"]},
        resources={"S": {"calendar": "day", "off_shift": off_shift}},
    )
    rows = story(model, orders_at(first * HOUR, (4 * 24 + 17) * HOUR, 5 * 24 * HOUR))
    assert rows[0][2] / HOUR == {0: 7, 8: 8, 30: 31}[first]
    assert rows[1][3] / HOUR == end
    assert rows[2][2] / HOUR == max(end, 7 * 24 + 7)


@pytest.mark.parametrize(
    "calendar",
    [
        ["Mon-Fri 07:00-12:00", "Mon-Fri 13:00-18:00"],
        ["Sun-Thu 22:00-06:00"],
        ["Mon-Sun 06:00-07:30"],
    ],
)
def test_calendars_are_written_as_they_are_read(calendar):
    assert windows_of(calendar_of(windows_of(calendar))) == windows_of(calendar)


def test_releases_keep_to_their_calendar():
    releases = {"gap": {"family": "exponential", "mean_s": 600}, "calendar": "day"}
    model = model_of(station("S", 1), calendars={"day": ["Tue 09:00-10:00"]}, releases=releases)
    times = simulate(model, count=99, start="2026-01-06 09:30").orders["release"]
    assert set(times.dt.strftime("%a %H")) == {"Tue 09"}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"buffer": 1}, [(0, 1), (1, 2), (2, 11), (11, 21)]),
        ({"buffer": 0}, [(0, 1), (1, 11), (11, 21), (21, 31)]),
        ({"buffer": 1, "blocking": "before_service"}, [(0, 1), (1, 2), (11, 12), (21, 22)]),
    ],
)
def test_blocking(settings, expected):
    rows = story(
        model_of(station("S", 1, "T"), station("T", 10, **settings)), orders_at(0, 0, 0, 0)
    )
    assert [(start, end) for _, name, start, end in rows if name == "S"] == expected


def test_two_exponential_machines_with_a_buffer_have_the_textbook_throughput():
    times = [{"duration": {"family": "exponential", "mean_s": 1}}]
    line = station("S", 0, "T", times=times), station("T", 0, times=times, buffer=2)
    kpis = simulate(model_of(*line, releases={"wip_limit": 50}), duration=20_000).summary()
    assert kpis["throughput_per_day"]["mean"] / 86_400 == pytest.approx(4 / 5, rel=0.01)


def test_stations_that_block_each_other_swap_orders():
    back = [{"to_step": 2, "next": [{"to": "S"}]}, {"next": [{"to": None}]}]
    model = model_of(station("S", 3, "T", buffer=1), station("T", 5, buffer=1, routing=back))
    assert len(simulate(model, orders_at(*[0] * 30), replications=1).orders) == 30


def test_travel_and_delay_depend_on_the_source():
    travel = [{"sources": [None], "duration": constant(1)}, {"duration": constant(5)}]
    twice = [{"to_step": 1, "next": [{"to": "S"}]}, {"next": [{"to": None}]}]
    delay = [{"duration": constant(100)}]
    model = model_of(station("S", 10, travel=travel, delay=delay, routing=twice))
    assert starts(model, orders_at(0)) == [101, 216]


def test_a_closed_loop_replaces_each_order():
    model = model_of(station("S", 10), releases={"wip_limit": 3, "at_first_start": True})
    orders = simulate(model, count=6, replications=1).orders
    assert (orders["release"] - MONDAY).dt.total_seconds().tolist() == [0, 10, 20, 30, 40, 50]
    assert set(orders["cycle_time_s"]) == {10}


@pytest.mark.parametrize(
    ("choose", "expected"), [("alternate", "LRLRL"), ("shortest_queue", "LRRRR")]
)
def test_choice_between_stations(choose, expected):
    routing = [{"next": [{"to": "L"}, {"to": "R"}], "choose": choose}]
    model = model_of(station("S", 5, routing=routing), station("L", 99), station("R", 1))
    rows = sorted(story(model, orders_at(0, 0, 0, 0, 0)))
    assert "".join(name for _, name, *_ in rows if name != "S") == expected


def test_times_depend_on_attributes_which_the_model_draws_where_they_are_missing():
    times = [
        {"attributes": {"metal": ["tin"]}, "duration": constant(1)},
        {"duration": constant(10), "scale": {"by": "size", "intercept": 1, "slope": 2}},
    ]
    kind = {"attributes": {"size": {"values": [4]}, "metal": {"values": ["iron", "tin"]}}}
    model = model_of(station("S", 0, times=times), order_types={"A": kind})
    orders = orders_at(0, 500, 999, size=[2, None, 7], metal=["iron", "iron", "tin"])
    results = simulate(model, orders, replications=1)
    assert results.orders["cycle_time_s"].tolist() == [50, 90, 1]
    assert results.log().orders["size"].tolist() == [2, 4, 7]


@pytest.mark.parametrize(("as_ranks", "expected"), [(False, 0.25), (True, 25)])
def test_the_caller_can_supply_times_or_ranks(as_ranks, expected):
    times = [{"duration": {"family": "uniform", "min_s": 0, "max_s": 100}}]
    given = Given(np.array([0, 1, 1]), np.array([0.25]), as_ranks)
    runs = Experiment(
        model_of(station("S", 0, times=times)), MONDAY, 0, orders_at(0, 200), given=given
    ).run(2, 1)
    assert [run.exits.time[0] for run in runs] == [expected] * 2
    assert runs[0].exits.time[1] != runs[1].exits.time[1]


def test_a_resource_begins_the_next_order_during_the_overlap():
    model = model_of(station("A", 10, overlap=constant(3)))
    assert story(model, orders_at(0, 0, 16)) == [
        ("o0", "A", 0, 10),
        ("o1", "A", 7, 17),
        ("o2", "A", 16, 26),
    ]


def test_each_batch_group_waits_for_its_own_size():
    groups = [{"order_types": ["A"], "group": "pairs", "batch_min": 2, "batch_max": 2}]
    model = model_of(station("oven", 10, batch_max=3, batch_groups=groups))
    starts = [
        (order, start)
        for order, _, start, _ in story(model, orders_at(0, 1, 2, 3, 4, types="ABAAA"))
    ]
    assert starts == [("o1", 1), ("o0", 11), ("o2", 11), ("o3", 21), ("o4", 21)]


def test_a_dedicated_order_waits_for_its_resource_beside_a_free_one():
    again = [{"from_step": 3, "next": [{"to": None}]}, {"next": [{"to": "B"}]}]
    steppers = station(
        "A", 10, resources=["A1", "A2"], choice="first", routing=again, dedicated=[{}]
    )
    model = model_of(steppers, station("B", 5, "A"))
    assert ("o0", "A1", 22, 32) in story(model, orders_at(0, 12))


def test_shutdowns_keep_the_beat_of_one_that_is_known():
    shutdowns = [{"gap": constant(100), "duration": constant(30), "one_at": "2026-01-05T00:05:20"}]
    model = model_of(station("A", 10, shutdowns=shutdowns))
    assert [start for *_, start, _ in story(model, orders_at(15, 21, 125))] == [15, 50, 150]


def test_a_shutdown_of_busy_resources_lets_free_ones_work():
    held = {"gap": constant(100), "duration": constant(30), "one_at": "2026-01-05T00:05:20"}
    shutdowns = [held | {"busy_only": True}]
    model = model_of(station("A", 10, resources=["A1", "A2"], shutdowns=shutdowns))
    spans = [row[2:] for row in story(model, orders_at(15, 21, 22, 125))]
    assert spans == [(15, 55), (21, 31), (31, 41), (125, 135)]


@pytest.mark.parametrize("seed", range(3))
def test_each_kind_of_maintenance_keeps_its_own_count(seed):
    kinds = [{"every_orders": n, "duration": constant(length)} for n, length in ((4, 1), (7, 2))]
    model = model_of(station("A", 10), resources={"A": {"maintenance": kinds}})
    rows = simulate(model, orders_at(*[0] * 57), replications=1, seed=seed).log().operations
    pauses = (np.diff(np.sort(rows["start"])) / np.timedelta64(1, "s") - 10).round().astype(int)
    for length, every in ((1, 4), (2, 7)):
        assert np.diff(np.flatnonzero(pauses & length)).tolist() == [every] * (56 // every - 1)


def test_after_the_first_short_batch_at_the_end_none_waits():
    sizes = {"batch_min": 3, "batch_max": 3}
    entry = [{"order_types": ["A"], "next": [{"to": "A"}]}, {"next": [{"to": "B"}]}]
    model = model_of(station("A", 10, **sizes), station("B", 10, **sizes), entry=entry)
    assert [start for *_, start, _ in story(model, orders_at(0, 1, types="AB"))] == [1, 1]
