"""A log of completions only gets the starts that the true shop had."""

import numpy as np
import pandas as pd
import pytest

import ocelgen
from ocelgen import read_log
from ocelgen.screening.completions import estimate_starts
from small_shops import as_log, as_rows, shop
from twin_testbeds import Plant, Station, run


def completions(rows: pd.DataFrame) -> ocelgen.EventLog:
    return read_log(rows[["order", "resource", "end"]])


def true_and_mended(*stations: Station, **settings):
    """Return a line's operations, and its releases and completions with estimated starts."""
    plant = Plant(stations, {"A": [each.name for each in stations]}, {"A": 1}, 60, 1, **settings)
    events = run(plant, plant.orders(400, seed=1), seed=1).events
    is_release = ~events["order"].duplicated()
    logged = events[is_release | (events["event"] == "Route")]
    return read_log(events).operations, estimate_starts(read_log(logged))


def minutes(operations: pd.DataFrame, resource: str) -> pd.Series:
    rows = operations[operations["resource"] == resource]
    return (rows["end"] - rows["start"]).dt.total_seconds() / 60


def test_a_log_with_starts_is_left_alone_even_if_a_few_are_lost():
    rows = shop()
    assert estimate_starts(as_log(rows)) is None
    rows.loc[::7, "start"] = pd.NaT
    assert estimate_starts(as_log(rows)) is None


def test_parallel_machines_and_batches_get_their_true_starts_and_nothing_is_invented():
    true, mended = true_and_mended(
        Station("mill", 80, 0.5, machines=2), Station("oven", 150, 0.2, batch=(2, 4))
    )
    before_the_run_out = slice(0, -10)
    assert (mended.log.operations["start"] == true["start"])[before_the_run_out].all()
    assert len(mended.notes) == 1
    assert "cannot be told from processing" in mended.notes[0]


@pytest.mark.parametrize("travel_cv", [0, 0.3])
def test_travel_is_not_taken_for_work(travel_cv):
    _, mended = true_and_mended(
        Station("saw", 30, 0.3), Station("drill", 40, 0.2, travel=20, travel_cv=travel_cv)
    )
    drilling = minutes(mended.log.operations, "drill")
    assert drilling.mean() == pytest.approx(40, rel=0.05)
    assert drilling.std() == pytest.approx(8, rel=0.2)
    assert "travel to: drill" in mended.notes[1]


@pytest.mark.parametrize("pauses", [False, True])
def test_a_night_is_not_taken_for_work(pauses):
    stations = [Station(name, 12, 0.3) for name in ("saw", "drill", "pack")]
    true, mended = true_and_mended(*stations, shift=(7, 17), pauses=pauses)
    error = (mended.log.operations["start"] - true["start"]).abs()
    assert (error <= pd.Timedelta("1min")).mean() > 0.98
    assert "time off on: drill, pack, saw" in mended.notes[1]


def test_a_long_stop_is_not_taken_for_work():
    _, mended = true_and_mended(Station("saw", 30, 0.2, failure=(2000, 300)))
    assert minutes(mended.log.operations, "saw").mean() == pytest.approx(30, rel=0.05)


def test_a_bank_of_machines_is_found_and_a_variable_machine_is_not_one():
    rows = shop(orders=500, minutes={"drill": 33}, slots={"drill": 3})
    mended = estimate_starts(completions(rows))
    assert "at once: drill (3)." in mended.notes[1]
    later = rows["resource"] != "saw"
    assert (as_rows(mended.log)["start"] == rows["start"])[later].all()

    erratic = estimate_starts(completions(shop(orders=500, cv=1)))
    assert not any("at once" in note for note in erratic.notes)


def test_without_releases_the_first_operation_is_a_guess_and_the_model_says_so():
    model = ocelgen.generate(completions(shop(orders=400)), quick=True)
    means = {station.name: station.times[-1].duration.mean / 60 for station in model.stations}
    assert means["saw"] == pytest.approx(10, rel=0.2)
    assert means["drill"] == pytest.approx(10, rel=0.05)
    assert any("400 orders have no release" in note for note in model.notes)


def test_reports_on_parts_of_a_job_are_joined_and_rework_is_not():
    rows = shop()
    drilling = rows[rows["resource"] == "drill"]
    halves = drilling.assign(end=drilling["start"] + (drilling["end"] - drilling["start"]) / 2)
    in_parts = estimate_starts(completions(pd.concat([rows, halves])))
    assert as_rows(in_parts.log).equals(as_rows(estimate_starts(completions(rows)).log))

    reworked = shop(route=["saw", "drill", "drill"], gap=25)
    assert len(estimate_starts(completions(reworked)).log.operations) == len(reworked)


def test_one_resource_that_logs_no_starts_gets_them():
    rows = shop()
    mended = estimate_starts(
        as_log(rows.assign(start=rows["start"].mask(rows["resource"] == "pack")))
    )
    assert as_rows(mended.log).equals(rows)
    assert mended.notes[0].startswith("Only completions are logged on pack")


def test_a_log_of_starts_only_gets_ends():
    rows = shop(orders=500)
    mended = estimate_starts(read_log(rows[["order", "resource", "start"]]))
    means = [minutes(mended.log.operations, name).mean() for name in ("saw", "drill", "pack")]
    assert np.array(means) == pytest.approx(10, rel=0.1)
