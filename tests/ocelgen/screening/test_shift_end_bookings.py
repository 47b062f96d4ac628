"""An end that was booked hours late is mended, and its start is kept."""

import numpy as np
import pandas as pd
import pytest

from ocelgen.screening.screen import screen
from ocelgen.screening.shift_end_bookings import mend_shift_end_bookings
from small_shops import MONDAY, as_log, as_rows, shop, stopped

CLEAN = shop(orders=400)


@pytest.mark.parametrize("shift", ["8h", "24h"])
@pytest.mark.parametrize("share", [0.05, 0.15])
def test_ends_booked_at_the_end_of_the_shift_come_back_to_within_minutes(shift, share):
    rng = np.random.default_rng(0)
    is_late = rng.random(len(CLEAN)) < share
    booked = CLEAN["end"].dt.ceil(shift) + pd.to_timedelta(rng.integers(0, 300, len(CLEAN)), "s")
    log = screen(as_log(CLEAN.assign(end=CLEAN["end"].mask(is_late, booked))))
    rows = as_rows(log)
    error = (rows["end"] - CLEAN["end"]).abs()
    assert rows["start"].equals(CLEAN["start"])
    assert error[is_late].mean() < pd.Timedelta("3min")
    assert error[~is_late].max() == pd.Timedelta(0)
    assert "end of a shift" in log.reading.screened[0]


@pytest.mark.parametrize("slots", [1, 4])
def test_work_that_pauses_overnight_is_left_alone(slots):
    table = shop(orders=600, gap=12 / slots, slots=dict.fromkeys(CLEAN["resource"], slots))
    for day in range(30):
        table = stopped(table, MONDAY + pd.Timedelta(days=day, hours=4), "20h")
    assert mend_shift_end_bookings(as_log(table)) is None


def test_a_late_end_close_to_the_next_step_does_not_make_the_start_stale():
    table = CLEAN.copy()
    table.loc[302, ["start", "end"]] += pd.Timedelta("5h")
    table.loc[300, "end"] = table["start"][302] - pd.Timedelta("1s")
    rows = as_rows(screen(as_log(table)))
    assert rows["start"].equals(table["start"])
    assert pd.isna(rows["end"][300])
