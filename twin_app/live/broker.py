"""Connect the live twin to an MQTT broker: events come in, and routing decisions go out.

There are three topics, under a prefix that is "ocelgen" by default:

- PREFIX/events: the plant publishes a JSON row, or an array of rows.
- PREFIX/decisions: the twin publishes the path that an order should take.
- PREFIX/echo: the twin sends itself a message, to learn whether it has caught up with the events.

The MQTT client's thread only queues messages. A second thread stores and acknowledges them. Trouble
with the connection is not raised, but shown in the twin's `faults`.
"""

import contextlib
import json
import os
import queue
import ssl
import threading
import uuid
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import MQTT_ERR_SUCCESS, Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from ocelgen import InputError
from twin_app.live.intake import MOST_BYTES, rows_in
from twin_app.live.store.database import set_properties
from twin_app.live.twin import Twin

_PORTS = {"mqtt": 1883, "mqtts": 8883}
# The name of this source among the twin's faults, and of its thread.
_PART = "mqtt"
# Messages that wait to be stored. With more, the connection stalls and the broker holds the rest.
_WAITING = 1000
# In seconds: between pings, at most between reconnections, between looks at a full queue, and the
# wait for an echo.
_KEEP_ALIVE, _LONGEST_RECONNECT, _RETRY, _ECHO_WAIT = 30, 5, 1.0, 5.0


class Address(NamedTuple):
    """A broker, and what the twin's topics begin with."""

    host: str
    port: int
    prefix: str
    tls: ssl.SSLContext | None


def address_of(url: str) -> Address:
    """Return the address in a URL such as mqtts://HOST:PORT/PREFIX.

    Raise InputError if it is malformed, or holds credentials or wildcards.
    """
    example = "Write it as mqtt://localhost:1883, or mqtts://HOST/PREFIX."
    if "@" in url:
        raise InputError(
            "--mqtt: others can read a command line. Put the credentials in OCELGEN_MQTT_USERNAME "
            "and OCELGEN_MQTT_PASSWORD."
        )
    try:
        parts = urlsplit(url)
        host, port = (
            (parts.hostname or "").encode("idna").decode(),
            parts.port or _PORTS[parts.scheme],
        )
    except (ValueError, KeyError):
        host = ""
    if not host or parts.scheme not in _PORTS:
        raise InputError(f'--mqtt: "{url}" is not the address of a broker. {example}')
    prefix = unquote(parts.path).strip("/") or "ocelgen"
    if {"+", "#", "?"} & set(url + prefix):
        raise InputError(f'--mqtt: "{url}" has a wildcard or a query in its prefix. {example}')
    return Address(host, port, prefix, _tls() if parts.scheme == "mqtts" else None)


def _tls() -> ssl.SSLContext:
    """Return the TLS settings, with the files named by OCELGEN_MQTT_CA, _CERT and _KEY, if any."""
    authority, certificate, key = (
        os.environ.get(f"OCELGEN_MQTT_{name}") or None for name in ("CA", "CERT", "KEY")
    )
    try:
        context = ssl.create_default_context(cafile=authority)
        if certificate:
            context.load_cert_chain(certificate, key)
    except OSError as error:
        raise InputError(
            f"OCELGEN_MQTT_CA, OCELGEN_MQTT_CERT and OCELGEN_MQTT_KEY must name PEM files: {error}."
        ) from None
    return context


class Broker:
    """The twin's connection to a broker, from `start` to `stop`.

    The session is persistent, so the broker keeps events while the twin is away. A message is
    acknowledged only once its rows are on disk.
    """

    def __init__(self, twin: Twin, address: Address) -> None:
        self._twin, self._address = twin, address
        self._events, self._decisions, self._echo = (
            f"{address.prefix}/{name}" for name in ("events", "decisions", "echo")
        )
        #: Each message comes with the number of the connection that brought it.
        self._messages: queue.Queue[tuple[int, MQTTMessage]] = queue.Queue(_WAITING)
        self._connection, self._refused = 0, False
        self._awaited, self._echoed = b"", threading.Event()
        self._storing = threading.Thread(None, self._store_messages, _PART, daemon=True)
        client = self._client = Client(
            CallbackAPIVersion.VERSION2, self._client_id(), clean_session=False, manual_ack=True
        )
        if user := os.environ.get("OCELGEN_MQTT_USERNAME"):
            client.username_pw_set(user, os.environ.get("OCELGEN_MQTT_PASSWORD"))
        if address.tls:
            client.tls_set_context(address.tls)
        client.reconnect_delay_set(1, _LONGEST_RECONNECT)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_connect_fail, client.on_disconnect = self._on_failure, self._on_disconnect
        client.on_message = self._on_message

    def start(self) -> None:
        """Begin to connect and to store messages, in the background."""
        self._twin.faults.expect(_PART)
        self._client.connect_async(self._address.host, self._address.port, _KEEP_ALIVE)
        self._client.loop_start()
        self._storing.start()

    def stop(self) -> None:
        """Disconnect. The twin's `closing` must be set first, or this never returns."""
        self._storing.join()
        self._client.disconnect()
        self._client.loop_stop()

    def is_current(self) -> bool:
        """Return whether all events that the broker has had so far are in the store.

        It publishes an echo and waits up to `_ECHO_WAIT` seconds for it. The echo queues behind the
        events at the broker, so its return shows them stored.
        """
        self._awaited = uuid.uuid4().hex.encode()
        self._echoed.clear()
        if not self._client.is_connected():
            return False
        self._client.publish(self._echo, self._awaited, qos=1)
        if self._echoed.wait(_ECHO_WAIT):
            self._twin.faults.clear("publishing")
            return True
        self._twin.faults.report(
            "publishing",
            f"Decisions are withheld: nothing came back on {self._echo}. Either events are still "
            "queued at the broker, or it does not let the twin use that topic.",
        )
        return False

    def send(self, decision: dict[str, Any]) -> bool:
        """Publish a decision as JSON, and return whether the client could send it.

        It goes at QoS 0 and is not retained: whatever is queued or sent again would be late or
        double.
        """
        return self._client.publish(self._decisions, json.dumps(decision)).rc == MQTT_ERR_SUCCESS

    def _client_id(self) -> str:
        """Return the client id. It is kept in the store, so the session outlives the process."""
        store = self._twin.store
        if (name := store.property("mqtt_client")) is None:
            with store.writing() as db:
                set_properties(db, mqtt_client=(name := f"ocelgen{uuid.uuid4().hex[:16]}"))
        return name

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._refused = reason.is_failure
        if self._refused:
            return self._twin.faults.report(
                _PART,
                f"The broker refuses the connection: {reason}. Check OCELGEN_MQTT_USERNAME and "
                "OCELGEN_MQTT_PASSWORD.",
            )
        client.subscribe([(self._events, 1), (self._echo, 1)])

    def _on_subscribe(
        self, client: Client, _: Any, mid: int, reasons: Any, properties: Any
    ) -> None:
        # The value is the QoS granted for the events: 1 means "at least once".
        if reasons[0].value == 1:
            return self._twin.faults.clear(_PART)
        self._twin.faults.report(_PART, f"The broker denies {self._events} at QoS 1: {reasons[0]}.")

    def _on_failure(self, client: Client, _: Any) -> None:
        host, port, _, tls = self._address
        doubt = ", or OCELGEN_MQTT_CA does not vouch for it" if tls else ""
        self._twin.faults.report(_PART, f"No broker answers at {host}:{port}{doubt}. Trying again.")

    def _on_disconnect(self, *_: Any) -> None:
        self._connection += 1
        if not (self._twin.closing.is_set() or self._refused):
            self._twin.faults.report(_PART, "The connection to the broker is lost. Trying again.")

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        while not self._twin.closing.is_set():
            with contextlib.suppress(queue.Full):
                return self._messages.put((self._connection, message), timeout=_RETRY)

    def _store_messages(self) -> None:
        """Store and acknowledge the queued messages, until the twin closes."""
        while not self._twin.closing.is_set():
            batch = self._next_batch()
            events = [message for _, message in batch if message.topic == self._events]
            rows = [row for message in events for row in rows_in(bytes(message.payload))]
            if rows and not self._twin.receive_patiently(rows, self._events):
                return
            for connection, message in batch:
                # After a reconnection, a message's id may be another's. The broker sends it again.
                if connection == self._connection:
                    self._client.ack(message.mid, message.qos)
                if message.topic == self._echo and message.payload == self._awaited:
                    self._echoed.set()

    def _next_batch(self) -> list[tuple[int, MQTTMessage]]:
        """Return the messages that wait, up to a limit, so that one commit serves them all."""
        batch, size = list[tuple[int, MQTTMessage]](), 0
        with contextlib.suppress(queue.Empty):
            while len(batch) < _WAITING and size < MOST_BYTES:
                batch.append(self._messages.get(block=not batch, timeout=0.2))
                size += len(batch[-1][1].payload)
        return batch
