"""The monitor on a fab's routine: overlaps, stops, batches, and a log cut in mid-route."""

import re

import numpy as np
import pandas as pd
import pytest

from assimilation import monitor
from assimilation.monitoring import calibration
from ocelgen import read_log, simulate
from ocelgen.drift.against_model.capacity_loss import capacity_loss_signals
from ocelgen.drift.against_model.signals import Checks
from ocelgen.drift.against_model.stop_lengths import longest_holds
from ocelgen.logs.writing import as_table
from ocelgen.replay.aligned_log import align_log
from stories import MONDAY, constant, log_of, model_of, station

HOUR = 3600


@pytest.fixture(autouse=True)
def one_replication(monkeypatch):
    monkeypatch.setattr(calibration, "_FEWEST_REPLICATIONS", 1)
    monkeypatch.setattr(calibration, "_MOST_REPLICATIONS", 1)


def about(seconds):
    return {"family": "uniform", "min_s": 0.95 * seconds, "max_s": 1.05 * seconds}


def tools(gap=60, resource=None, **settings):
    own = {"resources": ["M1", "M2"], "times": [{"duration": about(100)}], **settings}
    return model_of(
        station("M", 0, **own),
        resources=dict.fromkeys(own["resources"], resource) if resource else {},
        releases={"gap": constant(gap)},
    )


def causes(model, log):
    """Those that name something. One run is too few to set the threshold for cycle times."""
    checks = monitor(model, log, every="5m", window="1h", refit=False).checks
    return "".join(each for each in checks["cause"] if not each.startswith("Cycle times"))


def log_from(model, count=300):
    return simulate(model, count=count, replications=1, seed=7).log()


RARE = {"family": "lognormal", "mean_s": 1500, "sd_s": 500}
SHUT = {"gap": constant(4 * HOUR), "duration": constant(1800), "one_at": "2026-01-05T02:00"}


@pytest.mark.parametrize(
    ("settings", "otherwise"),
    [
        ({"gap": 40, "overlap": constant(30)}, "2 operations at once"),
        ({"interruptions": {"every_s": 10_000, "duration": RARE}}, "still running"),
        ({"shutdowns": [SHUT]}, "silent"),
        ({"resource": {"maintenance": [{"every_orders": 100, "duration": RARE}]}}, "silent"),
    ],
    ids=["overlap", "interruptions", "shutdown", "maintenance"],
)
def test_it_is_a_cause_only_for_a_model_that_lacks_it(settings, otherwise):
    log = log_from(tools(**settings))
    assert causes(tools(**settings), log) == ""
    assert otherwise in causes(tools(), log)


def one_tool(seconds, **settings):
    starts = np.r_[0, np.cumsum(seconds)]
    log = log_of([(f"o{n:03}", "M", starts[n], starts[n + 1]) for n in range(len(seconds))])
    own = station("M", 0, times=[{"duration": about(100)}], **settings)
    return causes(model_of(own, order_types={"default": {}}), log)


def test_interruptions_hide_neither_a_slowdown_nor_an_endless_operation():
    stops = {"interruptions": {"every_s": 10_000, "duration": RARE}}
    assert "M: processing time from 100 s to 130 s" in one_tool([100] * 50 + [130] * 30, **stops)
    mixed = one_tool([100] * 50 + [130] * 3 + [2500] + [130] * 9, **stops)
    assert set(re.findall("to (.*?) [(]", mixed)) == {"130 s"}
    assert one_tool([100] * 50 + [2500, 2500] + [100] * 9, **stops) == ""
    assert "still running" in one_tool([100] * 50 + [20_000], **stops)


def test_a_tool_that_dies_is_found_before_a_shutdown_would_be_over():
    shutdowns = [SHUT | {"duration": constant(3 * HOUR), "one_at": "2026-01-05T08:00"}]
    shutdowns[0]["gap"] = constant(24 * HOUR)
    log = log_from(tools(resources=["M1"]), 30)
    assert "M2: silent" in causes(tools(shutdowns=shutdowns), log)


def test_a_station_is_allowed_the_stops_that_most_others_have():
    stops = {"interruptions": {"every_s": 10_000, "duration": constant(1000)}}
    others = [station(f"S{number}", 10, **stops) for number in range(10)]
    assert longest_holds(model_of(station("M", 10), *others))["M"] == 1500
    assert list(longest_holds(model_of(station("M", 10), *others[:2]))) == ["S0", "S1"]


def test_orders_that_make_no_batch_or_wait_for_their_own_tool_are_no_work():
    batches = tools(gap=400, batch_min=3, batch_max=3, batch_by=["order_type"])
    again = [{"to_step": 2, "next": [{"to": "M"}]}, {"next": [{"to": None}]}]
    dedicated = tools(gap=400, dedicated=[{}], routing=again)
    for model in (batches, dedicated):
        limits = calibration.Limits(0.9, {})
        aligned = align_log(model, log_from(model, 100))
        checks = Checks(np.arange(0, 40_000, 300.0), HOUR)
        assert max(limits.strength(s).max() for s in capacity_loss_signals(aligned, checks)) == 0


def layers(slow=1.0):
    """Three layers of etch and wash. Some orders skip the check, so steps cannot be counted."""
    times = [
        {"from_step": step, "to_step": step, "duration": about(slow * seconds)}
        for step, seconds in ((1, 20), (4, 60))
    ]
    skipping = [{"to": "check"}, {"to": "etch", "advance": 2}]
    ways = [{"to_step": 2, "next": skipping}, {"to_step": 5, "next": [{"to": "etch"}]}]
    wash = [f"wash{number}" for number in range(40)]
    return model_of(
        station("etch", 0, "wash", times=[*times, {"duration": about(slow * 100)}]),
        station("wash", 3000, resources=wash, routing=[*ways, {"next": [{"to": "pack"}]}]),
        station("check", 10, "etch"),
        station("pack", 10),
        releases={"gap": constant(300)},
    )


def test_orders_under_way_in_a_cut_log_are_placed_and_their_times_count():
    since = MONDAY + pd.Timedelta(hours=4)
    log = log_from(layers(), 48).between(since=since)
    visits = align_log(layers(), log).visits.query("station == 'etch'")
    assert not visits["released"].any()
    by_step = (visits["end"] - visits["start"]).groupby(visits["model_step"]).mean()
    assert by_step.to_dict() == pytest.approx({4: 60, 6: 100}, rel=0.05)
    checks = monitor(layers(), log, every="5m", window="1h").checks
    assert checks["time"].min() >= since and set(checks["status"]) == {"valid"}
    assert "etch: processing time" in causes(layers(), log_from(layers(1.4), 48).between(since))


def test_an_order_that_repeats_a_step_is_back_on_its_route_afterwards():
    table = as_table(log_from(layers(), 1), "operations")
    extra = table[table["resource"] == "etch"].iloc[[1]]
    extra = extra.assign(start=extra["end"], end=extra["end"])
    steps = align_log(layers(), read_log(pd.concat([table, extra]))).visits["model_step"]
    assert steps.tolist()[-6:] == [4, 4, 5, 6, 7, 8]
