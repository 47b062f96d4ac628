"""What holds for every score."""

import numpy as np
import pytest

from twin_validators import SCORES

every_score = pytest.mark.parametrize("score", SCORES.values(), ids=SCORES)
NOISE = np.random.default_rng(0).gamma(3, size=(2, 150))
AWKWARD = [[7], [0, 0], [3, 1], [5] * 60, [0] * 60, [-2, 4, -1], list(range(45)), NOISE[0] * 1e300]


@every_score
def test_identical_series_score_1(score):
    for series in AWKWARD:
        assert score(series, series) == 1


@every_score
def test_any_two_series_get_a_finite_score_of_at_most_1(score):
    for real in AWKWARD[:-1]:
        for simulated in AWKWARD[:-1]:
            assert -np.inf < score(real, simulated) <= 1


@every_score
def test_a_larger_error_scores_lower(score):
    real = NOISE[0]
    assert 1 > score(real, 1.2 * real) > score(real, 2 * real)


@every_score
def test_the_unit_does_not_matter(score):
    assert score(*NOISE * 3600) == pytest.approx(score(*NOISE))


@every_score
@pytest.mark.parametrize("series", [[], [1, np.nan], [np.inf], [[1, 2]], ["a"], 3, None])
def test_unusable_series_are_refused_by_name(score, series):
    with pytest.raises(ValueError, match="simulated series"):
        score([1, 2], series)
    with pytest.raises(ValueError, match="real series"):
        score(series, [1, 2])
