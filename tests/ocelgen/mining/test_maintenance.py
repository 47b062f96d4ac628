"""Maintenance after so many orders, in logs from a queue that shares no code with the engine."""

import numpy as np
import pandas as pd
import pytest

from assimilation import synchronise
from ocelgen import generate, simulate
from ocelgen.logs.writing import as_table
from stories import MONDAY, log_of


def worked(kinds, count=1500, seed=0, jitter=0.0, by_clock=False, machines=3, load=0.8):
    """Rows of a station fed by a quick one, and each stop as (resource, begin, end, interval).

    `kinds` has the length of each stop by its interval: in orders, or in seconds `by_clock`.
    """
    rng, rows, stops = np.random.default_rng(seed), [], []
    free, done = np.zeros(machines), np.zeros(machines)
    due = [{every: rng.integers(1, every + 1) for every in kinds} for _ in free]
    for order, came in enumerate(rng.exponential(130 / machines / load, count).cumsum()):
        own = int(free.argmin())
        start = max(came, free[own])
        free[own], done[own] = start + rng.uniform(60, 140), done[own] + 1
        rows += [(order, "feed", came - 0.01, came), (order, f"M{own}", start, free[own])]
        for every, length in kinds.items():
            if (used := free[own] if by_clock else done[own]) >= due[own][every]:
                begin, free[own] = free[own], free[own] + length * rng.uniform(0.9, 1.1)
                stops.append((f"M{own}", begin, free[own], every))
                due[own][every] = used + every * (1 + rng.uniform(-jitter, jitter))
    return log_of(rows), stops


def intervals(model):
    return {kind.every_orders: kind.duration.mean for kind in model.resource("M0").maintenance}


@pytest.mark.parametrize("seed", range(3))
def test_two_kinds_are_told_apart_and_are_no_breakdowns(seed):
    model = generate(worked({40: 800, 170: 2000}, seed=seed)[0], quick=seed > 0)
    assert intervals(model) == pytest.approx({40: 800, 170: 2000}, rel=0.1)
    assert not any(each.breakdowns for each in model.resources.values())


def test_intervals_need_not_be_exact():
    log, _ = worked({60: 1500}, jitter=0.05, count=3000, load=0.6)
    (every,) = intervals(generate(log, quick=True))
    assert every == pytest.approx(60, abs=2)


def test_a_larger_service_that_each_resource_has_had_about_once():
    log, _ = worked({30: 600, 200: 3000}, count=2000, machines=10)
    found = intervals(generate(log, quick=True))
    assert sorted(found) == pytest.approx([30, 200], rel=0.15)


@pytest.mark.parametrize("jitter", [0, 1], ids=["steady", "irregular"])
def test_stops_that_go_by_the_clock_stay_breakdowns(jitter):
    model = generate(worked({5000: 1000}, jitter=jitter, by_clock=True, load=0.9)[0], quick=True)
    assert (intervals(model), bool(model.resource("M0").breakdowns)) == ({}, True)


def test_it_can_be_left_out():
    model = generate(worked({40: 800})[0], without=["maintenance"], quick=True)
    assert (intervals(model), bool(model.resource("M0").breakdowns)) == ({}, True)


def test_a_state_knows_each_count_and_who_is_in_maintenance():
    log, stops = worked({40: 800, 170: 2000})
    name, begin, end, every = stops[-5]
    now = (begin + end) / 2
    model, at = generate(log, quick=True), MONDAY + pd.Timedelta(seconds=now)
    state = synchronise(model, log, at)
    ends = (log.operations["end"] - MONDAY).dt.total_seconds().groupby(log.operations["resource"])
    last = {(own, kind): began for own, began, _, kind in stops if began < now}
    assert {(own, kind): state.wear[own][kind].orders for own, kind in last} == {
        key: ends.get_group(key[0]).between(began + 1, now).sum() for key, began in last.items()
    }
    assert state.wear[name][every].began == pytest.approx(begin - now, abs=0.01)
    assert name not in state.down

    rows = as_table(simulate(model, count=400, state=state, replications=1).log(), "operations")
    rows = rows[rows["resource"] == name].sort_values("start")
    back = (rows["start"].iloc[0] - MONDAY).total_seconds()
    assert back == pytest.approx(end, abs=0.25 * (end - begin))
    pauses = (rows["start"].shift(-1) - rows["end"]).dt.total_seconds().to_numpy()
    assert pauses[40 - state.wear[name][40].orders - 1] > 700
