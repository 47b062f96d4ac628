"""The commands, as a user runs them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from twin_app.cli import app


def as_json(outcome):
    status, stdout, stderr = outcome
    assert status == 0, stderr
    return json.loads(stdout)


def test_the_demo_s_files_go_through_every_command(cli):
    assert as_json(cli("demo", "-o", ".", "--json"))["validation"]["valid"]
    facts = as_json(cli("inspect", "log.csv", "--json"))
    assert (facts["orders"], facts["resources"], facts["operations"]) == (500, 12, 9400)
    assert cli("generate", "log.csv", "-o", "again.json")[0] == 0
    assert Path("again.json").read_text() == Path("model.json").read_text()
    assert (
        as_json(cli("show", "model.json", "--json"))["stations"][3].items()
        >= {
            "name": "S4",
            "resources": ["S4.1", "S4.2"],
            "capacity": 2,
            "batch_min": 1,
            "batch_max": 1,
            "dispatch": "fifo",
            "buffer": None,
        }.items()
    )
    flags = "--orders orders.csv --replications 2 -o out.csv --log run.csv --layout operations"
    kpis = as_json(cli("simulate", "model.json", *flags.split(), "--json"))
    assert (kpis["operations"], kpis["bottleneck"]) == (2 * 9400, "S4")
    assert " ".join(pd.read_csv("out.csv")) == (
        "replication order order_type release completion cycle_time_s"
    )
    scores = as_json(cli("validate", "model.json", "run.csv", "--report", "v.html", "--json"))
    assert scores["valid"]
    assert set(scores["by_order_type"]) == {"P1", "P2", "P3"}
    for arguments in (["inspect", "log.csv"], ["show", "model.json"], ["simulate", "model.json"]):
        assert "P1" in cli(*arguments)[1]


def test_simulate_goes_on_from_a_log_and_writes_a_report(cli, fab_history, fab_model):
    fab_history.events[:6000].to_csv("log.csv", index=False)
    fab_model.save("model.json")
    flags = "--from log.csv --at 2026-01-10 --duration 1d -o out.csv --report r.html --json"
    summary = as_json(cli("simulate", "model.json", *flags.split()))
    released = pd.read_csv("out.csv", parse_dates=["release"])["release"]
    assert released.min() < pd.Timestamp("2026-01-10") < released.max() < pd.Timestamp("2026-01-11")
    assert (summary["warm_up_s"], summary["caveats"]) == (0, [])
    assert 10 < summary["work_in_progress"]["plant_low"] < summary["work_in_progress"]["low"]
    assert f"The bottleneck is {summary['bottleneck']}" in Path("r.html").read_text()


@pytest.mark.parametrize("command", [each.callback.__name__ for each in app.registered_commands])
def test_help_has_an_example(cli, command):
    assert f"Example: ocelgen {command}" in cli(command, "--help")[1]


def test_help_imports_nothing_heavy():
    script = "import sys, twin_app.cli; assert not {'numpy', 'pydantic'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("generate nowhere.csv", "nowhere.csv: no such file"),
        ("generate log.csv -o log.csv", "overwritten"),
        ("generate log.csv --report no/r.html", "does not exist"),
        ("generate log.csv --method best", '"default" or "paper"'),
        ("generate log.csv --column order", '"="'),
        ("generate log.csv --since 2030-01-01", "no events"),
        ("show log.csv", "log.csv, line 1"),
        ("simulate model.json --count 5 --log run.csv -o out.doc", "unknown format"),
        ("simulate model.json --orders log.csv -o out.csv", "no column release"),
        ("simulate model.json --at 2026-01-06", "--from"),
        ("simulate model.json --from log.csv --log log.csv", "overwritten"),
        ("simulate model.json --warm-up soon", "--warm-up"),
        ("study fab", "fab-validation"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(cli, fab_history, fab_model, arguments, message):
    fab_history.events[:500].to_csv("log.csv", index=False)
    fab_model.save("model.json")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, stdout, stderr = cli(*arguments.split())
    assert (status, stdout) == (2, "")
    assert message in stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_report_is_offline_and_shows_names_as_text(cli, fab_history):
    name = '<img src=x onerror="alert(1)">\\N&'
    fab_history.events[:4000].replace({"S3": name, "P2": name}).to_csv("log.csv", index=False)
    assert cli("generate", "log.csv", "--report", "report.html")[0] == 0
    content = Path("report.html").read_text().partition("</main>")[0]
    assert "<img" not in content
    assert "&lt;img src=x" in content
    assert not re.search(r'(src|href)="(https?:)?//', content)


def test_the_real_job_shop_needs_no_flags(cli, data):
    log = data / "production" / "Production_Data.csv"
    assert cli("generate", log, "-o", "model.json", "--report", "report.html")[0] == 0
    assert cli("simulate", "model.json", "-o", "orders.csv")[0] == 0
    assert pd.read_csv("orders.csv")["completion"].count() == 10_000
    valid = as_json(cli("validate", "model.json", log, "--json"))["valid"]
    assert ("The model is valid" in Path("report.html").read_text()) == valid
