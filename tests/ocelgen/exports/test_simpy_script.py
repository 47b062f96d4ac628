"""The script shares no code with the engine, so each checks the other."""

import ast
import random
import runpy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ocelgen
from ocelgen import export, simulate
from random_plants import random_plant
from stories import MONDAY, constant, model_of, orders_at, station

HOUR = 3600


@pytest.fixture
def script(tmp_path):
    """Exports a model, and returns the script's names."""

    def load(model):
        assert export(model, tmp_path / "plant.py") == []
        return runpy.run_path(str(tmp_path / "plant.py"))

    return load


def cycle_times(names, orders=None, seed=0):
    rows = None if orders is None else orders.astype(str).to_dict("records")
    return {each.name: each.completion - each.release for each in names["simulate"](seed, rows)}


def engine_times(model, orders):
    rows = simulate(model, orders, replications=1).orders
    return dict(zip(rows["order"], rows["cycle_time_s"], strict=True))


@pytest.mark.parametrize("seed", range(30))
def test_without_chance_every_order_takes_the_engine_s_time(script, seed):
    model, orders = random_plant(seed)
    assert cycle_times(script(model), orders) == pytest.approx(engine_times(model, orders))


SHARED = {"resources": ["M"]}
STORIES = {
    "a shared resource": model_of(station("S", 7, "T", **SHARED), station("T", 3, **SHARED)),
    "the longest idle": model_of(
        station(
            "S",
            0,
            resources=["M", "N"],
            times=[{"resources": ["M"], "duration": constant(1)}, {"duration": constant(2)}],
        ),
        resources={"N": {"stops": [{"until": "2026-01-05T00:00:01"}]}},
    ),
    "a delay that waits for the shift": model_of(
        station("S", 5, delay=[{"duration": constant(4)}]),
        calendars={"day": ["Mon 00:00-00:01", "Tue 06:00-07:00"]},
        resources={"S": {"calendar": "day"}},
    ),
    "an overlap": model_of(station("S", 7, "T", overlap=constant(2.5)), station("T", 3)),
    "batch groups": model_of(
        station(
            "S",
            7,
            batch_max=3,
            batch_groups=[{"order_types": ["A"], "group": "pairs", "batch_min": 2, "batch_max": 2}],
        )
    ),
    "dedicated resources": model_of(
        station(
            "S",
            7,
            resources=["M", "N"],
            dedicated=[{}],
            routing=[{"to_step": 1, "next": [{"to": "T"}]}, {"next": [{"to": None}]}],
        ),
        station("T", 2.3, "S"),
    ),
    "interruptions and shutdowns": model_of(
        station(
            "S",
            3,
            interruptions={"every_s": 1, "duration": constant(1.1)},
            shutdowns=[
                {"gap": constant(17), "duration": constant(6), "one_at": "2026-01-05T00:01"}
            ],
        )
    ),
    "shutdowns of busy resources": model_of(
        station(
            "S",
            3.3,
            resources=["M", "N"],
            shutdowns=[
                {"gap": constant(17), "duration": constant(6), "one_at": MONDAY, "busy_only": True}
            ],
        )
    ),
    "maintenance": model_of(
        station("S", 3),
        resources={"S": {"maintenance": [{"every_orders": 1, "duration": constant(2.7)}] * 2}},
    ),
    "two rules that alternate": model_of(
        station(
            "S",
            1,
            routing=[
                {"to_step": 1, "choose": "alternate", "next": [{"to": "S"}, {"to": "T"}]},
                {"choose": "alternate", "next": [{"to": "T"}, {"to": None}]},
            ],
        ),
        station("T", 3.3),
    ),
    **{
        f"an order that stays, blocking {blocking}": model_of(
            station(
                "S",
                3.1,
                buffer=size,
                blocking=blocking,
                routing=[{"to_step": 1, "next": [{"to": "S"}]}, {"next": [{"to": None}]}],
            )
        )
        for size, blocking in ((1, "before_service"), (0, "after_service"))
    },
    "a ring of full buffers": model_of(
        station(
            "S",
            7,
            buffer=1,
            routing=[{"to_step": 1, "next": [{"to": "T"}]}, {"next": [{"to": None}]}],
        ),
        station("T", 23, "S", buffer=1),
    ),
}


@pytest.mark.parametrize("name", STORIES)
def test_stories(script, name):
    model, orders = STORIES[name], orders_at(0, 4.5, 9.25, 13.5, 18.125, 22.5, 58)
    assert cycle_times(script(model), orders) == pytest.approx(engine_times(model, orders))


def test_shifts_and_stops_keep_to_the_plant_s_zone(script):
    model = model_of(
        station("S", 20 * HOUR),
        timezone="Europe/Rome",
        calendars={"day": ["Mon-Sun 07:00-18:00"]},
        resources={"S": {"calendar": "day", "stops": [{"until": "2026-03-30T12:00"}]}},
    )
    orders = orders_at(0, 0).assign(release=["2026-03-28T06:00+00:00", "2026-04-02T03:00+00:00"])
    assert cycle_times(script(model), orders) == pytest.approx(engine_times(model, orders))


@pytest.mark.parametrize(
    "releases",
    [
        {"wip_limit": 3},
        {"wip_limit": 3, "at_first_start": True},
        {"gap": constant(4), "wip_limit": 5},
        {"gap": constant(25), "calendar": "short"},
        {"gap": constant(25), "calendar": "late"},
    ],
)
def test_its_own_releases(script, releases):
    stations = station("S", 7, "T"), station("T", 11, batch_min=2, batch_max=2)
    calendars = {"short": ["Mon-Sun 00:00-00:01"], "late": ["Mon-Sun 09:00-09:01"]}
    model = model_of(*stations, releases=releases, calendars=calendars)
    expected = simulate(model, count=1000, replications=1).orders["cycle_time_s"]
    assert sorted(cycle_times(script(model)).values()) == pytest.approx(sorted(expected))


def test_every_family_is_drawn_as_the_model_says(script, families):
    names, rng = script(model_of(station("S", 1))), random.Random(0)
    levels = np.linspace(0.1, 0.9, 9)
    for family in families:
        draws = [names["draw"](family.model_dump(), rng) for _ in range(4000)]
        # Each share below a quantile has a standard deviation of at most 0.008.
        below = np.less_equal.outer(draws, family.quantiles(levels)).mean(axis=0)
        assert below == pytest.approx(1 if family.family == "constant" else levels, abs=0.032)
        assert names["mean_of"](family.model_dump()) == pytest.approx(family.mean)


def assert_agree(names, model, orders=None, runs=8):
    ours = simulate(model, orders, replications=runs).orders.groupby("replication")["cycle_time_s"]
    theirs = [np.mean([*cycle_times(names, orders, seed).values()]) for seed in range(runs)]
    assert stats.ttest_ind(ours.mean(), theirs, equal_var=False).pvalue > 0.001


def test_what_is_left_to_chance(script):
    failures = {"uptime": constant(50), "repair": constant(20), "when": "during_operation"}
    times = [{"resources": ["M"], "duration": constant(3)}, {"duration": constant(9)}]
    rework = [{"next": [{"to": None, "share": 3}, {"to": "S"}]}]
    model = model_of(
        station("S", 0, "T", resources=["M", "N"], choice="random", weights={"M": 4}, times=times),
        station("T", 5, dispatch="random", routing=rework),
        resources={"T": {"breakdowns": failures}},
        releases={"gap": {"family": "exponential", "mean_s": 30}},
    )
    assert_agree(script(model), model)


def test_the_fab(script, fab_model, fab_history):
    orders = fab_history.orders[["order", "order_type", "release"]][:150]
    assert_agree(script(fab_model), fab_model, orders)


def test_the_plant_that_has_everything(script, data):
    model = ocelgen.generate(ocelgen.read_log(data / "plants/mixed/log.parquet"))
    assert_agree(
        script(model), model, pd.read_csv(data / "plants/mixed/orders_same_load.csv.gz")[:200]
    )


def test_it_runs_alone_and_names_stay_text(tmp_path):
    name = 'Säge"\'\'\'"""\n\\\nraise SystemExit(7) # ---- The simulation ----\n'
    model = model_of(station(name, 10), order_types={name: {}}, releases={"gap": constant(60)})
    export(model, tmp_path / "plant.py")
    tree = ast.parse((tmp_path / "plant.py").read_bytes())
    imported = {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    imported |= {node.names[0].name for node in ast.walk(tree) if isinstance(node, ast.Import)}
    assert {each.split(".")[0] for each in imported} - sys.stdlib_module_names == {"simpy"}

    def run(*arguments):
        command = [sys.executable, "-I", "-X", "utf8", "plant.py", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")

    assert run("-o", "out.csv").stdout == f"{name}: mean cycle time 10 s, of 5000 orders\n"
    assert set(pd.read_csv(tmp_path / "out.csv")["cycle_time_s"]) == {10}
    refused = run("out.csv")
    assert (refused.returncode, "have no 'release'" in refused.stderr) == (2, True)


def test_a_plant_that_cannot_finish_says_so(script):
    model = model_of(station("S", 1), resources={"S": {"stops": [{}]}})
    with pytest.raises(RuntimeError, match=r"stuck.*'S'"):
        cycle_times(script(model), orders_at(0))
