"""What is written reads back the same, here and in other tools."""

import json
import sqlite3
from contextlib import closing

import jsonschema
import numpy as np
import pandas as pd
import pytest

from ocelgen import InputError, read_log, write_log
from ocelgen.logs.writing import as_table
from stories import MONDAY

FORMATS = ["csv", "tsv.gz", "parquet", "json", "xml", "sqlite", "jsonocel", "xes"]
NAMES = ["007", "7", "NA", "null", "=1+1", "'=x", "-5", "@a", 'a"b,c;d', "<&>", "é炉", "x'); --"]


def random_log(seed):
    """Hostile names; batches, overlaps, ties and missing times; attributes of every type."""
    random = np.random.default_rng(seed)
    size = 40
    order = random.integers(len(NAMES), size=size)
    start = pd.Series(MONDAY + pd.to_timedelta(random.integers(20, size=size) * 86400.25, "s"))
    end = start + pd.to_timedelta(random.integers(3, size=size), "D")
    lost = random.integers(10, size=size)
    rows = pd.DataFrame(
        {
            "order": np.take(NAMES, order),
            "resource": random.choice(NAMES[3:], size),
            "start": start.mask(lost == 0),
            "end": end.mask(lost == 1),
            "order_type": np.take(NAMES, order % 5),
            "due": MONDAY + pd.to_timedelta(order, "D"),
            "priority": order % 3,
            'size "mm"': order / 7,
            "Note": random.choice(["a", "=b", None], size),
            "good": random.integers(100, size=size),
        }
    )
    if seed % 2:
        rows["operation"] = random.choice(NAMES, size)
    return read_log(rows, timezone=[None, "UTC", "-03:30"][seed % 3])


def operations_of(log):
    """Operations with the same times may come in either order."""
    return sorted(log.operations.astype("str").fillna("").itertuples(index=False))


@pytest.mark.parametrize("suffix", FORMATS)
def test_random_logs_survive_every_writer(tmp_path, suffix):
    for seed in range(4):
        log = random_log(seed)
        write_log(log, tmp_path / f"log.{suffix}")
        again = read_log(tmp_path / f"log.{suffix}")
        assert list(again.operations) == list(log.operations)
        assert operations_of(again) == operations_of(log)
        pd.testing.assert_frame_equal(again.orders, log.orders)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_cut_fab_log_survives_every_writer(fab_log, tmp_path, assert_same, suffix):
    log = fab_log.between(until="2026-01-07")
    write_log(log, tmp_path / f"log.{suffix}")
    assert_same(read_log(tmp_path / f"log.{suffix}"), log)


def test_the_operations_layout_survives(tmp_path):
    log = random_log(1)
    write_log(log, tmp_path / "log.csv", layout="operations")
    assert operations_of(read_log(tmp_path / "log.csv")) == operations_of(log)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["json", "xml", "sqlite", "jsonocel"])
def test_pm4py_opens_an_ocel_and_ocelgen_its_object(fab_history, tmp_path, suffix):
    import pm4py

    rows = fab_history.events[:600]
    log, path = read_log(rows), tmp_path / f"log.{suffix}"
    write_log(log, path)
    theirs = (pm4py.read_ocel if suffix == "jsonocel" else pm4py.read_ocel2)(str(path))
    batches = rows.drop_duplicates(["timestamp", "resource", "event"])
    assert len(theirs.events) == len(batches) < len(rows) == len(theirs.relations)
    assert set(theirs.objects["ocel:oid"]) == set(rows["order"])
    before = theirs.events.copy(deep=True)
    again = read_log(theirs, timezone="UTC")
    pd.testing.assert_frame_equal(again.operations, read_log(rows, timezone="UTC").operations)
    pd.testing.assert_frame_equal(theirs.events, before)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("as_objects", [False, True])
def test_pm4py_opens_xes_and_ocelgen_its_object(events, clean, tmp_path, as_objects):
    import pm4py

    write_log(clean, tmp_path / "log.xes")
    theirs = pm4py.read_xes(str(tmp_path / "log.xes"), return_legacy_log_object=as_objects)
    assert (sum(map(len, theirs)) if as_objects else len(theirs)) == len(events)
    again, expected = read_log(theirs, timezone="UTC"), read_log(events, timezone="UTC")
    columns = ["order", "resource", "queue", "arrive", "start", "end"]
    pd.testing.assert_frame_equal(again.operations[columns], expected.operations[columns])
    pd.testing.assert_frame_equal(again.orders, expected.orders)


def test_ocel_sqlite_meets_the_key_constraints(tmp_path):
    from pm4py.objects.ocel.validation import ocel20_rel_validation

    write_log(random_log(0), tmp_path / "log.sqlite")
    satisfied, unsatisfied = ocel20_rel_validation.apply(str(tmp_path / "log.sqlite"))
    assert satisfied and not unsatisfied
    with closing(sqlite3.connect(tmp_path / "log.sqlite")) as connection:
        assert connection.execute("PRAGMA foreign_key_check").fetchall() == []


@pytest.mark.parametrize(("suffix", "version"), [("json", 2), ("jsonocel", 1)])
def test_ocel_json_meets_the_schema(data, tmp_path, suffix, version):
    write_log(random_log(0), tmp_path / f"log.{suffix}")
    schema = json.loads((data / "ocel" / "schemas" / f"ocel{version}_schema.json").read_text())
    jsonschema.Draft7Validator(schema).validate(
        json.loads((tmp_path / f"log.{suffix}").read_text())
    )


def test_no_csv_cell_is_a_formula(tmp_path):
    log = read_log(as_table(random_log(1)).rename(columns={"Note": "=Note"}))
    write_log(log, tmp_path / "log.csv")
    cells = set(pd.read_csv(tmp_path / "log.csv", header=None, dtype=str).stack().dropna())
    assert {"'=1+1", "'=Note"} <= cells
    assert {cell for cell in cells if cell[0] in "=+-@"} == {"-5"}


def test_times_keep_their_zone(events, tmp_path):
    write_log(read_log(events, timezone="Europe/Rome"), tmp_path / "log.csv")
    assert f"{events['timestamp'][0].isoformat()}+01:00" in (tmp_path / "log.csv").read_text()


def test_a_name_that_xml_cannot_hold_leaves_no_file(events, tmp_path):
    with pytest.raises(InputError, match="control character"):
        write_log(read_log(events.replace({"S1": "S\x011"})), tmp_path / "log.xes")
    assert not list(tmp_path.iterdir())
