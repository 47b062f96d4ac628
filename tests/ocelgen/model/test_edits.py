"""Typed edits: what each one changes, and that it changes nothing else."""

import inspect
from datetime import datetime

import numpy as np
import pytest
from pydantic import ValidationError

from ocelgen import Model
from ocelgen.model import edits
from ocelgen.model.distributions import (
    Constant,
    Empirical,
    Exponential,
    Moments,
    Triangular,
    Uniform,
    Weibull,
)
from ocelgen.model.edits import EditError, apply_edits, apply_possible
from ocelgen.model.edits.durations import scaled, with_mean
from ocelgen.model.index import main_time_rules, mean_time
from ocelgen.model.rules import Move, RouteRule, Rule, TimeRule, TravelRule
from ocelgen.model.stations import Maintenance, Pace, Period, Resource, Shutdowns
from stories import constant, model_of, station


def day(number):
    return datetime(2026, 1, number)


def seconds(value):
    return Constant(value_s=value)


# X has a weight, times and downtime of its own. Y works at both the mill and the saw.
PLANT = model_of(
    station(
        "mill",
        0,
        resources=["X", "Y"],
        choice="random",
        weights={"X": 3},
        times=[
            {"resources": ["X"], "duration": constant(10), "observations": 50},
            {"duration": constant(20)},
        ],
        setup={"times": [{"duration": constant(4)}]},
        overlap=constant(2),
        interruptions={"every_s": 500, "duration": constant(9)},
        routing=[{"next": [{"to": "saw"}, {"to": "oven"}]}],
    ),
    station(
        "saw",
        5,
        resources=["Y"],
        travel=[{"duration": constant(6)}],
        routing=[{"next": [{"to": "oven"}, {"to": None}]}],
    ),
    station("oven", 30),
    releases={"gap": {"family": "exponential", "mean_s": 100}, "observations": 40},
    calendars={"days": ["Mon-Fri 06:00-22:00"]},
    resources={
        "X": {
            "calendar": "days",
            "breakdowns": {"uptime": constant(1000), "repair": constant(50)},
            "maintenance": [{"every_orders": 10, "duration": constant(7)}],
            "stops": [{"since": day(5)}, {"since": day(20)}],
            "pace": [{"time_factor": 2}, {"until": day(9), "time_factor": 3}],
        }
    },
)
OTHER = model_of(station("oven", 1, to="press"), station("press", 1), releases={"wip_limit": 4})
WEEKEND = Period(since=day(10), until=day(12))


def mill(model):
    return model.stations[0]


def saw(model):
    return model.stations[1]


def oven(model):
    return model.stations[2]


def times_at_mill(model):
    return [mean_time(main_time_rules(mill(model), name)) for name in mill(model).resources]


# Each edit, what to look at afterwards, and what should be there.
CONTRACTS = [
    (edits.ScaleTimes("mill", 2), times_at_mill, [20, 40]),
    (edits.ScaleTimes("mill", 2), lambda m: mill(m).overlap, seconds(4)),
    (edits.ScaleTimes("mill", 2, resource="Y"), times_at_mill, [10, 40]),
    (edits.ScaleTimes("mill", 2, resource="Y"), lambda m: mill(m).overlap, seconds(2)),
    (edits.SetMeanTime("mill", 7, resource="X"), times_at_mill, [7, 20]),
    (edits.SetMeanTime("mill", 7), lambda m: mill(m).times[0].observations, None),
    (edits.SetTimeDistribution("mill", seconds(3)), times_at_mill, [3, 3]),
    (edits.SetStationTimes("mill", [TimeRule(duration=seconds(3))]), times_at_mill, [3, 3]),
    (edits.SetResourceTimes("mill", "X", [TimeRule(duration=seconds(3))]), times_at_mill, [3, 20]),
    (edits.SetPlannedTimes("oven", {30: 25}), lambda m: oven(m).times[0].planned_s, 25),
    (edits.ScaleSetups("mill", 0), lambda m: mill(m).setup.times[0].duration, seconds(0)),
    (edits.ScaleTravel("saw", 0.5), lambda m: saw(m).travel[0].duration, seconds(3)),
    (edits.SetSetup("mill", None), lambda m: mill(m).setup, None),
    (edits.SetOverlap("mill", None), lambda m: mill(m).overlap, None),
    (edits.SetHandling("oven", seconds(1)), lambda m: oven(m).handling, seconds(1)),
    (edits.SetTravel("saw", []), lambda m: saw(m).travel, []),
    (edits.SetDelay("saw", [TravelRule(duration=seconds(1))]), lambda m: len(saw(m).delay), 1),
    (edits.SetBatchSizes("oven", batch_max=4), lambda m: oven(m).batch_sizes(), (1, 4)),
    (edits.SetBatchPolicy("oven", ["order_type"]), lambda m: oven(m).batch_by, ["order_type"]),
    (edits.SetBuffer("oven", 0), lambda m: oven(m).buffer, 0),
    (edits.SetDispatch("oven", "spt"), lambda m: oven(m).dispatch, "spt"),
    (edits.SetChoice("mill", "first"), lambda m: mill(m).choice, "first"),
    (edits.AddDedications("mill", [Rule()]), lambda m: mill(m).dedicated, [Rule()]),
    (edits.AddResource("mill", "Z"), times_at_mill, [10, 20, 10]),
    (edits.RemoveResource("X"), times_at_mill, [20]),
    (edits.SetSlots("oven", 3), lambda m: m.capacity(oven(m)), 3),
    (edits.SetResource("X", Resource()), lambda m: m.resources, {}),
    (edits.AddClosures(["2026-12-25"]), lambda m: m.closures, ["2026-12-25"]),
    (edits.AddCalendar("night", ["Mon 00:00-06:00"]), lambda m: [*m.calendars], ["days", "night"]),
    (edits.SetShifts(["Y"], "days"), lambda m: m.resource("Y").calendar, "days"),
    (edits.AddPace("Y", Pace(time_factor=2)), lambda m: m.resource("Y").pace[0].time_factor, 2),
    (edits.DropLastingPace("X"), lambda m: [p.time_factor for p in m.resource("X").pace], [3]),
    (edits.SetBreakdowns(["X"], None), lambda m: m.resource("X").breakdowns, None),
    (edits.ScaleUptime("X", 2), lambda m: m.resource("X").breakdowns.uptime, seconds(2000)),
    (edits.SetInterruptions("mill", None), lambda m: mill(m).interruptions, None),
    (edits.ScaleInterruptionInterval("mill", 2), lambda m: mill(m).interruptions.every_s, 1000),
    (
        edits.ScaleMaintenanceInterval("X", 0.001),
        lambda m: m.resource("X").maintenance[0].every_orders,
        1,
    ),
    (
        edits.AddMaintenance(["X"], Maintenance(every_orders=99, duration=seconds(1))),
        lambda m: [service.every_orders for service in m.resource("X").maintenance],
        [10, 99],
    ),
    (
        edits.AddShutdowns("oven", Shutdowns(gap=seconds(90), duration=seconds(1))),
        lambda m: oven(m).shutdowns[0].gap,
        seconds(90),
    ),
    (edits.AddStop("X", WEEKEND), lambda m: m.resource("X").stops[2:], [WEEKEND]),
    (edits.SetStops("X", [WEEKEND]), lambda m: m.resource("X").stops, [WEEKEND]),
    (edits.Repair("Y", WEEKEND), lambda m: m.resource("Y").stops, [WEEKEND]),
    (edits.SetMeanGap(50), lambda m: m.releases.gap, Exponential(mean_s=50)),
    (edits.SetMeanGap(50), lambda m: m.releases.observations, None),
    (edits.ScaleReleaseRate(4), lambda m: m.releases.gap, Exponential(mean_s=25)),
    (edits.SetWipLimit(3), lambda m: m.releases.wip_limit, 3),
    (edits.SetReleaseShifts("days"), lambda m: m.releases.calendar, "days"),
    (edits.SetMix({"B": 2}), lambda m: m.summary()["order_types"], {"A": 0, "B": 1}),
    (edits.TakeReleases(OTHER), lambda m: m.releases.is_closed_loop, True),
    (edits.TakeRoutes(OTHER), lambda m: oven(m).routing[0].in_words(), "press"),
    (edits.SetRouteChoice("mill", "alternate"), lambda m: mill(m).routing[0].choose, "alternate"),
    (
        edits.SetRouteRule(None, 0, RouteRule(next=[Move(to="saw")])),
        lambda m: m.entry[0].in_words(),
        "saw",
    ),
]


@pytest.mark.parametrize(
    ("edit", "look_at", "expected"), CONTRACTS, ids=[type(row[0]).__name__ for row in CONTRACTS]
)
def test_an_edit_makes_its_change_and_leaves_its_input_as_it_was(edit, look_at, expected):
    before = PLANT.to_json()
    edited = apply_edits(PLANT, [edit])
    assert look_at(edited) == expected
    assert PLANT.to_json() == before
    assert Model.model_validate_json(edited.to_json()) == edited


def test_every_edit_has_a_contract():
    classes = [value for value in vars(edits).values() if inspect.isclass(value)]
    concrete = {cls for cls in classes if issubclass(cls, edits.Edit)} - {edits.Edit}
    assert concrete == {type(edit) for edit, _, _ in CONTRACTS}


@pytest.mark.parametrize(
    "edit",
    [
        edits.ScaleSetups("oven", 2),
        edits.ScaleTravel("oven", 2),
        edits.ScaleUptime("oven", 2),
        edits.ScaleInterruptionInterval("oven", 2),
        edits.ScaleMaintenanceInterval("oven", 2),
        edits.DropLastingPace("oven"),
        # Whether an order leaves the plant is not the planner's to choose.
        edits.SetRouteChoice("saw", "alternate"),
    ],
    ids=lambda edit: type(edit).__name__,
)
def test_an_edit_to_what_is_not_there_changes_nothing(edit):
    assert edit.apply(PLANT) == PLANT


@pytest.mark.parametrize(
    ("model", "edit"),
    [
        (PLANT, edits.ScaleTimes("lathe", 2)),
        (PLANT, edits.ScaleTimes("oven", 2, resource="X")),
        (PLANT, edits.RemoveResource("Z")),
        (PLANT, edits.RemoveResource("Y")),  # It is the saw's last.
        (PLANT, edits.Repair("X", Period(since=day(6)))),
        (PLANT, edits.SetMix({"C": 1})),
        (OTHER, edits.ScaleReleaseRate(2)),
    ],
)
def test_an_edit_that_does_not_fit_is_refused(model, edit):
    with pytest.raises(EditError):
        edit.apply(model)


def test_a_new_machine_is_like_the_first_without_its_stops_and_pace():
    larger = apply_edits(PLANT, [edits.AddResource("mill", "Z")])
    assert mill(larger).weights == {"X": 3, "Z": 3}
    assert larger.resource("Z") == PLANT.resource("X").model_copy(update={"stops": [], "pace": []})


def test_a_shared_resource_keeps_its_settings_until_it_leaves_its_last_station():
    moved = apply_edits(PLANT, [edits.AddResource("oven", "X"), edits.RemoveResource("X", "mill")])
    assert moved.resource("X") == PLANT.resource("X")
    assert mill(moved).weights == {}
    assert apply_edits(moved, [edits.RemoveResource("X", "oven")]).resources == {}


def test_a_repair_ends_only_what_has_begun_and_would_last_for_ever():
    repaired = apply_edits(PLANT, [edits.Repair("X", WEEKEND)]).resource("X")
    assert repaired.stops == [Period(since=day(5), until=day(12)), Period(since=day(20)), WEEKEND]
    assert [pace.until for pace in repaired.pace] == [day(12), day(9)]


def test_apply_possible_drops_only_the_impossible_edits():
    possible = [edits.SetSlots("oven", 2), edits.ScaleTimes("mill", 2), edits.SetWipLimit(9)]
    slots_with_setups = edits.SetSlots("X", 2)
    unknown_station = edits.SetBuffer("lathe", 1)
    tried = [possible[0], slots_with_setups, possible[1], unknown_station, possible[2]]
    assert apply_possible(PLANT, tried) == (apply_edits(PLANT, possible), possible)
    assert apply_possible(PLANT, [slots_with_setups]) == (PLANT, [])


def test_checking_every_number_finds_a_time_that_is_out_of_range():
    draft = edits.ScaleTimes("oven", 1e308).apply(PLANT)
    with pytest.raises(ValidationError, match="finite"):
        edits.validated(draft, every_number=True)


@pytest.mark.parametrize(
    "duration",
    [
        seconds(5),
        Exponential(mean_s=5),
        Moments(family="lognormal", mean_s=5, sd_s=2),
        Weibull(shape=2, scale_s=5),
        Uniform(min_s=1, max_s=5),
        Triangular(min_s=1, max_s=5, mode_s=2),
        Empirical(quantiles_s=[1, 2, 7]),
    ],
    ids=lambda duration: duration.family,
)
def test_scaling_a_distribution_scales_every_quantile(duration):
    levels = np.array([0.1, 0.5, 0.9])
    assert scaled(duration, 3).quantiles(levels) == pytest.approx(3 * duration.quantiles(levels))
    assert scaled(duration, 0) == seconds(0)
    assert with_mean(duration, 60).mean == pytest.approx(60)
    assert with_mean(duration, 60).variation == pytest.approx(duration.variation)


def test_a_time_that_is_always_zero_can_be_given_a_mean():
    assert with_mean(seconds(0), 60) == seconds(60)
