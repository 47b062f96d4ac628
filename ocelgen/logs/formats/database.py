"""Read a SQLite file as a `Table`: an object-centric event log (OCEL), or any one table.

OCEL 2.0 and pm4py's OCEL 1.0 are recognised by the names of their tables, and flattened by `ocel`.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.formats import ocel
from ocelgen.logs.formats.grid import pick_table
from ocelgen.logs.limits import check_rows
from ocelgen.logs.table import ReadOptions, Table

#: The bytes with which every SQLite file begins.
SQLITE = b"SQLite format 3\0"
#: The tables by which each version of OCEL is recognised.
_OCEL2 = {"event", "object", "event_object", "event_map_type", "object_map_type"}
_OCEL1 = ("events", "objects", "relations")


def quoted(name: str) -> str:
    """Return a name in quotes, so that it is safe as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def read_database(
    file: Path | bytes, blank: Table, options: ReadOptions, fields: Sequence[str]
) -> Table:
    """Return `blank`, a `Table` without rows, filled from a SQLite file's path or content.

    It reads the table that `options` names; or else the OCEL, if the file is one; or else the table
    whose headings best match `fields`. Raises `InputError` if the file cannot be read.

    Nothing is written. Views are passed over: they are programs, and may never end.
    """
    address = f"{file.resolve().as_uri()}?mode=ro" if isinstance(file, Path) else ":memory:"
    try:
        with closing(sqlite3.connect(address, uri=True)) as connection:
            if isinstance(file, bytes):
                # In memory there is no write-ahead log, so the header must not ask for one.
                connection.deserialize(file[:18] + b"\1\1" + file[20:])
            connection.text_factory = lambda text: text.decode(errors="replace")
            connection.executescript("PRAGMA trusted_schema = OFF; PRAGMA query_only = ON")
            return _Database(connection, blank).read(options, fields)
    except sqlite3.Error as error:
        raise InputError(
            f"{blank.source} cannot be read as SQLite ({error}). Copy or export it again."
        ) from None
    except KeyError as error:
        raise InputError(
            f"{blank.source} has the tables of an OCEL but lacks {error}. Export it again, or name "
            "one table with --table."
        ) from None


class _Database:
    """An open SQLite file, and the names of its stored tables."""

    def __init__(self, connection: sqlite3.Connection, blank: Table) -> None:
        self.connection, self.blank = connection, blank
        query = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
        names = [name for (name,) in connection.execute(query) if not name.startswith("sqlite_")]
        self.names = {name.lower(): name for name in names}

    def headings(self, name: str) -> list[str]:
        cursor = self.connection.execute(f"SELECT * FROM {quoted(name)} LIMIT 0")
        return [each[0] for each in cursor.description]

    def size(self, name: str) -> int:
        return self.connection.execute(f"SELECT count(*) FROM {quoted(name)}").fetchone()[0]

    def rows(self, name: str) -> pd.DataFrame:
        """Return a whole table, with its rows numbered from 1."""
        check_rows(self.size(name), self.blank.source)
        cells = self.connection.execute(f"SELECT * FROM {quoted(name)}").fetchall()
        return pd.DataFrame(cells, range(1, len(cells) + 1), self.headings(name), dtype=object)

    def read(self, options: ReadOptions, fields: Sequence[str]) -> Table:
        """Return the OCEL or the one table that `read_database` promises."""
        if options.table is None and self.names.keys() >= _OCEL2:
            return ocel.flatten(
                self.ocel2(), replace(self.blank, format="OCEL 2.0 SQLite"), options
            )
        is_ocel1 = self.names.keys() >= set(_OCEL1) and "ocel:eid" in self.headings("events")
        if options.table is None and is_ocel1:
            log = ocel.from_frames(*map(self.rows, _OCEL1))
            return ocel.flatten(log, replace(self.blank, format="OCEL 1.0 SQLite"), options)
        tables = {name: (self.headings(name), self.size(name)) for name in self.names.values()}
        name = pick_table(tables, self.blank, options, fields)
        return replace(self.blank, rows=self.rows(name), format="SQLite")

    def of_types(self, kind: str) -> pd.DataFrame:
        """Return the attribute rows of every type of `kind`, "event" or "object".

        OCEL 2.0 keeps them in one table for each type.
        """
        names = (f"{kind}_{each}" for each in self.rows(f"{kind}_map_type")["ocel_type_map"])
        frames = [self.rows(name) for name in names if name.lower() in self.names]
        return pd.concat(frames or [pd.DataFrame(columns=["ocel_id"])], ignore_index=True)

    def ocel2(self) -> ocel.ObjectLog:
        """Return the file's OCEL 2.0 log, with the earliest value of each object's attributes."""
        details = self.of_types("event").drop_duplicates("ocel_id")
        events = self.rows("event").merge(details, "left", "ocel_id", suffixes=("", "_again"))
        values = self.of_types("object")
        if "ocel_time" in values:
            values = values.sort_values("ocel_time", key=lambda at: at.astype("str"), kind="stable")
        by_object = values.filter(regex="^(?!ocel[_:])|^ocel_id$").groupby("ocel_id")
        values, counts = by_object.first(), by_object.count().to_numpy()
        objects = self.rows("object")
        links = self.rows("event_object")
        return ocel.ObjectLog(
            events=ocel.described(
                events.filter(regex="^(?!ocel[_:])"),
                id=events["ocel_id"],
                activity=events["ocel_type"],
                timestamp=events["ocel_time"],
            ),
            objects=ocel.described(
                values.reindex(objects["ocel_id"]), id=objects["ocel_id"], type=objects["ocel_type"]
            ),
            links=ocel.links_of(links["ocel_event_id"], links["ocel_object_id"]),
            changes=int((counts[counts > 0] - 1).sum()),
        )
