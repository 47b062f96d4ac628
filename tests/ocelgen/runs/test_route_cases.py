"""Routing rules whose shares depend on an order's attributes and past."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from ocelgen import export, simulate
from ocelgen.drift.against_model.routes import routing_signals
from ocelgen.drift.against_model.signals import Checks
from ocelgen.model.edits import TakeRoutes, apply_edits
from ocelgen.replay.aligned_log import align_log
from ocelgen.replay.alignment import Aligner
from ocelgen.replay.traces import TraceTable
from stories import MONDAY, constant, model_of, orders_at, station, story

TYPES = {"A": {"attributes": {"colour": {"values": ["red", "blue"]}, "size": {"values": [1, 9]}}}}


def fork(first, second, *cases):
    return [{"next": [{"to": first}, {"to": second}], "cases": list(cases)}]


def routes(model, orders):
    return pd.DataFrame(story(model, orders)).groupby(0)[1].agg("".join).tolist()


def reworking(*cases):
    return model_of(station("T", 1, routing=fork("F", None, *cases)), station("F", 1, "T"))


def by_colour(red, blue):
    cases = {"attributes": {"colour": ["red"]}, "shares": red}, {"shares": blue}
    stations = station("M", 9, routing=fork("X", "Y", *cases)), station("X", 9), station("Y", 9)
    return model_of(*stations, order_types=TYPES, releases={"gap": constant(100)})


THIRD_TIME_OUT = {"visits": {"T": 3}, "shares": [0, 1]}, {"shares": [1, 0]}


def test_visits_are_counted_with_the_present_one():
    assert routes(reworking(*THIRD_TIME_OUT), orders_at(0, 0)) == ["TFTFT"] * 2


def test_an_order_remembers_where_it_came_from():
    model = reworking({"came_from": [None], "shares": [1, 0]}, {"shares": [0, 1]})
    assert routes(model, orders_at(0, 0)) == ["TFT"] * 2


def test_the_first_move_goes_by_attributes_whether_given_or_drawn():
    both = {"attributes": {"colour": ["red"]}, "at_least": {"size": 9}, "shares": [1, 0]}
    entry = fork("X", "Y", both, {"shares": [0, 1]})
    model = model_of(station("X", 1), station("Y", 1), entry=entry, order_types=TYPES)
    given = orders_at(0, 1, 2, colour=["red", "red", "green"], size=[9, 8.9, 9])
    assert routes(model, given) == ["X", "Y", "Y"]
    log = simulate(model, orders_at(*range(40)), replications=1).log()
    meets = (log.orders["colour"] == "red") & (log.orders["size"] == 9)
    assert meets.any()
    assert (log.operations["resource"] == "X").tolist() == meets.tolist()


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ([{"visits": {"T": 3}, "shares": [1, 0]}], "can go round F, T for ever"),
        ([{"order_types": ["B"], "shares": [1, 0]}], 'type "B" can go round'),
        ([{"at_least": {"size": 5}, "shares": [0, 1]}, {"shares": [1, 0]}], "for ever"),
        ([{"shares": [1]}], "1 shares, but the rule has 2 moves"),
        ([{"visits": {"G": 1}, "shares": [1, 1]}], 'no station "G"'),
        ([{"attributes": {"hue": ["red"]}, "shares": [1, 1]}], 'called "hue"'),
    ],
)
def test_cases_that_cannot_work_are_refused(cases, message):
    with pytest.raises(ValidationError, match=message):
        reworking(*cases)


def test_a_loop_that_no_one_kind_of_order_can_make_is_no_trap():
    def on_if(colour, to):
        return fork(
            to, None, {"attributes": {"colour": [colour]}, "shares": [1, 0]}, {"shares": [0, 1]}
        )

    stations = (
        station("X", 1, routing=on_if("red", "Y")),
        station("Y", 1, routing=on_if("blue", "X")),
    )
    model = model_of(*stations, order_types=TYPES)
    assert routes(model, orders_at(0, 1, colour=["red", "blue"])) == ["XY", "X"]


@pytest.mark.parametrize(("visits", "chances"), [(3, [1, 0]), (5, [0, 1])])
def test_alignment_knows_the_case_that_an_order_is_in(visits, chances):
    model = reworking(*THIRD_TIME_OUT)
    log = simulate(model, orders_at(0), replications=1).log()
    ((trace, seen),) = TraceTable.of_log(log, MONDAY).with_sightings()
    aligner = Aligner(model)
    assert aligner.onward("A", aligner.places(trace, seen[:visits])[-1]).chances == chances


def test_the_monitor_judges_each_case_by_itself():
    model = by_colour([9, 1], [1, 9])

    def changes(truth, colours):
        orders = orders_at(*range(0, 20_000, 100), colour=colours)
        log = simulate(truth, orders, replications=1).log()
        checks = Checks(np.array([20_000.0]), 20_000.0, 0.0)
        signals = routing_signals(align_log(model, log), checks, mine_routes=None)
        return [signal.explain(0) for signal in signals if signal.readings[0] > signal.floor]

    assert not changes(model, "red")
    # Half of all orders still go each way.
    found = changes(by_colour([1, 9], [9, 1]), ["red", "blue"] * 100)
    assert found[0].evidence.startswith("routing (colour red) to Y from 10% to")
    red, blue = apply_edits(model, [change.edit for change in found]).stations[0].routing[0].cases
    assert [red.shares[1], blue.shares[0]] == pytest.approx([0.9, 0.9], abs=0.1)


def test_routes_that_are_taken_over_bring_their_attributes():
    plain = model_of(station("M", 9), station("X", 9), station("Y", 9))
    updated = apply_edits(plain, [TakeRoutes(by_colour([1, 0], [0, 1]))])
    assert routes(updated, orders_at(0, 1, types="AB", colour=["red", "blue"])) == ["MX", "MY"]
    assert set(updated.order_types["B"].attributes) == {"colour"}


@pytest.mark.parametrize("name", ["net.pnml", "script.py"])
def test_an_export_says_that_it_leaves_cases_out(tmp_path, name):
    notes = export(by_colour([1, 0], [0, 1]), tmp_path / name)
    assert "Left out: stations[].routing[].cases (M)." in notes
