"""The sample loop, on a small shop."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from assimilation import Assimilator, assimilate
from assimilation.sampling.assimilator import state_of
from assimilation.sampling.observations import cycle_times_of, releases_of
from assimilation.sampling.settings import usual_period
from ocelgen import InputError, load_model, read_log, simulate
from ocelgen.drift.between_models.differences import digest
from ocelgen.mining.pipeline import mine
from stories import MONDAY, constant, log_of, model_of, slow_cure, station
from twin_testbeds import Change, Plant, Station, run

SHOP = Plant(
    [Station("saw", 10, 0.3), Station("mill", 30, 0.3, machines=2), Station("pack", 12, 0.3)],
    routes={"x": ["saw", "mill", "pack"], "y": ["saw", "mill", "saw", "pack"]},
    mix={"x": 2, "y": 1},
    gap=25,
    gap_cv=0.7,
    changes=[Change(2 * 1440, "stop", "mill.1")],
)
SETTINGS = {"period": "6h", "window": "1d", "samples": 3}


def day(number):
    return MONDAY + pd.Timedelta(days=number)


@pytest.fixture(scope="module")
def events():
    rows = run(SHOP, SHOP.orders(190, seed=4), seed=4).events
    return rows[rows["timestamp"] < day(3)]


@pytest.fixture(scope="module")
def whole(events):
    return assimilate(read_log(events), **SETTINGS)


def between(events, first, last):
    return events[events["timestamp"].between(day(first), day(last), "right")]


def test_the_best_model_follows_a_breakdown_and_says_so(whole):
    assert whole.best.stations[0].resources == ["mill.2"]
    [told] = [each for each in whole.summary()["changes"] if "silent" in each["words"]]
    assert told["words"].startswith("mill.1 silent since 2026-01-0")
    assert "mill capacity 2 to 1" in told["words"]
    best = whole.steps[whole.steps["best"]]
    gaps = best["time"].diff().shift(-1).set_axis(best["time"])
    assert gaps[told["time"]] <= pd.Timedelta("90min") < pd.Timedelta("6h") < gaps.max()
    assert whole.steps.groupby("time")["best"].agg(["sum", "size"]).max().tolist() == [1, 3]
    assert not best["outdated"].any()


def test_the_paper_s_loop_keeps_the_highest_scores_at_a_fixed_period(events):
    calls = []

    def fitness(real, simulated):
        calls.append(-abs(real.mean() - simulated.mean()))
        return calls[-1]

    loop = Assimilator(**SETTINGS, fitness=fitness, method="paper")
    for number in range(1, 7):
        calls.clear()
        step = loop.step(between(events, (number - 1) / 4, number / 4), day(number / 4))
        assert (step.skipped, len(calls)) == (None, min(number, 4))
        assert loop.scores()["score"].tolist() == sorted(calls, reverse=True)[:3]
        assert loop.due() == day((number + 1) / 4)


@pytest.mark.parametrize("method", ["default", "paper"])
def test_going_on_from_a_checkpoint_is_as_never_stopping(events, whole, method, tmp_path):
    log, path = read_log(events), tmp_path / "checkpoint.zip"
    whole = whole if method == "default" else assimilate(log, **SETTINGS, method=method)
    assimilate(log.between(until=day(2.3)), **SETTINGS, method=method, checkpoint=path)
    resumed = assimilate(
        log, **SETTINGS | {"period": None}, method=method, checkpoint=path, resume=True
    )
    pd.testing.assert_frame_equal(resumed.steps, whole.steps, check_dtype=False)
    assert resumed.summary() == whole.summary()
    assert resumed.best == whole.best
    with pytest.raises(InputError, match="--samples 3, not 4"):
        assimilate(log, **SETTINGS | {"samples": 4}, method=method, checkpoint=path, resume=True)


def test_a_damaged_or_newer_checkpoint_is_refused(tmp_path):
    Assimilator().save(path := tmp_path / "checkpoint.zip")
    assert Assimilator.load(path).best is None
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("checkpoint.json", json.dumps({"format": "ocelgen-checkpoint", "version": 2}))
    with pytest.raises(InputError, match="upgrade"):
        Assimilator.load(path)
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(InputError, match="damaged"):
        Assimilator.load(path)


def test_a_step_without_enough_is_reported_and_changes_nothing(events):
    loop = Assimilator(**SETTINGS)
    assert loop.step(events[:3]).skipped.startswith("too thin to mine")
    assert loop.step(between(events[3:], 0, 1), day(1)).skipped is None
    scores, arrival = loop.scores(), between(events, 1, 2).query("event == 'Arrive'")[:1]
    assert loop.step(events[:0], day(1) + pd.Timedelta("1s")).skipped == "no new events"
    assert loop.step(events[3:9]).skipped == "no new observations"  # They come a second time.
    pd.testing.assert_frame_equal(loop.scores(), scores)
    with pytest.raises(InputError, match="before the last"):
        loop.step(arrival, day(0.5))


def test_supplied_observations_replace_the_log_s(events):
    seen = pd.DataFrame({"time": [day(0.2), day(0.4)], "cycle_time_s": [5.0, 7.0]})
    loop = Assimilator(**SETTINGS, fitness=lambda real, simulated: real.sum())
    loop.step(between(events, 0, 0.5), observations=seen)
    assert loop.scores()["score"].tolist() == [12]
    assert loop.step(between(events, 0.5, 1)).skipped == "no new observations"


def test_memory_is_bounded_and_a_rare_route_is_remembered():
    plant = replace(SHOP, changes=())
    orders = plant.orders(420, seed=5)
    orders.loc[30:, "order_type"] = "x"
    events, loop, sizes = (
        run(plant, orders, seed=5).events,
        Assimilator(period="1h", window="6h"),
        [],
    )
    for number in range(7):
        loop.step(between(events, number, number + 1))
        state = state_of(loop)
        sizes.append(len(state.memory.events) + len(state.population.releases))
    assert max(sizes[2:]) < 1.5 * len(between(events, 2, 3.25))
    assert digest(loop.best)["y", "route"] == ("saw", "mill", "saw", "pack")


def test_the_history_is_two_stays_where_five_windows_are_shorter(tmp_path):
    events, loop = slow_cure(20), Assimilator(window="1d")
    loop.step(between(events, -1, 18), day(18))
    loop.save(path := tmp_path / "checkpoint.zip")
    loop = Assimilator.load(path)
    loop.step(between(events, 18, 20), day(20))
    saw = next(each for each in loop.best.stations if each.name == "saw")
    assert saw.times[-1].observations == 8 * 24


def test_it_stops_on_convergence(events):
    settings = {"period": "2h", "window": "1d", "method": "paper", "fitness": lambda *_: 1.0}
    result = assimilate(read_log(events), **settings, until_converged=0.01)
    assert (result.converged, result.summary()["steps"]) == (True, 10)


def test_a_large_plant_gets_fewer_steps():
    def plant(orders, machines):
        starts = np.linspace(0, 3 * 86400, orders)
        return log_of([(n, f"M{n % machines}", t, t + 1) for n, t in enumerate(starts)])

    def wait_at_a_surprise(machines):
        loop, new = Assimilator(), read_log(pd.DataFrame([row]))
        loop.step(plant(400, machines), day(3) + pd.Timedelta("1s"))
        return loop.due(new) - loop.now

    assert usual_period(plant(1000, 1), "3d") == "2h"
    large = plant(90_000, 1)
    assert [usual_period(large, window) for window in ("3d", "15h", "3h")] == ["6h", "5h", "2h"]
    row = {"order": "o", "resource": "new", "start": day(3.001), "end": day(3.002)}
    assert wait_at_a_surprise(10) == pd.Timedelta("2h") / 16
    assert wait_at_a_surprise(100) == pd.Timedelta("2h") / 4


def test_orders_found_mid_route_give_no_cycle_time_and_no_release():
    names = [f"S{number}" for number in range(30)]
    rows = [
        (order, name, begin, begin + 8)
        for order in range(-29, 100)
        for step, name in enumerate(names)
        if (begin := 10 * (order + step)) >= 0 and (order % 5 or step != 25)
    ]
    mined = mine(log_of(rows))
    placed = mined.visits[mined.visits["first"] & mined.visits["traced"]]
    assert (placed["step"] > 1).any()
    assert cycle_times_of(mined)["cycle_time_s"].tolist() == [298] * 100
    assert len(releases_of(mined)) == 100


def test_a_checkpoint_keeps_the_counts_since_maintenance(tmp_path):
    service = {"S": {"maintenance": [{"every_orders": 20, "duration": constant(1500)}]}}
    times = [{"duration": {"family": "uniform", "min_s": 60, "max_s": 140}}]
    plant = model_of(
        station("S", 0, times=times), resources=service, releases={"gap": constant(180)}
    )
    loop = Assimilator(period="1h", window="6h")
    loop.step(simulate(plant, count=500, replications=1).log())
    loop.save(tmp_path / "checkpoint.zip")
    (saved,), (loaded,) = (
        state_of(each).population.samples
        for each in (loop, Assimilator.load(tmp_path / "checkpoint.zip"))
    )
    assert list(saved.state.wear["S"]) == [20]
    assert loaded.state.wear == saved.state.wear


@pytest.mark.parametrize("case", ["case1.db", "case2.db"])
def test_machine_3_is_known_to_be_fast_by_its_third_fast_operation(data, case):
    log, models = read_log(data / "lego-5" / case), {}
    rows = log.operations.query("resource == 'Machine 3'")
    third = rows["end"][rows["end"] - rows["start"] < pd.Timedelta("40s")].nsmallest(3).max()
    assimilate(
        log.between(until=third + pd.Timedelta("30s")),
        period="2m",
        window="10m",
        on_step=lambda loop, step: models.update({step.time: loop.best}),
    )
    best = models[max(time for time in models if time <= third)]
    assert digest(best)["Machine 3", "mean time"] == pytest.approx(25, abs=3)


def test_the_command(cli, events, tmp_path):
    between(events, 0, 1).to_csv("log.csv", index=False)
    pd.DataFrame({"time": ["2026-01-05 09:00"], "seconds": [1]}).to_csv("seen.csv", index=False)
    status, out, _ = cli("assimilate", "log.csv", "--period", "8h", "-o", "out", "--json")
    steps = pd.read_csv(tmp_path / "out" / "steps.csv")
    assert (status, json.loads(out)["steps"]) == (0, steps["best"].sum())
    assert list(steps)[:5] == ["time", "sample", "age", "score", "best"]
    assert len(load_model("out/best.json").stations) == 3
    assert "Samples" in (tmp_path / "out" / "report.html").read_text()
    for flags, words in (
        (["--fitness", "r3"], "--fitness"),
        (["--period", "4d"], "longer than --window"),
        (["--observations", "seen.csv"], "cycle_time_s"),
        (["--until", "2026-01-05 00:50"], "gave no model"),
    ):
        status, _, error = cli("assimilate", "log.csv", *flags)
        assert (status, words in error) == (2, True)
