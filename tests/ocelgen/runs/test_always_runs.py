"""A model runs whatever orders it is given, or says at once which of its keys forbids that."""

import random

import numpy as np
import pandas as pd
import pytest

from assimilation import predict, what_if
from assimilation.forecasting.predicting import forecast
from ocelgen import InputError, Model, PlantSimulation, PlantState, generate, simulate
from ocelgen.mining.deadlocks import without_deadlocks, without_traps
from ocelgen.model.stations import Station
from stories import MONDAY, constant, log_of, model_of, orders_at, station, story


def exponential(mean):
    return {"family": "exponential", "mean_s": mean}


def test_each_rule_that_alternates_keeps_its_own_turn():
    routing = [
        {"order_types": ["A"], "choose": "alternate", "next": [{"to": "X1"}, {"to": "X2"}]},
        {"choose": "alternate", "next": [{"to": "Y1"}, {"to": "Y2"}]},
    ]
    ends = [station(name, 5) for name in ("X1", "X2", "Y1", "Y2")]
    model = model_of(station("S", 10, routing=routing), *ends)
    visits = story(model, orders_at(*range(0, 160, 20), types="AB" * 4))
    assert [resource for _, resource, *_ in visits if resource != "S"] == [
        "X1",
        "Y1",
        "X2",
        "Y2",
    ] * 2


def test_a_long_operation_fails_as_often_as_its_length_says():
    failures = {
        "uptime": exponential(3600),
        "repair": exponential(1800),
        "when": "during_operation",
    }
    model = model_of(
        station("S", 36_000),
        resources={"S": {"breakdowns": failures}},
        releases={"gap": constant(1e6)},
    )
    times = simulate(model, count=2000).orders["cycle_time_s"]
    # A Poisson number of repairs, ten on average.
    assert times.mean() == pytest.approx(36_000 + 10 * 1800, rel=0.005)
    assert times.std() == pytest.approx((10 * 2 * 1800**2) ** 0.5, rel=0.03)


def test_the_first_release_waits_for_its_calendar():
    model = model_of(
        station("S", 60),
        releases={"gap": constant(600), "calendar": "office"},
        calendars={"office": ["Tue 09:00-17:00"]},
    )
    expected = [pd.Timestamp("2026-01-06 09:00"), pd.Timestamp("2026-01-06 09:10")]
    assert simulate(model, count=2, replications=1).orders["release"].tolist() == expected
    assert PlantSimulation(model).advance(by="2d").completed()["release"][:2].tolist() == expected


@pytest.mark.parametrize(("buffer", "blocking"), [(1, "before_service"), (0, "after_service")])
def test_an_order_that_stays_never_waits_for_its_own_place(buffer, blocking):
    twice = [{"to_step": 1, "next": [{"to": "kiln"}]}, {"next": [{"to": None}]}]
    times = [{"order_types": ["B"], "duration": constant(1000)}, {"duration": constant(10)}]
    kiln = station("kiln", 0, resources=["a", "b"], routing=twice, times=times)
    model = model_of(kiln | {"buffer": buffer, "blocking": blocking})
    orders = simulate(model, orders_at(0, 1500, types="BA"), replications=1).orders
    assert orders["cycle_time_s"].tolist() == [2000, 20]


def test_two_operations_in_a_row_are_no_evidence_of_a_buffer():
    rng, rows = np.random.default_rng(0), []
    for order in range(300):
        time = 600.0 * order
        for resource in ["saw", "kiln", *["kiln"] * (rng.random() < 0.8), "pack"]:
            start = time + rng.integers(2, 8)
            time = start + rng.integers(50, 70)
            rows.append((f"o{order}", resource, start, time))
    model = generate(log_of(rows))
    assert [each.buffer for each in model.stations] == [None] * 3
    assert model.check.verdict == "valid"


def tangle(seed):
    """Stations with small buffers and shared resources, among which orders move at random."""
    rng, names = random.Random(seed), ["A", "B", "C", "D"]
    blocking = ["after_service", "before_service"][: rng.randint(1, 2)]
    stations = [
        station(
            name,
            0,
            resources=[name, *["shared"] * (rng.random() < 0.2)],
            times=[{"duration": exponential(10)}],
            routing=[{"next": [{"to": to} for to in [None, *rng.sample(names, 2)]]}],
            buffer=rng.choice([None, 0, 1, 2]),
            blocking=rng.choice(blocking),
            batch_max=rng.choice([1, 1, 1, 2]),
        )
        for name in names
    ]
    return model_of(*stations, releases={"gap": exponential(8)})


def deadlocks(model):
    try:
        simulate(model, count=300, replications=2, warm_up=0)
    except InputError as error:
        assert 'enlarge or delete a "buffer"' in str(error)
        return True
    return False


def test_no_buffers_that_mining_keeps_can_deadlock():
    before = [tangle(seed) for seed in range(120)]
    after = [
        Model.model_validate(dict(model) | {"stations": without_deadlocks(model.stations)[0]})
        for model in before
    ]
    assert sum(map(deadlocks, before)) > 10
    assert not any(map(deadlocks, after))
    assert sum(any(each.buffer is not None for each in model.stations) for model in after) > 40


def test_a_mined_rule_that_repeats_a_step_for_ever_is_dropped():
    onward = {"order_types": ["A"], "next": [{"to": None}]}
    again = {"order_types": ["B"], "to_step": 1, "next": [{"to": "S", "advance": 0}]}
    looping = Station(**station("S", 10, routing=[onward, again, {"next": [{"to": None}]}]))
    trapped = model_of(station("S", 10)).model_copy(update={"stations": [looping]})
    model = Model(**dict(without_traps(trapped)))
    assert [rule.order_types for rule in model.stations[0].routing] == [["A"], None]
    assert "never seen to get out of S" in model.notes[0]
    assert without_traps(model) is model


BY_TYPE = [{"order_types": ["A"], "duration": constant(5)}, {"duration": constant(30)}]


def test_a_new_product_gets_the_general_rules_and_a_caveat():
    kind = {"attributes": {"priority": {"values": [1, 2]}}}
    model = model_of(
        station("S", 0, times=BY_TYPE, dispatch="priority"), order_types={"A": kind, "B": kind}
    )
    orders = orders_at(0, 100, types="AX")
    results = simulate(model, orders, replications=1)
    assert results.orders["cycle_time_s"].tolist() == [5, 30]
    assert "product of 1 of 2 orders (X)" in results.caveats[0]
    assert what_if(model, {"same": {}}, orders=orders, replications=2).caveats == results.caveats


def test_a_new_product_in_the_plant_is_forecast_too():
    model = model_of(station("S", 0, "T", times=BY_TYPE), station("T", 100))
    rows = [("old", "S", 0, 5, "A"), ("old", "T", 5, 105, "A"), ("new", "S", 110, None, "X")]
    log = log_of(rows, columns=("order", "resource", "start", "end", "order_type"))
    table = predict(log, model, update=False)
    assert table.set_index("order")["remaining_s"].to_dict() == {"new": 130}
    assert "(X)" in table.attrs["caveats"][0]


def test_a_new_attribute_value_gets_the_general_time_and_a_caveat():
    times = [
        {"attributes": {"timber": ["oak"]}, "duration": constant(5)},
        {"duration": constant(30)},
    ]
    kind = {"attributes": {"timber": {"values": ["oak", "ash"]}}}
    model = model_of(station("S", 0, times=times), order_types={"A": kind})
    results = simulate(model, orders_at(0, 100, timber=["oak", "elm"]), replications=1)
    assert results.orders["cycle_time_s"].tolist() == [5, 30]
    assert results.log().orders["timber"].tolist() == ["oak", "elm"]
    assert "timber of 1 of 2 orders (elm)" in results.caveats[0]


def test_a_forecast_of_an_overloaded_plant_with_a_stale_order_ends_and_says_so():
    model = model_of(station("S", 100, dispatch="lifo"), releases={"gap": constant(10)})
    rows = {"order": ["stale", "last"], "order_type": "A", "status": "waiting", "station": "S"}
    since = [MONDAY - pd.Timedelta(days=1000), MONDAY]
    state = PlantState.from_orders(pd.DataFrame(rows | {"step": 1, "since": since}), MONDAY)
    table = forecast(model, state, replications=2)
    assert table["remaining_s"].notna().all()
    assert "overloaded" in table.attrs["caveats"][0]


def test_work_that_was_booked_as_no_time_does_not_blow_up_the_present_times():
    rng = np.random.default_rng(0)
    lengths = np.r_[np.zeros(95), 900, np.zeros(4), rng.uniform(500, 700, 12)]
    rows = [(f"o{n}", "desk", 1000 * n, 1000 * n + length) for n, length in enumerate(lengths)]
    model = generate(log_of(rows), latest=True)
    assert model.stations[0].times[-1].duration.mean < 1000


def test_a_station_whose_work_mostly_takes_no_time_is_mined():
    lengths = np.where(np.arange(300) % 30 == 7, 60, 0)
    model = generate(log_of((f"o{n}", "scan", 500 * n, 500 * n + s) for n, s in enumerate(lengths)))
    assert model.stations[0].times[-1].duration.mean == pytest.approx(2, rel=0.05)


def test_lost_ends_are_not_taken_for_a_change_of_route():
    rows = []
    for n in range(200):
        is_lost = n % 10 == 3
        rows.append((f"o{n}", "saw", 500 * n, None if is_lost else 500 * n + 50))
        rows.append((f"o{n}", "mend" if is_lost else "pack", 500 * n + 60, 500 * n + 90 + n % 7))
    assert not any(
        "goes from" in note for note in generate(log_of(rows), latest=True, quick=True).notes
    )


STUCK = [{"next": [{"to": None, "share": 1e-12}, {"to": "S", "advance": 0}]}]


@pytest.mark.parametrize(
    ("settings", "gap", "run", "message"),
    [
        ({}, 900, {"count": 10**14}, "--count must be at most"),
        ({}, 900, {"duration": "99999999999d"}, "--duration is too long"),
        ({}, 0, {"duration": "30d"}, "releases.gap: it is zero"),
        ({}, 1e15, {}, "releases.gap: the mean is"),
        ({"routing": STUCK}, 900, {}, r'stations\["S"\].routing'),
        ({"times": [{"duration": constant(1e15)}]}, 900, {}, r'stations\["S"\].times\[0\]'),
    ],
)
def test_a_run_that_could_never_end_is_refused_by_its_key(settings, gap, run, message):
    model = model_of(station("S", 600, **settings), releases={"gap": constant(gap)})
    with pytest.raises(InputError, match=message):
        simulate(model, **run)
