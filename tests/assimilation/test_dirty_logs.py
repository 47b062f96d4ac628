"""Whatever sets a log against a model screens it, as mining did."""

import pandas as pd
import pytest

import ocelgen
from assimilation import assimilate, monitor, validate
from assimilation.sampling.population import _are_new
from small_shops import as_log, booked_late, shop, sliced


def dirty_log(seed):
    table = sliced(booked_late(shop(orders=400, gap=25, seed=seed), "drill"), "pack")
    table.loc[0, "start"] -= pd.Timedelta("400D")
    return as_log(table)


@pytest.fixture(scope="module")
def model():
    return ocelgen.generate(dirty_log(seed=1), quick=True)


def test_a_model_of_one_dirty_log_is_valid_for_another(model):
    result = validate(model, dirty_log(seed=2), replications=10)
    assert result.verdict == "valid"
    assert len(result.summary()["screened"]) == 3


def test_without_screening_the_dirt_counts_against_the_model(model):
    log = as_log(booked_late(shop(gap=25), "drill"))
    result = validate(model, log, replications=5, screening=False)
    assert not result.valid
    assert not result.screened


def test_the_monitor_sees_only_the_logs_true_period(model):
    # The stale start alone would make room for 13 checks.
    with pytest.raises(ocelgen.InputError, match=r"covers [67]\.\d+ d, which gives 0 checks"):
        monitor(model, dirty_log(seed=2), every="30d", window="30d")


def test_an_assimilation_steps_only_through_the_logs_true_period():
    table = shop(orders=100)
    last = table["end"].max()
    table.loc[0, "start"] = pd.Timestamp("2000-01-01")
    table.loc[31, "end"] = pd.Timestamp("2099-12-31")
    result = assimilate(as_log(table), period="12h", window="1d", samples=2)
    assert result.steps["time"].max() == last
    assert result.notes.query("kind == 'skipped'").empty
    assert result.best.check.releases_per_day == pytest.approx(24 * 60 / 15, rel=0.3)


def test_samples_are_fed_the_new_stay_of_an_id_and_not_its_old_one_again():
    known = pd.DataFrame({"order": ["a", "b"], "release": [1, 2]})
    releases = pd.DataFrame({"order": ["a#1", "b", "c", "a"], "release": [1, 2, 3, 4]})
    assert _are_new(releases, known).tolist() == [False, False, True, True]
