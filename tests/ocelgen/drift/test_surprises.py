"""Single operations against their resource's usual range."""

import math

import numpy as np
import pytest

from ocelgen.drift.surprises import SurpriseDetector, ranges_in_log, ranges_in_model
from stories import MONDAY, log_of, model_of, station


def surprises(durations, ends=None, **settings):
    detector = SurpriseDetector({"M": (50, 70)}, margin=1.25, **settings)
    ends = ends or range(1000, 9000, 100)
    return [
        bool(detector.check_operation("M", *pair)) for pair in zip(durations, ends, strict=False)
    ]


def test_one_operation_surprises_only_beyond_the_margin():
    assert surprises([60, 87, 88, 41, 39]) == [False, False, True, False, True]
    change = SurpriseDetector({"M": (50, 70)}, 1.25).check_operation("M", 100, end=500)
    assert (change.subject, change.kind, change.since) == ("M", "time", 400)


def test_two_in_a_row_surprise_if_on_one_side_and_not_one_batch():
    assert surprises([75, 75], two_in_a_row=True) == [False, True]
    assert not any(surprises([75, 75]))
    assert not any(surprises([75, 45, 75, 60, 75], two_in_a_row=True))
    assert not any(surprises([75, 75], ends=[100, 100], two_in_a_row=True))


def test_an_unknown_resource_is_new_and_has_no_unusual_duration():
    detector = SurpriseDetector({"M": (50, 70)}, 1.25)
    assert detector.check_resource("N", 5).kind == "capacity"
    assert detector.check_resource("M", 5) is None
    assert detector.check_operation("N", 1e6, 1e6) is None


def test_a_log_s_range_leaves_out_the_extremes_and_needs_a_few_operations():
    rows = [(n, "M", 1000 * n, 1000 * n + s) for n, s in enumerate([1, 50, 60, 70, 900])]
    ranges = ranges_in_log(log_of([*rows, (9, "N", 0, 5)]), MONDAY)
    assert ranges == {"M": (50, 70), "N": (0, math.inf)}


def test_a_plant_that_keeps_to_its_model_does_not_surprise():
    times = [{"duration": {"family": "normal", "mean_s": 100, "sd_s": 10}}]
    ranges = ranges_in_model(model_of(station("M", 0, times=times)))
    assert ranges["M"] == pytest.approx((100 - 30.9, 100 + 30.9), abs=0.1)
    detector = SurpriseDetector(ranges, 1.15)
    durations = np.random.default_rng(0).normal(100, 10, 2000)
    assert not any(map(detector.check_operation, ["M"] * 2000, durations, durations.cumsum()))
