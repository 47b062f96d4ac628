"""Check rows from any source (HTTP, MQTT or a file), and write their events to the store.

A row is one dict, and gives one event or the several events of an operation. It ends in one of
three ways: *stored*, *repeated* (already in the store, and ignored), or *rejected* (kept in a table
of its own, with the reason). So a bad row does not hold up the others, and a sender may safely send
a row twice.
"""

import hashlib
import json
import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from time import monotonic
from typing import Any, NamedTuple

from ocelgen import InputError
from ocelgen.durations import DAY
from ocelgen.times import zone_name, zone_named, zone_with_offsets
from twin_app.live.rows import Row, RowReader
from twin_app.live.store.database import Store, insert_new, micros, set_properties
from twin_app.live.store.events import head_of

#: The largest body or message that is read.
MOST_BYTES = 2**23
# A rejected row is kept for the user to look at, cut to this length.
_LONGEST_KEPT = 2**16
_EPOCH, _UTC_EPOCH = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

_log = logging.getLogger(__name__)


class Unreadable(NamedTuple):
    """Takes the place of a row that could not be parsed, so that it is rejected like any other."""

    content: str
    reason: str


class Receipt(NamedTuple):
    """How many rows of one call were stored and repeated, and which were rejected."""

    stored: int
    repeated: int
    #: The reason for each, by its position among the rows.
    rejected: dict[int, str]


def rows_in(message: bytes | str) -> list[Any]:
    """Return the rows in a JSON message, which is an array of rows or one row alone.

    A message that is too large, or is not JSON, gives one `Unreadable`.
    """
    try:
        if len(message) > MOST_BYTES:
            reason = f"It is larger than {MOST_BYTES >> 20} MiB. Send fewer rows at a time."
        else:
            found = json.loads(message)
            return found if isinstance(found, list) else [found]
    except (ValueError, RecursionError) as error:
        reason = f"It is not JSON: {error}."
    text = message[:_LONGEST_KEPT]
    return [Unreadable(text if isinstance(text, str) else text.decode(errors="replace"), reason)]


class Intake:
    """Writes rows to a store, for one caller at a time.

    `zone` names the plant's time zone. Without it, the first row of a new store decides. A row in
    the future may be at most `window` seconds ahead of all others. `on_events` is called once
    events are on disk.
    """

    def __init__(
        self,
        store: Store,
        reader: RowReader,
        zone: str | None,
        window: float,
        on_events: Callable[[], None],
    ) -> None:
        self._store, self._reader, self._window, self._on_events = store, reader, window, on_events
        self._turn = threading.Lock()
        #: The seconds spent on rows so far.
        self.busy = 0.0
        #: The number of rows in the store.
        self.count: int = store.value("SELECT coalesce(sum(ends_row), 0) FROM events")
        if zone_named(zone) is not None and zone != (before := store.property("zone")):
            # "" means that the stored times have no zone, and None that it is not yet settled.
            if before == "":
                raise InputError(
                    f"The times in {store.path} have no zone. Leave out --timezone, or choose "
                    "another --store."
                )
            with store.writing() as db:
                set_properties(db, zone=zone)
            store.forget_zone()
        if zone is not None and store.property("zone_signs"):
            with store.writing() as db:
                set_properties(db, zone_signs="")  # A zone that the user has named stays.

    def receive(self, rows: Sequence[Any], source: str) -> Receipt:
        """Store the good rows and the rejected ones in one transaction, and return a receipt.

        `source` says where they came from, such as "http". If StoreError is raised, nothing has
        been written.
        """
        with self._turn:
            began, timeline = monotonic(), _Timeline(self._store, self._window)
            events, rejected = list[tuple[Any, ...]](), dict[int, str]()
            for at, row in enumerate(rows):
                try:
                    if isinstance(row, Unreadable):
                        raise InputError(row.reason)
                    events += timeline.events_of(self._reader.read(row))
                except InputError as error:
                    # The message may quote lone surrogates, which UTF-8 cannot hold.
                    rejected[at] = str(error).encode(errors="replace").decode()
                except RecursionError:
                    rejected[at] = "It is nested too deeply."
            stored = self._write(events, _set_aside(rows, rejected, source), timeline.news)
            if timeline.news:
                self._store.forget_zone()
            self.count += stored
            self.busy += monotonic() - began
        if events:
            self._on_events()
        if rejected:
            first = next(iter(rejected.values()))
            _log.warning(
                "Rejected %d of %d rows from %s. %s", len(rejected), len(rows), source, first
            )
        return Receipt(stored, len(rows) - stored - len(rejected), rejected)

    def _write(self, events: list[Any], rejected: Iterable[Any], news: dict[str, str]) -> int:
        """Commit events, rejected rows and `news` of the zone. Return how many rows were new."""
        with self._store.writing() as db:
            if news:
                set_properties(db, **news)
            last = db.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()
            columns = 'time, "order", resource, event, operation, attributes, ends_row'
            insert_new(db, "events", columns, events)
            if rows := list(rejected):
                insert_new(db, "rejected", "received, source, reason, content, digest", rows)
            # `ends_row` is 1 for the last event of each row, so its sum counts rows.
            return db.execute(
                "SELECT coalesce(sum(ends_row), 0) FROM events WHERE id > ?", last
            ).fetchone()[0]


def _set_aside(rows: Sequence[Any], reasons: dict[int, str], source: str) -> Iterable[Any]:
    """Yield a record of the `rejected` table for each row whose position is in `reasons`."""
    received = datetime.now().astimezone().isoformat(timespec="seconds")
    for at, reason in reasons.items():
        try:
            text = row.content if isinstance(row := rows[at], Unreadable) else json.dumps(row)
        except RecursionError:
            text = ""
        content = text[:_LONGEST_KEPT].replace("\0", "\\0").encode(errors="replace")
        yield received, source, reason, content.decode(), hashlib.sha256(content).hexdigest()


class _Timeline:
    """Converts the times of one transaction's rows to the store's microseconds, and checks them."""

    def __init__(self, store: Store, window: float) -> None:
        self._store, self._window = store, window
        self._zone: tzinfo | None = store.zone()
        self._settled = store.property("zone") is not None
        #: The times whose offsets the zone was guessed from. None are kept if the user named it.
        self._signs = list(
            map(datetime.fromisoformat, (store.property("zone_signs") or "").split())
        )
        #: The store's properties that these rows change. The `zone` is "" if the times have none.
        self.news: dict[str, str] = {}
        self._tomorrow = (datetime.now(UTC) - _UTC_EPOCH) // _MICROSECOND + micros(DAY)
        self._latest, self._knows_clock = 0, False

    def events_of(self, row: Row) -> list[tuple[Any, ...]]:
        """Return a row's records for the `events` table, or raise InputError for a bad time."""
        if not self._settled:
            self._zone = zone_named(zone_name(row.events[0][0]))
        times = [self._stored(time) for time, _ in row.events]
        if times != sorted(times):
            raise InputError(
                "Its times run backwards. If work runs past midnight, send the end date too."
            )
        attributes = row.attributes | ({"due": str(self._stored(row.due))} if row.due else {})
        self._require_no_leap(times[-1])
        self._learn_zone([time for time, _ in row.events])
        text = json.dumps(attributes) if attributes else None
        return [
            (time, row.order, row.resource, name, row.operation, text, at == len(times))
            for at, (time, (_, name)) in enumerate(zip(times, row.events, strict=True), 1)
        ]

    def _learn_zone(self, times: list[datetime]) -> None:
        """Settle the zone by a good row's times, or change it if they show a change of the clock.

        The first offset is the zone, until another comes that daylight saving explains.
        """
        if not self._settled:
            self._settled = True
            self._take_zone(zone_name(times[0]) or "", [times[0]] if times[0].tzinfo else [])
        if not self._signs:
            return
        for time in times:
            if time.tzinfo is None or time.astimezone(self._zone).utcoffset() == time.utcoffset():
                continue
            signs = [*self._signs, time]
            if name := zone_with_offsets(signs):
                self._take_zone(name, signs)

    def _take_zone(self, name: str, signs: list[datetime]) -> None:
        self._zone = zone_named(name or None)
        self._signs = signs
        self.news = {"zone": name, "zone_signs": " ".join(sign.isoformat() for sign in signs)}

    def _stored(self, time: datetime) -> int:
        """Return microseconds from 1970. A time without a zone is taken to be in the store's."""
        if self._zone is not None:
            return (time.replace(tzinfo=time.tzinfo or self._zone) - _UTC_EPOCH) // _MICROSECOND
        if time.tzinfo is not None:
            raise InputError(
                f"{time.isoformat()} has a zone, and the store's times have none. Send the plant's "
                "clock reading, or start a new store with --timezone."
            )
        return (time - _EPOCH) // _MICROSECOND

    def _require_no_leap(self, time: int) -> None:
        """Raise InputError for a time after tomorrow that is also over a window past all others.

        A simulated plant may run into the future, but it does not jump there.
        """
        if time > self._tomorrow and not self._knows_clock:
            if head := head_of(self._store, self._window):
                self._latest = max(self._latest, head.time)
            self._knows_clock = True
        if time > self._tomorrow and 0 < self._latest < time - micros(self._window):
            raise InputError(
                "It is in the future, and over a window later than all other events. Check the "
                "sender's clock."
            )
        self._latest = max(self._latest, time)
