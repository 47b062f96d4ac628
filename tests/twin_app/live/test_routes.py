"""The twin over HTTP."""

import json

import httpx
import pytest

from live_rigs import PATIENCE, SETTINGS, fill_disk, line_rows, row
from ocelgen import load_model
from twin_app.live import whatif
from twin_app.live.intake import MOST_BYTES
from twin_app.live.web.routes import application
from twin_app.live.web.server import Server, listen

TOKEN = "a secret of some length"


@pytest.fixture
def connect(open_twin):
    """Serves the twin without its loop, and returns it with a client."""
    opened = []

    def connected(token=None):
        twin = open_twin(SETTINGS)
        server = Server(application(twin, token), listen("127.0.0.1", 0))
        server.start()
        opened.append(
            (server, httpx.Client(base_url=server.url, timeout=PATIENCE, trust_env=False))
        )
        return twin, opened[-1][1]

    yield connected
    for server, client in opened:
        client.close()
        server.stop()


def test_a_new_twin_takes_rows(connect):
    _, web = connect()
    assert [web.get(path).json() for path in ("/models", "/predictions", "/decisions")] == [[]] * 3
    assert web.get("/models/latest").status_code == 404
    assert web.post("/whatif", json={"scenarios": {"a": {}}}).status_code == 409
    assert "Waiting for events" in web.get("/dashboard/view").text

    reply = web.post("/events", json=[row(), row(order=""), row()])
    assert (reply.status_code, reply.json()) == (
        200,
        {"stored": 1, "repeated": 1, "rejected": [{"row": 1, "reason": '"order" is empty.'}]},
    )
    assert web.post("/events", json=[]).status_code == 200
    assert web.post("/events", content="a,b").status_code == 422
    assert web.get("/status").json() == {
        "events": 1,
        "rejected": 2,
        "time": "2026-03-02T06:00:00",
        "model": None,
        "validity": None,
        "caveats": [],
        "cause": None,
        "control": False,
        "faults": {},
    }
    assert [each["content"] for each in web.get("/rejected?after=1").json()] == ["a,b"]


def test_the_public_names(old_store, connect, tmp_path):
    _, web = connect()
    assert set(web.get("/openapi.json").json()["paths"]) == {
        *("/", "/events", "/status", "/predictions", "/decisions", "/rejected", "/whatif"),
        *("/models", "/models/latest", "/models/{id}"),
    }
    for path, keys in {
        "/models": "id time reason changes",
        "/decisions": "id time order station path remaining_s default_s gain outcome",
        "/rejected": "id received source reason content",
    }.items():
        assert list(web.get(path).json()[0]) == keys.split()
    assert {"at", "order", "remaining_s", "p10_s", "p90_s"} < set(web.get("/predictions").json()[0])
    latest = web.get("/models/latest").text
    assert latest == web.get(f"/models/{web.get('/status').json()['model']}").text
    assert latest != web.get("/models/1").text
    (tmp_path / "model.json").write_text(latest)
    assert len(load_model(tmp_path / "model.json").stations) == 5
    assert [web.get(f"/models/{each}").status_code for each in (99, 10**30)] == [404, 404]


def test_a_full_disk_is_not_acknowledged(connect):
    twin, web = connect()
    make_room = fill_disk(twin.store)
    assert web.post("/events", json=line_rows(900)).status_code == 503
    assert "make room" in web.get("/status").json()["faults"]["store"]
    make_room()
    assert web.post("/events", json=line_rows(900)).json()["stored"] == len(line_rows(900))


def test_other_sites_and_large_bodies_are_refused(connect):
    twin, web = connect()
    for headers in ({"Host": "plant.test"}, {"Origin": "http://plant.test"}, {"Origin": "null"}):
        assert web.post("/events", json=[row()], headers=headers).status_code == 403
    padded = [json.dumps([row()]).encode(), b" " * MOST_BYTES]
    assert web.post("/events", content=iter(padded)).status_code == 413
    assert twin.status()["events"] == 0
    own = {"Host": "localhost:1", "Origin": "http://localhost:1"}
    assert web.post("/events", json=[row()], headers=own).json()["stored"] == 1


def test_a_token_guards_every_route(connect):
    _, web = connect(TOKEN)
    for path in ("/", "/status", "/openapi.json", "/dashboard/view"):
        for wrong in ("", "Bearer wrong", "Basic !", TOKEN):
            assert web.get(path, headers={"Authorization": wrong}).status_code == 401
        assert web.get(path, auth=("anyone", TOKEN)).status_code == 200
    headers = {"Authorization": f"Bearer {TOKEN}", "Host": "plant.test"}
    assert web.post("/events", json=[row()], headers=headers).status_code == 200


def test_what_if(old_store, connect):
    _, web = connect()
    scenarios = {name: {"resources": {name: {"time_factor": 0.5}}} for name in ("M1", "M4")}
    answer = web.post("/whatif", json={"scenarios": scenarios, "duration": "2h"}).json()
    finished = {each["scenario"]: each["finished"] for each in answer["scenarios"]}
    assert (answer["best"], answer["under_way"]) == ("M4", 12)
    # Every other part takes M4, which needs 80 s.
    assert (finished["as is"], finished["M4"]) == pytest.approx((180, 360), rel=0.05)


def test_what_if_explains_a_slip_and_is_limited(old_store, connect, monkeypatch):
    _, web = connect()

    def refusal(**question):
        reply = web.post("/whatif", json={"scenarios": {"a": {}}, **question})
        assert reply.status_code == 422
        return reply.json()["detail"]

    assert "M1, M2" in refusal(scenarios={"a": {"stations": {"Oven": {"time_factor": 2}}}})
    assert "replications" in refusal(replications=10**6)
    assert "orders" in refusal(orders="twin.db")
    monkeypatch.setattr(whatif, "SECONDS", 0.1)
    assert "longer than 0 s" in refusal(duration="9000d")
    monkeypatch.setattr(whatif, "ORDERS", 1.2)  # The line holds 12.
    assert "longer than 1 s" in refusal(duration="9000d")
