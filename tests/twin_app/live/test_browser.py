"""The dashboard and the HTML report in Chromium. Screenshots go to the tests' folders."""

import json
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from live_rigs import PATIENCE, SETTINGS, line_rows
from twin_app.live.jobs.assimilating import Assimilating
from twin_app.live.jobs.synchronising import Synchronising
from twin_app.live.web.routes import application
from twin_app.live.web.server import Server, listen

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
HOSTILE = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def page(browser):
    """It must end with no error in its console, and with no request but to the twin."""
    page, faults = browser.new_page(viewport={"width": 1300, "height": 900}), []
    own = ("http://127.0.0.1:", "file:", "data:")
    page.set_default_timeout(1000 * PATIENCE)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    yield page
    page.close()
    assert not faults


@pytest.fixture
def show(page):
    servers = []

    def shown(twin):
        servers.append(Server(application(twin), listen("127.0.0.1", 0)))
        servers[-1].start()
        page.goto(servers[-1].url)

    yield shown
    page.goto("about:blank")
    for each in servers:
        each.stop()


def test_the_dashboard(old_store, twin, page, show, tmp_path):
    show(twin)
    expect(page.locator("#plant svg .node")).to_have_count(7)
    expect(page.locator("#alarms")).to_contain_text("not validM3: processing time")
    expect(page.locator("#models")).to_contain_text("M3 mean time")
    expect(page.locator("#risk tr:visible")).to_have_count(9)
    for chart in ("throughput", "validity", "fitness"):
        expect(page.locator(f"#{chart} .point").first).to_be_visible()
    page.select_option("[name=station]", "M4")
    page.click("button")
    expect(page.locator("#answer tr").nth(1)).to_contain_text("1M4: multiply")
    page.screenshot(path=tmp_path / "dashboard.png", full_page=True)


def test_a_large_plant_shows_its_longest_queues(old_store, twin, page, show, monkeypatch):
    monkeypatch.setattr("twin_app.live.web.panels.FEW_STATIONS", 4)
    show(twin)
    expect(page.locator("#plant tr:visible")).to_have_count(6)
    waiting = [int(cell) for cell in page.locator("#plant td:nth-child(2)").all_inner_texts()]
    assert waiting == sorted(waiting, reverse=True)
    assert waiting[0] > waiting[-1]
    assert page.locator("#plant svg").count() == 0


def test_it_keeps_up_and_shows_names_as_text(twin, page, show):
    show(twin)
    expect(page.locator("#status")).to_contain_text("Waiting for events")
    text = json.dumps([each | {"due": "2026-01-05T00:09:00"} for each in line_rows(500)])
    rows = json.loads(text.replace("M3", HOSTILE).replace("part", HOSTILE))
    twin.receive([*rows, HOSTILE], "test")
    for job in (Assimilating, Synchronising):
        job(twin.store, SETTINGS).run_if_due(twin.head())
    for place in ("#risk", "#rejected", "#plant table", "[name=station]"):
        expect(page.locator(place)).to_contain_text(HOSTILE)
    expect(page.locator("#plant svg")).to_contain_text("<img")
    expect(page.locator("#risk")).to_contain_text("Chance of being late")
    assert page.locator("img").count() == 0


def test_the_report(cli, page, tmp_path):
    pd.DataFrame(line_rows(880)).replace("M3", HOSTILE).to_csv("log.csv", index=False)
    assert cli("generate", "log.csv", "-o", "model.json", "--report", "report.html")[0] == 0
    page.goto((tmp_path / "report.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach((each) => { each.open = true; })")
    charts = page.locator(".chart").all()
    for chart in charts:
        chart.scroll_into_view_if_needed()
        expect(chart.locator(".main-svg").first).to_be_visible()
    assert len(charts) >= 5
    expect(page.locator("main")).to_contain_text(HOSTILE)
    assert page.locator("img").count() == 0
    page.screenshot(path=tmp_path / "report.png", full_page=True)
