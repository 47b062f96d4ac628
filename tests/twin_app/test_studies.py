"""Each study at a fraction of its size. `make studies` runs them whole."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from assimilation.monitoring import calibration
from ocelgen import simulate
from petri_sim import Uniform
from twin_app.studies import (
    blocking_line,
    closed_line,
    fab_validation,
    gg1_grid,
    interval_trials,
    mm2_queue,
    repair,
    score_comparison,
    verdict_trials,
    whatif_trials,
)
from twin_app.studies.support.queue_net import QueueNet
from twin_app.studies.support.true_models import true_model
from twin_testbeds import BEHAVIOURS, random_plant, run
from twin_testbeds.queues import departures


def test_fab_validation_puts_the_model_beside_the_true_plant(cli, monkeypatch):
    monkeypatch.setattr(fab_validation, "_LOGS", 2)
    monkeypatch.setattr(fab_validation, "_RERUNS", 3)
    summary = json.loads(cli("study", "fab-validation", "-o", "out", "--json")[1])
    assert abs(summary["r2_gap"]["mean"]) < 0.03
    assert summary["order_types"]["P1"]["true_plant"]["r2"] > 0.9
    assert all(Path(name).stat().st_size for name in summary["files"])


@pytest.fixture
def study(cli, monkeypatch):
    def run(module, **sizes):
        for name, size in sizes.items():
            monkeypatch.setattr(module, name, size)
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        return json.loads(cli("study", name, "-o", "out", "--json")[1])

    return run


@pytest.mark.parametrize("line", [{"servers": 2}, {"room": 1}, {"room": 3}])
def test_the_queue_net_and_the_simpy_line_agree_order_by_order(line):
    rng = np.random.default_rng(0)
    releases, u = rng.exponential(size=300).cumsum(), rng.random((300, 4))
    simulated = QueueNet(Uniform(0, 2), 4, **line).departures(releases, u)
    assert simulated == pytest.approx(departures(releases, 2 * u, **line))


def test_mm2_queue_prefers_the_right_family_and_rates(study):
    rates = {"_ARRIVAL_RATES": [0.2, 0.4, 0.6], "_SERVICE_RATES": [0.3, 0.5, 0.7]}
    found = study(mm2_queue, _REPLICATIONS=8, _LENGTHS=(1000,), **rates)
    fitted, true, normal = (each["1000"] for each in found["spectral"].values())
    assert min(fitted, true) > normal
    assert found["peak"] == {"arrival_rate": 0.4, "service_rate": 0.5}


def test_blocking_line_prefers_the_true_mean(study):
    found = study(blocking_line, _REPLICATIONS=4, _LENGTHS=(600,))
    true, fast, slow, _ = (each["600"] for each in found["spectral"].values())
    assert true > max(fast, slow)


def test_gg1_grid_nears_1_only_for_the_true_parameters(study):
    found = study(gg1_grid, _REPLICATIONS=2, _LENGTHS=(2000,))
    true, *wrong = (each["2000"] for each in found["dtw"].values())
    assert true > 0.998 > 0.995 > max(wrong)


def test_score_comparison_shows_the_gain_from_correlated_runs(study):
    found = study(score_comparison, _UNCHANGED=60, _CHANGED=10, _WINDOWS=(25,))
    assert found["best"]["run"] == "quasi trace-driven"


def test_closed_line_is_quiet_until_station_2_degrades(study, monkeypatch):
    monkeypatch.setattr(closed_line, "_METHODS", {"calibrated": None})
    monkeypatch.setattr(calibration, "_FEWEST_REPLICATIONS", 10)
    monkeypatch.setattr(calibration, "_MOST_REPLICATIONS", 10)
    found = study(closed_line, _RUNS=1, _ENDS=2400)["calibrated"]
    assert (found["early"], found["named"], found["delay_min"]) == (0, 1, 3)
    assert found["refitted_s"] == pytest.approx(34 / 3, rel=0.05)


def test_repair_predicts_the_output_of_each_choice(study):
    for each in study(repair, _RUNS=1, _REPAIRS_MIN=(5, 45))["finished"].values():
        assert each["predicted"] == pytest.approx(each["true"], rel=0.05)


def test_what_if_predicts_a_change_to_the_plant(monkeypatch):
    monkeypatch.setattr(whatif_trials, "_RERUNS", 4)
    monkeypatch.setattr(whatif_trials, "_RELEASED", 400)
    found = whatif_trials.trial(random_plant(0, ["travel"]), seed=0)
    assert found["predicted_s"].tolist() == pytest.approx(found["true_s"].tolist(), rel=0.05)


@pytest.mark.parametrize("behaviour", BEHAVIOURS)
def test_a_true_model_is_its_plant(behaviour):
    plant = random_plant(1, [behaviour])
    orders = plant.orders(150, seed=1)
    real = [run(plant, orders, seed).orders["cycle_time_s"].mean() for seed in range(6)]
    runs = simulate(true_model(plant), orders, replications=30).orders
    assert stats.ttest_ind(real, runs.groupby("replication")["cycle_time_s"].mean()).pvalue > 0.001


def test_verdict_trials_tell_the_true_model_from_wrong_ones(monkeypatch):
    monkeypatch.setattr(verdict_trials, "_LOGS", 1)
    monkeypatch.setattr(verdict_trials, "_RUNS_FOR_TRUTH", 10)
    found = pd.DataFrame(verdict_trials.trial(random_plant(0, ["travel"]), 400, seed=0))
    assert found["model"][found["verdict"] == "valid"].tolist() == ["true"]


def test_the_plant_s_interval_holds_the_mean_of_the_queue_far_more_often_than_the_model_s():
    found = pd.DataFrame(next(interval_trials.queue_trial(0.7, seed)) for seed in range(16))
    # With 95% each, fewer than 13 of 16 happens once in 140.
    held = found["truth"].between(found["plant_low"], found["plant_high"]).sum()
    assert held >= 13
    assert held > found["truth"].between(found["low"], found["high"]).sum()
