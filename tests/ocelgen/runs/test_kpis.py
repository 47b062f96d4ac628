"""Resource states, the warm-up, the bottleneck, and the intervals for the plant."""

import numpy as np
import pytest

from ocelgen import InputError, simulate
from ocelgen.runs.kpis.measures import STATES
from random_plants import random_plant
from stories import constant, model_of, orders_at, station

HOUR = 3600


def exponential(mean):
    return {"family": "exponential", "mean_s": mean}


def every(seconds):
    return {"gap": constant(seconds)}


def states(model, resource, **run):
    shares = simulate(model, replications=1, **run).resources.loc[resource]
    return shares[shares > 1e-9].to_dict()


DAY_SHIFT = {"calendars": {"day": ["Mon-Sun 00:00-06:00"]}}
FAILING = {"uptime": constant(300), "repair": constant(100)}
STORIES = {
    "setup and handling": (
        model_of(
            station("S", 30, handling=constant(10), setup={"times": [{"duration": constant(40)}]}),
            releases=every(100),
        ),
        {"working": 0.3, "handling": 0.1, "setup": 0.2, "starved": 0.4},
    ),
    "blocked after service": (
        model_of(station("S", 10, "T"), station("T", 40, buffer=1), releases={"wip_limit": 9}),
        {"working": 0.25, "blocked": 0.75},
    ),
    "blocked before service": (
        model_of(
            station("S", 10, "T"),
            station("T", 40, buffer=1, blocking="before_service"),
            releases={"wip_limit": 9},
        ),
        {"working": 0.25, "blocked": 0.75},
    ),
    "down between operations": (
        model_of(station("S", 1), resources={"S": {"breakdowns": FAILING}}, releases=every(10)),
        {"working": 0.1, "down": 0.25, "starved": 0.65},
    ),
    "down within operations": (
        model_of(
            station("S", 30),
            resources={"S": {"breakdowns": FAILING | {"when": "during_operation"}}},
            releases=every(100),
        ),
        {"working": 0.3, "down": 0.1, "starved": 0.6},
    ),
    "work that runs on after the shift": (
        model_of(
            station("S", 4 * HOUR),
            resources={"S": {"calendar": "day"}},
            releases={"wip_limit": 2},
            **DAY_SHIFT,
        ),
        {"working": 8 / 24, "off_shift": 16 / 24},
    ),
    "work that pauses": (
        model_of(
            station("S", 4 * HOUR),
            resources={"S": {"calendar": "day", "off_shift": "pause"}},
            releases={"wip_limit": 2},
            **DAY_SHIFT,
        ),
        {"working": 6 / 24, "off_shift": 18 / 24},
    ),
    "a batch in one of two slots": (
        model_of(
            station("S", 100, batch_min=2, batch_max=4),
            resources={"S": {"slots": 2}},
            releases=every(100),
        ),
        {"working": 0.25, "starved": 0.75},
    ),
}


@pytest.mark.parametrize("name", STORIES)
def test_where_a_resource_s_time_goes(name):
    model, expected = STORIES[name]
    assert states(model, "S", count=4000) == pytest.approx(expected, abs=0.012)


def test_overtime_does_not_take_utilisation_past_100_percent():
    model, _ = STORIES["work that runs on after the shift"]
    assert simulate(model, replications=1).stations.loc["S", "utilisation"] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(25))
def test_on_any_plant_the_states_fill_the_time_and_work_is_that_of_the_log(seed):
    model, orders = random_plant(seed)
    results = simulate(model, orders, replications=1)
    assert results.resources.sum(axis=1).to_numpy() == pytest.approx(1)
    assert results.stations[list(STATES)].to_numpy().min() >= 0
    assert results.stations["utilisation"].max() <= 1 + 1e-9
    log, has_buffers = results.log(), any(each.buffer is not None for each in model.stations)
    span = (log.last - orders["release"].min()).total_seconds()
    for name, rows in log.operations.groupby("resource", observed=True):
        resource = model.resource(name)
        # On two slots, the log cannot tell a batch from two operations side by side.
        if resource.calendar is None and resource.slots == 1 and not has_buffers:
            batches = rows.drop_duplicates(["start", "end"])
            worked = (batches["end"] - batches["start"]).dt.total_seconds().sum()
            expected = worked / span
            assert results.resources.loc[name, "working"] == pytest.approx(expected, abs=1e-4)


def test_handling_makes_a_station_the_bottleneck_and_overloads_it():
    model = model_of(
        station("S", 50, "T", handling=constant(60)), station("T", 70), releases=every(100)
    )
    summary = simulate(model, replications=2).summary()
    assert (summary["bottleneck"], summary["bottleneck_resources"]) == ("S", ["S"])
    assert summary["stations"]["S"]["utilisation"]["mean"] > 0.99
    assert "overloaded: work comes to S" in summary["caveats"][0]


def test_the_bottleneck_is_where_speed_helps_and_not_where_it_is_busiest():
    steady = station("steady", 90, "erratic")
    erratic = station("erratic", 0, times=[{"duration": exponential(85)}])
    results = simulate(model_of(steady, erratic, releases=every(100)), count=5000)
    assert results.stations["utilisation"].idxmax() == "steady"
    assert results.bottleneck == "erratic"


def test_the_gain_from_speed_is_that_of_queueing_theory():
    times = [{"duration": exponential(70)}]
    model = model_of(station("S", 0, times=times), releases={"gap": exponential(100)})
    faster = 63 / (1 - 0.63) / (70 / (1 - 0.7))
    assert simulate(model, count=5000).gains["S"] == pytest.approx(1 - faster, abs=0.015)


def test_the_station_that_blocks_a_line_is_its_bottleneck():
    line = station("S", 10, "T"), station("T", 40, "U", buffer=1), station("U", 20)
    results = simulate(model_of(*line, releases={"wip_limit": 9}), replications=2)
    assert results.stations["queue_time_s"].idxmax() == "S"
    assert results.gains.to_dict() == pytest.approx({"T": 1 / 0.9 - 1, "S": 0, "U": 0}, abs=0.005)


def slow_oven(seconds):
    """An order a second, so that it holds as many orders as they take seconds."""
    return model_of(station("S", seconds), resources={"S": {"slots": 99_999}}, releases=every(1))


def test_the_empty_start_and_the_emptying_end_are_left_out():
    whole, steady = (
        simulate(slow_oven(100), count=1000, replications=1, warm_up=warm_up)
        for warm_up in (0, None)
    )
    assert whole.summary()["work_in_progress"]["mean"] == pytest.approx(100_000 / 1099)
    assert steady.summary()["work_in_progress"]["mean"] == pytest.approx(100)
    assert steady.summary()["throughput_per_day"]["mean"] == pytest.approx(86_400, rel=0.003)
    assert (whole.warm_up_s, len(steady.orders)) == (0, 1000)
    assert 100 <= steady.warm_up_s <= 200


def test_a_warm_up_can_be_given_unless_nothing_would_be_left():
    results = simulate(slow_oven(100), duration=1000, warm_up="50s", replications=1)
    assert results.warm_up_s == 50
    assert results.summary()["work_in_progress"]["mean"] == pytest.approx(98.7, abs=0.1)
    with pytest.raises(InputError, match="leaves nothing to measure"):
        simulate(slow_oven(100), duration=1000, warm_up="1h")


def test_an_orders_file_is_measured_whole():
    assert simulate(slow_oven(10), orders_at(*range(500)), replications=1).warm_up_s == 0


def test_the_default_run_fills_a_plant_that_holds_many_orders_and_a_short_one_says_so():
    summary = simulate(slow_oven(3000), replications=1).summary()
    assert summary["work_in_progress"]["mean"] == pytest.approx(3000)
    assert summary["caveats"] == []
    assert "too short to fill" in simulate(slow_oven(3000), count=1000).caveats[0]


@pytest.mark.parametrize("limit", [{}, {"buffer": 2}])
def test_an_overloaded_plant_is_not_run_ever_longer_to_fill_it(limit):
    results = simulate(model_of(station("S", 200, **limit), releases=every(100)), replications=1)
    assert len(results.orders) == 1000
    assert "overloaded" in results.caveats[0]


def test_a_busy_plant_that_copes_is_not_called_overloaded():
    times = [{"duration": exponential(90)}]
    model = model_of(station("S", 0, times=times), releases={"gap": exponential(100)})
    assert [simulate(model, seed=seed).caveats for seed in range(10)] == [[]] * 10


def test_a_nearly_full_queue_gets_a_run_long_enough_to_settle_and_a_short_one_says_so():
    times = [{"duration": exponential(95)}]
    model = model_of(station("S", 0, times=times), releases={"gap": exponential(100)})
    results = simulate(model)
    assert results.summary()["cycle_time_s"]["mean"] == pytest.approx(95 / 0.05, rel=0.25)
    assert results.summary()["orders"] > 50_000 and results.caveats == []
    assert "too short for the plant to settle" in simulate(model, count=1000).caveats[0]


def test_a_plant_with_shifts_is_measured_over_whole_weeks():
    model = model_of(
        station("S", 600),
        resources={"S": {"calendar": "week"}},
        calendars={"week": ["Mon-Fri 00:00-24:00"]},
        releases=every(HOUR),
    )
    for duration in ("14d", "30d", "200d"):
        summary = simulate(model, duration=duration, replications=1).summary()
        assert summary["stations"]["S"]["off_shift"]["mean"] == pytest.approx(2 / 7)
        assert summary["throughput_per_day"]["mean"] == pytest.approx(24)


def test_a_dated_stop_is_not_cut_off_as_warm_up():
    stop = {"stops": [{"until": "2026-01-05T01:00"}]}
    results = simulate(model_of(station("S", 10), resources={"S": stop}, releases=every(100)))
    assert results.warm_up_s == 0
    assert results.resources.loc["S", "down"] == pytest.approx(3600 / 99_910)


def test_a_closed_loop_runs_many_times_its_pallets_and_is_never_overloaded():
    results = simulate(model_of(station("S", 10), releases={"wip_limit": 500}), replications=1)
    assert results.summary()["work_in_progress"]["mean"] == pytest.approx(500)
    assert results.caveats == []


def margins(model, **run):
    """How far the plant's interval reaches on average, beyond the simulation's own."""
    row = simulate(model, **run).kpis.iloc[0]
    reach = (row["plant_high"] - row["plant_low"]) / 2
    return np.sqrt(max(reach**2 - (row["high"] - row["mean"]) ** 2, 0))


def test_the_plant_s_interval_has_the_standard_error_of_a_mined_time():
    def model(**evidence):
        times = [{"duration": exponential(60), **evidence}]
        return model_of(station("S", 0, times=times), releases=every(1e5))

    assert margins(model(observations=400)) == pytest.approx(2 * 60 / 20, rel=0.1)
    assert margins(model()) == pytest.approx(0, abs=1e-6)


def test_and_that_of_a_routing_share():
    routing = [{"next": [{"to": None, "share": 4}, {"to": "T"}], "observations": 100}]
    model = model_of(station("S", 1, routing=routing), station("T", 1000), releases=every(1e5))
    assert margins(model) == pytest.approx(2 * 1000 * (0.2 * 0.8 / 100) ** 0.5, rel=0.25)


def test_and_that_of_breakdowns():
    failures = {"uptime": exponential(100), "repair": exponential(50), "observations": 200}
    resources = {"S": {"breakdowns": failures | {"when": "during_operation"}}}
    model = model_of(station("S", 1000), resources=resources, releases=every(1e5))
    assert margins(model) == pytest.approx(2 * 500 * (2 / 200) ** 0.5, rel=0.2)
