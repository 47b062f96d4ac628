"""The stages of mining: what they may see, when they run again, and that findings are edits."""

import pandas as pd
import pytest

import twin_testbeds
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


@pytest.mark.parametrize("name", ["family", "group", "source", "duration", "station"])
def test_the_name_of_an_attribute_does_not_matter(name):
    starts = pd.Timestamp("2026-01-05") + pd.to_timedelta(range(0, 60_000, 1000), "s")
    sizes = ["small", "large", "large"] * 20
    seconds = [{"small": 60, "large": 600}[size] for size in sizes]
    rows = {"order": range(60), "machine": "M", "start": starts, "kind of job": sizes}
    log = read_log(pd.DataFrame(rows).assign(end=starts + pd.to_timedelta(seconds, "s")))
    log.orders.columns = [name if column == "kind of job" else column for column in log.orders]
    *special, _ = generate(log, quick=True).stations[0].times
    means = {rule.attributes[name][0]: rule.duration.mean for rule in special}
    assert means == {"small": 60, "large": 600}
