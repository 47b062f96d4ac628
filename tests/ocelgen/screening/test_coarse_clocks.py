"""Dates keep the mean lead time, and a resource with little work is given no nights."""

import pandas as pd
import pytest

from ocelgen.screening.completions import estimate_starts
from ocelgen.screening.rounding import spread_rounded_times
from small_shops import LINE, as_log, as_rows, shop


def mean_lead_time(rows: pd.DataFrame) -> float:
    by_order = rows.groupby("order")
    return (by_order["end"].max() - by_order["start"].min()).mean().total_seconds()


@pytest.mark.parametrize("minutes", [20, 100, 250])
def test_dates_keep_the_mean_lead_time_however_short_it_is(minutes):
    rows = shop(orders=600, gap=1.4 * minutes, minutes=dict.fromkeys(LINE, minutes))
    dates = rows.assign(start=rows["start"].dt.floor("D"), end=rows["end"].dt.floor("D"))
    mended = as_rows(spread_rounded_times(as_log(dates)).log)
    # The last day is left out: no time moves past the log's last event.
    is_over = dates.groupby("order")["end"].transform("max") < dates["end"].max()
    assert mean_lead_time(mended[is_over]) == pytest.approx(mean_lead_time(dates), rel=0.05)
    assert mended["end"].dt.floor("D").equals(dates["end"])
    assert (mended["end"] > mended["start"])[is_over].all()


def test_hours_without_work_are_no_time_off():
    rows = shop(orders=600, gap=30)
    is_offered = (rows["resource"] != "pack") | (rows["start"].dt.hour >= 8)
    rows = rows[is_offered].assign(start=pd.NaT)
    notes = estimate_starts(as_log(rows)).notes
    assert not any("time off" in note for note in notes)
