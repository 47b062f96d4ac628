"""The rule of the verdict, on samples whose true error is known."""

import numpy as np
import pytest

from ocelgen.replay.verdict import Sample, judge
from ocelgen.replay.wording import in_words

RUNS = 40


def sample(plant, model, orders=500, seed=0):
    """`plant` and `model` each draw the cycle times of one run."""
    rng = np.random.default_rng(seed)
    return Sample(plant(rng, orders), [model(rng, orders) for _ in range(RUNS)])


def gamma(mean=100.0, cv=0.3, wander=0.0):
    """Each run as a whole is `wander` off, as when a queue happens to be long for days."""

    def draw(rng, orders):
        level = rng.lognormal(-(wander**2) / 2, wander)
        return level * rng.gamma(cv**-2, mean * cv**2, orders)

    return draw


def outcome(whole, by_type=None, tolerance=0.1):
    return judge(whole, by_type or {}, tolerance).outcome


def shares(plant, model, trials=200):
    outcomes = [outcome(sample(plant, model, 100, seed)) for seed in range(trials)]
    return {name: outcomes.count(name) / trials for name in ("valid", "not valid")}


@pytest.mark.parametrize(
    ("mean", "tolerance", "expected"),
    [
        (100, 0.1, "valid"),
        (107, 0.1, "valid"),
        (120, 0.1, "not valid"),
        (80, 0.1, "not valid"),
        (120, 0.25, "valid"),
        (110, 0.04, "not valid"),
    ],
)
def test_the_mean_is_held_to_the_tolerance(mean, tolerance, expected):
    assert outcome(sample(gamma(), gamma(mean)), tolerance=tolerance) == expected


@pytest.mark.parametrize("wander", [0.0, 0.08, 0.3])
def test_however_noisy_the_plant_a_true_model_is_seldom_refuted(wander):
    assert shares(gamma(wander=wander), gamma(wander=wander))["not valid"] <= 0.05


@pytest.mark.parametrize("wander", [0.05, 0.08, 0.15])
@pytest.mark.parametrize("mean", [75, 125])
def test_however_noisy_the_plant_a_wrong_model_is_seldom_valid(mean, wander):
    assert shares(gamma(wander=wander), gamma(mean, wander=wander))["valid"] <= 0.02


def test_a_model_does_not_pass_by_being_erratic():
    assert outcome(sample(gamma(), gamma(240, cv=2, wander=0.8))) == "not valid"


def test_one_lucky_run_does_not_save_a_model_that_is_far_off():
    real, runs = sample(gamma(), gamma(270, wander=0.25))
    assert outcome(Sample(real, [real, *runs[1:]])) == "not valid"


def test_a_rare_long_stop_in_the_log_seldom_refutes_a_model_that_has_them():
    def stops(rng, orders):
        return gamma()(rng, orders) + (rng.random() < 0.1) * rng.exponential(100)

    assert shares(stops, stops)["not valid"] <= 0.05


def test_a_model_with_the_right_mean_and_wild_orders_varies_too_much():
    def wild(rng, orders):
        return (
            gamma(96)(rng, orders)
            + 400 * (rng.random(orders) < 0.01) * rng.exponential(size=orders) * 2
        )

    verdict = judge(sample(gamma(), wild, orders=3000), {}, 0.1)
    assert (verdict.outcome, verdict.deciding.name) == ("not valid", "spread")
    assert "varies far more than the plant" in in_words(verdict, "cycle time", 1e6)


def test_the_right_mean_does_not_excuse_a_median_four_times_too_long():
    def tailed(usual, rare):
        return lambda rng, orders: (
            np.where(rng.random(orders) < 0.1, rare, usual) * gamma(1)(rng, orders)
        )

    verdict = judge(sample(tailed(0.5, 70), tailed(2, 56.5)), {}, 0.1)
    assert (verdict.outcome, verdict.deciding.name) == ("not valid", "median")


def test_a_median_between_two_kinds_of_order_does_not_flip():
    def halves(share):
        return lambda rng, orders: np.where(np.arange(orders) < share * orders, 200.0, 600.0)

    assert outcome(sample(halves(0.505), halves(0.495))) == "valid"


def test_a_calm_model_does_not_make_an_uneven_log_look_sure():
    def uneven(rng, orders):
        stretches = np.repeat([0.6, 1.4] * 5, orders // 10)
        return stretches * gamma(cv=0.05)(rng, orders)

    def shuffled(rng, orders):
        return rng.permutation(uneven(rng, orders))

    assert outcome(sample(uneven, shuffled)) == "inconclusive"
    assert outcome(sample(uneven, uneven)) == "valid"


def test_a_model_that_finishes_too_few_orders_is_not_saved_by_the_quick_ones():
    finished = Sample(np.array([500.0]), [np.array([300.0 + run]) for run in range(RUNS)])
    verdict = judge(sample(gamma(), gamma()), {}, 0.1, finished=finished)
    assert (verdict.outcome, verdict.deciding.name) == ("not valid", "finished")


def test_errors_of_two_order_types_do_not_cancel():
    hot, usual = sample(gamma(60), gamma(100), 150), sample(gamma(117), gamma(100), 350, seed=1)
    whole = sample(gamma(), gamma(), seed=2)
    verdict = judge(whole, {"hot": hot, "usual": usual}, 0.1)
    assert (verdict.outcome, verdict.deciding.order_type) == ("not valid", "hot")


def test_among_many_rare_types_some_are_off_by_chance_alone():
    types = {str(seed): sample(gamma(cv=0.6), gamma(cv=0.6), 30, seed) for seed in range(50)}
    verdict = judge(sample(gamma(cv=0.6), gamma(cv=0.6), 1500), types, 0.1)
    assert not all(figure.is_within for figure in verdict.figures)
    assert verdict.outcome == "valid"


def test_six_orders_give_no_verdict():
    verdict = judge(sample(gamma(cv=0.01), gamma(200, cv=1), orders=6), {}, 0.1)
    assert verdict.outcome == "inconclusive"
    assert verdict.more_log * 6 >= 20
    assert "valid" not in in_words(verdict, "cycle time", 1e5)


def test_as_much_log_as_is_asked_for_mostly_settles_it():
    noisy, settled = gamma(cv=1.2), []
    for seed in range(40):
        verdict = judge(sample(noisy, noisy, 40, seed), {}, 0.1)
        if verdict.outcome == "inconclusive":
            longer = sample(noisy, noisy, 40 * verdict.more_log, seed + 100)
            settled.append(outcome(longer) != "inconclusive")
    assert len(settled) > 30
    assert np.mean(settled) > 0.5
