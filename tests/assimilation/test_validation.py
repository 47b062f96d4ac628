from dataclasses import replace

import pandas as pd
import pytest

import twin_testbeds
from assimilation import validate
from ocelgen import InputError, read_log, simulate
from ocelgen.logs.writing import as_table
from stories import MONDAY, constant, model_of, orders_at, station, without_arrivals
from twin_testbeds import FAB


def new_log(plant):
    return read_log(twin_testbeds.run(plant, plant.orders(400, seed=7), seed=7).events)


@pytest.mark.parametrize(
    "form", [lambda log: log, without_arrivals, lambda log: log.between(until="2026-01-20")]
)
def test_the_model_is_valid_for_an_unseen_log_of_its_plant(fab_model, form):
    result = validate(fab_model, form(new_log(FAB)))
    assert result.valid
    assert result.simulated_mean_s == pytest.approx(result.real_mean_s, rel=0.02)


def test_the_model_is_not_valid_once_the_bottleneck_is_slower(fab_model):
    stations = [replace(each, mean=48) if each.name == "S4" else each for each in FAB.stations]
    result = validate(fab_model, new_log(replace(FAB, stations=stations)))
    assert not result.valid
    assert not result.by_order_type.loc["P1", "valid"]
    assert (result.verdict, result.stations.index[0]) == ("not valid", "S4")
    assert result.stations["advice"].iloc[0].startswith("Operations take less time in the model")
    error = result.simulated_mean_s - result.real_mean_s
    assert result.stations["effect_s"].sum() == pytest.approx(error, rel=0.1)


def test_a_station_is_blamed_by_its_effect_and_not_by_how_unlike_it_is():
    def line(saw, oven):
        rarely = [{"next": [{"to": None, "share": 99}, {"to": "oven"}]}]
        stations = station("saw", saw, routing=rarely), station("oven", oven)
        return model_of(*stations, releases={"gap": constant(1000)})

    result = validate(line(100, 50), simulate(line(130, 500), count=500, replications=1).log())
    assert (
        result.stations.index.tolist() == result.processing_times.index.tolist() == ["saw", "oven"]
    )


def test_a_type_that_the_plant_serves_first_is_named_with_its_station():
    def shop(dispatch):
        kinds = {"A": {"share": 1}, "B": {"share": 3}}
        for priority, kind in enumerate(kinds.values()):
            kind["attributes"] = {"priority": {"values": [priority]}}
        gap = {"family": "exponential", "mean_s": 100}
        stations = station("saw", 10, "mill"), station("mill", 75, dispatch=dispatch)
        return model_of(*stations, order_types=kinds, releases={"gap": gap})

    result = validate(shop("fifo"), simulate(shop("priority"), count=2000, replications=1).log())
    assert result.figures["within"].iloc[0]
    assert (result.verdict, result.stations_for) == ("not valid", "A")
    assert '"dispatch"' in result.stations.loc["mill", "advice"]


def queue(seconds, resources=("mill",), **settings):
    times = [{"duration": {"family": "gamma", "mean_s": seconds, "sd_s": seconds / 10}}]
    stations = (
        station("mill", 0, "pack", resources=list(resources), times=times),
        station("pack", 9),
    )
    return model_of(*stations, **settings)


def test_a_model_that_cannot_keep_up_is_not_valid_although_its_orders_take_as_long():
    orders = orders_at(*range(0, 30_000, 60))
    log = without_arrivals(simulate(queue(100, ["a", "b"]), orders, replications=1).log())
    result = validate(queue(100, ["a"]), log)
    assert result.figures["within"].iloc[0]
    assert (result.verdict, result.stations.index[0]) == ("not valid", "mill")
    assert "does not show when orders reach mill" in result.caveats[0]


@pytest.mark.parametrize("burst", [5, 150])
def test_a_log_that_is_cut_is_replayed_from_its_backlog(burst):
    """The cut comes while the mill works off a burst of orders, with a steady stream behind it."""
    model, orders = queue(100), orders_at(*[0] * burst, *range(100, 30_000, 100))
    log = simulate(model, orders, replications=1).log().between(since=MONDAY + pd.Timedelta("5min"))
    result = validate(model, log)
    assert result.verdict != "not valid"
    assert result.real_mean_s == pytest.approx(result.simulated_mean_s, abs=300)
    assert validate(queue(80), log).verdict == "not valid"


def test_a_coarse_clock_and_a_verdict_on_departures_get_caveats():
    model = queue(100, releases={"gap": constant(700)})
    log = simulate(model, count=300, replications=1).log()
    rows = as_table(log, "operations")
    rounded = read_log(rows.assign(**{end: rows[end].dt.floor("5min") for end in ("start", "end")}))
    assert "steps of 5 min" in validate(model, rounded).screened[0]
    assert "validate those too" in validate(model, log, measure="inter-departure").caveats[0]
    assert validate(model, log).caveats == []


def test_a_short_log_is_inconclusive_and_says_how_much_more_is_needed(fab_model, fab_log):
    result = validate(fab_model, fab_log.between(until="2026-01-07"))
    assert (result.verdict, result.valid, result.fault) == ("inconclusive", False, None)
    assert result.orders < 20 <= result.orders_needed
    assert "as much log should settle it" in result.explanation


def test_new_products_are_scored_with_a_caveat(fab_model, fab_history):
    result = validate(fab_model, read_log(fab_history.events.replace({"P2": "P9"})))
    assert result.orders == 500
    assert "product of 100 of 500 orders (P9)" in result.caveats[0]


def test_a_tolerance_in_percent_is_refused(fab_model, fab_log):
    with pytest.raises(InputError, match=r"such as 0\.1 for 10%"):
        validate(fab_model, fab_log, tolerance=10)


def test_a_log_of_other_order_types_is_refused(fab_model, fab_history):
    with pytest.raises(InputError, match="none of its order types"):
        validate(fab_model, read_log(fab_history.events.assign(order_type="Z")))
