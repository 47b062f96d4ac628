"""Mining against the true parameters of the fab."""

import json

import pandas as pd
import pytest

from ocelgen import generate, read_log, simulate
from ocelgen.history.visits import to_visits
from ocelgen.mining.pipeline import mine
from ocelgen.mining.prepare.stations import find_stations
from stories import routes_in, shape_of, without_arrivals
from twin_testbeds import FAB, run

SHAPE = {each.name: (each.machines, *each.batch) for each in FAB.stations}
ROUTES = {name: {tuple(route)} for name, route in FAB.routes.items()}


def assert_is_the_fab(model, window=None):
    """A short `window` may not show a full batch: then the largest in it is the truth."""
    shape = dict(SHAPE)
    if window is not None:
        loads = window.operations.groupby(["resource", "start", "end"], observed=True).size()
        shape.update((name, (1, 2, loads[name].max())) for name in ("S1", "S2"))
    assert shape_of(model) == shape
    assert routes_in(simulate(model, count=300, replications=1).log(), model) == ROUTES


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
def test_routes_capacities_and_batches_are_the_true_ones(fab_log, form, method):
    assert_is_the_fab(generate(form(fab_log), method=method))


def test_times_and_releases_are_the_true_ones(fab_log):
    mined = mine(fab_log)
    for station in FAB.stations:
        [(rule, fit)] = mined.base.times.rules[station.name]
        error = station.cv / len(fit.values) ** 0.5
        assert rule.duration.mean == pytest.approx(60 * station.mean, rel=4 * error)
    gap = mined.model.releases.gap
    assert gap.mean == pytest.approx(60 * FAB.gap, rel=4 * FAB.gap_cv / 500**0.5)
    assert mined.model.summary()["order_types"] == {"P1": 0.6, "P2": 0.2, "P3": 0.2}
    assert mined.flow.fitness == 1


@pytest.mark.parametrize("form", [lambda log: log, without_arrivals])
def test_an_export_that_starts_and_ends_mid_run_invents_no_entry_or_exit(fab_history, form):
    events = fab_history.events
    inside = events["timestamp"].between("2026-01-15", "2026-01-25")
    window = form(read_log(events[inside]))
    mined = mine(window)
    assert_is_the_fab(mined.model, window)
    heads = mined.visits.query("first")
    later = events[events["timestamp"] > "2026-01-25"]["order"]
    assert (~heads["finished"]).sum() == pytest.approx(
        later[later.isin(events[inside]["order"])].nunique(), abs=1
    )


def test_a_cut_log_counts_steps_from_each_order_s_first_event(fab_log):
    window = fab_log.between("2026-01-15", "2026-01-18")
    assert_is_the_fab(generate(window, quick=True), window)


@pytest.mark.parametrize("name", ["log.parquet", "log_operations.csv.gz"])
def test_the_reference_fab_on_unseen_orders(data, name):
    folder = data / "plants" / "fab"
    model = generate(read_log(folder / name))
    assert_is_the_fab(model)
    truth = json.loads((folder / "truth.json").read_text())["mean_cycle_time_s"]
    for load, bound in (("same_load", 0.03), ("more_load", 0.05)):
        orders = simulate(model, folder / f"orders_{load}.csv.gz", replications=20).orders
        errors = orders.groupby("order_type")["cycle_time_s"].mean() / pd.Series(truth[load]) - 1
        assert errors.abs().max() < bound


def test_stations_between_the_same_neighbours_stay_apart_in_a_short_log():
    """S5 and S8 both lie between S4 and S6. In four days, chance can make them look like one."""
    for seed in range(12):
        log = read_log(run(FAB, FAB.orders(55, seed), seed).events)
        for form in (log, without_arrivals(log)):
            found = find_stations(to_visits(form)).resources.values()
            assert [each for each in found if len(each) > 1] == [["S4.1", "S4.2"]]
