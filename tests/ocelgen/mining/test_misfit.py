import numpy as np
import pytest
from scipy import stats

from ocelgen.mining.selection.misfit import compare, misfits
from ocelgen.mining.selection.stays import Stays
from ocelgen.mining.settings.selection import ChoiceSettings

SETTINGS = ChoiceSettings()


def test_an_orders_waits_and_operations_add_up_to_its_time_even_where_they_overlap():
    stays = Stays(
        order=np.array([0, 0, 0, 1, 1]),
        station=np.array([0, 1, 2, 0, 1]),
        resource=np.array([0, 1, 2, 0, 1]),
        start=np.array([1.0, 4, 12, 11, 20]),
        end=np.array([10.0, 6, 15, 13, 21]),
        release=np.array([0.0, np.nan]),
    )
    assert stays.wait.tolist() == [1, -2, 2, 0, 7]
    assert (stays.last_seen - stays.began).tolist() == [15, 10]
    assert np.bincount(stays.order, stays.wait + stays.end - stays.start).tolist() == [15, 10]
    assert stays.idleness.tolist() == [1, 0, 2, 0, 7]
    assert stays.in_plant(np.array([5.0, 14, 18, 30])).tolist() == [1, 2, 1, 0]


def test_the_misfit_is_the_score_that_theory_gives_a_normal_forecast():
    runs = np.random.default_rng(0).normal(size=(20_000, 1))
    z = 1.3
    expected = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert misfits(np.array([z]), runs)[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("spread", [0.3, 3])
def test_a_model_gains_nothing_by_being_calmer_or_more_erratic_than_the_plant(spread):
    rng = np.random.default_rng(1)
    real = rng.normal(size=4000)
    runs = rng.normal(size=(6, 4000))
    assert misfits(real, runs).sum() < 0.95 * misfits(real, spread * runs).sum()


def wins(present_bias, rival_bias, seed):
    rng = np.random.default_rng(seed)
    luck = rng.normal(size=(17, 1)) + rng.normal(size=(17, 10))
    real, *runs = 0.02 * luck
    return compare(real, np.add(runs, present_bias), np.add(runs, rival_bias), SETTINGS).is_better


def test_a_rival_seldom_beats_the_true_model_by_luck():
    assert sum(wins(0.0, 0.02, seed) for seed in range(60)) <= 6


def test_the_true_model_beats_one_that_is_clearly_off():
    assert all(wins(0.15, 0.0, seed) for seed in range(20))
