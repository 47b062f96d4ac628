"""Rows into the store."""

import random

import pandas as pd
import pytest

from live_rigs import fill_disk, line_rows, row
from ocelgen import InputError, read_log
from twin_app.live.intake import rows_in
from twin_app.live.row_times import TimeReader
from twin_app.live.rows import RowReader
from twin_app.live.store.database import StoreError
from twin_app.live.store.events import recent_events, recent_log
from twin_app.live.store.history import history, records

YEAR = 365 * 86400


def stored(twin):
    return records(recent_events(twin.store, twin.head(), YEAR))


def test_shuffled_and_repeated_rows_make_the_same_log(twin, monkeypatch):
    monkeypatch.setattr("twin_app.live.store.events._PAGE", 70)
    rows = line_rows(400)
    sent = rows + rows[::3]
    random.Random(0).shuffle(sent)
    receipts = [twin.receive(sent[at : at + 7], "test") for at in range(0, len(sent), 7)]
    assert sum(each.stored for each in receipts) == twin.status()["events"] == len(rows)
    assert sum(each.repeated for each in receipts) == len(rows[::3])
    pd.testing.assert_frame_equal(
        recent_log(twin.store, twin.head(), YEAR).operations,
        read_log(pd.DataFrame(rows)).operations,
    )


def test_an_operation_is_the_same_in_either_layout_and_may_end_later(twin):
    begun = {
        "Lot ID": 17,
        "Machine": "M1",
        "Start": "2026-03-02 06:00",
        "End": None,
        "Product": "P",
    }
    assert twin.receive([begun], "test").stored == 1
    assert twin.receive([begun | {"End": "2026-03-02 06:10"}, begun], "test")[:2] == (1, 1)
    assert twin.receive([row(order="17"), row(order=17.0, event="start")], "test")[:2] == (0, 2)
    assert stored(twin) == [
        row(order="17", order_type="P"),
        row("2026-03-02T06:10:00", "17", event="Route", order_type="P"),
    ]


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (5, "must be an object"),
        ({}, "no order, resource, timestamp, event"),
        (row(order=" "), '"order" is empty'),
        (row(order=["A"]), '"order" must be a text'),
        (row(resource=None), '"resource" is empty'),
        (row(event="Teleport"), '--event "Teleport=Produce"'),
        (row(None), "no time"),
        (row("soon"), "is not a time"),
        (row("2026-02-30T06:00"), "is not a time"),
        (row(float("inf")), "is not a time"),
        (row(12.5), "--time-unit"),
        (row("13/01/2026 06:00"), "--dayfirst"),
        (row("0001-01-01T00:00"), "not between 1970"),
        (row("2162-03-02T06:00"), "in the future"),
        (row("2026-03-02T06:00Z"), "has a zone"),
        (row(due="never"), '"due" (never)'),
        (
            {"order": 1, "resource": 1, "start": "2026-03-02 23:00", "end": "2026-03-02 01:00"},
            "back",
        ),
        *((each, "not JSON") for text in (b"{", b"\xff\0", b"[" * 10**5) for each in rows_in(text)),
    ],
)
def test_a_bad_row_is_set_aside_once_and_stops_nothing(twin, bad, reason):
    for _ in range(2):
        receipt = twin.receive([row(), bad, row(order="B")], "test")
        assert list(receipt.rejected) == [1]
    assert [each["order"] for each in stored(twin)] == ["A", "B"]
    (kept,) = history(twin.store, "rejected")["reason"]
    assert reason in kept


def test_any_text_can_be_read_back(twin):
    twin.receive(
        [row(order="a\0b\ud800é'\"😀", **{"\ud800": 1, "note": {"a": ["\ud800"]}})], "test"
    )
    assert stored(twin) == [row(order="a b é'\"😀", note='{"a": ["\\ud800"]}')]


@pytest.mark.parametrize(
    ("time", "reader"),
    [
        ("2026-03-02T07:00:00", TimeReader()),
        ("2026-03-02T06:00:00Z", TimeReader()),
        ("2 Mar 2026 01:00:00 -0500", TimeReader()),
        ("02.03.2026 07:00", TimeReader()),
        ("3/2/2026 7:00 AM", TimeReader(dayfirst=False)),
        (1772431200, TimeReader()),
        ("1772431200000", TimeReader()),
        (1772431200 / 60, TimeReader("m")),
        (46083 + 7 / 24, TimeReader("excel")),
    ],
)
def test_times_come_out_in_the_plants_zone(open_twin, time, reader):
    twin = open_twin(reader=RowReader(times=reader), zone="Europe/Rome")
    twin.receive([row(time, due=time)], "test")
    assert stored(open_twin()) == [row(same := "2026-03-02T07:00:00+01:00", due=same)]


@pytest.mark.parametrize(
    ("zone", "later", "shown"),
    [
        (None, "2026-03-30T06:00:00+02:00", "2026-03-30T06:00:00+02:00"),
        ("+01:00", "2026-03-30T06:00:00+02:00", "2026-03-30T05:00:00+01:00"),
        (None, "2026-03-27T07:00:00+00:00", "2026-03-27T08:00:00+01:00"),
    ],
    ids=["daylight saving", "a named zone", "a sender in UTC"],
)
def test_a_guessed_zone_follows_a_change_of_the_clock(open_twin, zone, later, shown):
    first = "2026-03-27T06:00:00+01:00"
    open_twin(zone=zone).receive([row(first)], "test")
    twin = open_twin()
    assert stored(twin) == [row(first)]
    twin.receive([row(later)], "test")
    assert stored(twin) == [row(first), row(shown)]


def test_the_first_good_row_settles_the_zone(open_twin):
    backwards = {
        "order": 1,
        "resource": 1,
        "start": "2026-03-02 23:00Z",
        "end": "2026-03-02 01:00Z",
    }
    assert open_twin().receive([backwards, row()], "test").stored == 1
    with pytest.raises(InputError, match="have no zone"):
        open_twin(zone="UTC")


def test_own_names_and_words(open_twin):
    twin = open_twin(reader=RowReader({"order": "ref", "event": "what"}, {"go": "Produce"}))
    mes = {
        "Date": "2026-03-02",
        "Time": "06:00:00",
        "ref": "A",
        "order": 9,
        "tool": "M1",
        "what": "GO",
    }
    twin.receive([mes], "test")
    assert stored(twin) == [row(order_attribute="9")]


def test_a_slip_in_a_date_does_not_take_the_clock_ahead(twin):
    rows = line_rows(200)
    twin.receive([*rows, row("2026-01-06T00:00:00")], "test")
    assert twin.status()["time"] == rows[-1]["timestamp"]
    twin.receive([row(f"2026-01-06T00:00:0{second}") for second in range(1, 5)], "test")
    assert twin.status()["time"] == "2026-01-06T00:00:04"


def test_a_full_disk_takes_a_batch_whole_or_not_at_all(open_twin):
    twin, rows = open_twin(), line_rows(1000)
    twin.receive(rows[:10], "test")
    make_room = fill_disk(twin.store)
    with pytest.raises(StoreError, match="full"):
        twin.receive(rows, "test")
    assert (twin.status()["events"], len(stored(twin)), *twin.faults.present()) == (10, 10, "store")
    make_room()
    assert twin.receive(rows, "test")[:2] == (len(rows) - 10, 10)
    assert not twin.faults.present()
    assert open_twin().status()["events"] == len(rows)
