"""Which shutdowns keep to a period, for begins that are given in days."""

import numpy as np

from ocelgen.durations import DAY, HOUR
from ocelgen.mining.downtime.shutdown_periods import (
    Span,
    at_equal_gaps,
    at_usual_period,
)
from ocelgen.mining.downtime.shutdowns import Shutdown
from ocelgen.mining.settings.downtime import PeriodSettings

SETTINGS = PeriodSettings()
FORTY_DAYS = Span(0, 40 * DAY)


def on_days(*days):
    return [Shutdown(day * DAY, 2 * HOUR, np.zeros(0, int), np.zeros(0), 0, 0) for day in days]


def test_equal_gaps_are_found_beside_a_stray_shutdown():
    chosen = at_equal_gaps(on_days(2, 5, 11, 20, 29, 38), FORTY_DAYS, SETTINGS)
    assert chosen.tolist() == [True, False, True, True, True, True]


def test_gaps_that_are_unequal_or_end_early_show_no_period():
    assert not at_equal_gaps(on_days(2, 7, 19, 22, 37), FORTY_DAYS, SETTINGS).any()
    assert not at_equal_gaps(on_days(1, 3, 5, 7, 9), FORTY_DAYS, SETTINGS).any()


def test_two_shutdowns_show_only_a_usual_period():
    assert at_usual_period(on_days(5, 35), FORTY_DAYS, SETTINGS).all()
    assert not at_usual_period(on_days(10, 32), FORTY_DAYS, SETTINGS).any()
