"""The forecast from history, and its blend with the model's, against theory and known plants."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from assimilation import predict
from assimilation.forecasting.blending import Blend, Cases, best_blend, quantiles_of
from ocelgen.history.going_on import going_on_by_history
from ocelgen.history.remaining_times import remaining_by_history
from ocelgen.history.visits import to_visits
from ocelgen.model.check import Check
from ocelgen.toolkit import known_at
from stories import MONDAY, log_of, model_of, station

LEVELS = np.array([0.1, 0.5, 0.9])
NOW = MONDAY + pd.Timedelta(10_000, "s")


def log_until_now(rows):
    columns = ("order", "resource", "start", "end", "order_type")
    return log_of([(*row, "A") for row in rows], columns).between(until=NOW)


def test_history_allows_for_the_orders_that_are_still_open():
    """Stays are exponential, and so long that those that have ended are a short selection."""
    rng = np.random.default_rng(0)
    starts = np.arange(0, 10_000, 4)
    ends = starts + rng.exponential(4000, len(starts))
    log = log_until_now(zip(map(str, starts), ["oven"] * len(starts), starts, ends, strict=True))
    visits = to_visits(log, NOW)
    visits["station"] = visits["resource"]
    is_open = visits["end"].isna().to_numpy()
    young = np.flatnonzero(is_open & (visits["start"] > -1000))
    quantiles = remaining_by_history(visits, is_open, young, LEVELS[:2])
    assert quantiles.mean(axis=0) == pytest.approx(stats.expon.ppf(LEVELS[:2], 0, 4000), rel=0.15)


def going_on_after(rows, resource):
    """Return history's chance for each order last seen on a resource, by its time of silence."""
    visits = to_visits(log_until_now(rows), NOW)
    visits["station"] = visits["resource"]
    last = visits[visits["last"]]
    chance = pd.Series(going_on_by_history(visits), -last["end"])
    return chance[(last["resource"] == resource).to_numpy()].loc[lambda s: s.index.notna()]


def test_the_chance_of_going_on_is_that_of_bayes_rule():
    rng = np.random.default_rng(0)
    rows = []
    for start in range(0, 10_000, 4):
        rows.append((f"o{start}", "desk", start, start + 1))
        if rng.random() < 0.7:
            callback = start + 1 + rng.uniform(0, 1000)
            rows.append((f"o{start}", "phone", callback, callback + 0.01))
    chance = going_on_after(rows, "desk")
    # The first orders of the log have no precedents.
    chance = chance[chance.index < 5000]
    still_silent = 0.7 * np.maximum(1 - chance.index.to_numpy() / 1000, 0)
    assert chance.to_numpy() == pytest.approx(still_silent / (still_silent + 0.3), abs=0.06)


def test_history_does_not_write_off_the_queue_of_a_machine_that_has_stopped():
    rows = [(f"o{n}", "saw", 50 * n, 50 * n + 10) for n in range(200)]
    rows += [(f"o{n}", "press", 50 * n + 20, 50 * n + 30) for n in range(150)]
    chance = going_on_after(rows, "saw")
    assert len(chance) == 50
    assert chance.isna().all()


def cases(model_bias=1.0, model_spread=0.3, history_spread=0.6, seed=0):
    """Times are lognormal about a median of each order's own, which only the model knows."""
    rng = np.random.default_rng(seed)
    medians = 1000 * rng.lognormal(0, 0.52, 1000)
    normal = stats.norm.ppf(LEVELS)
    return Cases(
        by_model=model_bias * medians[:, None] * np.exp(model_spread * normal),
        by_history=np.tile(1000 * np.exp(history_spread * normal), (1000, 1)),
        actual=medians * rng.lognormal(0, 0.3, 1000),
        horizon=np.full(1000, 1e9),
        moment=np.arange(1000) % 5,
    )


def test_a_model_that_is_right_is_nearly_always_left_as_it_is():
    blends = [best_blend(cases(seed=seed)) for seed in range(20)]
    assert all(blend.model_weight >= 0.9 for blend in blends)
    assert sum(blend == Blend() for blend in blends) >= 14


def test_an_interval_that_is_too_narrow_is_widened_until_it_holds_for_new_orders():
    blend = best_blend(cases(model_spread=0.05))
    new = cases(model_spread=0.05, seed=1)
    low, _, high = quantiles_of(blend, new).T
    assert np.mean(new.actual < low) == pytest.approx(0.1, abs=0.04)
    assert np.mean(new.actual > high) == pytest.approx(0.1, abs=0.04)


def test_a_few_cases_overrule_no_model():
    wrong = cases(model_bias=5)
    assert best_blend(wrong).model_weight <= 0.3
    assert best_blend(Cases(*(column[:15] for column in wrong))) == Blend()


def test_a_doubtful_model_gets_full_weight_only_by_beating_history_by_far():
    right = cases(history_spread=0.3)
    no_better = right._replace(by_history=right.by_model)
    thin = Cases(*(column[:50] for column in no_better))
    assert best_blend(thin).model_weight == 1
    assert best_blend(thin, trust=0.3).model_weight == 0.3
    assert best_blend(None, trust=0.3) == Blend(0.3)
    assert best_blend(right, trust=0.3).model_weight == 1


def oven_model(seconds):
    times = [{"duration": {"family": "uniform", "min_s": 0.8 * seconds, "max_s": 1.2 * seconds}}]
    return model_of(station("oven", 0, times=times), resources={"oven": {"slots": 100}})


@pytest.mark.parametrize("believed", [1000, 3000])
def test_history_mends_a_wrong_model_and_does_no_harm_to_a_right_one(believed):
    rng = np.random.default_rng(0)
    ends = {f"o{start}": start + rng.uniform(800, 1200) for start in range(0, 10_000, 25)}
    log = log_until_now((order, "oven", int(order[1:]), end) for order, end in ends.items())
    log.orders["due"] = NOW + pd.Timedelta(500, "s")
    table = predict(log, oven_model(believed), at=NOW, update=False, replications=100)
    actual = table["order"].map(ends) - 10_000
    # The mean absolute deviation of a uniform time is a quarter of its range.
    assert (table["remaining_s"] - actual).abs().mean() < 1.3 * 100
    assert ((table["late_chance"] > 0.5) == (table["remaining_s"] > 500)).all()
    model_error = (table["model_s"] - actual).abs().mean()
    assert (model_error > 1000) == (believed != 1000)
    assert any("history for the rest" in caveat for caveat in table.attrs["caveats"])


@pytest.mark.parametrize(
    ("check", "weight"),
    [
        (Check(verdict="inconclusive", unexplained_share=0.02), 1),
        (Check(verdict="valid", unexplained_share=0.6), 0.4),
        (Check(verdict="not valid", unexplained_share=0.6), 0.2),
    ],
)
def test_without_a_backtest_the_weight_is_what_the_check_of_the_model_bears_out(check, weight):
    """The log has only two lots, which makes too few moments for a backtest."""
    lots = [
        (f"o{start}-{n}", "oven", start, start + 1000) for start in (0, 9500) for n in range(30)
    ]
    model = oven_model(2000).model_copy(update={"check": check})
    table = predict(log_until_now(lots), model, at=NOW, update=False, replications=20)
    blend = table["model_s"] ** weight * table["history_s"] ** (1 - weight)
    assert len(table) == 30
    assert (table["model_s"] > 2 * table["history_s"]).all()
    assert table["remaining_s"].to_numpy() == pytest.approx(blend.to_numpy(), rel=0.001)
    assert any("60% of the cycle" in caveat for caveat in table.attrs["caveats"]) == (weight < 1)


def test_a_placeholder_for_an_end_is_not_taken_for_the_present():
    rows = [(f"o{n}", "oven", 100 * n, 100 * n + 1000, "A") for n in range(100)]
    rows[50] = ("o50", "oven", 5000, 75 * 365 * 86_400, "A")
    log = log_of(rows, ("order", "resource", "start", "end", "order_type"))
    assert known_at(log, None)[1] == MONDAY + pd.Timedelta(10_900, "s")


def test_an_order_that_has_probably_left_is_listed_last_with_an_interval_in_case_it_has_not():
    rng = np.random.default_rng(0)
    rows = []
    for start in range(0, 10_000, 20):
        rows.append((f"o{start}", "desk", start, start + 1))
        if rng.random() < 0.7:
            callback = start + 1 + rng.exponential(300)
            rows.append((f"o{start}", "phone", callback, callback + 0.01))
    fork = [{"next": [{"to": "phone", "share": 0.7}, {"to": None, "share": 0.3}]}]
    delay = [{"duration": {"family": "exponential", "mean_s": 300}}]
    model = model_of(station("desk", 1, routing=fork), station("phone", 0.01, travel=delay))
    table = predict(log_until_now(rows), model, update=False, replications=50)
    silent = table[table["status"] == "silent"]
    assert len(silent) > 5
    assert silent.index[0] == len(table) - len(silent)
    assert (silent["open_chance"] < 0.5).all()
    assert (silent[["remaining_s", "p10_s"]] == 0).all(axis=None)
    assert silent["p90_s"].median() == pytest.approx(stats.expon.ppf(0.8, 0, 300), rel=0.35)
