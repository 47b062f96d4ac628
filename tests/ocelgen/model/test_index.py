"""Look-ups in a model."""

import pytest

from ocelgen.model.index import (
    ModelIndex,
    first_stations,
    main_time_rules,
    mean_time,
    next_stations,
    time_rules_for,
    travel_rules_from,
)
from stories import constant, model_of, station


@pytest.fixture(scope="module")
def index():
    """Ann saws and paints, and is faster at the saw than Bob."""
    times = [
        {"resources": ["Ann"], "duration": constant(10), "observations": 3},
        {"duration": constant(30)},
    ]
    travel = [{"sources": [None], "duration": constant(1)}, {"duration": constant(2)}]
    mishaps = {"every_s": 100, "duration": constant(5)}
    saw = station("Saw", 0, "Paint", resources=["Ann", "Bob"], times=times)
    paint = station("Paint", 5, resources=["Ann"], travel=travel, interruptions=mishaps)
    services = [{"every_orders": 4, "duration": constant(9)}]
    return ModelIndex(model_of(saw, paint, resources={"Ann": {"maintenance": services}}))


def test_a_shared_resource_has_all_its_stations_and_an_unknown_one_has_none(index):
    saw, paint = index.model.stations
    assert index.stations_of("Ann") == [saw, paint]
    assert index.stations_of("Cy") == index.stations_of(None) == []
    assert index.label_of("Ann", saw) == "Ann@Saw"
    assert index.label_of("Bob", saw) == "Bob"


def test_a_resource_is_timed_by_its_own_rules_before_the_station_s(index):
    saw = index.stations["Saw"]
    for_ann, for_all = saw.times
    assert time_rules_for(saw, "Ann") == [for_ann, for_all]
    assert time_rules_for(saw, "Bob") == main_time_rules(saw, "Bob") == [for_all]
    assert main_time_rules(saw, "Ann") == [for_ann]
    assert mean_time(saw.times) == (3 * 10 + 30) / 4


def test_a_rule_for_travel_from_the_release_does_not_apply_from_a_station(index):
    rules = index.stations["Paint"].travel
    assert travel_rules_from(rules, None) == rules
    assert travel_rules_from(rules, "Saw") == rules[1:]


def test_routes_lead_from_the_release_to_the_exit(index):
    assert list(index.routing()) == [None, "Saw", "Paint"]
    assert index.routing_from(None) == index.model.entry
    assert first_stations(index.model) == ["Saw"]
    assert next_stations(index.stations["Saw"]) == {"Paint"}
    assert next_stations(index.stations["Paint"]) == set()


def test_a_resource_takes_its_own_downtime_to_every_station(index):
    def causes(resource, name):
        return [downtime.cause for downtime in index.downtime_of(resource, index.stations[name])]

    assert causes("Ann", "Saw") == ["maintenance"]
    assert causes("Ann", "Paint") == ["maintenance", "interruptions"]
    assert causes("Bob", "Saw") == []
