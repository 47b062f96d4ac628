"""Hand-made models, and exactly what their nets do."""

import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest

from ocelgen import InputError, simulate
from ocelgen.runs import running
from stories import MONDAY, constant, model_of, orders_at, station, story

POISSON = {"gap": {"family": "exponential", "mean_s": 100}}


def test_parallel_resources_take_turns():
    model = model_of(station("S", 10, resources=["a", "b"]))
    resources = [resource for _, resource, *_ in story(model, orders_at(0, 20, 40, 60))]
    assert resources in (list("abab"), list("baba"))


def test_a_batch_counts_as_one_slot_and_the_last_short_one_runs():
    model = model_of(station("S", 10, batch_min=2, batch_max=2), resources={"S": {"slots": 2}})
    starts = [start for *_, start, _ in story(model, orders_at(0, 1, 2, 3, 4, 5, 6))]
    assert starts == [1, 1, 3, 3, 11, 11, 21]


def test_a_resource_in_two_stations_does_one_thing_at_a_time():
    model = model_of(station("S", 10, "T", resources=["w"]), station("T", 5, resources=["w"]))
    assert story(model, orders_at(0, 0))[-1][3] == 30


def test_the_first_rule_that_applies_is_used():
    times = [
        {"order_types": ["B"], "from_step": 2, "duration": constant(1)},
        {"to_step": 2, "duration": constant(10)},
        {"duration": constant(100)},
    ]
    routing = [{"to_step": 2, "next": [{"to": "S"}]}, {"next": [{"to": None}]}]
    model = model_of(station("S", 0, times=times, routing=routing))
    results = simulate(model, orders_at(0, 1000, types="AB"), replications=1)
    assert results.orders["cycle_time_s"].tolist() == [120, 12]


def test_kpis_match_the_mm1_queue():
    times = [{"duration": {"family": "exponential", "mean_s": 60}}]
    model = model_of(station("S", 0, times=times), releases=POISSON)
    kpis = simulate(model, count=20_000, replications=20).kpis.fillna({"of": ""})
    theory = {
        ("cycle_time_s", ""): 150,
        ("cycle_time_s", "B"): 150,
        ("throughput_per_day", ""): 864,
        ("work_in_progress", ""): 1.5,
        ("utilisation", "S"): 0.6,
        ("queue_time_s", "S"): 90,
    }
    for key, value in theory.items():
        row = kpis.set_index(["kpi", "of"]).loc[key]
        assert abs(row["mean"] - value) < row["high"] - row["low"] < 0.06 * value


def test_intervals_cover_the_truth_19_times_in_20():
    times = [{"duration": {"family": "gamma", "mean_s": 60, "sd_s": 20}}]
    model = model_of(station("S", 0, times=times), resources={"S": {"slots": 99}}, releases=POISSON)
    rows = [
        simulate(model, count=30, replications=4, seed=seed, workers=1).kpis.iloc[0]
        for seed in range(200)
    ]
    assert 180 <= sum(row["low"] < 60 < row["high"] for row in rows) <= 198


def test_kpis_and_orders_agree_with_the_simulated_log(fab_model):
    results = simulate(fab_model, count=200, replications=1, warm_up=0)
    log, summary = results.log(), results.summary()
    operations = log.operations
    waits = (operations["start"] - operations["arrive"]).dt.total_seconds()
    for name, wait in waits.groupby(operations["queue"], observed=True).mean().items():
        assert summary["stations"][name]["queue_time_s"]["mean"] == pytest.approx(wait)
    assert results.operations == len(operations)
    ends = operations.groupby("order", observed=True)["end"].max()
    assert results.orders["completion"].tolist() == ends.tolist()


def test_results_depend_on_the_seed_and_not_on_the_workers(fab_model):
    one, two, other = (
        simulate(fab_model, count=50, seed=seed, workers=workers).orders
        for seed, workers in ((1, 1), (1, 2), (2, 2))
    )
    pd.testing.assert_frame_equal(one, two)
    assert not one.equals(other)


def test_a_duration_limits_releases_and_every_order_finishes():
    model = model_of(station("S", 500), releases={"gap": constant(600)})
    orders = simulate(model, duration="55m", start="2026-01-06", replications=1).orders
    assert (orders["completion"] - MONDAY).dt.total_seconds().tolist() == [
        86_400 + 600 * number + 500 for number in range(6)
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"orders": orders_at(0).drop(columns="release")}, "no column release"),
        ({"orders": orders_at(0, 1).assign(order="a")}, "listed twice"),
        ({"orders": orders_at(0), "start": "2027-01-01"}, "after the first release"),
        ({"count": 5, "duration": "1d"}, "only one of"),
        ({"duration": "soon"}, "90s"),
    ],
)
def test_bad_arguments_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(model_of(station("S", 1), releases=POISSON), **settings)


def test_running_a_model_imports_no_mining_library(fab_model, tmp_path):
    fab_model.save(tmp_path / "model.json")
    script = (
        "import sys, ocelgen; ocelgen.simulate(ocelgen.load_model('model.json'), count=9).log(); "
        "assert not {'pm4py', 'sklearn'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_long_run_keeps_only_sums_and_gives_the_same_results(fab_model, monkeypatch):
    def run(count, **settings):
        tracemalloc.start()
        results = simulate(fab_model, count=count, replications=1, **settings)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return results, peak

    monkeypatch.setattr(running, "_MOST_KEPT", 100)
    (lean, _), (full, _) = run(3000), run(3000, keep_orders=True)
    assert lean.summary() == full.summary()
    assert lean.orders.equals(full.orders)
    # Less than one number for each finished order.
    assert run(400_000)[1] - run(40_000)[1] < 8 * 360_000
