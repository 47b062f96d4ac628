"""The store as a file."""

import sqlite3
from contextlib import closing

import pytest

from live_rigs import line_rows
from ocelgen import InputError
from twin_app.live.store.database import VERSION, Store
from twin_app.live.store.history import history, latest_state
from twin_app.live.store.models import current_model


def execute(path, sql):
    with closing(sqlite3.connect(path)) as db:
        return db.execute(sql).fetchall()


def test_version_1_opens_with_all_that_it_holds(old_store, twin):
    rows, status = line_rows(1100), twin.status()
    assert (status["events"], status["time"]) == (len(rows), rows[-1]["timestamp"])
    assert twin.receive(rows, "test") == (0, len(rows), {})
    assert (
        history(twin.store, "models")["reason"].iloc[-1].startswith("Refitted after an alarm: M3")
    )
    m3 = next(each for each in current_model(twin.store).model.stations if each.name == "M3")
    assert m3.times[0].duration.mean == pytest.approx(25, abs=3)
    assert "not valid" in set(history(twin.store, "checks")["status"])
    assert len(latest_state(twin.store)["forecasts"]) == 12
    assert set(history(twin.store, "decisions")["path"].str[0]) == {"M3", "M4"}
    assert list(history(twin.store, "rejected")["content"]) == ['{"order": "part 00001"}']


def test_a_new_store_is_like_an_old_one_once_that_is_opened(old_store, tmp_path):
    """If this fails, the schema has changed: it needs a new version, and a migration."""
    shapes = []
    for path in (old_store, tmp_path / "new.db"):
        Store(path).close()
        shapes.append(execute(path, "SELECT sql FROM sqlite_master ORDER BY name"))
        assert execute(path, "PRAGMA user_version") == [(VERSION,)]
    assert shapes[0] == shapes[1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, f"PRAGMA user_version = {VERSION + 1}"), "Upgrade ocelgen"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a twin's store"),
        (lambda path: path.write_text("timestamp,order\n" * 99), "not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "malformed"),
    ],
)
def test_another_file_is_refused_and_left_as_it_is(old_store, spoil, message):
    spoil(old_store)
    before = old_store.read_bytes()
    with pytest.raises(InputError, match=message):
        Store(old_store)
    assert old_store.read_bytes() == before


def test_one_twin_at_a_time(twin):
    with pytest.raises(InputError, match="in use by another twin"):
        Store(twin.store.path)
