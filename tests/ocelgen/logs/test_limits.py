"""Files that are too large, or that try to do more than be read."""

import gzip
import sqlite3
from contextlib import closing

import openpyxl
import pytest

from ocelgen import InputError, read_log, write_log
from ocelgen.logs import limits


@pytest.mark.parametrize("suffix", ["csv", "parquet", "json", "xes", "sqlite"])
def test_too_many_rows(clean, tmp_path, monkeypatch, suffix):
    write_log(clean, tmp_path / f"log.{suffix}")
    monkeypatch.setattr(limits, "MOST_ROWS", 20)
    with pytest.raises(InputError, match="limit of 20 rows"):
        read_log(tmp_path / f"log.{suffix}")


def test_a_file_that_unpacks_to_a_thousand_times_its_size(saved):
    with pytest.raises(InputError, match="200 times its size"):
        read_log(saved(gzip.compress(b"0" * 2**20) * 5000))


def test_a_sheet_with_one_far_cell(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "order", "x"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="sheet spans"):
        read_log(tmp_path / "log.xlsx")


@pytest.mark.parametrize(
    "text",
    ["[" * 100_000, '[{"order":' + "[" * 40 + "]" * 40 + "}]", "<a>" * 300 + "</a>" * 300],
    ids=["JSON", "JSON value", "XML"],
)
def test_deep_nesting(saved, text):
    with pytest.raises(InputError, match="nested deeper than the limit"):
        read_log(saved(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_not_expanded(saved, encoding):
    secret = saved("secret", "secret.txt")
    text = f'<!DOCTYPE log [<!ENTITY x SYSTEM "{secret.as_uri()}">]><log><trace>&x;</trace></log>'
    with pytest.raises(InputError, match="entities"):
        read_log(saved(text.encode(encoding)))


def test_an_address_is_not_fetched(events, saved):
    with pytest.raises(InputError, match="not fetched"):
        read_log(saved(events.to_csv()).as_uri())


def test_a_database_is_not_changed_and_its_views_do_not_run(events, clean, tmp_path, assert_same):
    path = tmp_path / "a?b#c%.db"
    with closing(sqlite3.connect(path)) as connection:
        events.to_sql("history", connection, index=False)
        connection.execute(
            "CREATE VIEW endless AS WITH n(lot) AS (SELECT 1 UNION ALL SELECT lot FROM n) "
            "SELECT * FROM n"
        )
    before = path.read_bytes()
    assert_same(read_log(path), clean)
    with pytest.raises(InputError, match="has no table"):
        read_log(path, table="history; DROP TABLE history")
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
