"""A period of a Parquet file is the same as that of the whole log, from fewer rows."""

import pandas as pd
import pytest

from ocelgen import InputError, read_log, simulate
from ocelgen.logs import limits
from ocelgen.logs.writing import as_table
from stories import model_of, station

SINCE, UNTIL = "2026-01-20T06:00", "2026-01-23T06:00"


@pytest.fixture(scope="module")
def log():
    gaps = {"gap": {"family": "exponential", "mean_s": 7200}}
    model = model_of(station("A", 5000, "B"), station("B", 6000), releases=gaps)
    return simulate(model, count=400, replications=1).log()


def same(one, other):
    pd.testing.assert_frame_equal(one.operations, other.operations)
    pd.testing.assert_frame_equal(one.orders, other.orders)


@pytest.mark.parametrize("layout", ["events", "operations"])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize("period", [(SINCE, UNTIL), (SINCE, None), (None, UNTIL)])
def test_it_is_what_the_whole_log_gives(log, tmp_path, layout, zone, period):
    rows = as_table(log, layout)
    for name in rows.select_dtypes("datetime"):
        rows[name] = rows[name].dt.tz_localize(zone)
    rows.to_parquet(path := tmp_path / "log.parquet")
    part = read_log(path, since=period[0], until=period[1])
    same(part, read_log(path).between(*period))
    assert part.reading.rows < 0.7 * len(rows)


def test_an_order_is_followed_from_one_file_to_the_next(log, tmp_path):
    rows = as_table(log, "events")
    early = rows["timestamp"] < pd.Timestamp(SINCE)
    paths = [tmp_path / "early.parquet", tmp_path / "late.parquet"]
    for path, part in zip(paths, (rows[early], rows[~early]), strict=True):
        part.to_parquet(path)
    part = read_log(paths, since=SINCE)
    same(part, read_log(paths).between(SINCE))
    assert part.orders["release"].min() < pd.Timestamp(SINCE)


def test_an_order_that_has_waited_since_long_before_is_kept(log, tmp_path):
    rows = as_table(log, "events")
    stuck = rows[:1].assign(order="stuck")
    pd.concat([stuck, rows]).to_parquet(path := tmp_path / "log.parquet")
    assert "stuck" in read_log(path, since=SINCE).orders.index


def test_a_file_that_is_too_large_is_read_by_period(log, tmp_path, monkeypatch):
    as_table(log, "events").to_parquet(path := tmp_path / "log.parquet")
    monkeypatch.setattr(limits, "MOST_ROWS", 1000)
    with pytest.raises(InputError, match="--since and --until"):
        read_log(path)
    assert read_log(path, since=SINCE, until=UNTIL).last <= pd.Timestamp(UNTIL)
    with pytest.raises(InputError, match="The period asked for"):
        read_log(path, until=UNTIL)
