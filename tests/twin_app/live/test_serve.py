"""``ocelgen serve`` and ``ocelgen demo --live``."""

import itertools
import random
import socket
import sys
import threading

import httpx
import pytest

from live_rigs import PATIENCE, TwinProcess, row
from twin_app.live.demo import Line
from twin_app.live.store.events import recent_events


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--host 0.0.0.0", "needs a token"),
        ("--control", "--mqtt"),
        ("--mqtt localhost", "mqtt://localhost:1883"),
        ("--mqtt mqtt://localhost:x", "not the address"),
        ("--mqtt mqtt://localhost/a/#", "wildcard"),
        ("--mqtt mqtt://twin:secret@localhost", "OCELGEN_MQTT_PASSWORD"),
        ("--window 1h --validate-every 2h", "longer than --window"),
        ("--sync-every often", "90s, 10m"),
        ("--column machine=M", 'no field "machine"'),
        ("--timezone Mars", "no time zone"),
        ("--follow .", "is a folder"),
        ("--store missing/twin.db", "does not exist"),
    ],
)
def test_a_slip_is_explained(cli, flags, words):
    status, _, message = cli("serve", "--port", 0, *flags.split())
    assert (status, words in message, "secret@" in message) == (2, True, False)


def test_a_port_in_use(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        status, _, message = cli("serve", "--port", other.getsockname()[1])
    assert (status, "another --port" in message, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize("command", ["serve", "demo --live"])
def test_without_the_extra(cli, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    status, _, message = cli(*command.split())
    assert (status, 'pip install ".[serve]"' in message) == (2, True)


def test_a_kill_loses_no_acknowledged_row(tmp_path, open_twin):
    """``benchmarks/live.py`` does this many times, with the loop at work and a broker."""
    acknowledged = 0
    with TwinProcess(tmp_path / "twin.db") as served, httpx.Client(trust_env=False) as web:
        killer = threading.Timer(random.uniform(0, 0.2), served.process.kill)
        with pytest.raises(httpx.TransportError):
            for batch in itertools.count():
                rows = [row(order=f"{batch} {at}", event="Arrive") for at in range(50)]
                web.post(f"{served.url}/events", json=rows, timeout=PATIENCE).raise_for_status()
                acknowledged += len(rows)
                if batch == 2:
                    killer.start()
    twin = open_twin()
    count = twin.status()["events"]
    assert count in (acknowledged, acknowledged + 50)
    orders = recent_events(twin.store, twin.head(), 1)["order"]
    assert list(orders) == [f"{at // 50} {at % 50}" for at in range(count)]


def test_the_demos_plant_reports_to_the_twin_and_obeys_it(twin):
    line, pauses = Line(100), []
    line.send({"order": "part 00001", "path": ("M4", "M5")})
    assert line.run(twin, lambda seconds: bool(pauses.append(seconds)))
    events = recent_events(twin.store, twin.head(), 900)
    assert len(events) == len(line.plant.events) > len(pauses) > 10
    assert list(events["resource"][events["order"] == "part 00001"].unique()) == ["M1", "M2", "M4"]
    assert not Line(100).run(twin, lambda _: True)
