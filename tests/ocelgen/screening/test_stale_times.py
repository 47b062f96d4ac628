"""Stale times and placeholders are set aside, and long operations that are real are kept."""

import pandas as pd
import pytest

import ocelgen
from ocelgen.screening.stale_times import drop_stale_times
from small_shops import MONDAY, as_log, as_rows, shop, stopped

CLEAN = shop()


def moved(table, rows, column, by):
    table = table.copy()
    table.loc[rows, column] += pd.Timedelta(by)
    return table


@pytest.mark.parametrize(
    ("row", "column", "by"),
    [(301, "start", "-400D"), (301, "start", "-20h"), (301, "end", "20h"), (301, "end", "9000D")],
)
def test_only_the_stale_time_is_removed_and_its_row_is_named(row, column, by):
    log, notes = drop_stale_times(as_log(moved(CLEAN, row, column, by)))
    expected = CLEAN.copy()
    expected.loc[row, column] = pd.NaT
    pd.testing.assert_frame_equal(as_rows(log), expected)
    assert f"{CLEAN['order'][row]} on {CLEAN['resource'][row]}" in notes[0]


def test_a_stale_start_leaves_the_release_rate_as_it_was():
    dirty = ocelgen.generate(as_log(moved(CLEAN, 0, "start", "-400D")), quick=True)
    assert not any("under way" in note for note in dirty.notes)
    releases = CLEAN.groupby("order")["start"].min()
    assert dirty.check.releases_per_day == pytest.approx(
        pd.Timedelta("1D") / releases.diff().mean(), rel=0.02
    )


@pytest.mark.parametrize("placeholder", ["2000-01-01", "2026-03-01 12:00"])
def test_a_placeholder_in_a_third_of_the_rows_is_removed(placeholder):
    lacking = CLEAN["order"].str[-1].isin(["1", "4", "7"])
    table = CLEAN.assign(start=CLEAN["start"].mask(lacking, pd.Timestamp(placeholder)))
    log, _ = drop_stale_times(as_log(table))
    pd.testing.assert_frame_equal(as_rows(log), CLEAN.assign(start=CLEAN["start"].mask(lacking)))


def test_an_order_whose_last_ticket_was_never_closed_still_finishes():
    table = CLEAN.copy()
    table.loc[302, "end"] = pd.Timestamp("2099-12-31")
    log, _ = drop_stale_times(as_log(table))
    assert abs(as_rows(log)["end"][302] - CLEAN["end"][302]) < pd.Timedelta("10min")


def test_tickets_that_were_open_long_before_the_log_are_left_out():
    clean = shop(orders=400, gap=120)
    opened = MONDAY - pd.to_timedelta(range(5, 60, 5), "D")
    tickets = pd.DataFrame({"order": opened.strftime("T%j"), "resource": "saw", "start": opened})
    log, notes = drop_stale_times(as_log(pd.concat([clean, tickets])))
    pd.testing.assert_frame_equal(as_rows(log), clean)
    assert notes[0].startswith("Left out: 11 operations")


def test_a_cut_log_keeps_its_releases_and_counts_of_earlier_operations():
    cut = as_log(moved(CLEAN, 451, "start", "-400D")).between(since=CLEAN["start"][152])
    log, _ = drop_stale_times(cut)
    was_cut = cut.orders["earlier_operations"] > 0
    assert was_cut.any()
    pd.testing.assert_frame_equal(log.orders[was_cut], cut.orders[was_cut])


@pytest.mark.parametrize("slots", [1, 6])
@pytest.mark.parametrize("hours", [1, 24, 50])
def test_operations_that_last_through_a_stop_are_kept(slots, hours):
    table = shop(minutes={"drill": 10 * slots}, slots={"drill": slots})
    assert (
        drop_stale_times(as_log(stopped(table, MONDAY + pd.Timedelta(hours=hours), "3D"))) is None
    )


def test_work_after_a_closure_longer_than_the_log_is_kept():
    closed_at = CLEAN["end"].quantile(0.97)
    assert drop_stale_times(as_log(stopped(CLEAN, closed_at, "21D"))) is None


def test_an_order_that_is_held_in_one_slot_of_many_is_kept():
    table = moved(shop(slots={"drill": 5}, minutes={"drill": 30}), [31, 32], "end", "30h")
    assert drop_stale_times(as_log(moved(table, 32, "start", "30h"))) is None
