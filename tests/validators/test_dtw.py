import math
from functools import cache

import numpy as np
import pytest
from dtaidistance import dtw as dtaidistance

from twin_validators import dtw


def pairs(count, longest):
    rng = np.random.default_rng(0)
    for _ in range(count):
        yield [rng.gamma(2, 5, size) for size in rng.integers(1, longest, 2)]


def index(distance, one, other):
    return 1 - distance / max(*one, *other) / max(len(one), len(other))


@cache
def by_definition(one, other):
    if not one or not other:
        return math.inf if one or other else 0
    rests = (one, other[1:]), (one[1:], other), (one[1:], other[1:])
    return abs(one[0] - other[0]) + min(by_definition(*rest) for rest in rests)


def test_it_equals_the_recursive_definition():
    for one, other in pairs(100, 15):
        expected = index(by_definition(tuple(one), tuple(other)), one, other)
        assert dtw(one, other) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("band", [None, 0, 1, 2, 7])
def test_it_equals_dtaidistance(band):
    window = None if band is None else band + 1
    for one, other in pairs(30, 50):
        distance = dtaidistance.distance(one, other, window=window, inner_dist="euclidean")
        assert dtw(one, other, band=band) == pytest.approx(index(distance, one, other), abs=1e-12)


def test_pruning_never_loses_the_best_path():
    rng = np.random.default_rng(0)
    for _ in range(500):
        one = rng.integers(0, 9, 80).astype(float)
        other = np.roll(one, rng.integers(-12, 12)) + (rng.random(80) < 0.05)
        one, other = one[: rng.integers(70, 81)], other[: rng.integers(70, 81)]
        band = int(rng.integers(0, 40))
        distance = dtaidistance.distance_fast(
            one, other, window=band + 1, inner_dist="euclidean", use_pruning=False
        )
        assert dtw(one, other, band=band) == pytest.approx(index(distance, one, other), abs=1e-12)


def test_a_delay_costs_nothing_unless_the_band_forbids_it():
    early, late = [0, 4, 0, 0, 0], [0, 0, 0, 4, 0]
    assert dtw(early, late) == dtw(early, late, band=2) == 1
    assert dtw(early, late, band=0) == dtw(early, late, band=1) == 1 - 2 / 5


def test_opposite_series_score_0():
    assert dtw([-3, -3], [5, 5]) == 0


@pytest.mark.parametrize("band", [-1, 0.1])
def test_an_impossible_band_is_refused(band):
    with pytest.raises(ValueError, match="band must be"):
        dtw([1], [1], band=band)
