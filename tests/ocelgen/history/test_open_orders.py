"""Which orders are taken to be open at the end of a log, against what became of them."""

import numpy as np
import pandas as pd
import pytest

from assimilation import synchronise
from ocelgen.history.open_orders import OpenOrderSettings, has_left, open_chances
from ocelgen.history.visits import to_visits
from stories import MONDAY, log_of, model_of, station

NOW = 20_000


def known(rows, now=NOW):
    log = log_of([(*row, "A") for row in rows], ("order", "resource", "start", "end", "order_type"))
    return log.between(until=MONDAY + pd.Timedelta(now, "s"))


def visits_of(log):
    visits = to_visits(log, MONDAY)
    return visits.assign(station=visits["resource"])


def desk_and_callback(share_going_on, mean_wait):
    """Some orders are called back after an exponential time, whoever else is waiting."""
    rng = np.random.default_rng(0)
    rows = []
    for start in range(0, NOW, 10):
        rows.append((f"o{start}", "desk", start, start + 1))
        if rng.random() < share_going_on:
            callback = start + 1 + rng.exponential(mean_wait)
            rows.append((f"o{start}", "phone", callback, callback + 0.01))
    return known(rows)


@pytest.mark.parametrize("mean_wait", [500, 3000])
def test_the_chance_of_being_open_is_that_of_bayes_rule(mean_wait):
    visits = visits_of(desk_and_callback(0.7, mean_wait))
    last = visits[visits["last"]]
    chance = open_chances(visits, NOW, OpenOrderSettings()).chance
    at_desk = (last["station"] == "desk").to_numpy()
    still_silent = 0.7 * np.exp(-(NOW - last["end"][at_desk]) / mean_wait)
    theory = still_silent / (still_silent + 0.3)
    assert np.abs(chance[at_desk] - theory).mean() < 0.05
    assert chance[~at_desk].max() < 0.05


@pytest.mark.parametrize("in_turn", [True, False])
def test_orders_before_a_machine_that_has_stopped_have_not_left(in_turn):
    rng = np.random.default_rng(0)
    rows = [(f"o{n}", "saw", 100 * n, 100 * n + 10) for n in range(200)]
    for n in range(150):
        start = 100 * n + 20 + (0 if in_turn else rng.uniform(0, 1000))
        rows.append((f"o{n}", "press", start, start + 1))
    assert has_left(visits_of(known(rows)), OpenOrderSettings()).sum() == 150


def line_that_loses(lost):
    """Each order goes from the saw to the press, some of them much later. The `lost` never do."""
    rows = [(f"o{n}", "saw", 100 * n, 100 * n + 10) for n in range(200)]
    for n in set(range(200)) - lost:
        start = 100 * n + (9050 if n == 1 else 120)
        rows.append((f"o{n}", "press", start, start + 10))
    return known(rows)


@pytest.mark.parametrize("lost", [set(), set(range(20, 180, 10))])
def test_orders_that_drop_out_in_mid_route_do_not_stay_in_the_queue(lost):
    model = model_of(station("saw", 10, "press"), station("press", 10))
    state = synchronise(model, line_that_loses(lost))
    assert list(state.orders["order"]) == ["o199"]
    assert len(state.warnings) == bool(lost)


def test_the_state_holds_the_orders_that_are_probably_open_though_the_next_station_is_idle():
    fork = [{"next": [{"to": "phone", "share": 0.7}, {"to": None, "share": 0.3}]}]
    model = model_of(station("desk", 1, routing=fork), station("phone", 0.01))
    state = synchronise(model, desk_and_callback(0.7, 500))
    # Bayes' rule gives an even chance after 500 * ln(0.7 / 0.3) = 424 s.
    assert -min(position.since for position in state.positions) == pytest.approx(424, rel=0.2)
    assert min(state.open_chances.values()) < 0.1
