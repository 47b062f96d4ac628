"""The monitor against SimPy plants whose changes are known."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import twin_testbeds
from assimilation import monitor
from assimilation.monitoring import calibration
from ocelgen import InputError, generate, load_model, read_log, simulate
from stories import log_of, model_of, station, without_arrivals
from twin_testbeds import Plant, Station
from twin_testbeds.changing import run_changing
from twin_testbeds.closed_line import run_closed_line

SHOP = Plant(
    stations=(
        Station("saw", 6, 0.2),
        Station("mill", 12, 0.2, machines=2),
        Station("oven", 15, 0.1, batch=(1, 3)),
        Station("pack", 5, 0.2),
    ),
    routes={"A": ["saw", "mill", "oven", "pack"], "B": ["saw", "mill", "pack"]},
    mix={"A": 1, "B": 1},
    gap=10,
    gap_cv=0.5,
)


@pytest.fixture(autouse=True)
def few_replications(monkeypatch):
    monkeypatch.setattr(calibration, "_FEWEST_REPLICATIONS", 3)
    monkeypatch.setattr(calibration, "_MOST_REPLICATIONS", 5)


@pytest.fixture(scope="module")
def model():
    return generate(read_log(twin_testbeds.run(SHOP, SHOP.orders(500, seed=0), seed=0).events))


def watch(model, after, form=lambda log: log, **settings):
    events, moment = run_changing(SHOP, after, (150, 200), seed=1)
    return monitor(model, form(read_log(events)), every="30m", window="10h", **settings), moment


@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
def test_an_unchanged_plant_is_never_not_valid(model, form):
    result, _ = watch(model, SHOP, form)
    assert result.summary()["counts"]["not valid"] == 0
    assert result.model == model


@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
@pytest.mark.parametrize(
    ("after", "cause"),
    [
        (SHOP.with_station("saw", mean=8), r"saw: processing time from [56].*min to [78].*min"),
        (SHOP.with_station("pack", cv=0.8), "pack: "),
        (SHOP.with_station("mill", machines=1), "mill.2: silent .* capacity of mill from 2 to 1"),
        (
            SHOP.with_station("mill", machines=3),
            "mill.3: not in the model, capacity of mill from 2 to 3",
        ),
        (
            replace(SHOP, routes={**SHOP.routes, "B": ["saw", "pack"]}),
            "saw: routing.* to pack from 0% to",
        ),
    ],
    ids=["slower", "erratic", "lost", "added", "route"],
)
def test_a_change_is_named_and_refitted(model, after, cause, form):
    result, moment = watch(model, after, form)
    alarm = result.checks.query("status == 'not valid'").iloc[0]
    assert moment < alarm["time"] < moment + pd.Timedelta("10h")
    assert re.match(cause, alarm["cause"])
    assert result.checks["refitted"].any()
    assert (result.checks["status"][-15:] != "not valid").all()


def test_the_refitted_model_has_the_plant_s_new_time(model):
    refitted = watch(model, SHOP.with_station("saw", mean=3))[0].model
    means = {each.name: each.times[-1].duration.mean / 60 for each in refitted.stations}
    assert means == pytest.approx({"saw": 3, "mill": 12, "oven": 15, "pack": 5}, rel=0.15)


def test_the_third_failed_check_in_a_row_is_not_valid_and_any_function_can_score(model):
    def too_long(real, simulated):
        return float(real.max() < 1.5 * simulated.max())

    result, _ = watch(
        model, SHOP.with_station("saw", mean=12), threshold=0.5, score=too_long, refit=False
    )
    checks = result.checks
    assert checks["indicator"].equals(checks["score"].fillna(1))
    in_a_row = (checks["indicator"] < 0.5).rolling(3, min_periods=1).sum()
    expected = np.select(
        [in_a_row == 3, checks["indicator"] < 0.5], ["not valid", "warning"], "valid"
    )
    assert checks["status"].tolist() == expected.tolist()
    assert set(expected) == {"valid", "warning", "not valid"}


def test_what_comes_later_changes_no_earlier_status(model):
    events, moment = run_changing(SHOP, SHOP.with_station("saw", mean=8), (100, 100), seed=1)
    whole, cut = (
        monitor(model, read_log(events).between(until=until), every="30m", window="10h").checks
        for until in (None, moment + pd.Timedelta("8h"))
    )
    assert cut["status"].tolist() == whole["status"][: len(cut)].tolist()


def test_failed_checks_follow_the_rate_asked_for(monkeypatch):
    monkeypatch.setattr(calibration, "_FEWEST_REPLICATIONS", 10)
    monkeypatch.setattr(calibration, "_MOST_REPLICATIONS", 10)
    time = [{"duration": {"family": "exponential", "mean_s": 70}}]
    queue = model_of(
        station("M", 0, times=time), releases={"gap": {"family": "exponential", "mean_s": 100}}
    )
    log = simulate(queue, count=4000, replications=1, seed=5).log()
    # Cycle times get a quarter of the rate. These 200 windows do not overlap.
    checks = monitor(queue, log, every=2000, window=2000, false_alarms=0.4, refit=False).checks
    assert (checks["score"] < checks["threshold"]).mean() == pytest.approx(0.1, abs=0.065)


def line_log(seconds, gap=100):
    return log_of([(f"o{n:03}", "M", gap * n, gap * n + time) for n, time in enumerate(seconds)])


def test_one_odd_operation_passes_and_an_endless_one_does_not():
    model = model_of(station("M", 50), order_types={"default": {}})
    odd = monitor(model, line_log([50] * 20 + [90] + [50] * 20), every=100, window=300)
    assert odd.summary()["counts"] == {"valid": 39, "warning": 1, "not valid": 0}
    endless = monitor(model, line_log([50] * 20 + [900]), every=200, window=300)
    assert "M: processing time from 50 s to over" in endless.summary()["alarms"][0]["cause"]


def test_new_shares_at_a_branch_are_named_and_refitted():
    def plant(share):
        ways = [{"next": [{"to": "X", "share": share}, {"to": "Y", "share": 1 - share}]}]
        gap = {"gap": {"family": "constant", "value_s": 100}}
        return model_of(
            station("M", 9, routing=ways), station("X", 9), station("Y", 9), releases=gap
        )

    log = simulate(plant(0.8), count=300, replications=1).log()
    result = monitor(plant(0.3), log, every=2000, window=10_000)
    assert result.summary()["alarms"][0]["cause"].startswith("M: routing to X from 30% to")
    assert result.model.stations[0].routing[0].next[0].share == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize(("seen", "status"), [(3, "valid"), (300, "not valid")])
def test_a_share_that_rests_on_few_moves_is_allowed_its_error(seen, status):
    def plant(ways):
        stations = station("M", 9, routing=[ways]), station("X", 9), station("Y", 9)
        return model_of(*stations, releases={"gap": {"family": "constant", "value_s": 100}})

    truth = plant({"next": [{"to": "X", "share": 0.7}, {"to": "Y", "share": 0.3}]})
    log = simulate(truth, count=300, replications=1).log()
    assert generate(log, quick=True).stations[0].routing[-1].observations == 300
    mined = plant(
        {"next": [{"to": "X", "share": 1}, {"to": "Y", "share": 1e-9}], "observations": seen}
    )
    checks = monitor(mined, log, every=2000, window=10_000, refit=False).checks
    assert checks["status"].tail(10).eq(status).all()


def branching(first, second, choose="alternate"):
    """X is quick, and Y cannot keep up with its half."""
    ways = [{"next": [{"to": first}, {"to": second}], "choose": choose}]
    stations = station("M", 9, routing=ways), station("X", 9), station("Y", 250)
    return model_of(*stations, releases={"gap": {"family": "constant", "value_s": 100}})


@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
def test_a_branch_that_takes_turns_may_begin_with_either(form):
    log = simulate(branching("Y", "X"), count=200, replications=1).log()
    log = form(log).between(until=log.first + pd.Timedelta("19950s"))  # Many still wait for Y.
    checks = monitor(branching("X", "Y"), log, every=500, window=2000).checks
    assert checks["score"].min() == pytest.approx(1)
    assert (checks["status"] == "valid").all()


def test_a_branch_that_stops_taking_turns_is_named_although_its_shares_stay():
    log = simulate(branching("X", "Y", "share"), count=80, replications=1).log()
    result = monitor(branching("X", "Y"), log, every=500, window=5000)
    assert result.checks["cause"].str.match("M: routing .*, no longer in turn").any()
    assert result.model.stations[0].routing[0].choose == "share"


def test_a_new_route_of_one_type_shows_in_a_rule_that_all_types_share():
    def plant(*own):
        ways = [*own, {"next": [{"to": "X"}]}]
        return model_of(
            station("M", 9, routing=ways),
            station("X", 9, "Y"),
            station("Y", 9),
            order_types={"A": {"share": 9}, "B": {}},
            releases={"gap": {"family": "constant", "value_s": 100}},
        )

    skipping = plant({"order_types": ["B"], "next": [{"to": "Y"}]})
    log = simulate(skipping, count=200, replications=1).log()
    result = monitor(plant(), log, every=500, window=6000)
    assert result.summary()["alarms"][0]["cause"].startswith("M: routing (B) to Y from 0% to 100%")
    assert result.checks["refitted"].any() and result.checks["status"].iloc[-1] == "valid"


def test_a_station_that_is_newly_blocked_is_not_taken_for_slower():
    log = read_log(run_closed_line(1500, seed=0, degraded=(900, 1500)))
    # Station 2 is blocked at first, and so keeps station 1's pace.
    times = [{"duration": {"family": "triangular", "min_s": 3, "max_s": 8, "mode_s": 5}}]
    stations = (
        station("Station 1", 0, "Station 2", times=times),
        station("Station 2", 0, times=times),
    )
    model = model_of(*stations, order_types={"default": {}}, releases={"wip_limit": 12})
    result = monitor(model, log, every="1m", window="10m")
    assert result.summary()["alarms"][0]["cause"].startswith("Station 2: processing time")
    first, second = result.model.stations
    assert (first.times, second.buffer) == (model.stations[0].times, 8)
    assert second.times[0].duration.mean == pytest.approx(34 / 3, rel=0.05)


@pytest.mark.parametrize("case", ["case1.db", "case2.db"])
def test_the_lego_line_s_change_is_found_within_three_minutes(data, case):
    log = read_log(data / "lego-5" / case)
    model = generate(log.between(until=log.first + pd.Timedelta("800s")))
    checks = monitor(model, log, every="30s", window="5m").checks
    since = (checks["time"] - log.first).dt.total_seconds() - (912 if case == "case1.db" else 905)
    assert (checks["status"][since <= 0] == "valid").all()
    alarm = checks[checks["status"] == "not valid"].iloc[0]
    assert since[alarm.name] <= 180
    assert alarm["cause"].startswith("Machine 3: processing time")
    assert checks["cause"].str.contains("no longer in turn").any() == (case == "case2.db")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"every": "1d"}, "0 checks"),
        ({"window": "soon"}, "--window"),
        ({"threshold": 92}, "--threshold"),
        ({"false_alarms": 0}, "--false-alarms"),
        ({"score": "best"}, "--score"),
        ({}, "none of the model's resources"),
    ],
)
def test_mistakes_are_refused(model, settings, message):
    with pytest.raises(InputError, match=message):
        monitor(model, line_log([50] * 9), **{"every": 60, "window": 300, **settings})


def test_the_command_writes_the_checks_and_the_refitted_model(cli, model):
    model.save("model.json")
    run_changing(SHOP, SHOP.with_station("mill", machines=3), (50, 50), 1)[0].to_csv(
        "log.csv", index=False
    )
    command = "monitor model.json log.csv --every 1h --window 10h -o s.csv --save-model new.json"
    summary = json.loads(cli(*command.split(), "--json")[1])
    checks = pd.read_csv("s.csv")
    assert list(checks)[:5] == ["time", "indicator", "threshold", "status", "cause"]
    assert checks["status"].value_counts().to_dict() == summary["counts"]
    assert ((checks["indicator"] >= checks["threshold"]) == (checks["status"] == "valid")).all()
    assert load_model("new.json").stations[0].resources == ["mill.1", "mill.2", "mill.3"]
    assert "mill.3" in cli(*command.split())[1]


def test_a_stop_and_a_pace_that_the_model_has_raise_nothing():
    stop, slow = ({"since": f"2026-01-05T0{h}:00", "until": f"2026-01-05T0{h}:30"} for h in (1, 2))
    planned = {"M": {"stops": [stop], "pace": [slow | {"time_factor": 2}]}}
    plain, model = (
        model_of(station("M", 40), releases={"wip_limit": 2}, resources=each)
        for each in ({}, planned)
    )
    log = simulate(model, count=250, replications=1).log()
    known, unknown = (
        monitor(each, log, every="5m", window="20m", refit=False).checks for each in (model, plain)
    )
    assert (known["status"] == "valid").all()
    assert unknown["cause"].str.contains("silent").any()
    assert unknown["cause"].str.contains("from 40 s to 80 s").any()
