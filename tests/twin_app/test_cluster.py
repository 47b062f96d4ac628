"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client

import ocelgen
from ocelgen.runs import cluster
from petri_sim import watching
from twin_app.studies import repair

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address, a client to watch it with, and the processes by their names."""
    file, processes = tmp_path / "scheduler.json", {}

    def start(name, program, *flags):
        command = ["-m", f"distributed.cli.{program}", "--scheduler-file", file, *LOOPBACK, *flags]
        processes[name] = subprocess.Popen([sys.executable, *command], stderr=subprocess.DEVNULL)

    try:
        start("scheduler", "dask_scheduler", "--port", "0")
        for name in ("one", "two"):
            flags = ["--name", name, "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
            start(name, "dask_worker", *flags)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def running(client):
    """The names of the workers that are in the middle of a task."""
    states = client.run(lambda dask_worker: (dask_worker.name, dask_worker.state.executing_count))
    return [name for name, tasks in states.values() if tasks]


def test_a_cluster_gives_the_results_of_threads_whatever_befalls_it(
    dask, cli, fab_model, monkeypatch
):
    address, client, processes = dask
    fab_model.save("model.json")
    Path("more.toml").write_text('[scenarios."One more"]\nstations.S4.add_resources = 1')
    commands = [
        ("simulate", "model.json", "--count", 200, "--seed", 3),
        ("whatif", "model.json", "more.toml", "--count", 100, "--replications", 4),
        ("study", "repair"),
    ]
    monkeypatch.setattr(repair, "_RUNS", 1)
    for command in commands:
        here = cli(*command, "--json")
        assert here[0] == 0
        assert cli(*command, "--json", "--scheduler", address)[:2] == here[:2]

    def kill_a_busy_worker(share):
        if share > 0.2 and not killed and (busy := running(client)):
            processes[busy[0]].kill()
            killed.append(share)

    killed, size = [], {"count": 5_000, "replications": 20, "seed": 5}
    with ocelgen.on_cluster(address), watching(kill_a_busy_worker):
        there = ocelgen.simulate(fab_model, **size)
    assert killed[0] < 1
    assert len(client.nthreads()) == 1
    here = ocelgen.simulate(fab_model, **size)
    assert there.orders.equals(here.orders)
    assert there.summary() == here.summary()

    # Ctrl-C frees the worker, though its replication would take hours.
    endless = ["simulate", "model.json", "--count", "2000000000", "--scheduler", address]
    command = processes["command"] = subprocess.Popen([sys.executable, "-m", "twin_app", *endless])
    until(lambda: running(client) and any("call" in str(k) for k in client.processing().values()))
    command.send_signal(2)
    assert command.wait(60) == 130
    until(lambda: not running(client))

    with monkeypatch.context() as patch:
        patch.setattr(cluster, "_fingerprint", lambda: b"another version")
        status, _, message = cli(*commands[0], "--scheduler", address)
    assert status == 2
    assert "Install the same version" in message

    with (
        pytest.raises(ocelgen.InputError, match="was lost"),
        ocelgen.on_cluster(address, timeout_s=1),
        watching(lambda share: share and processes["scheduler"].kill()),
    ):
        ocelgen.simulate(fab_model, **size)


def test_an_address_without_a_scheduler_is_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{ours.getsockname()[1]}", "nonsense://", " "):
            with (
                pytest.raises(ocelgen.InputError, match=f'no Dask scheduler at "{address}"'),
                ocelgen.on_cluster(address, timeout_s=0.2),
            ):
                pass


def test_the_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda _: None)
    status, _, message = cli("simulate", "model.json", "--scheduler", "")
    assert status == 2
    assert 'pip install ".[cluster]"' in message
