"""The testbed against theory, and against the simulator that made the reference data."""

import json
from dataclasses import replace

import pandas as pd
import pytest

from twin_testbeds import FAB, Plant, Station, run


def test_one_station_follows_pollaczek_khinchine():
    plant = Plant([Station("S", 5, 0.5)], {"A": ["S"]}, {"A": 1}, gap=10, gap_cv=1)
    cycle_times = run(plant, plant.orders(30_000, seed=0), seed=0).orders["cycle_time_s"] / 60
    assert cycle_times.mean() == pytest.approx(5 + 5 * 0.5 * 1.25 / (2 * 0.5), rel=0.04)


def test_the_fab_repeats_the_reference_cycle_times(data):
    folder = data / "plants" / "fab"
    orders = pd.read_csv(folder / "orders_same_load.csv.gz", parse_dates=["release", "due"])
    means = run(FAB, orders, seed=0).orders.groupby("order_type")["cycle_time_s"].mean()
    truth = json.loads((folder / "truth.json").read_text())["mean_cycle_time_s"]["same_load"]
    assert means.to_dict() == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("shift", [None, (6, 22)])
def test_nothing_happens_in_a_closure(shift):
    plant = Plant([Station("S", 50, 0.5)], {"A": ["S"]}, {"A": 1}, gap=60, gap_cv=1, shift=shift)
    plant = replace(plant, pauses=True, closures=[("2026-01-07", "2026-01-08")])
    times = run(plant, plant.orders(100, seed=0), seed=0).events["timestamp"]
    assert set(times.dt.day) & {6, 7, 8, 9} == {6, 9}


def test_a_machine_keeps_its_own_shift():
    plant = Plant([Station("S", 50, 0.5, machines=3)], {"A": ["S"]}, {"A": 1}, gap=30, gap_cv=1)
    plant = replace(plant, own_shifts={"S": (6, 14), "S.2": (14, 22), "S.3": None})
    starts = run(plant, plant.orders(500, seed=0), seed=0).events.query("event == 'Produce'")
    hours = starts["timestamp"].dt.hour.groupby(starts["resource"]).agg(["min", "max"])
    assert hours.to_numpy().tolist() == [[6, 13], [14, 21], [0, 23]]
