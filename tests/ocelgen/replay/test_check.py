"""Mining replays its own log, and the model keeps the outcome."""

import json

import numpy as np

from ocelgen import generate, load_model, simulate
from stories import log_of, model_of, station, without_arrivals


def parallel_branches(orders=300):
    """Each order is at two machines at once, which no model can do."""
    rng = np.random.default_rng(0)
    releases = (400 + rng.exponential(3000, orders)).cumsum()
    return log_of(
        (f"o{number}", machine, time + late, time + late + rng.uniform(280, 320))
        for number, time in enumerate(releases)
        for machine, late in (("left", 0), ("right", 5))
    )


def test_a_good_model_passes_and_has_no_caveat(fab_model, tmp_path):
    assert fab_model.check.verdict == "valid"
    assert abs(fab_model.check.error) < 0.02
    fab_model.save(tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").check == fab_model.check
    assert simulate(fab_model, replications=2).caveats == []


def test_a_model_that_fails_on_its_own_log_says_so_in_every_answer():
    model = generate(parallel_branches())
    assert model.check.verdict == "not valid"
    assert model.check.error > 0.9
    summary = simulate(model).summary()
    assert "failed its check" in summary["caveats"][0]
    # The plant's interval reaches down by the error that the replay showed.
    cycle_time = summary["cycle_time_s"]
    assert cycle_time["plant_low"] < 0.55 * cycle_time["low"]


def test_a_busy_first_station_without_arrivals_is_a_caveat_unless_the_releases_are_given():
    times = [{"duration": {"family": "gamma", "mean_s": 80, "sd_s": 20}}]
    gap = {"family": "exponential", "mean_s": 100}
    plant = model_of(station("saw", 0, times=times), releases={"gap": gap})
    log = simulate(plant, count=1500, replications=1).log()
    blind = generate(without_arrivals(log))
    assert "does not show when orders reach saw" in simulate(blind).caveats[-1]
    for results in (simulate(generate(log)), simulate(blind, log.orders.reset_index())):
        assert not any("does not show" in caveat for caveat in results.caveats)


def test_the_command_prints_the_replay_and_quick_skips_it(cli):
    parallel_branches().operations.dropna(axis=1, how="all").to_csv("log.csv", index=False)
    status, stdout, _ = cli("generate", "log.csv")
    assert status == 0
    assert "Replayed on the log it was mined from: not valid." in stdout
    assert (
        json.loads(cli("generate", "log.csv", "--quick", "--json")[1])["check"]["verdict"] is None
    )


def test_a_log_of_one_order_is_inconclusive():
    assert generate(log_of([("o", "saw", 0, 10)])).check.verdict == "inconclusive"
