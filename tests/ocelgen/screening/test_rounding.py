"""A coarse clock does not make steady work look variable, and a fine one is left alone."""

import numpy as np
import pandas as pd
import pytest

import ocelgen
from ocelgen import read_log
from ocelgen.screening.rounding import spread_rounded_times
from small_shops import LINE, MONDAY, as_log, as_rows, shop


def cut_to(rows: pd.DataFrame, step: str) -> pd.DataFrame:
    return rows.assign(start=rows["start"].dt.floor(step), end=rows["end"].dt.floor(step))


def minutes(rows: pd.DataFrame) -> pd.Series:
    return (rows["end"] - rows["start"]).dt.total_seconds() / 60


@pytest.mark.parametrize("cv", [0.2, 0.6])
def test_the_true_spread_of_durations_is_recovered(cv):
    logged = cut_to(shop(orders=600, cv=cv), "15min")
    mended = spread_rounded_times(as_log(logged))
    rows = mended.log.operations
    assert minutes(logged).std() > 7
    assert minutes(rows).mean() == pytest.approx(10, rel=0.05)
    assert minutes(rows).std() == pytest.approx(10 * cv, abs=1)
    assert "steps of 15 min" in mended.notes[0]

    assert cut_to(as_rows(mended.log), "15min").equals(logged)
    in_turn = rows.sort_values("start")
    for key in ("order", "resource"):
        assert not (in_turn["start"] < in_turn.groupby(key)["end"].shift()).any()


def test_a_step_that_is_small_against_the_work_is_left_alone():
    assert spread_rounded_times(as_log(shop())) is None
    assert spread_rounded_times(as_log(cut_to(shop(), "min"))) is None


def test_times_that_really_are_whole_minutes_are_left_alone_but_not_rounded_ones():
    def saturated(durations):
        ends = MONDAY + pd.to_timedelta(np.cumsum(durations), "min").floor("min")
        rows = {"order": range(499), "resource": "saw", "start": ends[:-1], "end": ends[1:]}
        return as_log(pd.DataFrame(rows))

    rng = np.random.default_rng(0)
    assert spread_rounded_times(saturated(rng.integers(1, 3, 500))) is None
    assert spread_rounded_times(saturated(np.ones(500))) is None
    assert spread_rounded_times(saturated(rng.uniform(1.3, 1.6, 500))) is not None


def test_a_file_sorted_by_machine_gets_its_routes_back_the_same_each_time():
    logged = cut_to(shop(orders=120), "30min").sort_values(["start", "resource"])
    mended = spread_rounded_times(as_log(logged))
    assert as_log(logged).operations["resource"].tolist() != list(LINE) * 120
    assert mended.log.operations["resource"].tolist() == list(LINE) * 120
    assert spread_rounded_times(as_log(logged)).log.operations.equals(mended.log.operations)


def test_dates_only_give_a_model_of_lead_times_that_says_so():
    rows = shop(orders=400, gap=240, minutes=dict.fromkeys(LINE, 170))
    by_order = rows.groupby("order").agg({"start": "min", "end": "max"})
    model = ocelgen.generate(as_log(cut_to(rows, "D")), quick=True)
    orders = by_order.reset_index().assign(release=by_order["start"].array, order_type="default")
    results = ocelgen.simulate(model, orders[["order", "order_type", "release"]], replications=2)
    lead_time = results.orders["cycle_time_s"].mean() / 60
    assert lead_time == pytest.approx(minutes(by_order).mean(), rel=0.1)
    assert any("dates only" in note and "lead times" in note for note in model.notes)


def test_events_at_one_instant_keep_their_queues_and_their_second_visits():
    steps = [("saw", 0, 1, 1), ("drill", 1, 1, 1), ("saw", 1, 1, 1), ("pack", 1, 2, 3)]
    events = [
        ("a", resource, event, MONDAY + pd.Timedelta(days=day))
        for resource, *days in steps
        for event, day in zip(("Arrive", "Produce", "Route"), days, strict=True)
    ]
    table = pd.DataFrame(events, columns=["order", "resource", "event", "timestamp"])
    operations = read_log(table).operations
    assert operations["resource"].tolist() == ["saw", "drill", "saw", "pack"]
    assert operations["queue"].tolist() == ["saw", "drill", "saw", "pack"]


def test_a_day_that_was_exported_twice_is_no_second_visit():
    day = pd.DataFrame({"order": "a", "resource": ["saw", "drill"], "start": MONDAY, "end": MONDAY})
    assert len(as_log(pd.concat([day, day])).operations) == 2
    assert len(as_log(pd.concat([day, day[:1]])).operations) == 3
