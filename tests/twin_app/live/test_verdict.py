"""The live twin says "valid" only where ``ocelgen validate`` would."""

import pytest

import twin_testbeds
from assimilation import edit_model
from twin_app.live.jobs.judging import Judging
from twin_app.live.settings import Settings
from twin_app.live.store.database import insert
from twin_app.live.store.history import records
from twin_app.live.store.models import adopt, current_model
from twin_testbeds import FAB

SETTINGS = Settings.parse("5d")


@pytest.fixture(scope="module")
def events():
    return twin_testbeds.run(FAB, FAB.orders(200, seed=3), seed=3).events


def use(twin, model, monitor_says="valid"):
    """Make it the twin's model, with that outcome of the monitor's last check."""
    now = twin.head().time
    with twin.store.writing() as db:
        number = adopt(db, current_model(twin.store), model, now, "Given")
        check = {"indicator": 1, "threshold": 0.9, "status": monitor_says, "cause": "S4 is slow"}
        insert(db, "checks", {"time": now, "model": number, "failures": 0, **check})


def judged(twin):
    Judging(twin.store, SETTINGS).run_if_due(twin.head())
    return twin.status()


def test_a_right_model_is_valid_once_it_has_been_judged(open_twin, events, fab_model):
    twin = open_twin(SETTINGS)
    twin.receive(records(events), "test")
    use(twin, fab_model)
    assert twin.status()["validity"] is None
    assert (judged(twin)["validity"], twin.status()["caveats"]) == ("valid", [])
    assert open_twin(SETTINGS).status()["validity"] == "valid"


def test_a_wrong_model_is_not_valid_although_the_monitor_sees_no_change(
    open_twin, events, fab_model
):
    twin = open_twin(SETTINGS)
    twin.receive(records(events), "test")
    use(twin, edit_model(fab_model, {"stations": {"*": {"time_factor": 0.7}}}))
    status = judged(twin)
    assert status["validity"] == "not valid"
    assert "low, beyond the 10% allowed" in status["cause"]
    assert "failed its check" in status["caveats"][0]


def test_too_few_orders_are_inconclusive(open_twin, events, fab_model):
    twin = open_twin(SETTINGS)
    twin.receive(records(events[:1200]), "test")
    use(twin, fab_model)
    assert judged(twin)["validity"] == "inconclusive"
    assert "not confirmed" in twin.status()["caveats"][0]


def test_a_new_model_is_not_blamed_for_the_plant_before_it(open_twin, events, fab_model):
    twin = open_twin(SETTINGS)
    twin.receive(records(events), "test")
    use(twin, fab_model)
    use(twin, edit_model(fab_model, {"stations": {"*": {"time_factor": 0.7}}}))
    assert judged(twin)["validity"] == "inconclusive"


def test_the_monitor_s_alarm_goes_before_a_good_verdict(open_twin, events, fab_model):
    twin = open_twin(SETTINGS)
    twin.receive(records(events), "test")
    use(twin, fab_model, monitor_says="not valid")
    assert (judged(twin)["validity"], twin.status()["cause"]) == ("not valid", "S4 is slow")
