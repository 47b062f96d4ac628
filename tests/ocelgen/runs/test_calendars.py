"""Closures and clock changes in a run: the exact story of a few orders."""

import runpy

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from assimilation import synchronise
from ocelgen import export, simulate
from ocelgen.history.shifts import shift_clock
from ocelgen.model.closures import closure_between, ends_of
from stories import MONDAY, constant, log_of, model_of, orders_at, station, story

HOUR = 3600
DAY = 24 * HOUR
TUESDAY = "2026-01-06"


def hours_of_work(model, *releases_h):
    """The hours after Monday 00:00 at which each operation starts and ends."""
    orders = orders_at(*(hour * HOUR for hour in releases_h))
    return [(start / HOUR, end / HOUR) for _, _, start, end in story(model, orders)]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [(23, 25), (48, 50)]),
        ({"off_shift": "pause"}, [(23, 49), (49, 51)]),
        ({"during_closures": True}, [(23, 25), (30, 32)]),
    ],
)
def test_a_closure_is_time_off_shift(settings, expected):
    model = model_of(station("S", 2 * HOUR), closures=[TUESDAY], resources={"S": settings})
    assert hours_of_work(model, 23, 30) == expected


def test_a_delay_stands_still_in_a_closure_and_travel_goes_on():
    two_hours = [{"duration": constant(2 * HOUR)}]
    delayed = model_of(station("S", HOUR, delay=two_hours), closures=[TUESDAY])
    travelling = model_of(station("S", HOUR, travel=two_hours), closures=[TUESDAY])
    assert hours_of_work(delayed, 23) == [(49, 50)]
    assert hours_of_work(travelling, 23) == [(48, 49)]


@pytest.mark.parametrize(("keep_coming", "expected"), [(False, [0, 20, 64]), (True, [0, 20, 40])])
def test_releases_pause_in_a_closure_unless_they_keep_coming(keep_coming, expected):
    releases = {"gap": constant(20 * HOUR), "during_closures": keep_coming}
    model = model_of(station("S", 1), closures=[TUESDAY], releases=releases)
    released = simulate(model, count=3, replications=1).orders["release"]
    assert list((released - MONDAY) / pd.Timedelta(hours=1)) == expected


@pytest.mark.parametrize(("closures", "is_down"), [([TUESDAY], False), ([], True)])
def test_a_machine_that_leaves_work_lying_on_a_holiday_is_not_down(closures, is_down):
    model = model_of(
        station("S", HOUR, "T"),
        station("T", HOUR),
        closures=closures,
    )
    log = log_of([("a", "S", 0, HOUR), ("a", "T", HOUR, 2 * HOUR), ("b", "S", DAY - HOUR, DAY)])
    state = synchronise(model, log, MONDAY + pd.Timedelta(hours=40))
    assert ("T" in state.down) == is_down


@pytest.mark.parametrize(
    "text", ["2026-12-25", "2026-12-24 to 2027-01-01", "2026-12-24 12:00 to 2026-12-28 06:00"]
)
def test_a_closure_is_written_as_it_is_read(text):
    assert closure_between(*ends_of(text)) == text


@pytest.mark.parametrize("text", ["Christmas", "2026-02-30", "2026-12-25 to 2026-12-20"])
def test_a_slip_in_a_closure_is_refused(text):
    with pytest.raises(ValidationError, match="closures"):
        model_of(station("S", 1), closures=[text])


def in_rome(work_h, shifts, **more):
    return model_of(
        station("S", work_h * HOUR),
        timezone="Europe/Rome",
        calendars={"shifts": [shifts]},
        resources={"S": {"calendar": "shifts", "off_shift": "pause"}},
        **more,
    )


def test_shifts_and_releases_keep_to_the_wall_clock_for_years():
    releases = {"gap": constant(20 * 8 * HOUR + 60), "calendar": "shifts"}
    model = in_rome(1, "Mon-Fri 07:00-15:00", releases=releases)
    operations = simulate(model, count=40, replications=1).log(0).operations
    assert operations["start"].dt.strftime("%a %H:%M").tolist() == [
        f"Mon 07:{minute:02}" for minute in range(40)
    ]


@pytest.mark.parametrize(("saturday", "night_h"), [("2026-03-28", 7), ("2026-10-24", 9)])
def test_the_night_of_a_clock_change_is_an_hour_shorter_or_longer(saturday, night_h):
    model = in_rome(10, "Mon-Sun 22:00-06:00")
    noon = pd.Timestamp(f"{saturday} 12:00", tz="Europe/Rome")
    orders = pd.DataFrame({"order": ["o"], "order_type": "A", "release": [noon]})
    end = simulate(model, orders, replications=1).log(0).operations["end"].iloc[0]
    next_shift = (noon.tz_localize(None) + pd.Timedelta(hours=34)).tz_localize("Europe/Rome")
    assert end == next_shift + pd.Timedelta(hours=10 - night_h)
    assert shift_clock(model, "S", noon, np.array([DAY]))[0] == night_h * HOUR


def test_the_simpy_script_keeps_to_closures_and_clock_changes(tmp_path):
    closures = ["2026-04-06", "2026-03-31 10:00 to 2026-04-01", "2026-04-01 to 2026-04-02 08:30"]
    model = in_rome(5, "Mon-Sun 23:00-12:00", closures=closures)
    releases = pd.date_range("2026-03-25", periods=30, freq="11h", tz="Europe/Rome")
    orders = pd.DataFrame({"order": list(map(str, range(30))), "order_type": "A"})
    orders["release"] = releases
    assert export(model, tmp_path / "plant.py") == []
    script = runpy.run_path(str(tmp_path / "plant.py"))
    finished = script["simulate"](0, orders.astype(str).to_dict("records"))
    in_script = [order.completion - order.release for order in finished]
    in_engine = simulate(model, orders, replications=1).orders["cycle_time_s"]
    assert in_script == pytest.approx(list(in_engine))
