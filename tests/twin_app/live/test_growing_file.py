"""A file that is being written."""

import json

import pytest

from live_rigs import row
from ocelgen.logs.table import ReadOptions
from twin_app.live.growing_file import GrowingFile
from twin_app.live.store.events import recent_events
from twin_app.live.store.history import history, records

HEADINGS = "timestamp,order,resource,event\n"
ROWS = [row(order=name) for name in ("Lös 1", 'B, "2"', "C")]
CSV = HEADINGS + "".join(
    f"2026-03-02T06:00:00,{name},M1,Produce\n" for name in ("Lös 1", '"B, ""2"""', "C")
)


def line(order):
    return f"2026-03-02T06:00:00,{order},M1,Produce\n"


def stored(twin):
    return records(recent_events(twin.store, twin.head(), 1))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "events.csv"


@pytest.fixture
def follow(path):
    files = []
    yield (
        lambda twin, **more: files.append(GrowingFile(twin, path, ReadOptions(**more))) or files[-1]
    )
    for each in files:
        each.stop()


def append(path, content):
    with path.open("ab") as file:
        file.write(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.replace("Lös 1", '"Lös\n1"').encode("utf-16"),
        ("Shift report\n\n" + CSV.replace(",", ";").replace("B;", "B,")).encode(),
        "".join(f"{json.dumps(each)}\n" for each in ROWS).encode(),
    ],
    ids=["plain", "windows", "utf-16", "title", "json"],
)
def test_it_may_grow_by_any_bytes(twin, path, follow, content):
    file = follow(twin)
    for at in range(0, len(content), 3):
        append(path, content[at : at + 3])
        file.catch_up()
    assert stored(twin) == ROWS
    assert (twin.status()["rejected"], twin.status()["faults"]) == (0, {})


def test_bad_lines_are_set_aside(twin, path, follow):
    good = [line(number) for number in range(12)]
    append(path, HEADINGS + line("a,b") + line('"open') + "".join(good) + HEADINGS)
    append(path, line("é").encode("cp1252"))
    assert follow(twin).catch_up()
    assert len(stored(twin)) == len(good)
    more_cells, open_quote, code_page = history(twin.store, "rejected")["reason"]
    assert ("more cells" in more_cells, "--encoding" in code_page) == (True, True)
    assert open_quote == "A quotation mark is never closed."
    follow(twin, encoding="cp1252").catch_up()
    assert stored(twin)[-1] == row(order="é")


@pytest.mark.parametrize(
    ("content", "words"),
    [(json.dumps(ROWS, indent=1), "one row on each line"), (line("A"), "has no headings")],
    ids=["json", "csv"],
)
def test_a_file_of_another_form_is_one_fault(twin, path, follow, content, words):
    append(path, content)
    assert not follow(twin).catch_up()
    assert (words in twin.status()["faults"]["file"], twin.status()["rejected"]) == (True, 0)


def test_it_waits_for_the_file_and_follows_its_replacements(twin, path, follow):
    file = follow(twin)
    assert not file.catch_up()
    assert "does not exist" in twin.status()["faults"]["file"]
    append(path, HEADINGS + line("A"))
    file.catch_up()
    append(path, line("B"))
    path.rename(path.with_suffix(".old"))
    append(path, HEADINGS + line("C"))
    file.catch_up()
    path.write_text("order,timestamp,resource,event\nD,2026-03-02T06:00:00,M1,Produce\n" * 2)
    assert file.catch_up()
    assert stored(twin) == [row(order=name) for name in "ABCD"]


def test_a_restart_goes_on_from_the_same_place(open_twin, path, follow, monkeypatch):
    append(path, HEADINGS + line("A") + line("B")[:25])
    follow(open_twin()).catch_up()
    append(path, line("B")[25:])
    twin, read = open_twin(), []
    monkeypatch.setattr(twin, "receive", lambda rows, _: read.extend(rows))
    follow(twin).catch_up()
    assert read == [row(order="B")]
