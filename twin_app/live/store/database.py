"""Open the live twin's SQLite file, the *store*, and read and write it.

One `Store` writes the file, and any number of `Reader` objects may read it. The tables are in
``schema.sql``. A stored time counts microseconds from 1970. A *property* is a single named value,
such as the time zone or a job's progress.

sqlite3 gives up the GIL at every row, and waits for its turn behind the jobs' threads to get it
back. So rows pass to and from SQLite many at a time, as one JSON text.
"""

import json
import sqlite3
import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import tzinfo
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from ocelgen import InputError
from ocelgen.files import check_writable
from ocelgen.times import zone_named

#: SQLite's `application_id` ("OCEL" in ASCII) and `user_version`.
APPLICATION, VERSION = 0x4F43454C, 1
# SQLite's write-ahead log is cut back to this size once it has been applied.
_LOG_BYTES = 2**24


class StoreError(Exception):
    """The disk is full or failing. The transaction has left no trace, and may be tried again."""


class Reader:
    """Reads a store from any thread or process, without holding up its writer."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # The zone is cached in a tuple, as None is also an answer: that times have no zone.
        self._zone: tuple[tzinfo | None] | None = None

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(
                sqlite3.connect(f"{self.path.resolve().as_uri()}?mode=rw", uri=True)
            ) as db:
                yield db
        except sqlite3.DatabaseError as error:
            raise StoreError(f"{self.path} cannot be read: {error}.") from error

    def row(self, sql: str, *parameters: Any) -> dict[str, Any] | None:
        """Return a query's first row by column name, or None if it has no rows."""
        with self._connection() as db:
            db.row_factory = sqlite3.Row
            found = db.execute(sql, parameters).fetchone()
        return found and dict(found)

    def value(self, sql: str, *parameters: Any) -> Any:
        """Return the first value of a query's first row, or None if it has no rows."""
        return next(iter((self.row(sql, *parameters) or {}).values()), None)

    def table(self, columns: str, source: str, *parameters: Any) -> pd.DataFrame:
        """Return the result of ``SELECT columns FROM source``, for plain names of columns.

        `source` may go on with WHERE and other clauses. A column `time` becomes timestamps.
        """
        sql = (
            f"SELECT json_group_array(json_array({columns})) FROM (SELECT {columns} FROM {source})"
        )
        names = [name.strip('" ') for name in columns.split(",")]
        table = pd.DataFrame(json.loads(self.value(sql, *parameters)), columns=names)
        return table.assign(time=self.times(table["time"])) if "time" in table else table

    def property(self, name: str) -> Any:
        """Return the value of a property, or None if it is not set."""
        return self.value("SELECT value FROM properties WHERE name = ?", name)

    def zone(self) -> tzinfo | None:
        """Return the zone of all stored times, or None if they have none or it is not yet known.

        Unless the user has named one, the first event's offset is the zone. When an event shows
        that the clock was changed, a zone with that change takes its place.
        """
        if self._zone is None and (name := self.property("zone")) is not None:
            self._zone = (zone_named(name or None),)
        return self._zone and self._zone[0]

    def forget_zone(self) -> None:
        """Read the zone from the store again when it is next needed, because it has changed."""
        self._zone = None

    def times(self, stored: pd.Series) -> pd.Series:
        """Return stored times as timestamps in the store's zone."""
        times = pd.to_datetime(pd.to_numeric(stored), unit="us").dt.as_unit("us")
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if (zone := self.zone()) else times

    def time(self, stored: int) -> pd.Timestamp:
        """Return a stored time as a timestamp in the store's zone."""
        return pd.Timestamp(stored, unit="us", tz=self.zone())


class Store(Reader):
    """The one writer of a store, which it creates if need be.

    InputError is raised if the file is in use by another twin, is not a store, is of a later
    version, or cannot be opened.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        check_writable(path)
        self._turn = threading.Lock()
        self._ownership = FileLock(f"{path.resolve()}.lock", thread_local=False)
        try:
            if path.exists():
                self._require_own_format()
            self._ownership.acquire(timeout=0)
            self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            self._prepare()
        except Timeout:
            raise InputError(
                f"{path} is in use by another twin. Stop that one, or choose another --store."
            ) from None
        except (OSError, sqlite3.DatabaseError) as error:
            self._ownership.release()
            raise InputError(
                f"{path} cannot be opened as a store: {error}. Check the disk and the folder's "
                "permissions, or choose another --store."
            ) from None

    def _require_own_format(self) -> None:
        with closing(sqlite3.connect(self.path)) as db:
            application, version, tables = db.execute(
                "SELECT *, (SELECT count(*) FROM sqlite_master) "
                "FROM pragma_application_id, pragma_user_version"
            ).fetchone()
        if tables and application != APPLICATION:
            raise InputError(
                f"{self.path} is a database, but not a twin's store. Choose another --store."
            )
        if tables and version > VERSION:
            raise InputError(
                f"{self.path} is a store of version {version}, and this ocelgen reads up to "
                f"version {VERSION}. Upgrade ocelgen."
            )

    def _prepare(self) -> None:
        """Make commits durable, and create the tables if the file is new."""
        # FULL has each commit reach the disk, so that a power cut loses nothing either.
        self._db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
            f"PRAGMA journal_size_limit = {_LOG_BYTES};"
        )
        if not self._db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            schema = files(__package__).joinpath("schema.sql").read_text("utf-8")
            self._db.executescript(
                f"BEGIN; {schema} PRAGMA application_id = {APPLICATION};"
                f"PRAGMA user_version = {VERSION}; COMMIT;"
            )

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """Yield the connection in a transaction, for one thread at a time.

        It is on disk when the block ends, and is rolled back if the block raises. A failure to
        write raises StoreError.
        """
        with self._turn:
            try:
                with self._db:
                    self._db.execute("BEGIN IMMEDIATE")
                    yield self._db
            except sqlite3.OperationalError as error:
                raise StoreError(
                    f"{self.path} cannot be written: {error}. If the disk is full, make room: "
                    "the twin then carries on."
                ) from error

    def close(self) -> None:
        """Wait for any transaction to end, and release the file for another twin."""
        with self._turn:
            self._db.close()
            self._ownership.release()


def insert(db: sqlite3.Connection, table: str, row: Mapping[str, Any]) -> int:
    """Add a row, and return its id."""
    names, marks = ", ".join(f'"{name}"' for name in row), ", ".join("?" * len(row))
    return (
        db.execute(f"INSERT INTO {table} ({names}) VALUES ({marks})", [*row.values()]).lastrowid
        or 0
    )


def insert_new(db: sqlite3.Connection, table: str, columns: str, rows: list[Any]) -> None:
    """Add those of many rows that break no UNIQUE constraint."""
    cells = ", ".join(f"json_extract(value, '$[{at}]')" for at in range(columns.count(",") + 1))
    db.execute(
        f"INSERT OR IGNORE INTO {table} ({columns}) SELECT {cells} FROM json_each(?)",
        [json.dumps(rows)],
    )


def set_properties(db: sqlite3.Connection, **values: Any) -> None:
    """Set or replace the named properties, within a transaction."""
    db.executemany("INSERT OR REPLACE INTO properties VALUES (?, ?)", values.items())


def micros(seconds: float) -> int:
    """Return seconds as whole microseconds, the unit of stored times."""
    return round(seconds * 1e6)
