"""Plants with known closures and shifts are simulated, and mined back."""

import numpy as np
import pandas as pd
import pytest

from ocelgen import simulate
from ocelgen.mining.pipeline import mine
from ocelgen.updating import present_model
from stories import MONDAY, log_of, model_of, station

HOUR = 3600
DAY = 24 * HOUR
TWO_SHIFTS = ["Mon-Fri 06:00-22:00"]


def about(minutes):
    return [{"duration": {"family": "gamma", "mean_s": 60 * minutes, "sd_s": 20 * minutes}}]


def line(resources=None, releases=None, press=None, **plant):
    """Three machines in a row. An order comes every hour, and the press is the bottleneck."""
    return model_of(
        station("saw", 0, "press", times=about(35)),
        station("press", 0, "paint", times=about(48), **press or {}),
        station("paint", 0, times=about(40)),
        releases={"gap": {"family": "exponential", "mean_s": HOUR}, **(releases or {})},
        resources=resources or {},
        **plant,
    )


def every_machine(**settings):
    return dict.fromkeys(["saw", "press", "paint"], settings)


def mined_from(plant, orders=None, **options):
    count = 600 if orders is None else None
    return mine(simulate(plant, orders, count=count, replications=1, seed=1).log(), **options).model


def has_breakdowns(model):
    return any(resource.breakdowns for resource in model.resources.values())


def test_holidays_are_dates_and_no_breakdowns():
    closures = ["2026-01-14", "2026-01-23", "2026-02-02 to 2026-02-06"]
    plant = line(
        every_machine(calendar="two"),
        {"calendar": "two"},
        calendars={"two": TWO_SHIFTS},
        closures=closures,
    )
    model = mined_from(plant)
    assert model.closures == closures
    assert model.calendars["shifts 1"] == TWO_SHIFTS
    assert not has_breakdowns(model)
    assert not model.releases.during_closures
    assert model.releases.gap.mean == pytest.approx(HOUR, rel=0.1)
    assert mined_from(plant, without=["closures"]).closures == []


def test_a_plant_that_never_sleeps_closes_with_work_paused_and_orders_coming():
    closures = ["2026-01-13 06:00 to 2026-01-15 06:00"]
    plant = line(every_machine(off_shift="pause"), {"during_closures": True}, closures=closures)
    model = mined_from(plant)
    [closure] = model.closures
    assert closure.startswith("2026-01-13 0") and closure.endswith("to 2026-01-15 06:00")
    assert model.releases.during_closures
    assert model.resource("press").off_shift == "pause"
    assert model.stations[1].times[0].duration.mean == pytest.approx(48 * 60, rel=0.05)
    assert not has_breakdowns(model)


def test_a_model_learns_a_holiday_from_a_newer_log_and_keeps_those_to_come():
    log = simulate(line(closures=["2026-01-14"]), count=500, replications=1, seed=1).log()
    current, told = present_model(log, line(closures=["2026-12-25"]))
    assert current.closures == ["2026-12-25", "2026-01-14"]
    assert len(told) == 1 and "2026-01-14" in told[0]


def test_a_lull_in_demand_is_no_closure():
    hours = np.random.default_rng(0).uniform(0, 28 * 24, 600)
    hours = np.sort(hours[(hours < 9 * 24) | (hours > 12 * 24)])
    orders = pd.DataFrame({"order": range(len(hours)), "order_type": "A"})
    orders["release"] = MONDAY + pd.to_timedelta(hours, unit="h")
    assert mined_from(line(), orders).closures == []


@pytest.mark.parametrize(
    ("broken", "settings"),
    [("saw", {}), ("press", {"releases": {"wip_limit": 8}}), ("press", {"press": {"buffer": 2}})],
)
def test_a_breakdown_that_starves_the_plant_is_no_closure(broken, settings):
    stop = {"since": "2026-01-13T00:00", "until": "2026-01-16T00:00"}
    assert mined_from(line({broken: {"stops": [stop]}}, **settings)).closures == []


FAILING = {
    "uptime": {"family": "exponential", "mean_s": 2 * DAY},
    "repair": {"family": "exponential", "mean_s": HOUR},
}


def two_desks(**bo):
    return model_of(
        station("desk", 0, resources=["Ann", "Bo"], times=about(50)),
        releases={"gap": {"family": "exponential", "mean_s": HOUR}},
        resources={"Bo": bo},
    )


@pytest.mark.parametrize(
    ("since", "until"), [("2026-01-12", "2026-01-22"), ("2026-01-05", "2026-01-17")]
)
def test_a_long_absence_is_a_dated_stop_and_leaves_breakdowns_as_they_are(since, until):
    plant = two_desks(stops=[{"since": since, "until": until}], breakdowns=FAILING)
    bo = mine(simulate(plant, count=1500, replications=1, seed=1).log()).model.resource("Bo")
    [stop] = bo.stops
    assert abs(stop.since - pd.Timestamp(since)) < pd.Timedelta(hours=12)
    assert abs(stop.until - pd.Timestamp(until)) < pd.Timedelta(hours=12)
    assert bo.breakdowns.repair.mean < 3 * HOUR


def test_a_machine_that_stood_for_a_week_with_an_order_on_it_is_not_slow():
    rows = []
    for number in range(200):
        start = number * HOUR + (7 * DAY if number > 100 else 0)
        end = start + 600 + number % 7 + (7 * DAY if number == 100 else 0)
        rows.append((f"o{number}", "M", start, end))
    model = mine(log_of(rows)).model
    [stop] = model.resource("M").stops
    assert np.diff(stop.seconds(MONDAY)) == pytest.approx(7 * DAY, abs=60)
    assert model.stations[0].times[0].duration.mean == pytest.approx(603, rel=0.01)


def test_repairs_that_often_take_days_are_no_absences():
    slow = {"uptime": FAILING["uptime"], "repair": FAILING["uptime"]}
    bo = mined_from(two_desks(breakdowns=slow)).resource("Bo")
    assert bo.breakdowns and not bo.stops


def test_resources_of_one_station_get_their_own_shifts():
    shifts = {"early": ["Mon-Sun 06:00-14:00"], "late": ["Mon-Sun 14:00-24:00"]}
    plant = model_of(
        station("desk", 0, resources=["Ann", "Bo", "Cy"], times=about(30)),
        releases={"gap": {"family": "exponential", "mean_s": HOUR / 2}},
        calendars=shifts,
        resources={
            "Ann": {"calendar": "early"},
            "Bo": {"calendar": "early"},
            "Cy": {"calendar": "late"},
        },
    )
    model = mine(simulate(plant, count=1400, replications=1, seed=1).log()).model
    for name, resource in plant.resources.items():
        assert model.calendars[model.resource(name).calendar] == shifts[resource.calendar]


def test_hours_that_are_only_slack_stay_open():
    """Orders of the night are worked off by noon, and few come after that."""
    plant = model_of(
        station("M", 0, times=about(10)),
        releases={"gap": {"family": "exponential", "mean_s": 0.8 * HOUR}},
        calendars={"day": ["Mon-Fri 07:00-15:00"]},
        resources={"M": {"calendar": "day"}},
    )
    log = simulate(plant, count=1200, replications=1, seed=1).log()
    assert mine(log).model.calendars["shifts 1"] == ["Mon-Fri 07:00-15:00"]
