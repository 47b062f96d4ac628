"""Outliers among lognormal durations."""

import numpy as np

from ocelgen.stats.outliers import far_longer


def test_a_duration_is_judged_by_its_own_group():
    group = np.repeat([0, 1], 500)
    durations = np.random.default_rng(0).lognormal(0, 0.1, 1000) * np.where(group, 1000, 100)
    durations[7] = 1000
    is_long, _ = far_longer(durations, group)
    assert np.flatnonzero(is_long).tolist() == [7]


def test_a_long_tail_holds_no_outliers():
    durations = np.random.default_rng(0).lognormal(0, 1, 5000)
    is_long, _ = far_longer(durations, np.zeros(5000, int))
    assert not is_long.any()
