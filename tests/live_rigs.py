"""Brokers, clients and rows for trying the live twin. Everything listens on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from twin_app.live.settings import Settings
from twin_app.live.store.history import records
from twin_testbeds.five_machines import FiveMachineLine

#: Only a test that fails waits this long, in seconds.
PATIENCE = 300
#: Those of ``fixtures/stored/twin-1.db``.
SETTINGS = Settings.parse("15m", sync="5m", validate="1m", assimilate="10m")
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


def until(condition):
    """Wait for a function to give something true, and return that."""
    end, pause = time.monotonic() + PATIENCE, 0.001
    while not (found := condition()):
        assert time.monotonic() < end, "It never happened."
        time.sleep(pause := min(2 * pause, 0.1))
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def line_rows(seconds, since=-1.0):
    """What the five-machine line reports between two times, when left alone."""
    events = pd.DataFrame(FiveMachineLine(seconds, seed=1).run().events)
    elapsed = (events["timestamp"] - events["timestamp"][0]).dt.total_seconds()
    return records(events[elapsed > since])


def row(time="2026-03-02T06:00:00", order="A", resource="M1", event="Produce", **more):
    return {"timestamp": time, "order": order, "resource": resource, "event": event, **more}


def fill_disk(store):
    """Let the store grow no more, and return the function that makes room again."""

    def limit(pages):
        with store.writing() as db:
            db.execute(f"PRAGMA max_page_count = {pages}").fetchall()

    limit(1)
    return lambda: limit(2**30)


class LocalBroker:
    """amqtt, or Mosquitto with its sessions kept in `folder` and these further `settings`."""

    def __init__(self, kind, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._command = [sys.executable, "-c", _AMQTT, str(self.port)]
        if kind == "mosquitto":
            self._command = [MOSQUITTO, "-c", (file := Path(folder, "mosquitto.conf"))]
            file.write_text(
                f"user root\npersistence true\npersistence_location {folder}/\n"
                f"max_queued_messages 0\nlistener {self.port} 127.0.0.1\n{settings}\n"
            )

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        until(self._answers)
        return self

    def _answers(self):
        assert self._process.poll() is None, "The broker has stopped."
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self._process.terminate()
        self._process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class PlantClient:
    """Publishes rows, and gathers the `decisions` that come back."""

    def __init__(self, url):
        address, subscribed = urlsplit(url), threading.Event()
        self.decisions, self._prefix = [], address.path.strip("/") or "ocelgen"
        client = self._client = Client(CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe(f"{self._prefix}/decisions", 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda *given: self.decisions.append(json.loads(given[2].payload))
        client.reconnect_delay_set(1, 1)
        client.connect(address.hostname, address.port)
        client.loop_start()
        assert subscribed.wait(PATIENCE)

    def publish(self, rows):
        """Return once the broker has acknowledged them."""
        until(self._client.is_connected)
        payload = rows if isinstance(rows, bytes) else json.dumps(rows)
        self._client.publish(f"{self._prefix}/events", payload, qos=1).wait_for_publish(PATIENCE)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


class TwinProcess:
    """``ocelgen serve`` on a free port. Its messages go to the file `log`."""

    def __init__(self, store, *flags, log=subprocess.DEVNULL):
        command = ["-m", "twin_app", "serve", "--json", "--port", "0", "--store", store, *flags]
        self.process = subprocess.Popen(
            [sys.executable, *command], stdout=subprocess.PIPE, stderr=log, text=True
        )
        self.url = json.loads("".join(self.process.stdout.readline() for _ in range(3)))["url"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()
