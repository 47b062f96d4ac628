"""Each kind of dirt spoils a log as it says, and leaves the rest alone."""

from dataclasses import replace

import pandas as pd
import pytest

from twin_testbeds import DIRT, Plant, Station, dirty_log, run

LINE = Plant(
    [Station("saw", 30, 0.3), Station("mill", 80, 0.3, machines=2)],
    routes={"A": ["saw", "mill"], "B": ["saw", "mill"]},
    mix={"A": 2, "B": 1},
    gap=60,
    gap_cv=1,
)
HISTORY = run(LINE, LINE.orders(200, seed=0), seed=0)
CLEAN = dirty_log(HISTORY.events, [], seed=0)


def dirty(*kinds, **options):
    return dirty_log(HISTORY.events, kinds, seed=0, **options)


def by_job(log):
    jobs = log.assign(worked=log["end"] - log["start"]).groupby(["order", "resource"])
    return jobs.agg({"start": "min", "end": "max", "worked": "sum"})


def test_without_dirt_the_log_has_the_true_cycle_times():
    orders = CLEAN.groupby("order")
    cycle_times = (orders["end"].max() - orders["arrive"].min()).dt.total_seconds()
    assert list(cycle_times) == list(HISTORY.orders["cycle_time_s"])


def test_the_seed_decides_the_dirt():
    assert dirty(*DIRT).equals(dirty(*DIRT))
    assert not dirty(*DIRT).equals(dirty_log(HISTORY.events, DIRT, seed=1))


def test_an_unknown_kind_is_refused():
    with pytest.raises(ValueError, match="mud"):
        dirty("mud")


@pytest.mark.parametrize("kind", ["stale_starts", "placeholders"])
def test_a_few_times_are_far_off(kind):
    errors = (dirty(kind)[["start", "end"]] - CLEAN[["start", "end"]]).abs().max(axis=1)
    wrong = errors[errors > pd.Timedelta(0)]
    assert 2 <= len(wrong) <= 5
    assert wrong.min() >= pd.Timedelta(days=30)


@pytest.mark.parametrize("kind", ["slices", "shift_cuts"])
def test_the_pieces_of_a_job_add_up_to_it(kind):
    log = dirty(kind)
    assert len(log) > len(CLEAN)
    assert by_job(log).equals(by_job(CLEAN))


def test_pauses_lie_within_the_job():
    jobs, true_jobs = by_job(dirty("paused_slices")), by_job(CLEAN)
    assert jobs[["start", "end"]].equals(true_jobs[["start", "end"]])
    assert jobs["worked"].sum() < true_jobs["worked"].sum()


def test_a_job_that_pauses_overnight_is_signed_off_for_the_night():
    plant = replace(LINE, stations=[Station("saw", 600, 0)], routes={"A": ["saw"]}, mix={"A": 1})
    plant = replace(plant, shift=(8, 16), pauses=True)
    events = run(plant, plant.orders(1, seed=0), seed=0).events
    log = dirty_log(events, ["shift_cuts"], seed=0, plant=plant)
    assert list(log["start"].dt.strftime("%a %H:%M")) == ["Mon 08:00", "Tue 08:00"]
    assert list(log["end"].dt.strftime("%a %H:%M")) == ["Mon 16:00", "Tue 10:00"]


def test_ids_return_after_a_long_while():
    log = dirty("returning_ids")
    assert log["order"].nunique() == 194
    assert log.drop(columns="order").equals(CLEAN.drop(columns="order"))
    releases = log[log["resource"] == "saw"].groupby("order")["arrive"]
    assert releases.diff().min() > pd.Timedelta(days=3)


def test_one_station_books_some_shifts_at_their_end():
    jobs, true_jobs = by_job(dirty("late_booking")), by_job(CLEAN)
    late = jobs[jobs["start"] != true_jobs["start"]]
    assert 20 < len(late) < 100
    assert len({resource.split(".")[0] for _, resource in late.index}) == 1
    assert set(late["start"].dt.hour) <= {6, 14, 22}
    assert set(late["worked"]) == {pd.Timedelta(seconds=10)}
    assert (late["start"] >= true_jobs.loc[late.index, "end"]).all()


def test_times_are_rounded_to_the_step():
    assert set(dirty("rounding")["end"].dt.second) == {0}
    assert list(dirty("rounding", step="D")["end"]) == list(CLEAN["end"].dt.normalize())


def test_completions_keep_only_releases_and_ends():
    times = dirty("completions").groupby("event")["timestamp"].agg(list).to_dict()
    assert times == {"release": list(HISTORY.orders["release"]), "complete": sorted(CLEAN["end"])}
