"""Routing decisions: which paths are tried, what they gain, and control in closed loop."""

import json

import pandas as pd
import pytest

from assimilation import Controller, route
from ocelgen import InputError
from stories import MONDAY, log_of, model_of, station
from twin_testbeds.five_machines import FiveMachineLine

LOG = log_of([("o", "A", 0, 999, "A")], ("order", "resource", "start", "end", "order_type"))


def fork(name, *moves, seconds=10, **rule):
    moves = [move if isinstance(move, dict) else {"to": move} for move in moves]
    return station(name, seconds, routing=[{"next": moves, **rule}])


def decisions(*stations, **settings):
    return route(LOG, model_of(*stations), at=MONDAY, update=False, **settings)


def test_the_gain_is_over_the_default_and_must_reach_the_threshold():
    plant = (
        fork("A", "slow", "fast", choose="alternate"),
        station("slow", 80, "Z"),
        station("fast", 30, "Z"),
        station("Z", 10),
    )
    (row,) = decisions(*plant).itertuples()
    assert (row.order, row.station, row.path, row.recommended) == ("o", "A", ("fast", "Z"), True)
    assert (row.remaining_s, row.default_s, row.gain) == pytest.approx((50, 100, 0.5), rel=0.01)
    assert not decisions(*plant, threshold=0.6)["recommended"].any()


def test_a_path_goes_through_every_branching_point():
    (row,) = decisions(
        fork("A", "B1", "B2"),
        station("B1", 50, "C"),
        station("B2", 20, "C"),
        fork("C", "D1", "D2"),
        station("D1", 20, "Z"),
        station("D2", 50, "Z"),
        station("Z", 10),
    ).itertuples()
    assert row.path == ("B2", "C", "D1", "Z")
    assert row.remaining_s == pytest.approx(70, rel=0.01)


def test_paths_that_multiply_are_bounded():
    stations = []
    for n in range(12):
        name, following = f"F{n}" if n else "A", f"F{n + 1}"
        stations += [fork(name, f"L{n}", f"R{n}")]
        stations += [station(f"L{n}", 90, following), station(f"R{n}", 10, following)]
    (row,) = decisions(*stations, station("F12", 1), replications=20).itertuples()
    assert row.path[:7:2] == ("R0", "R1", "R2", "R3")
    assert row.replications == 20 * (16 + 1)


@pytest.mark.parametrize(
    "plant",
    [
        [fork("A", "test", "Z"), station("test", 50, "Z")],
        [fork("A", "Z", "rework"), station("rework", 50, "A")],
        [fork("A", "Z", None)],
        [
            fork("A", {"to": "B", "operation": "paint"}, {"to": "C", "operation": "plate"}),
            station("B", 50, "Z"),
            station("C", 5, "Z"),
        ],
        [
            fork("A", "B", {"to": "C", "advance": 2}),
            fork("B", "C", {"to": "Z", "advance": 2, "share": 3}),
            station("C", 5, "Z"),
        ],
        [
            fork("A", "B", {"to": "C", "advance": 4, "share": 0.005}),
            station("B", 50, "Z"),
            station("C", 5, "Z"),
        ],
    ],
    ids=["a sampled step", "rework", "scrap", "other work", "two sampled steps", "a stray move"],
)
def test_a_recipe_is_no_choice(plant):
    assert decisions(*plant, station("Z", 10)).empty


def test_alternatives_may_be_counted_as_different_steps():
    ways = fork("B", {"to": "Z", "advance": 2}, seconds=50), station("C", 5, "Z"), station("Z", 1)
    assert decisions(fork("A", "B", {"to": "C", "advance": 2}), *ways)["path"].item() == ("C", "Z")


def test_replications_are_spent_where_the_choice_is_close():
    def spent(seconds):
        def varying(name, mean):
            return station(name, 0, "Z", times=[{"duration": {"family": "normal", **mean}}])

        left = varying("L", {"mean_s": 100, "sd_s": 10})
        right = varying("R", {"mean_s": seconds, "sd_s": 25})
        plant = fork("A", "L", "R", choose="alternate"), left, right, station("Z", 1)
        return decisions(*plant)["replications"].item()

    assert spent(30) == 60
    assert spent(99) >= 400


def test_control_nears_a_controller_that_knows_the_true_times():
    line, controller = FiveMachineLine(2075, seed=0), Controller()
    made = controller.run(line)
    assert line.parts >= 0.97 * FiveMachineLine(2075, 0, all_knowing=True).run().parts
    assert line.parts >= 1.25 * FiveMachineLine(2075, 0).run().parts
    assert len({each.order for each in made}) == len(made)


@pytest.mark.parametrize("event", [{"order": "o"}, {"event": "Begin"}, {"timestamp": "soon"}])
def test_a_bad_event_is_refused(event):
    whole = {"timestamp": MONDAY, "order": "o", "resource": "A", "event": "Produce"}
    with pytest.raises(InputError):
        Controller().step([event if "order" in event else whole | event])


def test_the_command(cli):
    events = pd.DataFrame(FiveMachineLine(1500, seed=0).run().events)
    events.to_csv("log.csv", index=False)
    at = events.query("resource == 'M2' and event == 'Produce'")["timestamp"].iloc[-2]
    status, out, _ = cli("route", "log.csv", "--at", at.isoformat(), "-o", "paths.csv")
    assert not status
    assert "M3 > M5" in out
    assert pd.read_csv("paths.csv")["path"][0] == "M3 > M5"
    rows = json.loads(cli("route", "log.csv", "--at", at.isoformat(), "--json")[1])["decisions"]
    assert rows[0]["path"] == ["M3", "M5"]
    assert cli("route", "log.csv", "--threshold", "5")[0] == 2
