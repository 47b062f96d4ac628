from dataclasses import replace

import pytest

import twin_testbeds
from assimilation import validate
from ocelgen import InputError, read_log
from stories import without_arrivals
from twin_testbeds import FAB


def new_log(plant):
    return read_log(twin_testbeds.run(plant, plant.orders(400, seed=7), seed=7).events)


@pytest.mark.parametrize(
    "form", [lambda log: log, without_arrivals, lambda log: log.between(until="2026-01-20")]
)
def test_the_model_is_valid_for_an_unseen_log_of_its_plant(fab_model, form):
    result = validate(fab_model, form(new_log(FAB)))
    assert result.valid
    assert result.simulated_mean_s == pytest.approx(result.real_mean_s, rel=0.02)


def test_the_model_is_not_valid_once_the_bottleneck_is_slower(fab_model):
    stations = [replace(each, mean=48) if each.name == "S4" else each for each in FAB.stations]
    result = validate(fab_model, new_log(replace(FAB, stations=stations)))
    assert not result.valid
    assert not result.by_order_type.loc["P1", "valid"]


def test_a_log_of_other_order_types_is_refused(fab_model, fab_history):
    with pytest.raises(InputError, match="none of its order types"):
        validate(fab_model, read_log(fab_history.events.assign(order_type="Z")))
