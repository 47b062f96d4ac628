"""Processing times of rare products, and of stations with a wild row."""

import numpy as np
import pandas as pd
import pytest

import ocelgen

ORDERS = 400
PRODUCT = np.arange(ORDERS) % 200


def saw(durations):
    """Return the rows of one machine that took so many seconds for each order."""
    end = pd.Timestamp("2026-03-02") + pd.to_timedelta(np.cumsum(durations + 60), "s")
    rows = {
        "order": [f"J{number}" for number in range(ORDERS)],
        "resource": "saw",
        "start": end - pd.to_timedelta(durations, "s"),
        "end": end,
    }
    return pd.DataFrame(rows)


def mined(rows):
    return ocelgen.generate(ocelgen.read_log(rows), quick=True)


def with_products(rows):
    return rows.assign(order_type=[f"P{number:03}" for number in PRODUCT])


def test_a_product_with_two_orders_is_drawn_towards_the_others():
    rng = np.random.default_rng(0)
    true_means = 600 * rng.lognormal(0, 0.3, 200)
    durations = true_means[PRODUCT] * rng.gamma(1 / 0.09, 0.09, ORDERS)
    rules = mined(with_products(saw(durations))).stations[0].times
    by_product = {name: rule.duration.mean for rule in rules for name in rule.order_types or ()}
    means = np.array([by_product[name] for name in sorted(by_product)])

    def error(estimates):
        return (np.log(estimates / true_means) ** 2).mean()

    assert error(means) < 0.9 * error(durations.reshape(2, -1).mean(axis=0))
    assert error(means) < 0.5 * error(durations.mean())
    assert means.mean() == pytest.approx(durations.mean(), rel=0.01)


def test_products_that_do_not_differ_share_one_time():
    durations = np.random.default_rng(0).gamma(4, 150, ORDERS)
    assert len(mined(with_products(saw(durations))).stations[0].times) == 1


def test_a_wild_row_is_left_out_and_a_long_tail_is_not():
    durations = 600 * np.random.default_rng(0).lognormal(0, 1, ORDERS)
    assert mined(saw(durations)).stations[0].times[0].duration.mean == pytest.approx(
        durations.mean(), rel=0.01
    )
    durations = np.random.default_rng(0).gamma(10, 60, ORDERS)
    durations[100] = 9000
    model = mined(saw(durations))
    assert model.stations[0].times[0].observations == ORDERS - 1
    assert any("saw (150 min)" in note for note in model.notes)
