import numpy as np
import pytest
from sklearn.metrics import r2_score

from twin_validators import ks_p, r2, ranks


def test_r2_is_scikit_learn_s_on_the_sorted_series():
    real, simulated = np.random.default_rng(0).gamma(3, size=(2, 200))
    assert r2(real, simulated) == pytest.approx(r2_score(np.sort(real), np.sort(simulated)))


def test_r2_sees_a_shift_and_matches_quantiles_of_unequal_series():
    assert r2([1, 2, 3], [3, 4, 5]) == pytest.approx(1 - 12 / 2)
    assert r2([1, 2, 3], [3, 1, 2, 2, 1, 3]) == 1


def test_ks_p_of_series_that_do_not_overlap():
    assert ks_p([1, 2, 3], [4, 5, 6]) == pytest.approx(2 / 20)


def test_ranks_keep_the_order_and_never_reach_0_or_1():
    assert ranks([30, 10, 20, 20]).tolist() == [7 / 8, 1 / 8, 4 / 8, 4 / 8]
