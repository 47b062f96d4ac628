"""Other people's logs load with no flags, and with the counts that their makers give."""

import pytest

import ocelgen
from ocelgen import InputError, read_log, write_log
from ocelgen.logs.states import read_states

SHOP_FLOOR = {
    "production/Production_Data.csv": {"rows": 4543, "orders": 225, "resources": 31},
    "production/workers_train.csv": {"orders": 180},
    "lego-2/demo1_eventlog.txt": {"resources": 2},
    "lego-5/case1.db": {"resources": 5},
    "two-cells/event_log.csv.gz": {"orders": 12997},
    "six-station/eventlog.csv": {"orders": 1000, "resources": 6},
}


@pytest.mark.parametrize("name", SHOP_FLOOR)
def test_a_shop_floor_log_yields_a_model_that_runs(data, name):
    log = read_log(data / name)
    assert SHOP_FLOOR[name].items() <= log.summary().items()
    results = ocelgen.simulate(ocelgen.generate(log), count=20, replications=1)
    assert results.orders["completion"].count() == 20


def test_the_job_shop_in_three_formats(data, assert_same):
    log = read_log(data / "production/Production_Data.csv")
    assert (len(log.operations), log.orders["order_type"].nunique()) == (4543 - 22, 43)
    days = (log.operations.groupby("order")["end"].max().array - log.orders["release"]).mean()
    assert days.total_seconds() / 86400 == pytest.approx(20.6, abs=0.05)
    assert_same(read_log(data / "production/Production_Data.xlsx"), log)
    assert len(read_log(data / "production/Production_disco2017.xes.gz").orders) == 225


@pytest.mark.parametrize(("name", "parts"), [("case1.db", 58), ("case2.db", 77)])
def test_the_parts_that_left_the_lab_line(data, name, parts):
    operations = read_log(data / "lego-5" / name).operations
    assert operations.loc[operations["resource"] == "Machine 5", "end"].count() == parts


def test_the_two_cells_and_their_states(data):
    log = read_log(data / "two-cells/event_log.csv.gz")
    in_cells = log.operations["resource"].isin(["cell1", "cell2"])
    assert log.operations.loc[in_cells, "end"].count() == 4431
    states = read_states(data / "two-cells/state_log.csv.gz", log)
    assert states["timestamp"].min() == log.first
    assert set(states["resource"]) == set(log.operations["resource"].dropna())


@pytest.mark.parametrize("pattern", ["v1/example_log.*", "v2/ocel20_example*"])
def test_the_forms_of_an_ocel_agree_and_convert_but_give_no_model(data, tmp_path, pattern):
    logs = [read_log(path) for path in data.glob(f"ocel/{pattern}")]
    stories = {log.operations[["order", "operation"]].to_csv() for log in logs}
    assert (len(logs), len(stories)) == (4, 1)
    write_log(logs[0], tmp_path / "log.json")
    assert len(read_log(tmp_path / "log.json").operations) == len(logs[0].operations)
    with pytest.raises(InputError, match="no resource"):
        ocelgen.generate(logs[0])


def test_links_to_absent_objects_are_counted(data):
    assert "5080 links" in str(read_log(data / "ocel/v2/logistics.sqlite").reading.warnings)
