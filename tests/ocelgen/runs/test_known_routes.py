"""Orders that follow the route which their file gives."""

from collections import Counter

import pandas as pd
import pytest

from ocelgen import InputError, PlantState, simulate
from stories import MONDAY, constant, model_of, orders_at, station, story

BY_STEP = [{"from_step": 3, "to_step": 3, "duration": constant(30)}, {"duration": constant(10)}]
AFTER_SAW = [{"to_step": 1, "next": [{"to": "Mill"}]}, {"next": [{"to": "Drill"}]}]
#: The usual route is Saw, Mill, Saw, Drill. No rule leads to the last station.
SHOP = model_of(
    station("Saw", 0, times=BY_STEP, routing=AFTER_SAW),
    station("Mill", 20, "Saw"),
    station("Drill", 5),
    station("Paint, wet", 7, resources=["Booth"]),
)


def routes(model, orders):
    rows = pd.DataFrame(story(model, orders))
    return rows.groupby(0)[1].agg(" ".join).tolist()


def test_routes_as_a_planner_types_them(tmp_path):
    written = ["Drill > Saw", "Drill->Saw", " drill; SAW;", "Drill,Saw", "Drill → Saw", None]
    written += ["Paint, wet > Saw", "Booth"]
    orders_at(*range(len(written)), Route=written).to_csv(tmp_path / "orders.csv", index=False)
    expected = ["Drill Saw"] * 5 + ["Saw Mill Saw Drill", "Booth Saw", "Booth"]
    assert routes(SHOP, tmp_path / "orders.csv") == expected


@pytest.mark.parametrize(
    ("route", "times"),
    [
        ("Saw > Mill > Saw > Drill", [10, 20, 30, 5]),
        ("Mill > Saw", [20, 30]),
        ("Saw > Booth > Mill > Saw > Saw", [10, 7, 20, 30, 30]),
    ],
)
def test_a_visit_takes_the_time_of_its_step_in_the_usual_route(route, times):
    assert [end - start for *_, start, end in story(SHOP, orders_at(0, route=route))] == times


def test_an_operation_is_shared_out_among_its_stations():
    ways = [{"to": "X", "operation": "0010", "share": 3}, {"to": "Y", "operation": "0010"}]
    model = model_of(station("X", 1), station("Y", 1), station("Z", 1), entry=[{"next": ways}])
    taken = Counter(routes(model, orders_at(*range(400), route="10,Z")))
    assert set(taken) == {"X Z", "Y Z"}
    assert taken["X Z"] == pytest.approx(300, abs=3 * 8.7)


def test_an_unknown_name_is_refused_with_a_suggestion(tmp_path):
    orders_at(0, 1, route=["Saw", "Saw > Mil"]).to_csv(tmp_path / "plan.csv", index=False)
    with pytest.raises(
        InputError, match=r'plan.csv, route of order "o1".*"Mil". Did you mean "Mill"'
    ):
        simulate(SHOP, tmp_path / "plan.csv")


def test_a_known_route_waits_for_room_and_takes_no_turn():
    in_turn = [{"next": [{"to": "X"}, {"to": "Y"}], "choose": "alternate"}]
    stations = station("X", 1), station("Y", 1), station("Z", 100, buffer=0)
    model = model_of(station("M", 1, routing=in_turn), *stations)
    orders = orders_at(0, 2, 4, 6, 8, route=[None, "M > Z", None, "M > Z", None])
    assert routes(model, orders) == ["M X", "M Z", "M Y", "M Z", "M X"]
    assert ("o4", "M", 103, 104) in story(model, orders)


def test_coming_orders_keep_their_routes_in_a_run_from_a_state():
    row = {"order": "old", "order_type": "A", "status": "waiting", "station": "Mill", "step": 2}
    state = PlantState.from_orders(pd.DataFrame([row]), MONDAY)
    coming = orders_at(500, 600, route=["Drill", None])
    finished = simulate(SHOP, coming, state=state, replications=1).orders
    assert finished.set_index("order")["cycle_time_s"].to_dict() == {"old": 55, "o0": 5, "o1": 65}
