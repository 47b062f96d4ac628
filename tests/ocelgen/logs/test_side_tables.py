"""Orders files, cross-reference tables and machine states."""

import pandas as pd
import pytest

from ocelgen import InputError, read_log
from ocelgen.logs.orders import read_orders
from ocelgen.logs.states import read_states


@pytest.fixture(scope="module")
def log():
    rows = pd.DataFrame({"lot": ["a"], "tool": "M1", "start": "13/02/2026", "end": "14/02/2026"})
    return read_log(rows, timezone="Europe/Rome")


def test_an_orders_file_is_read_as_forgivingly_as_a_log(saved):
    text = "Plan\n\nLot No;Product;Release Date;Qty\n"
    text += "NA;b;14.02.2026;1,5\n007;A;13.02.2026;2\nSum;;;3,5"
    orders = read_orders(saved(text.encode("utf-16")), ["A", "B"])
    assert orders.to_dict("list") == {
        "order": ["007", "NA"],
        "order_type": ["A", "B"],
        "release": [pd.Timestamp("2026-02-13"), pd.Timestamp("2026-02-14")],
        "Qty": [2, 1.5],
    }
    assert "the first is row 6" in orders.attrs["warnings"][0]


def test_ambiguous_releases_follow_the_log_or_are_refused(saved, log):
    path = saved("order,release\na,01/03/2026\n")
    assert read_orders(path, ["A"], log)["release"][0] == pd.Timestamp("2026-03-01T00:00+01:00")
    with pytest.raises(InputError, match=r"(?s)row 2.*ambiguous.*Write the dates"):
        read_orders(path, ["A"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,A,", '"release" is empty'),
        ("z,A,2026-01-01", "twice"),
    ],
)
def test_a_bad_order_is_refused(saved, rows, message):
    with pytest.raises(InputError, match=f"row 3: .*{message}"):
        read_orders(saved(f"order,order_type,release\nz,A,2026-01-01\n{rows}\n"), ["A", "B"])


def test_types_and_attributes_may_come_from_a_separate_table(events, clean, saved, assert_same):
    erp = events[["order_type", "order", "weight"]].drop_duplicates()
    path = saved(erp.to_csv(index=False, header=["Material", "Ref", "weight"]))
    bare = events.drop(columns=["order_type", "weight"])
    assert_same(read_log(bare, order_table=path), clean)
    partly = read_log(bare, order_table=erp[1:])
    assert partly.reading.warnings == ("1 order missing from the order table.",)
    with pytest.raises(InputError, match="None of them holds orders of the log"):
        read_log(bare, order_table=erp.drop(columns="order"))


def told(states):
    return [f"{time.isoformat()} {name} {state}" for time, name, state in states.to_numpy()]


def test_states_are_read_as_the_log_was(saved, log):
    path = saved("Time;Machine;Status\n02/03/2026 09:00;m1;Repaired\n02/03/2026 08:00;M1;FAILURE\n")
    assert told(read_states(path, log)) == [
        "2026-03-02T08:00:00+01:00 M1 FAILURE",
        "2026-03-02T09:00:00+01:00 M1 Repaired",
    ]


def test_a_resource_is_up_where_its_intervals_stop(log):
    spans = [("down", 1, 2), ("setup", 2, 3), ("down", 5, None)]
    rows = pd.DataFrame(spans, columns=["state", "start", "end"]).assign(resource="M1")
    for name in ("start", "end"):
        rows[name] = pd.Timestamp("2026-03-02T00:00+01:00") + pd.to_timedelta(rows[name], "h")
    states = read_states(rows, log)
    found = list(zip(states["timestamp"].dt.hour, states["state"], strict=True))
    assert found == [(1, "down"), (2, "setup"), (3, "up"), (5, "down")]


@pytest.mark.parametrize(("weight", "quantity"), [("1,5", 2000), ("1.5", 2)])
def test_one_column_shows_what_a_point_means_in_another(saved, weight, quantity):
    text = f"order;release;weight;qty\na;2026-03-02;{weight};2.000\nb;2026-03-03;1;30\n"
    assert read_orders(saved(text), ["A"])["qty"].tolist() == [quantity, 30]


def test_a_stray_text_among_numbers_is_named(saved):
    text = "order,release,qty\na,2026-03-02,5\nb,2026-03-03,#VALUE!\nc,2026-03-04,7\n"
    (warning,) = read_orders(saved(text), ["A"]).attrs["warnings"]
    assert '"qty" is read as text, not as numbers: row 3 has "#VALUE!"' in warning


def test_an_order_table_replaces_an_attribute_spelled_in_another_case():
    rows = pd.DataFrame({"order": ["a", "b"], "end": "2026-03-02", "qty": [1, 2]})
    log = read_log(rows, order_table=pd.DataFrame({"ORDER": ["a"], "QTY": [5]}))
    assert log.orders.filter(regex="(?i)qty").to_dict("list") == {"qty": [5, 2]}


@pytest.mark.parametrize("slip", ["saw", "Saw.", "\uff33aw"])
def test_a_slip_in_a_name_makes_no_new_resource_or_type(slip):
    names, orders = ["Saw", slip, "Saw"], ["a", "b", "c"]
    day = pd.date_range("2026-03-02", periods=3)
    rows = pd.DataFrame({"order": orders, "resource": names, "start": day, "end": day})
    types = pd.DataFrame({"order": orders, "order_type": names})
    log = read_log(rows, order_table=types)
    assert {*log.operations["resource"], *log.orders["order_type"]} == {"Saw"}
    assert set(read_orders(types.assign(release=day), ["Saw", "Drill"])["order_type"]) == {"Saw"}
    states = pd.DataFrame({"time": day, "resource": ["Saw", slip, "Drill"], "state": "down"})
    states = read_states(states, log)
    assert states["resource"].tolist() == ["Saw", "Saw", "Drill"]
    assert "1 row of a resource that the log lacks (Drill)" in states.attrs["warnings"][0]
