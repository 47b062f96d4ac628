"""Starts and stops all that ``ocelgen serve`` runs: a live twin, its sources and its web server.

Events come from an MQTT broker, from a file that grows, or over HTTP. Each source runs in a thread
of its own, and hands its rows to the twin.
"""

import logging
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ocelgen import InputError
from ocelgen.logs.table import ReadOptions
from twin_app.live.broker import Broker, address_of
from twin_app.live.growing_file import GrowingFile
from twin_app.live.jobs.controlling import Outlet
from twin_app.live.row_times import TimeReader
from twin_app.live.rows import RowReader
from twin_app.live.settings import Settings
from twin_app.live.store.database import StoreError
from twin_app.live.twin import Twin
from twin_app.live.web.routes import application
from twin_app.live.web.server import Server, listen, token_for

# A request gives up the GIL many times, and each time waits this long for a busy job to yield it.
_SWITCH_INTERVAL = 0.0005


class Service(NamedTuple):
    """A twin that is running, and the address of its dashboard."""

    twin: Twin
    url: str


class _Publisher(NamedTuple):
    """The `Outlet` that sends routing decisions to the plant through the broker."""

    broker: Broker
    file: GrowingFile | None

    def is_current(self) -> bool:
        """Take in what the file has gained, and return whether no source has events waiting."""
        return self.broker.is_current() and (self.file is None or self.file.catch_up())

    def send(self, decision: dict[str, Any]) -> bool:
        """Publish a decision, and return whether the broker took it."""
        return self.broker.send(decision)


@contextmanager
def serving(
    store: Path,
    settings: Settings,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    mqtt: str | None = None,
    follow: Path | None = None,
    control: bool | Outlet = False,
    reading: ReadOptions | None = None,
    zone: str | None = None,
) -> Iterator[Service]:
    """Run a twin on the `store` within the block, and stop every part of it on the way out.

    It takes events from the broker at `mqtt` and from the file to `follow`, and serves on `host`
    and `port`. With `control` true it routes orders, and publishes its decisions to the broker.
    `control` may also be an `Outlet`: any object that can send a decision to the plant.
    """
    if control is True and mqtt is None:
        raise InputError("--control publishes decisions over MQTT. Name the broker with --mqtt.")
    token = token_for(host)
    address = address_of(mqtt) if mqtt else None
    reading = reading or ReadOptions()
    times = TimeReader(reading.time_unit, reading.dayfirst)
    reader = RowReader(reading.columns, reading.events, times)
    with ExitStack() as stack:
        listener = stack.enter_context(listen(host, port))
        try:
            twin = Twin(store, settings, reader, zone)
            stack.callback(twin.close)
            broker = Broker(twin, address) if address else None
        except StoreError as error:
            raise InputError(error) from None
        file = GrowingFile(twin, follow, reading) if follow else None
        server = Server(application(twin, token), listener)
        if isinstance(control, bool):
            twin.start(_Publisher(broker, file) if control and broker else None)
        else:
            twin.start(control)
        for part in (broker, file, server):
            if part:
                part.start()
                stack.callback(part.stop)
        # Callbacks run in reverse, so the twin hears that it is closing before any part stops.
        stack.callback(twin.closing.set)
        yield Service(twin, server.url)


@contextmanager
def take_over_process() -> Iterator[threading.Event]:
    """Tell of the twin's work on stderr, and yield an event that Ctrl-C or SIGTERM sets."""
    logger = logging.getLogger(__package__)
    handler = logging.StreamHandler()
    interrupted = threading.Event()
    with ExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        stack.callback(logger.removeHandler, handler)
        for number in (signal.SIGINT, signal.SIGTERM):
            earlier_handler = signal.signal(number, lambda *_: interrupted.set())
            stack.callback(signal.signal, number, earlier_handler)
        yield interrupted


def wait_for(interrupted: threading.Event, seconds: float = math.inf) -> bool:
    """Wait until the event is set or the time is up, and return whether it is set.

    It looks again and again, as a signal's handler could deadlock with a wait on the event itself.
    """
    end = time.monotonic() + seconds
    while not interrupted.is_set() and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, 0.2))
    return interrupted.is_set()
