"""Work that was booked late goes back to its place. Real short or overlapping work stays."""

import numpy as np
import pandas as pd
import pytest

from ocelgen.screening.late_bookings import mend_late_bookings
from small_shops import MONDAY, as_log, as_rows, booked_late, shop, stopped

CLEAN = shop(orders=400)


@pytest.mark.parametrize("resource", ["saw", "drill", "pack"])
def test_a_burst_goes_back_to_its_step_and_gives_no_durations(resource):
    table = booked_late(CLEAN, resource)
    log, notes = mend_late_bookings(as_log(table))
    rows = as_rows(log)
    is_late = table["start"] != CLEAN["start"]
    assert rows["resource"].equals(CLEAN["resource"])
    assert rows["start"].isna().equals(is_late)
    # As booked, the ends are some four hours late.
    assert (rows["end"] - CLEAN["end"])[is_late].abs().mean() < pd.Timedelta("10min")
    assert f"{is_late.sum()} operations on {resource}" in notes[0]


def test_each_visit_of_a_reentrant_route_finds_its_own_place():
    clean = shop(["saw", "drill", "wash", "mill", "wash", "drill", "pack"], gap=30)
    log, _ = mend_late_bookings(as_log(booked_late(clean, "drill")))
    assert as_rows(log)["resource"].equals(clean["resource"])


@pytest.mark.parametrize("cv", [0.3, 1, 2])
def test_short_operations_by_chance_are_no_burst(cv):
    table = stopped(shop(orders=600, gap=11, cv=cv), MONDAY + pd.Timedelta("2D"), "16h")
    assert mend_late_bookings(as_log(table)) is None


def test_a_campaign_of_quick_work_is_no_burst():
    quick = shop(orders=60, gap=0.3, minutes=dict.fromkeys(CLEAN["resource"], 0.3))
    quick[["start", "end"]] += pd.Timedelta("6D")
    quick["order"] = "Q" + quick["order"]
    assert mend_late_bookings(as_log(pd.concat([CLEAN, quick]))) is None


@pytest.mark.parametrize("resource", ["drill", "pack"])
def test_a_late_end_no_longer_overlaps_the_next_operation(resource):
    is_late = (CLEAN["resource"] == resource) & (np.random.default_rng(0).random(len(CLEAN)) < 0.1)
    table = CLEAN.assign(end=CLEAN["end"].mask(is_late, CLEAN["end"] + pd.Timedelta("25min")))
    rows = as_rows(mend_late_bookings(as_log(table)).log)
    assert rows[~is_late].equals(CLEAN[~is_late])
    assert (rows["end"] >= CLEAN["end"]).all()
    turns = rows[rows["resource"] == resource].sort_values("start")
    assert not (turns["start"].shift(-1) < turns["end"] - pd.Timedelta("30s")).any()


@pytest.mark.parametrize("minutes", [6, 10, 18])
def test_a_second_slot_is_no_late_end(minutes):
    table = shop(orders=400, slots={"drill": 2}, minutes={"drill": minutes})
    assert mend_late_bookings(as_log(table)) is None
