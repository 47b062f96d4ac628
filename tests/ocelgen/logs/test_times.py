"""Times in every spelling, against the times that were spelled."""

import numpy as np
import pandas as pd
import pytest

from ocelgen import InputError, read_log

EPOCH, EXCEL = pd.Timestamp("1970-01-01"), pd.Timestamp("1899-12-30")
SECONDS = np.sort(np.random.default_rng(0).choice(400 * 86400, 200, replace=False))
TIMES = pd.Series(pd.Timestamp("2026-01-01") + pd.to_timedelta(SECONDS, "s")).dt.as_unit("us")


def log_at(cells, **options):
    names = [f"o{number:03}" for number in range(len(cells))]
    rows = pd.DataFrame({"order": names, "resource": "M", "timestamp": cells, "event": "Route"})
    return read_log(rows, **options)


def read(cells, **options):
    return log_at(cells, **options).operations["end"].tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M:%S.000",
        "%Y-%m-%d %H:%M:%S,000000000",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S",
        "%Y年%m月%d日 %H:%M:%S",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%y %H.%M.%S",
        "%m-%d-%y %H:%M:%S",
        "%y/%m/%d %H:%M:%S",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%d/%b/%Y:%H:%M:%S",
        "%A, %d %B %Y at %H:%M:%S",
        "%b %d, %Y, %I:%M:%S %p",
        "%b %d %y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S %d/%m/%Y",
    ],
)
def test_spellings(spelling):
    assert read([time.strftime(spelling) for time in TIMES]) == TIMES.tolist()


def test_spellings_may_mix_in_one_column():
    cells = ["13/1/2026 6:05", "2026-01-14", "15. März 2026 07:00", "46100.25", "3 févr. 2026"]
    times = ["2026-01-13 06:05", "2026-01-14", "2026-03-15 07:00", "2026-03-19 06:00", "2026-02-03"]
    assert read(cells) == list(map(pd.Timestamp, times))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("kind", [int, str])
def test_epoch_numbers(unit, kind):
    log = log_at(((TIMES - EPOCH).dt.as_unit("ns") // pd.Timedelta(1, unit)).astype(kind))
    assert log.operations["end"].tolist() == TIMES.tolist()
    assert f"are {unit} since 1970" in log.reading.guesses[0]


def test_spreadsheet_serials():
    days = (TIMES - EXCEL) / pd.Timedelta("1D")
    assert read([f"{day:.6f}".replace(".", ",") for day in days]) == TIMES.tolist()


def test_a_due_date_may_be_a_whole_serial():
    rows = pd.DataFrame({"order": ["a"], "end": "2026-03-02 06:00", "due": 46100})
    assert read_log(rows).orders["due"].tolist() == [EXCEL + pd.Timedelta(days=46100)]


def test_plain_numbers_are_seconds_with_a_warning_or_in_the_unit_given():
    assert read([0, 1.5]) == [EPOCH, EPOCH + pd.Timedelta("1.5s")]
    assert "--time-unit" in log_at([0, 1.5]).reading.warnings[0]
    assert read([0, 1.5], time_unit="h") == [EPOCH, EPOCH + pd.Timedelta("90min")]
    assert read([1, 2, 3], time_unit="h", until="2.5")[-1] == EPOCH + pd.Timedelta("2h")


def test_ambiguous_dates_name_the_flags():
    cells = ["01/02/2026 08:00", "03/02/2026 08:00"]
    with pytest.raises(InputError, match=r"(?s)row 1.*--dayfirst.*03 Feb.*--monthfirst.*02 Mar"):
        read(cells)
    assert read(cells, dayfirst=True)[1] == pd.Timestamp("2026-02-03 08:00")
    assert read(cells, dayfirst=False)[1] == pd.Timestamp("2026-03-02 08:00")


def test_one_date_in_another_column_or_file_settles_all():
    one, other = (
        pd.DataFrame({"order": [name], "start": "01/02/2026", "end": end})
        for name, end in (("a", "03/02/2026"), ("b", "13/02/2026"))
    )
    assert read_log([one, other]).first == pd.Timestamp("2026-02-01")


def test_mixed_offsets_find_a_zone_with_the_same_clock():
    times = TIMES.dt.tz_localize("UTC").dt.tz_convert("America/Toronto")
    found = read([time.isoformat() for time in times])
    assert [time.isoformat() for time in found] == [time.isoformat() for time in times]


def test_offsets_of_no_one_zone_keep_their_instants():
    cells = ["2026-03-02T06:00Z", "2026-03-02 12:30 +05:30", "2026-03-02 09:00 CET"]
    assert read(cells) == list(pd.date_range("2026-03-02 06:00Z", periods=3, freq="h"))


def test_the_hour_that_occurs_twice():
    times = pd.date_range("2026-10-25 01:00", periods=12, freq="20min", tz="Europe/Rome")
    assert read(times.tz_localize(None), timezone="Europe/Rome") == list(times)
    rows = pd.DataFrame({"order": ["a"], "start": "2026-10-25 02:50", "end": "2026-10-25 02:10"})
    log = read_log(rows, timezone="Europe/Rome")
    assert log.last - log.first == pd.Timedelta("20min")


@pytest.mark.parametrize("cell", ["0000-00-00 00:00:00", "0001-01-01", "1900-01-01", "NULL", "-"])
def test_a_placeholder_is_no_time(cell):
    rows = pd.DataFrame({"order": list("ab"), "start": "2026-03-02", "end": ["2026-03-03", cell]})
    assert read_log(rows).operations["end"].isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("heading", "cell"), [("Duration (min)", "1,5"), ("duration", 90), ("Run time", "0:01:30")]
)
@pytest.mark.parametrize("time", ["start", "end"])
def test_a_duration_stands_in_for_the_other_time(time, heading, cell):
    log = read_log(pd.DataFrame({"order": ["a"], time: "2026-03-02 06:00", heading: cell}))
    assert log.operations.at[0, time] == pd.Timestamp("2026-03-02 06:00")
    assert log.last - log.first == pd.Timedelta("90s")


def test_a_heading_may_give_the_unit():
    log = read_log(pd.DataFrame({"order": ["a"], "start_h": 0, "end_h": 1.5}))
    assert log.last - log.first == pd.Timedelta("90min")


def test_dates_written_both_ways_round_are_refused():
    with pytest.raises(InputError, match=r"row 2.*not written as the others"):
        read(["13/01/2026", "01/14/2026"])


@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "cp932", "cp950"])
def test_a_date_gives_its_code_page_away(saved, encoding):
    path = saved("order,end\na,2026年3月2日 06:10\n".encode(encoding))
    assert read_log(path).last == pd.Timestamp("2026-03-02 06:10")
