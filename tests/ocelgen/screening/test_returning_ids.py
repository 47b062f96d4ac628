"""An id that comes back after it has finished is a new order. Rework and long waits are not."""

import pandas as pd

from ocelgen.screening.returning_ids import split_returning_ids
from small_shops import LINE, MONDAY, as_log, as_rows, shop, stopped

CLEAN = shop(gap=90)


def test_the_latest_stay_keeps_the_id_and_earlier_ones_are_numbered():
    table = CLEAN.replace({"order": {"J090": "J001", "J180": "J001", "J150": "J002"}})
    log, notes = split_returning_ids(as_log(table))
    names = {"J001": "J001#1", "J090": "J001#2", "J180": "J001", "J002": "J002#1", "J150": "J002"}
    expected = CLEAN.assign(order=CLEAN["order"].map(names).fillna(CLEAN["order"]))
    pd.testing.assert_frame_equal(
        as_rows(log), expected.sort_values(["order", "start"], ignore_index=True)
    )
    assert log.orders["release"]["J001"] == CLEAN["start"][3 * 180]
    assert notes[0].startswith("2 ids came back")


def test_the_id_of_an_order_that_was_scrapped_in_mid_route_may_return():
    table = CLEAN.drop(index=5).replace({"order": {"J180": "J001"}})
    assert "J001#1" in split_returning_ids(as_log(table)).log.orders.index


def test_an_id_whose_earlier_stay_was_cut_off_is_released_anew():
    cut = as_log(CLEAN.replace({"order": {"J180": "J001"}})).between(since=CLEAN["start"][152])
    orders = split_returning_ids(cut).log.orders
    assert orders["release"]["J001"] == CLEAN["start"][3 * 180]
    assert orders["earlier_operations"].equals(
        cut.orders["earlier_operations"].mask(orders.index == "J001", 0)
    )


def test_a_new_name_is_never_that_of_another_order():
    table = CLEAN.replace({"order": {"J180": "J001", "J005": "J001#1"}})
    assert len(split_returning_ids(as_log(table)).log.orders) == 200


def test_rework_across_a_closure_is_no_return():
    table = shop(lambda rng: LINE * (1 + (rng.random() < 0.5)), gap=18)
    assert split_returning_ids(as_log(stopped(table, MONDAY + pd.Timedelta("1D"), "9D"))) is None


def test_rework_behind_a_backlog_is_no_return():
    table = shop(lambda rng: LINE * (1 + (rng.random() < 0.1)), gap=1, minutes={"saw": 60})
    assert split_returning_ids(as_log(table)) is None


def test_a_long_wait_in_mid_route_is_no_return():
    table = CLEAN.copy()
    table.loc[[32, 62], ["start", "end"]] += pd.Timedelta("8D")
    assert split_returning_ids(as_log(table)) is None


def test_a_wait_that_every_order_has_between_two_passes_is_no_return():
    cured = CLEAN.assign(start=CLEAN["start"] + pd.Timedelta("3D"))
    cured["end"] += pd.Timedelta("3D")
    assert split_returning_ids(as_log(pd.concat([CLEAN, cured]))) is None
