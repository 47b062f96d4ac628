"""PNML in pm4py, and back on the engine."""

import numpy as np
import pandas as pd
import pm4py
import pytest
from pm4py.objects.petri_net.importer.variants.pnml import import_net
from pm4py.objects.petri_net.semantics import enabled_transitions, execute
from scipy import stats

from ocelgen import InputError, export, read_pnml, simulate
from ocelgen.logs.writing import as_table
from petri_sim import Simulation
from random_plants import random_plant
from stories import constant, model_of, station


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plant.pnml"


def fitness(events, path):
    events = events[events["event"] != "Arrive"].astype({"order": str, "resource": str})
    events = events.assign(activity=events["event"].astype(str) + ":" + events["resource"])
    keys = {"activity_key": "activity", "case_id_key": "order", "timestamp_key": "timestamp"}
    return pm4py.fitness_token_based_replay(events, *pm4py.read_pnml(str(path)), **keys)


def test_pm4py_replays_the_fab_s_log_and_not_a_changed_one(fab_history, fab_model, path):
    export(fab_model, path)
    assert fitness(fab_history.events, path)["percentage_of_fitting_traces"] == 100
    swapped = fab_history.events.replace({"resource": {"S3": "S9", "S9": "S3"}})
    assert fitness(swapped, path)["percentage_of_fitting_traces"] == 0


@pytest.mark.parametrize("seed", range(8))
def test_pm4py_replays_a_run_of_any_model(path, seed):
    model, orders = random_plant(seed)
    export(model, path)
    log = simulate(model, orders, replications=1).log()
    assert fitness(as_table(log, "events"), path)["percentage_of_fitting_traces"] == 100


def test_complementary_places_hold_every_limit(path):
    stations = station("S", 1, "T"), station("T", 1, buffer=3)
    export(model_of(*stations, resources={"T": {"slots": 2}}, releases={"wip_limit": 7}), path)
    net, marking, _ = pm4py.read_pnml(str(path))
    places = {place.properties["place_name_tag"]: place for place in net.places}
    marking[places["source"]] = 20
    while enabled := [t for t in enabled_transitions(net, marking) if t.label != "Route:T"]:
        marking = execute(enabled[0], net, marking)
    held = {name: marking[place] for name, place in places.items() if marking[place]}
    assert held == {"busy:T": 2, "queue:T": 3, "blocked:S>S>T": 1, "queue:S": 1, "source": 13}


def timed_line(families):
    names = [each.family for each in families]
    return model_of(
        *(
            station(name, 0, to, times=[{"duration": family}])
            for name, to, family in zip(names, [*names[1:], None], families, strict=True)
        )
    )


def test_pm4py_reads_each_distribution_with_the_model_s_mean_and_variance(path, families):
    notes = export(timed_line(families), path)
    assert "lacks these distributions: empirical, triangular, weibull" in notes[0]
    *_, timings = import_net(str(path), {"return_stochastic_map": True})
    found = {each.label: timing.random_variable for each, timing in timings.items()}
    readers = {
        "EXPONENTIAL": lambda each: stats.expon(each.loc, each.scale),
        "NORMAL": lambda each: stats.norm(float(each.mu), float(each.sigma)),
        "UNIFORM": lambda each: stats.uniform(float(each.loc), float(each.scale)),
        "LOGNORMAL": lambda each: stats.lognorm(each.s, each.loc, each.scale),
        "GAMMA": lambda each: stats.gamma(each.a, each.loc, each.scale),
    }
    read = [found[f"Route:{family.family}"] for family in families]
    assert float(read[0].value) == 40
    read = [readers[each.get_distribution_type()](each) for each in read[1:]]
    assert [each.mean() for each in read] == pytest.approx([each.mean for each in families[1:]])
    steps = stats.rv_histogram(([1, 1, 1], [5, 10, 30, 90]), density=False)
    lacking = stats.weibull_min(2, scale=50), stats.triang(1 / 8, 10, 80), steps
    sds = [40, 6, 15, 15, 40 / 12**0.5, *(each.std() for each in lacking)]
    assert [each.std() for each in read] == pytest.approx(sds, rel=0.002)


def run_orders(path, count):
    run = Simulation(read_pnml(path), record=True)
    run.put("source", at=np.zeros(count - 1))
    trace = run.run().trace()
    assert run.count("finished") == count
    return run, pd.Series(trace.time).groupby(np.array(run.transitions)[trace.transition])


@pytest.mark.parametrize("dialect", ["pm4py", "prom"])
def test_times_come_back_in_either_dialect(path, families, dialect):
    export(timed_line(families), path, dialect=dialect)
    _, times = run_orders(path, 2000)
    for family in families:
        start, end = (times.get_group(f"{verb}:{family.family}") for verb in ("Produce", "Route"))
        spent = end.to_numpy() - start.to_numpy()
        assert spent.mean() == pytest.approx(family.mean, abs=4 * spent.std() / 2000**0.5 + 1e-6)


def test_the_fab_keeps_its_visits_and_its_work(fab_model, path):
    notes = export(fab_model, path)
    assert "Left out: stations[].batch_min (S1, S2)." in notes
    run, _ = run_orders(path, 4000)
    operations = simulate(fab_model, count=4000, replications=1).log().operations
    at_s5, totals = operations[operations["resource"] == "S5"], run.totals()
    # An order's visits have a standard deviation of about their mean, so 1.6% for 4,000 orders.
    assert totals.fired["Route:S5"] == pytest.approx(len(at_s5), rel=0.064)
    work = (at_s5["end"] - at_s5["start"]).sum().total_seconds()
    assert totals.token_time["[under way] Route:S5"] == pytest.approx(work, rel=0.064)


def test_times_that_differ_between_orders_are_pooled(path):
    times = [{"order_types": ["B"], "duration": constant(10)}]
    times += [{"duration": constant(2), "scale": {"by": "size"}}]
    kinds = {
        "A": {"share": 3, "attributes": {"size": {"values": [1, 4], "shares": [2, 1]}}},
        "B": {},
    }
    (note,) = export(model_of(station("S", 0, times=times), order_types=kinds), path)
    assert "pooled" in note
    *_, timings = import_net(str(path), {"return_stochastic_map": True})
    (gamma,) = (timing.random_variable for t, timing in timings.items() if t.label == "Route:S")
    seconds = [2, 2, 8, 10]
    assert stats.gamma(gamma.a, 0, gamma.scale).stats() == pytest.approx(
        (np.mean(seconds), np.var(seconds))
    )


def test_a_batch_takes_all_that_wait(path):
    export(model_of(station("S", 10, batch_max=3)), path)
    run, _ = run_orders(path, 7)
    fired = run.totals().fired
    assert (fired["Route 3:S"], fired["Route:S"], run.now) == (2, 1, 30)


def test_names_stay_text_or_leave_no_file(path):
    export(model_of(station('<a b="&amp;">', 1)), path)
    assert 'Route:<a b="&amp;">' in {t.label for t in pm4py.read_pnml(str(path))[0].transitions}
    path.unlink()
    with pytest.raises(InputError, match="control character"):
        export(model_of(station("a\x01", 1)), path)
    assert not path.exists()
