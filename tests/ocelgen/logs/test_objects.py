"""OCEL and XES as other tools write them."""

import json

import pandas as pd
import pytest

from ocelgen import InputError, read_log


def ocel(objects, *events):
    """OCEL 2.0 from the type of each object, and events as "minute type object object ..."."""
    return json.dumps(
        {
            "objects": [{"id": name, "type": kind} for name, kind in objects.items()],
            "events": [
                {
                    "id": f"e{number}",
                    "type": kind,
                    "time": f"2026-03-02T06:{minute:0>2}:00Z",
                    "relationships": [{"objectId": name, "qualifier": ""} for name in related],
                }
                for number, (minute, kind, *related) in enumerate(map(str.split, events))
            ],
        }
    )


def visits(log):
    rows = log.operations
    minutes = (rows[name].dt.minute for name in ("start", "end"))
    return list(zip(rows["order"], rows["resource"], *minutes, strict=True))


def test_an_event_of_several_orders_is_a_batch_on_an_object(saved):
    objects = {"a": "Lot", "b": "Lot", "c": "Lot", "F": "Machine", "W": "Customer"}
    events = "0 Produce a b F W", "9 Route a b F ghost", "10 Repair F"
    log = read_log(saved(ocel(objects, *events)), timezone="UTC")
    assert visits(log) == [("a", "F", 0, 9), ("b", "F", 0, 9)]
    assert [text.partition(":")[0] for text in log.reading.warnings] == [
        "1 link left out",
        "1 event left out",
        "1 order left out",
    ]


def test_object_types_may_be_the_order_types(saved):
    objects = {"a": "Gear", "b": "Shaft", "M": "resource"}
    log = read_log(saved(ocel(objects, "0 start a M", "1 end a M", "1 start b M", "4 end b M")))
    assert log.orders["order_type"].to_dict() == {"a": "Gear", "b": "Shaft"}


def test_objects_with_unknown_names_are_told_apart_by_their_events(saved):
    objects = {"a": "Tray", "b": "Tray", "c": "Tray", "K": "Kiln"}
    events = [
        f"{2 * n + k} {('s', 'f')[k]} {tray} K" for n, tray in enumerate("abc") for k in (0, 1)
    ]
    path = saved(ocel(objects, *events))
    assert visits(read_log(path)) == [("a", "K", 0, 1), ("b", "K", 2, 3), ("c", "K", 4, 5)]
    assert list(read_log(path, order_object="kiln").orders.index) == ["K"]
    with pytest.raises(InputError, match='Did you mean "Tray"'):
        read_log(path, order_object="Trays")


def test_a_list_of_orders_in_a_table_is_a_batch():
    rows = pd.DataFrame({"orders": [["a", "b"], ["b"]], "tool": list("FM"), "start": [0, 60]})
    log = read_log(rows.assign(end=[60, 180]))
    assert visits(log) == [("a", "F", 0, 1), ("b", "F", 0, 1), ("b", "M", 1, 3)]


def test_xes_with_start_attributes(saved):
    event = """<event><string key="concept:name" value="drill"/>
        <string key="org:resource" value="M"/><string key="lifecycle:transition" value="complete"/>
        <date key="start_timestamp" value="2026-03-02T06:02:00+01:00"/>
        <date key="time:timestamp" value="2026-03-02T06:07:00+01:00"/></event>"""
    trace = '<string key="concept:name" value="a"/><int key="quantity" value="4"/>'
    log = read_log(saved(f'<log xmlns="urn:xes"><trace>{trace}{event}</trace></log>'))
    assert visits(log) == [("a", "M", 2, 7)]
    assert (log.operations.at[0, "operation"], log.orders.at["a", "quantity"]) == ("drill", 4)
