"""Runs from a plant's state, on plants whose times can be worked out by hand."""

import pandas as pd

from ocelgen import PlantState
from ocelgen.model.positions import Position, Way
from ocelgen.runs.from_state.path_trials import PathTrials
from ocelgen.runs.from_state.shadow import ShadowRun
from stories import MONDAY, model_of, orders_at, station


def waiting_at_a(*orders):
    way = Way("A", None, 1)
    return PlantState(
        MONDAY, [Position(o, "A", "waiting", 0.0, [way], release=0.0) for o in orders]
    )


def test_an_order_that_enters_late_keeps_its_release():
    model = model_of(station("A", 100))
    run = ShadowRun(model, MONDAY, waiting_at_a("a"), seed=0, replication=0, from_first_start=False)
    assert run.run_until(150).tolist() == [[100, 100]]
    late = orders_at(120)
    run.feed(late, pd.Series([0]), late["release"] + pd.Timedelta("40s"))
    assert run.run_until(10_000).tolist() == [[260, 140]]


def test_each_trial_takes_its_path_behind_the_other_orders():
    fork = station("A", 10, routing=[{"next": [{"to": "B"}, {"to": "C"}]}])
    model = model_of(fork, station("B", 100), station("C", 150))
    by_b, by_c = {("A", 0): 0}, {("A", 0): 1}
    state = waiting_at_a("first", "second")
    trials = PathTrials(model, state, 1, [by_b, by_c], others={0: by_b}, draws=0, seed=0)
    assert trials.remaining_times(1, range(3)) == [210] * 3
    assert trials.remaining_times(2, range(3)) == [170] * 3
    assert set(trials.remaining_times(0, range(20))) == {170, 210}
