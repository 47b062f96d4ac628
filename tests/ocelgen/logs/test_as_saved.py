"""However a log was saved, it reads as the clean one does."""

import bz2
import gzip
import io
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import ocelgen
from ocelgen import InputError, read_log

FIXTURES = Path(__file__).parents[3] / "fixtures" / "logs"


def csv(rows, **settings):
    return rows.to_csv(index=False, **settings)


def named(rows, names):
    return csv(rows.set_axis([*names.split(","), "weight"], axis=1))


def worded(rows, words):
    return csv(rows.replace(dict(zip(["Arrive", "Produce", "Route"], words.split(), strict=True))))


def workbook(rows):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Notes")
        rows.to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False)
    return file.getvalue()


def database(rows):
    with closing(sqlite3.connect(":memory:")) as connection:
        rows[["order", "order_type"]].drop_duplicates().to_sql("lots", connection)
        rows.to_sql('history"; DROP TABLE lots', connection)
        return connection.serialize()


def zipped(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("export.csv", text)
    return file.getvalue()


def two_columns(rows):
    times = rows["timestamp"].dt
    return rows.drop(columns="timestamp").assign(Date=times.date, Time=times.time)


WAYS = {
    "byte-order mark": lambda rows: csv(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: csv(rows, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: csv(rows).encode("utf-16-be"),
    "code page": lambda rows: csv(rows, lineterminator="\r\n").encode("cp1252"),
    "decimal commas": lambda rows: "sep=;\n" + csv(rows, sep=";", decimal=","),
    "thousands": lambda rows: csv(rows, float_format="{:,.2f}".format),
    "pipes": lambda rows: csv(rows, sep="|"),
    "spaces": lambda rows: csv(rows, quoting=1).replace('","', ' ", " '),
    "aligned": lambda rows: rows.to_string(index=False),
    "aligned, with row numbers": lambda rows: rows.to_string(),
    "title": lambda rows: "Lot history, by time\nMade: 2026-03-01\n\n" + csv(rows) + "\nThe end\n",
    "empty rows": lambda rows: csv(rows).replace("\n", "\n,,,,,\n\n", 5),
    "stray columns": lambda rows: rows.assign(**{"": None, "Notes": None}).to_csv(),
    "headings again": lambda rows: csv(rows[:30]) + csv(rows[30:]),
    "newest first": lambda rows: csv(rows[::-1]),
    "shuffled": lambda rows: csv(rows.sample(frac=1, random_state=0)),
    "repeated": lambda rows: pd.concat([rows, rows[5:9]], ignore_index=True).to_csv(),
    "case": lambda rows: named(rows, " TIMESTAMP,Order ,RESOURCE,Event,Order Type"),
    "MES names": lambda rows: named(rows, "TxnTime,LOT_ID,Equipment,Transaction,Product"),
    "ERP names": lambda rows: named(rows, "Date/Time,Work Order,Tool ID,Status,Part No."),
    "unknown names": lambda rows: named(rows, "Wann,Los,Anlage,Was,Artikel"),
    "lifecycle words": lambda rows: worded(rows, "scheduled START Complete"),
    "MES words": lambda rows: worded(rows, "Queued TRACK_IN track-out"),
    "date and time apart": lambda rows: csv(two_columns(rows)),
    "gzip": lambda rows: gzip.compress(csv(rows).encode()),
    "bzip2": lambda rows: bz2.compress(csv(rows).encode()),
    "zip": lambda rows: zipped(csv(rows)),
    "workbook": workbook,
    "workbook, date and time apart": lambda rows: workbook(two_columns(rows)),
    "SQLite": database,
    "gzipped SQLite": lambda rows: gzip.compress(database(rows)),
    "Parquet": lambda rows: rows.astype({"order": "category"}).to_parquet(),
    "JSON": lambda rows: rows.to_json(orient="records", date_format="iso"),
    "JSON with a key in two cases": lambda rows: rows.to_json(
        orient="records", date_format="iso"
    ).replace('"resource"', '"Resource"', 3),
    "JSON by columns": lambda rows: rows.to_json(date_format="iso"),
    "JSON Lines": lambda rows: rows.to_json(orient="records", lines=True, date_format="iso"),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_saved_log_is_the_clean_log(events, clean, saved, assert_same, way):
    assert_same(read_log(saved(WAYS[way](events), "export")), clean)


def test_a_resaved_log_gives_the_same_model(fab_history, fab_model, saved):
    rows = fab_history.events.sample(frac=1, random_state=0).rename(columns={"order": "Lot ID"})
    text = csv(rows, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M:%S.%f")
    assert ocelgen.generate(read_log(saved(f"Export\n\n{text}".encode("utf-16")))) == fab_model


def test_the_manual_s_export():
    log = read_log(FIXTURES / "mes_export.csv")
    assert log.orders[["order_type", "Weight"]].T.to_dict("list") == {
        "007": ["Gehäuse", 1.5],
        "NA": ["Welle", 12.25],
    }
    assert log.last == pd.Timestamp("2026-03-13 02:10")


def test_several_files_of_different_formats_are_one_log(events, clean, saved, assert_same):
    files = [saved(csv(events[:40])), saved(workbook(events[30:60]), "b.xlsx"), events[60:]]
    assert_same(read_log(files), clean)


def test_files_of_both_layouts_are_one_log(events):
    whole = pd.DataFrame({"lot": ["x"], "tool": "S1", "start": "2026-01-05", "end": "2026-01-06"})
    log = read_log([events, whole])
    assert len(log.operations) == (events["event"] == "Produce").sum() + 1


def test_a_dataframe_is_not_changed(events):
    rows = events.assign(resource=" " + events["resource"]).set_index("timestamp")
    before = rows.copy(deep=True)
    assert "S1" in set(read_log(rows, timezone="UTC").operations["resource"])
    pd.testing.assert_frame_equal(rows, before)


def test_a_resource_in_another_case_is_the_same(events, clean, assert_same):
    rows = events.copy()
    rows.loc[1, "resource"] = rows.loc[1, "resource"].lower()
    assert_same(read_log(rows), clean)


def test_a_cyrillic_code_page_is_guessed_and_can_be_named(events, saved):
    name = "Токарный станок"
    path = saved(csv(events.replace({"Fräse 3": name})).encode("cp1251"))
    assert name in set(read_log(path).operations["resource"])
    assert "--encoding" in read_log(path).reading.warnings[0]
    assert not read_log(path, encoding="cp1251").reading.warnings


def test_contents_decide_between_columns(events, clean):
    rows = events.rename(columns={"timestamp": "time_real", "order": "part", "event": "kind"})
    log = read_log(rows.assign(id=range(len(rows)), timestamp=0, status="OK"))
    pd.testing.assert_frame_equal(log.operations, clean.operations)
    assert '"time_real" is the timestamp, not "timestamp"' in " ".join(log.reading.guesses)


def test_of_a_work_order_and_its_lots_the_lots_move(events):
    rows = events.rename(columns={"order": "Lot"}).assign(**{"Work Order": events["order_type"]})
    assert read_log(rows).reading.columns["order"] == "Lot"


def test_an_activity_may_hold_the_event_word(events, clean):
    rows = events[events["event"] != "Arrive"]
    rows = rows.assign(activity=rows["resource"] + " - " + rows["event"])
    log = read_log(rows.drop(columns=["resource", "event"]))
    columns = ["order", "resource", "start", "end"]
    pd.testing.assert_frame_equal(log.operations[columns], clean.operations[columns])


def test_flags_name_what_cannot_be_guessed(events, clean, saved, assert_same):
    rows = events.replace({"Arrive": 10, "Produce": 20, "Route": 30})
    columns = dict(zip(events.columns[:5], "ABCDE", strict=True))
    words = {"10": "arrive", "20": "Produce", "30": "Route"}
    path = saved(workbook(rows.rename(columns=columns)))
    assert_same(read_log(path, columns=columns, events=words, table="data"), clean)


HEAD = "order,resource,start,end\na,M,2026-01-02,2026-01-03\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("order,resource,start,end\n", "is empty"),
        ("resource,start,end\nM,2026-01-01,2026-01-02\n", "--column order=NAME"),
        ("timestamp,order,resource,event\n2026-01-01,a,M,Hop\n", "Hop.*\n.*--event"),
        (HEAD + 'b,"M,2026-01-02,2026-01-03\nc,M,,\n', "row 3: a quotation mark"),
        (gzip.compress(HEAD.encode(), mtime=0)[:-9], "cut short"),
        (b"PAR1 and no more", "damaged"),
        (b"SQLite format 3\0 and no more" * 9, "SQLite"),
        (bytes(range(256)), "not text"),
        ('{"events": [{"id": 1}], "objects": []}', "'type' is missing"),
        ('{"events": [\n{', "line 2: broken JSON"),
        ("<log>\n<trace>", "line 2: broken XML"),
        ("<html><body/></html>", "no events"),
    ],
)
def test_a_bad_file_is_refused_with_place_and_remedy(saved, text, message):
    with pytest.raises(InputError, match=f"(?s)log.csv.*{message}"):
        read_log(saved(text))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,M,2026-01-02,2026-01-01", '"end" .* is before'),
        ("b,M,soon,2026-01-01", "soon"),
        ("b,M,2026-02-30,2026-03-01", "2026-02-30"),
        ("b,Mill, large,2026-01-02,2026-01-03", "more cells"),
    ],
)
def test_a_bad_row_stops_reading_unless_it_may_be_skipped(saved, row, message):
    path = saved(f"{HEAD}\n{row}\n")
    with pytest.raises(InputError, match=f"(?s)log.csv, row 4: .*{message}.*--skip-bad-rows"):
        read_log(path)
    log = read_log(path, skip_bad_rows=True)
    assert list(log.orders.index) == ["a"]
    assert "the first is row 4" in log.reading.warnings[0]
