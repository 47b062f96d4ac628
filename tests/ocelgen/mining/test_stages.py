"""The stages of mining: what they may see, when they run again, and that findings are edits."""

import pandas as pd
import pytest

import twin_testbeds
from assimilation import validate
from ocelgen import generate, read_log
from ocelgen.mining.building import build_model
from ocelgen.mining.evidence import BEHAVIOURS
from ocelgen.mining.options import Options
from ocelgen.mining.pipeline import mine
from ocelgen.mining.stage import Columns, Result, StageCache, StageRunner, stage


@pytest.fixture(scope="module")
def log():
    plant = twin_testbeds.random_plant(1, ["setup", "failure", "shift", "travel"])
    return read_log(twin_testbeds.run(plant, plant.orders(500, 1), 1).events)


def test_a_stage_sees_only_the_columns_and_behaviours_that_it_declares():
    @stage(gives=Columns(visits="start end"))
    def give(given):
        return Result(visit_columns=dict.fromkeys(["start", "end", "ready"], pd.Series([1.0])))

    @stage(takes=Columns(visits="start"), behaviours="setups")
    def look(given):
        return Result(notes=[*given.visits, *given.options.behaviours])

    run = StageRunner(Options(frozenset(BEHAVIOURS)), None, print)
    run(give)
    assert run(look).notes == ["start", "setups"]
    assert list(run.visits()) == ["start", "end"]


def test_a_column_without_a_meaning_is_refused():
    with pytest.raises(ValueError, match='"colour"'):
        stage(gives=Columns(runs="colour"))


def test_mining_again_reruns_only_what_the_options_affect(log):
    cache = StageCache()
    first = mine(log, cache=cache)
    stages = len(cache)
    assert mine(log, cache=cache).model == first.model
    assert len(cache) == stages
    mine(log, without=["dispatch"], cache=cache)
    assert len(cache) == stages + 1


def test_a_cached_mining_gives_the_model_of_a_fresh_one(log):
    cache = StageCache()
    whole = mine(log, cache=cache).model
    for behaviour in ("setups", "breakdowns", "calendars"):
        cached = mine(log, without=[behaviour], cache=cache).model
        assert cached == mine(log, without=[behaviour]).model
        assert cached != whole


def test_a_model_has_the_behaviours_of_its_findings_and_no_others(log):
    mined = mine(log)

    def with_key(findings, key):
        stations = build_model(mined.base, findings, []).summary()["stations"]
        return [station["name"] for station in stations if station[key]]

    others = [finding for finding in mined.findings if finding.behaviour != "setups"]
    assert with_key(mined.findings, "setup")
    assert not with_key(others, "setup")
    assert with_key(others, "travel") == with_key(mined.findings, "travel") != []


def jobs(name, sizes):
    """A log of one machine, whose time goes by the attribute of this name."""
    starts = pd.Timestamp("2026-01-05") + pd.to_timedelta(range(0, 1000 * len(sizes), 1000), "s")
    seconds = [{"small": 60, "large": 600}[size] for size in sizes]
    rows = {"order": range(len(sizes)), "machine": "M", "start": starts, "kind of job": sizes}
    log = read_log(pd.DataFrame(rows).assign(end=starts + pd.to_timedelta(seconds, "s")))
    log.orders.columns = [name if column == "kind of job" else column for column in log.orders]
    return log


@pytest.mark.parametrize("name", ["family", "group", "source", "finished", "cycle_time_s"])
def test_the_name_of_an_attribute_does_not_matter(name):
    model = generate(jobs(name, ["small", "large", "large"] * 20), quick=True)
    *special, _ = model.stations[0].times
    means = {rule.attributes[name][0]: rule.duration.mean for rule in special}
    assert means == {"small": 60, "large": 600}
    assert not any(name in note for note in model.notes)
    replayed = validate(model, jobs(name, ["small", "small", "large"] * 20), replications=5)
    assert replayed.simulated_mean_s == pytest.approx(240)


def test_an_attribute_that_no_model_can_name_is_left_out_with_a_note():
    model = generate(jobs("step", ["small", "large", "large"] * 20), quick=True)
    assert any('column "step" is not used' in note for note in model.notes)
