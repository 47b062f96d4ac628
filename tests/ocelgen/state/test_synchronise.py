"""The state that is read from a log, against what the plant really held."""

import numpy as np
import pandas as pd
import pytest

from assimilation import synchronise
from ocelgen import InputError, generate, read_log, simulate
from stories import MONDAY, constant, log_of, model_of, orders_at, station, without_arrivals
from twin_testbeds import BEHAVIOURS, FAB, random_plant, run

NONE_TO_COME = orders_at(-1)


def at(seconds):
    return MONDAY + pd.Timedelta(seconds, "s")


def finishes(model, state, replications=1):
    orders = simulate(model, NONE_TO_COME, state=state, replications=replications).orders
    return (orders["completion"] - MONDAY).dt.total_seconds().groupby(orders["order"])


@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
@pytest.mark.parametrize("since", [None, "2026-01-19 12:00"])
def test_every_order_of_the_fab_is_where_it_was(fab_history, fab_model, form, since):
    events, moment = fab_history.events, pd.Timestamp("2026-01-20 10:00")
    shown = events if since is None else events[events["timestamp"] >= since]
    log = form(read_log(shown))
    state = synchronise(fab_model, log, moment)
    past = events[events["timestamp"] <= moment]
    last = past.groupby("order").last()
    last["step"] = (past["event"] == "Arrive").groupby(past["order"]).sum()
    true = last[last["event"] != "Route"]
    if not log.has_arrivals:  # Nothing shows an order before its first start.
        true = true[(true["step"] > 1) | (true["event"] == "Produce")]
    found = state.orders.set_index("order").sort_index()
    assert list(found.index) == list(true.index)
    assert list(found["station"]) == [
        FAB.routes[t][s - 1] for t, s in true[["order_type", "step"]].values
    ]
    assert list(found["status"] == "processing") == list(true["event"] == "Produce")
    assert list(found["step"]) == list(true["step"])
    assert not state.down


LINE = model_of(
    station("A", 70, "B", setup={"times": [{"duration": constant(0.5)}]}),
    station("B", 310, "C", batch_min=2, batch_max=3, travel=[{"duration": constant(33)}]),
    station("C", 101, dispatch="lifo"),
)
# Orders at three different steps wait together for A.
RE_ENTRANT = model_of(
    station("A", 53, routing=[{"from_step": 5, "next": [{"to": None}]}, {"next": [{"to": "B"}]}]),
    station("B", 17.3, "A"),
)


@pytest.mark.parametrize("model", [LINE, RE_ENTRANT], ids=["line", "re-entrant"])
def test_a_plant_without_chance_goes_on_exactly_as_it_did(model):
    orders = orders_at(*range(0, 1000, 90), types="AABABBAABABB")
    real = simulate(model, orders, replications=1)
    for seconds in (200, 555, 777, 1301):
        state = synchronise(model, real.log(), at(seconds))
        again = simulate(model, orders, state=state, replications=1).orders.set_index("order")
        expected = real.orders.set_index("order").query("completion > @state.at")
        error = (again["completion"] - expected["completion"]).dt.total_seconds()
        assert error.abs().max(skipna=False) < 0.2
        assert (again["release"] == expected["release"][again.index]).all()


@pytest.mark.parametrize(
    ("duration", "spent", "left"),
    [
        ({"family": "exponential", "mean_s": 100}, 150, 100),
        ({"family": "uniform", "min_s": 0, "max_s": 100}, 60, 20),
        (constant(100), 400, 200),  # An overrun is expected to take half as long again.
    ],
)
def test_the_time_left_is_conditional_on_the_time_spent(duration, spent, left):
    model = model_of(station("M", 0, times=[{"duration": duration}]))
    log = log_of([("o", "M", 0, 9999)])
    log.orders["order_type"] = "A"
    times = finishes(model, synchronise(model, log, at(spent)), 4000)
    assert times.mean()["o"] - spent == pytest.approx(left, abs=4 * times.sem()["o"] + 0.03 * left)


def typed(rows):
    return log_of(
        [(*row, "A") for row in rows], ("order", "resource", "start", "end", "order_type")
    )


def test_a_resource_that_leaves_work_waiting_is_down_and_stays_so_for_a_while():
    model = model_of(station("A", 10, "B"), station("B", 10))
    log = typed([("a", "A", 0, 10), ("a", "B", 10, 20), ("b", "A", 20, 30), ("b", "B", 900, 910)])
    assert synchronise(model, log, at(31)).down == {}
    state = synchronise(model, log, at(130))
    assert state.down == {"B": -100}
    assert finishes(model, state, 2000).median()["b"] == pytest.approx(240, abs=10)


def test_an_unlogged_branch_is_told_by_whose_turn_it_was_or_by_who_overtook():
    rows = [(f"o{n}", "A", 10 * n, 10 * n + 10) for n in range(5)]
    rows += [("o0", "L", 10, 110), ("o1", "R", 20, 45), ("o3", "R", 45, 70)]
    for choose, known in (("alternate", ["o2", "o4"]), ("share", ["o2"])):
        fork = [{"next": [{"to": "L"}, {"to": "R"}], "choose": choose}]
        model = model_of(station("A", 10, routing=fork), station("L", 100), station("R", 25))
        state = synchronise(model, typed(rows), at(55))
        ways = {each.order: each.ways[0] for each in state.positions if each.status == "travelling"}
        assert [
            name for name, way in ways.items() if way.station == "L" and way.chance > 0.95
        ] == known
        assert state.turns == ({"A": 1} if choose == "alternate" else {})


def test_each_rule_that_alternates_goes_on_with_its_own_turn():
    ways = [{"to": "L"}, {"to": "R"}]
    fork = [{"order_types": ["A"], "next": ways}, {"next": ways}]
    fork = [rule | {"choose": "alternate"} for rule in fork]
    model = model_of(station("S", 1, routing=fork), station("L", 1), station("R", 1))
    log = simulate(model, orders_at(0, 10, 20, types="AAB"), replications=1).log()
    state = synchronise(model, log, at(30))
    later = orders_at(40, 50, types="AB").assign(order=["a", "b"])
    visits = simulate(model, later, state=state, replications=1).log().operations
    assert visits["resource"].tolist() == ["S", "L", "S", "R"]


@pytest.mark.parametrize("telling", [True, False])
def test_a_column_that_foretold_earlier_moves_says_where_an_order_is_bound(telling):
    rng, rows = np.random.default_rng(0), []
    for n, side in enumerate([*rng.choice(["L", "R"], 30), "R"]):
        sign = side if telling or n == 30 else rng.choice(["L", "R"])
        rows += [(100 * n, n, "A", "Produce", "queue A"), (100 * n + 10, n, "A", "Route", sign)]
        rows += [(100 * n + 15, n, side, "Produce", side), (100 * n + 25, n, side, "Route", "out")]
    table = pd.DataFrame(rows, columns=["timestamp", "order", "resource", "event", "buffer"])
    log = read_log(table.assign(timestamp=table["timestamp"].map(at), order_type="A"))
    ends = (station(name, 10, travel=[{"duration": constant(5)}]) for name in "LR")
    model = model_of(station("A", 10, routing=[{"next": [{"to": "L"}, {"to": "R"}]}]), *ends)
    (position,) = synchronise(model, log, at(3012)).positions
    chances = {way.station: way.chance for way in position.ways}
    assert chances["R"] == pytest.approx(1 if telling else 0.5, abs=0.01)


def test_a_closed_loop_keeps_its_pallets(data):
    log = read_log(data / "lego-5" / "case1.db")
    model = generate(log.between(until=log.first + pd.Timedelta(900, "s")))
    for seconds in range(30, 2000, 170):
        state = synchronise(model, log, log.first + pd.Timedelta(seconds, "s"))
        assert len(state.positions) == 12
        for each in state.orders.query("status == 'travelling'").itertuples():
            later = log.operations.query("order == @each.order and start > @state.at")
            assert list(later["resource"][:1]) in ([each.station], [])


@pytest.mark.parametrize("kinds", [("buffer", "travel"), [n for n in BEHAVIOURS if n != "buffer"]])
def test_any_plant_runs_on_from_any_moment_with_the_orders_it_held(kinds):
    plant = random_plant(1, kinds)
    history = run(plant, plant.orders(600, seed=1), seed=1)
    log, orders = read_log(history.events), history.orders.set_index("order")
    model, done = generate(log), history.events.groupby("order")["timestamp"].max()
    for share in np.random.default_rng(0).uniform(0.1, 0.9, 4):
        state = synchronise(model, log, log.first + share * (log.last - log.first))
        held = set(orders.index[(orders["release"] <= state.at) & (done > state.at)])
        # An order on its way back for rework looks like one that has left.
        assert set(state.orders["order"]) <= held
        assert len(held - set(state.orders["order"])) <= 1
        results = simulate(model, count=5, state=state, replications=2)
        assert len(results.orders) == 2 * (len(state.positions) + 5)
        assert results.log().orders.index.isin(held).sum() == len(state.positions)


def test_a_time_before_the_log_is_refused(fab_model, fab_log):
    with pytest.raises(InputError, match="before the first event"):
        synchronise(fab_model, fab_log, "2020-01-01")
