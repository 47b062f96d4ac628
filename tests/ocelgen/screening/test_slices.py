"""A job in slices is one operation. Rework and second visits stay operations of their own."""

from itertools import pairwise

import pandas as pd
import pytest

from ocelgen.screening.slices import join_slices
from small_shops import MONDAY, as_log, as_rows, shop, sliced

CLEAN = shop()


@pytest.mark.parametrize("resource", ["saw", "drill"])
def test_slices_with_pauses_give_the_clean_log(resource):
    log, notes = join_slices(as_log(sliced(CLEAN, resource)))
    pd.testing.assert_frame_equal(as_rows(log), CLEAN)
    assert notes[0].startswith("400 rows are slices of 200 jobs")
    assert not any("kept separate" in warning for warning in log.reading.warnings)


def test_slices_are_joined_across_the_orders_rows_on_other_resources():
    printing = shop(["press"], orders=40, gap=200, minutes={"press": 120})
    lag = pd.Timedelta("10min")
    folding = printing.assign(resource="fold", start=printing["start"] + lag)
    folding["end"] += lag
    whole = pd.concat([printing, folding]).sort_values(["order", "start"], ignore_index=True)
    log, _ = join_slices(as_log(sliced(sliced(whole, "press"), "fold")))
    pd.testing.assert_frame_equal(as_rows(log), whole, check_dtype=False)


def test_a_job_in_work_stays_in_work():
    log = as_log(sliced(CLEAN, "drill")).between(until=CLEAN["end"][301] - pd.Timedelta("1s"))
    row = as_rows(join_slices(log).log).query("order == 'J100'").iloc[-1]
    assert row["start"] == CLEAN["start"][301]
    assert pd.isna(row["end"])


def test_a_night_or_a_weekend_is_part_of_a_job_but_a_pause_of_days_on_shift_is_not():
    days = pd.bdate_range(MONDAY, periods=40)
    rows = []
    for number, (day, next_day) in enumerate(pairwise(days)):
        rows.append((f"A{number}", "lathe", day + pd.Timedelta("13h"), day + pd.Timedelta("16h")))
        rows.append((f"A{number}", "lathe", *(next_day + pd.Timedelta(h) for h in ("8h", "13h"))))
        rows.append((f"B{number}", "oven", day, next_day))
    table = pd.DataFrame(rows, columns=CLEAN.columns)
    # The lathe stands idle from a Monday to a Friday, in the middle of A10.
    table = table[~table["order"].isin(["A11", "A12", "A13"])]
    table.loc[31, ["start", "end"]] += pd.Timedelta("3D")
    visits = as_rows(join_slices(as_log(table)).log)["order"].value_counts()
    assert visits[visits > 1].to_dict() == {"A10": 2}


@pytest.mark.parametrize("gap", [18, 45])
@pytest.mark.parametrize("again", [["drill"], ["pack", "drill"]])
def test_repeats_that_queue_again_are_not_joined(again, gap):
    table = shop(lambda rng: ["saw", "drill", *again * (rng.random() < 0.4), "pack"], gap=gap)
    assert join_slices(as_log(table)) is None


def test_rework_that_keeps_its_machine_is_not_joined():
    table = shop(minutes={"drill": 14}, gap=20, cv=0.05)
    reworked = table["order"].str[-1].isin(["1", "4", "7"])
    once = table[~reworked].copy()
    once["end"] -= ((once["end"] - once["start"]) / 2).where(
        once["resource"] == "drill", pd.Timedelta(0)
    )
    assert join_slices(as_log(pd.concat([once, sliced(table[reworked], "drill")]))) is None


def test_two_operations_on_one_resource_are_not_joined():
    table = sliced(CLEAN, "drill")
    table["operation"] = table.groupby(["order", "resource"]).cumcount().map({0: "a", 1: "b"})
    assert join_slices(as_log(table)) is None
