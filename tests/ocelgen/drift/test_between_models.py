"""Two models of one plant: how they differ, and what brings one up to the other."""

import pytest

from ocelgen.drift.between_models.differences import changes_between
from ocelgen.drift.between_models.sentences import in_brief, sentences
from ocelgen.drift.between_models.updates import needed_updates
from ocelgen.drift.change import Change
from ocelgen.model.edits.base import apply_edits
from ocelgen.model.index import time_rules_for
from stories import constant, model_of, station


def rule(seconds, *resources, observations=100, sd=5):
    duration = {"family": "normal", "mean_s": seconds, "sd_s": sd}
    return {
        "duration": duration,
        "resources": list(resources) or None,
        "observations": observations,
    }


def mill(resources, *times, **keys):
    return model_of(station("A", 0, resources=resources, times=list(times), **keys))


def updates(given, mined, *log_changes):
    changes = needed_updates(given, mined, log_changes)
    return [change for change in changes if change.subject != "releases"]


def updated(given, mined, *log_changes):
    return apply_edits(given, [change.edit for change in updates(given, mined, *log_changes)])


def seconds_on(model, resource):
    return time_rules_for(model.stations[0], resource)[0].duration.mean


def test_differences_in_words():
    old = model_of(station("A", 60, "B"), station("B", 60, "C"), station("C", 60))
    new = model_of(station("A", 62, "C", dispatch="lifo"), station("C", 90))
    changes = changes_between(old, new)
    assert sentences(changes) == [
        "A dispatch rule fifo to lifo",
        "C mean time 60 s to 90 s",
        "A route at step 2: no longer by B",
        "B route at step 2: no longer by B",
        "B is no longer a station",
    ]
    assert [change.kind for change in changes] == ["policy", "time", "route", "route", "capacity"]
    assert changes_between(old, old) == []


def test_many_like_changes_are_told_together_and_a_line_has_the_first_few():
    names = [f"M{number}" for number in range(9)]
    old, new = (model_of(station("A", seconds, resources=names)) for seconds in (60, 90))
    assert sentences(changes_between(old, new)) == ["M0, M1 and 7 more: mean time 60 s to 90 s"]
    assert in_brief(names) == "M0; M1; M2; M3; M4; M5; and 3 more"


@pytest.mark.parametrize(
    ("seconds", "observations", "is_taken"),
    [(125, 100, True), (125, 9, False), (104, 100_000, False)],
    ids=["five standard errors", "chance", "certain but small"],
)
def test_a_time_is_taken_only_if_it_matters_and_is_beyond_chance(seconds, observations, is_taken):
    given = mill(["M1"], {"duration": constant(100)})
    duration = {"family": "gamma", "mean_s": seconds, "sd_s": 50}
    mined = mill(["M1"], {"duration": duration, "observations": observations})
    assert seconds_on(updated(given, mined), "M1") == (seconds if is_taken else 100)


def test_a_resource_that_the_log_lacks_goes_only_if_it_fell_silent():
    given, mined = mill(["M1", "M2"], rule(60)), mill(["M1"], rule(60))
    assert updates(given, mined) == []
    silent = Change("M2", "capacity", "silent", 0.0)
    assert updated(given, mined, silent).stations[0].resources == ["M1"]


def test_a_new_machine_gets_a_weight_like_the_others():
    given = mill(["M1", "M2"], rule(60), choice="random", weights={"M1": 40, "M2": 60})
    mined = mill(["M1", "M2", "M3"], rule(60))
    assert updated(given, mined).stations[0].weights == {"M1": 40, "M2": 60, "M3": 40}


def test_new_machines_come_in_the_order_of_the_mined_model():
    names = ["M1", *(f"N{number}" for number in range(12))]
    current = updated(mill(["M1"], rule(60)), mill(names, rule(60)))
    assert current.stations[0].resources == names


@pytest.mark.parametrize(
    ("mined_times", "expected"),
    [
        ([rule(90, "M1"), rule(60)], [90, 60, 60]),
        ([rule(90, "M1"), rule(30, "M3"), rule(60)], [90, 60, 30]),
        ([rule(90)], [90, 90, 90]),
    ],
    ids=["the first has slowed", "and the new one is fast", "all have slowed"],
)
def test_a_new_machine_has_the_times_that_the_log_shows(mined_times, expected):
    names = ["M1", "M2", "M3"]
    current = updated(mill(names[:2], rule(60)), mill(names, *mined_times))
    assert [seconds_on(current, name) for name in names] == expected
    assert all(len(rule.resources or ()) <= 1 for rule in current.stations[0].times)


def test_a_new_station_comes_with_its_slots_and_shifts():
    given = model_of(station("A", 60))
    mined = model_of(
        station("A", 60, "Oven"),
        station("Oven", 600),
        resources={"Oven": {"slots": 4, "calendar": "days"}},
        calendars={"days": ["Mon-Fri 08:00-16:00"]},
    )
    rerouted = Change("A", "route", "goes on to Oven", 0.0)
    current = updated(given, mined, rerouted)
    assert current.resource("Oven") == mined.resource("Oven")
    assert current.calendars == mined.calendars
    changes = needed_updates(given, mined, [rerouted], routes=False)
    assert "route" not in [change.kind for change in changes]


def shop(cut, weld, welders=("ann", "bob")):
    return model_of(
        station("cut", 0, "weld", resources=["ann", "bob"], times=cut),
        station("weld", 0, resources=list(welders), times=weld),
    )


def test_a_worker_of_several_stations_is_held_against_the_same_work():
    given = shop([rule(100)], [rule(500)])
    assert updates(given, given) == []
    slower = updated(given, shop([rule(150, "bob"), rule(100)], [rule(500)]))
    cut, weld = slower.stations
    assert [(time.resources, time.duration.mean) for time in cut.times] == [
        (["bob"], 150),
        (None, 100),
    ]
    assert weld == given.stations[1]


def test_a_worker_who_was_only_seen_at_other_work_keeps_the_given_times():
    given = shop([rule(100)], [rule(500)])
    cut, weld = updated(given, shop([rule(100)], [rule(500)], welders=["ann", "cy"])).stations
    assert cut == given.stations[0]
    assert (weld.resources, weld.times) == (["ann", "bob", "cy"], given.stations[1].times)


def test_a_resource_that_joins_a_new_station_keeps_its_settings():
    given = model_of(station("A", 60, resources=["W"]))
    failing = {"breakdowns": {"uptime": constant(1000), "repair": constant(100)}}
    mined = model_of(
        station("A", 60, "B", resources=["W"]),
        station("B", 60, resources=["W", "V"]),
        resources={"W": failing, "V": failing},
    )
    model = updated(given, mined, Change("A", "route", "takes another route"))
    assert list(model.resources) == ["V"]
    assert model.stations[0].resources == ["W"]
