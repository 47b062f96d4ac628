"""Stops and changes of pace, in calendar time."""

import pandas as pd
import pytest

from ocelgen import InputError, Model, simulate
from stories import MONDAY, model_of, orders_at, station, story


def period(since=None, until=None, **more):
    ends = {"since": since, "until": until}
    return {k: MONDAY + pd.Timedelta(seconds=v) for k, v in ends.items() if v is not None} | more


def times(settings, *releases):
    model = model_of(station("S", 10), resources={"S": settings})
    return [row[2:] for row in story(model, orders_at(*releases))]


@pytest.mark.parametrize(
    ("stops", "starts"),
    [
        ([period(5, 30)], [0, 30, 40]),
        ([period(0, 7)], [7, 17, 27]),
        ([period(until=7), period(20, 50), period(15, 25)], [7, 50, 60]),
        ([period(-90, -10), period(since=25)], [0, 10, 20]),
    ],
)
def test_a_stopped_resource_finishes_its_order_and_takes_no_other(stops, starts):
    assert times({"stops": stops}, 0, 1, 2) == [(start, start + 10) for start in starts]


def test_a_stop_without_an_end_leaves_the_work_to_the_others():
    stopped = {"X": {"stops": [period(since=5)]}}
    model = model_of(station("S", 10, resources=["X", "Y"], choice="first"), resources=stopped)
    assert [row[1] for row in story(model, orders_at(0, 20, 40))] == ["X", "Y", "Y"]
    with pytest.raises(InputError, match="queue:S"):
        simulate(model_of(station("S", 10, resources=["X"]), resources=stopped), orders_at(0, 20))


def test_the_pace_at_its_start_holds_for_an_operation():
    pace = [period(10, 35, time_factor=2), period(since=30, time_factor=0.25)]
    assert times({"pace": pace}, 0, 0, 0, 0) == [(0, 10), (10, 30), (30, 35), (35, 37.5)]


def test_a_time_without_a_zone_is_in_the_plant_s():
    stops = [
        {"until": "2026-01-05T01:00"},
        {"since": "2026-01-05T00:00Z", "until": "2026-01-05T01:00Z"},
    ]
    model = model_of(station("S", 10), resources={"S": {"stops": stops}}, timezone="Europe/Rome")
    model = Model.model_validate_json(model.to_json())
    assert simulate(model, orders_at(0)).orders["cycle_time_s"].iloc[0] == 7210


def test_a_period_cannot_run_backwards():
    with pytest.raises(ValueError, match="later than"):
        times({"stops": [period(9, 3)]}, 0)
