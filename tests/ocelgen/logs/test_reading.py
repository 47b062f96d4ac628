import numpy as np
import pandas as pd
import pytest

import ocelgen
from ocelgen import InputError, read_log
from ocelgen.logs.writing import as_table
from stories import MONDAY


def events(*rows):
    table = pd.DataFrame([row.split() for row in rows], columns=["timestamp", "resource", "event"])
    return table.assign(order="o", timestamp=MONDAY + pd.to_timedelta(table["timestamp"] + "s"))


def times(log):
    seconds = (log.operations[["arrive", "start", "end"]] - MONDAY) / pd.Timedelta("1s")
    return [tuple(row) for row in seconds.fillna(-1).to_numpy()]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["0 Q Arrive", "2 M Produce", "5 M Route"], [(0, 2, 5)]),
        (["0 M Produce", "5 M Produce", "5 M Route", "9 M Route"], [(-1, 0, 5), (-1, 5, 9)]),
        (["3 M Route", "3 M Produce"], [(-1, 3, 3)]),
        (["1 M Route", "4 M Produce"], [(-1, -1, 1), (-1, 4, -1)]),
        (["0 M Produce", "5 M Route", "5 Q Arrive"], [(-1, 0, 5), (5, -1, -1)]),
        (
            ["1 M Arrive", "1 M Produce", "1 M Route", "1 N Arrive", "1 N Produce", "4 N Route"],
            [(1, 1, 1), (1, 1, 4)],
        ),
    ],
)
def test_events_pair_into_operations_in_any_row_order(rows, expected):
    assert times(read_log(events(*rows))) == times(read_log(events(*rows[::-1]))) == expected


@pytest.mark.parametrize("name", ["log.csv", "log.csv.gz", "log.parquet", "log.json"])
def test_a_written_log_reads_back_the_same(fab_log, tmp_path, name):
    log = fab_log.between(until="2026-01-09")
    ocelgen.write_log(log, tmp_path / name)
    again = read_log(tmp_path / name)
    pd.testing.assert_frame_equal(again.operations, log.operations)
    pd.testing.assert_frame_equal(again.orders, log.orders)


def test_shuffled_and_repeated_rows_give_the_same_log(fab_history, fab_log):
    rows = pd.concat([fab_history.events, fab_history.events[:100]])
    log = read_log(rows.iloc[np.random.default_rng(0).permutation(len(rows))])
    pd.testing.assert_frame_equal(log.operations, fab_log.operations)
    assert "100 rows" in log.reading.warnings[0]


def test_a_cut_hides_the_future_and_remembers_the_past():
    rows = ["0 M Arrive", "1 M Produce", "2 M Route", "2 N Arrive", "6 N Produce", "9 N Route"]
    log = read_log(events(*rows)).between("2026-01-05 00:00:03", "2026-01-05 00:00:05")
    assert times(log) == [(2, -1, -1)]
    assert log.operations["resource"].isna().all()
    assert log.orders.loc["o", ["release", "earlier_operations"]].tolist() == [MONDAY, 1]


def test_times_keep_their_zone(tmp_path):
    log = read_log(events("0 M Produce", "5 M Route"), timezone="Europe/Rome")
    ocelgen.write_log(log, tmp_path / "log.csv")
    assert "2026-01-05T00:00:05+01:00" in (tmp_path / "log.csv").read_text()


def test_both_layouts_hold_the_same_operations(fab_log):
    columns = ["order", "resource", "start", "end"]
    again = read_log(as_table(fab_log, "operations"))
    pd.testing.assert_frame_equal(again.operations[columns], fab_log.operations[columns])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("order,resource,start,end\n", "is empty"),
        ("resource,start,end\nM,2026-01-01,2026-01-02\n", "--column order=NAME"),
        ("order,resource,start,end\na,M,2026-01-02,2026-01-01\n", 'row 2: "end" .* is before'),
        ("order,resource,start,end\na,M,2026-01-02,2026-01-03\nb,M,soon,\n", "row 3: .*soon"),
        ("timestamp,order,resource,event\n2026-01-01,a,M,Hop\n", "Hop.*\n.*--event"),
    ],
)
def test_bad_logs_are_refused_with_place_and_remedy(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=f"(?s)bad.csv.*{message}"):
        read_log(tmp_path / "bad.csv")
