"""Shifts that move by an hour when clocks change show that the log is not in local time."""

import pandas as pd
import pytest

from ocelgen.screening.clock_changes import notice_clock_change
from small_shops import MONDAY, as_log, shop


def day_shifts(zone: str, logged_in: str | None) -> pd.DataFrame:
    """Return seven weeks of work from 08:00 to 12:00 in a zone, on the clock of another."""
    table = shop(orders=1000, gap=12)
    for name in ("start", "end"):
        days, time_of_day = divmod(table[name] - MONDAY, pd.Timedelta("4h"))
        local = MONDAY + pd.to_timedelta(days, "D") + pd.Timedelta("8h") + time_of_day
        table[name] = local.dt.tz_localize(zone).dt.tz_convert(logged_in)
    return table


@pytest.mark.parametrize(
    ("zone", "words"),
    [("Europe/Rome", "2026-03-29.*earlier"), ("Australia/Sydney", "2026-04-05.*later")],
)
def test_a_log_in_utc_is_told_to_give_its_zone(zone, words):
    notes = notice_clock_change(as_log(day_shifts(zone, "UTC"))).notes
    assert pd.Series(notes).str.contains(f"{words}.*--timezone").all()


@pytest.mark.parametrize(
    ("zone", "logged_in"), [("Europe/Rome", "Europe/Rome"), ("Asia/Tokyo", "UTC"), ("UTC", None)]
)
def test_shifts_that_stay_put_on_the_clock_of_the_log_give_no_note(zone, logged_in):
    assert notice_clock_change(as_log(day_shifts(zone, logged_in))) is None
