"""Over real brokers. `.ci/run` starts a Mosquitto and names it in OCELGEN_TEST_MQTT."""

import os
import shutil
import subprocess
import uuid

import pytest

from live_rigs import (
    MOSQUITTO,
    PATIENCE,
    SETTINGS,
    LocalBroker,
    PlantClient,
    fill_disk,
    row,
    until,
)
from twin_app.live.demo import parts_per_hour
from twin_app.live.service import serving
from twin_app.live.settings import Settings
from twin_app.live.store.history import history
from twin_testbeds.five_machines import CHANGE, FiveMachineLine

needs_mosquitto = pytest.mark.skipif(not MOSQUITTO, reason="Mosquitto is not installed")


@pytest.fixture(params=["amqtt", "mosquitto"])
def broker_url(request, tmp_path):
    if request.param == "amqtt":
        with LocalBroker("amqtt", tmp_path) as broker:
            yield broker.url
    elif url := os.environ.get("OCELGEN_TEST_MQTT"):
        yield f"{url}/test/{uuid.uuid4().hex}"
    else:
        pytest.skip("no Mosquitto is named in OCELGEN_TEST_MQTT, as .ci/run does")


def connected(twin):
    until(lambda: "mqtt" not in twin.status()["faults"])
    return twin


def test_the_loop_is_closed(broker_url, tmp_path):
    line, sent, obeyed = FiveMachineLine(1500, seed=2), 0, 0
    settings = Settings.parse("15m", sync="5m", validate="90s", assimilate="15m")
    with (
        serving(tmp_path / "twin.db", settings, mqtt=broker_url, control=True) as (twin, _),
        PlantClient(broker_url) as plant,
    ):
        connected(twin)
        published = "SELECT count(*) FROM decisions WHERE outcome = 'published'"
        while (events := line.advance()) is not None:
            plant.publish([each | {"timestamp": each["timestamp"].isoformat()} for each in events])
            sent += len(events)
            # The plant waits for the twin, so that the computer's speed plays no part.
            until(lambda sent=sent: twin.status()["events"] == sent)
            assert twin.settle(PATIENCE)
            until(lambda: len(plant.decisions) == twin.store.value(published))
            for decision in plant.decisions[obeyed:]:
                line.send(decision["order"], decision["path"])
            obeyed = len(plant.decisions)
        checks, models = (history(twin.store, name) for name in ("checks", "models"))
        assert not twin.status()["faults"]

    elapsed = (checks["time"] - line.events[0]["timestamp"]).dt.total_seconds()
    assert checks["cause"][(elapsed > CHANGE) & (checks["status"] != "valid")].iloc[0][:3] == "M3:"
    assert any(change.startswith("M3 mean time") for change in models["changes"].sum())
    assert len({each["order"] for each in plant.decisions}) == len(plant.decisions) > 0
    # In turn, M4 allows 90 parts an hour. Kept busy, M3 and M4 together allow 189.
    assert parts_per_hour(line, CHANGE + 200, 1500) > (90 + 189) / 2


def test_bad_messages_and_a_broker_that_comes_late_and_goes(tmp_path):
    broker = LocalBroker("amqtt", tmp_path)
    with serving(tmp_path / "twin.db", SETTINGS, mqtt=broker.url) as (twin, _):
        until(lambda: "No broker answers" in twin.status()["faults"]["mqtt"])
        for count, order in enumerate("AB", 1):
            with broker, PlantClient(broker.url) as plant:
                connected(twin)
                for message in (b"\xff{", [row()], row(order=order)):
                    plant.publish(message)
                until(lambda count=count: twin.status()["events"] == count)
            until(lambda: "mqtt" in twin.status()["faults"])
        assert list(history(twin.store, "rejected")["source"]) == ["ocelgen/events"]


@needs_mosquitto
def test_nothing_is_lost_to_a_full_disk_or_restarts_of_twin_and_broker(tmp_path):
    rows, store = [row(order=number, event="Arrive") for number in range(600)], tmp_path / "twin.db"
    with LocalBroker("mosquitto", tmp_path) as broker, PlantClient(broker.url) as plant:
        with serving(store, SETTINGS, mqtt=broker.url) as (twin, _):
            fill_disk(connected(twin).store)
            for at in range(0, 400, 20):
                plant.publish(rows[at : at + 20])
            until(lambda: "store" in twin.status()["faults"])
            assert twin.status()["events"] < 400
        plant.publish(rows[400:500])
        broker.stop()
        broker.start()
        with serving(store, SETTINGS, mqtt=broker.url) as (twin, _):
            plant.publish(rows[500:])
            until(lambda: twin.status()["events"] == len(rows))
            assert twin.store.value("SELECT count(*) FROM events") == len(rows)


@needs_mosquitto
@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_tls_and_credentials_come_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -b -c passwords twin secret",
    ):
        subprocess.run(command.split(), check=True, capture_output=True)
    settings = "cafile cert.pem\ncertfile cert.pem\nkeyfile key.pem\nrequire_certificate true\n"
    steps = [
        ({"CERT": "cert.pem", "KEY": "key.pem"}, "OCELGEN_MQTT_CA"),
        ({"CA": "cert.pem", "USERNAME": "twin", "PASSWORD": "wrong"}, "refuses the connection"),
        ({"PASSWORD": "secret"}, "connected"),
    ]
    with LocalBroker("mosquitto", tmp_path, f"{settings}password_file passwords") as broker:
        for variables, words in steps:
            for name, value in variables.items():
                monkeypatch.setenv(f"OCELGEN_MQTT_{name}", value)
            url = broker.url.replace("mqtt:", "mqtts:")
            with serving(tmp_path / "twin.db", SETTINGS, mqtt=url) as (twin, _):
                until(lambda words=words: words in twin.status()["faults"].get("mqtt", "connected"))
