"""Which shutdowns keep to a period, for begins that are given in days."""

import numpy as np

from ocelgen.durations import DAY, HOUR
from ocelgen.mining.downtime.shutdown_periods import (
    Span,
    are_staggered,
    at_equal_gaps,
    at_usual_period,
    shortest_usual_gap,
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


def test_the_period_that_is_assumed_would_put_no_second_shutdown_in_the_log():
    (in_the_middle,) = on_days(20)
    (near_the_start,) = on_days(2)
    assert shortest_usual_gap(in_the_middle, FORTY_DAYS, False, SETTINGS) == 30 * DAY
    assert shortest_usual_gap(near_the_start, FORTY_DAYS, False, SETTINGS) == 91 * DAY


def test_stations_that_stop_together_keep_to_no_plan():
    assert are_staggered(on_days(3, 10, 17), SETTINGS)
    assert not are_staggered(on_days(3, 3, 3.01), SETTINGS)
