"""What a `Downtime` says of itself, against what a simulation does."""

import pandas as pd
import pytest

from ocelgen import simulate
from ocelgen.durations import DAY, HOUR
from ocelgen.model.downtime import CAUSES, share_held_up
from ocelgen.model.index import ModelIndex
from stories import MONDAY, constant, model_of, orders_at, station, story


def at(seconds):
    return MONDAY + pd.Timedelta(seconds=seconds)


def failing(when, **more):
    return {"breakdowns": {"uptime": constant(50), "repair": LONG, "when": when, **more}}


def shutting(**more):
    return {"shutdowns": [{"gap": constant(900 * DAY), "duration": LONG, "one_at": at(30), **more}]}


# Each of these sets off stops of two hours, during or after a first operation of a minute.
LONG = constant(2 * HOUR)
ON_RESOURCE = {
    "failure when free": failing("between_operations"),
    "failure when needed": failing("before_operation"),
    "failure repaired at night": failing("between_operations", repair_off_shift=True),
    "failure at work": failing("during_operation", uptime=constant(6)),
    "failure at work, repaired at night": failing(
        "during_operation", uptime=constant(6), repair_off_shift=True
    ),
    "service": {"maintenance": [{"every_orders": 1, "duration": LONG}]},
    "dated stop": {"stops": [{"since": at(30), "until": at(30 + 2 * HOUR)}]},
}
ON_STATION = {
    "interruption": {"interruptions": {"every_s": 60, "duration": LONG}},
    "shutdown": shutting(),
    "shutdown of the busy": shutting(busy_only=True),
}


def only_downtime(model):
    (downtime,) = ModelIndex(model).downtime_of("S", model.stations[0])
    return downtime


@pytest.mark.parametrize("off_shift", ["run_on", "pause"])
@pytest.mark.parametrize("name", [*ON_RESOURCE, *ON_STATION])
def test_a_stop_preempts_and_keeps_to_shifts_as_it_says(name, off_shift):
    resource = {"calendar": "short", "off_shift": off_shift, **ON_RESOURCE.get(name, {})}
    model = model_of(
        station("S", 60, **ON_STATION.get(name, {})),
        resources={"S": resource},
        calendars={"short": ["Mon-Sun 00:00-01:00"]},
    )
    downtime = only_downtime(model)
    (*_, first_end), (*_, second_start, _) = story(model, orders_at(0, 0))

    assert downtime.preempts == (first_end > 60)
    # With an hour's shift a day, two hours of stop reach into Wednesday if they keep to shifts.
    over_by = first_end if downtime.preempts else second_start
    assert over_by > 2 * HOUR
    keeps_to_shifts = over_by >= 2 * DAY
    timetable = downtime.calendar_on(model.resource("S"))
    assert timetable == (("short", True) if keeps_to_shifts else (None, False))


def test_every_cause_is_tried():
    settings = [*ON_RESOURCE.values(), *ON_STATION.values()]
    assert {key for keys in settings for key in keys} == set(CAUSES)


def test_the_share_held_up_is_what_stops_add_to_operations():
    mishaps = {"every_s": 500, "duration": constant(100)}
    model = model_of(station("S", 60, interruptions=mishaps), releases={"wip_limit": 1})
    orders = simulate(model, count=20_000, replications=1).orders
    observed = 1 - 60 / orders["cycle_time_s"].mean()
    assert share_held_up([only_downtime(model)]) == pytest.approx(observed, abs=0.01)


def test_a_stop_between_operations_holds_none_up():
    model = model_of(station("S", 60), resources={"S": ON_RESOURCE["service"]})
    assert share_held_up([only_downtime(model)]) == 0
