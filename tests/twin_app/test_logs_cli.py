"""`inspect` and `convert`, and the flags of every command that reads a log."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

EXPORT = Path(__file__).parents[2] / "fixtures" / "logs" / "mes_export.csv"
HEAD = "lot,tool,start,end\n"


@pytest.fixture
def files(cli):
    Path("a.csv").write_text(HEAD + "a,M,1,2\n")
    Path("b.csv").write_text(HEAD + "b,M,2,4\nc,M,9,8\n")
    Path("erp.csv").write_text("lot,product\na,P\nb,Q\n")


def test_inspect_shows_what_the_manual_says(cli):
    status, stdout, _ = cli("inspect", EXPORT)
    manual = (EXPORT.parents[2] / "docs" / "logs.md").read_text()
    assert status == 0
    assert "\n".join(line.rstrip() for line in stdout.splitlines()) in manual


def test_several_files_with_flags(cli, files):
    flags = "--order-table erp.csv --time-unit h --skip-bad-rows --timezone UTC --json"
    facts = json.loads(cli("inspect", "a.csv", "b.csv", *flags.split())[1])
    assert (facts["order_types"], facts["last"]) == ({"P": 1, "Q": 1}, "1970-01-01T04:00:00+00:00")
    assert facts["warnings"][0].startswith("b.csv: 1 row left out")


@pytest.mark.parametrize("command", ["convert", "generate"])
@pytest.mark.parametrize("output", ["a.csv", "b.csv", "./erp.csv"])
def test_no_file_of_a_log_is_overwritten(cli, files, command, output):
    before = Path(output).read_text()
    status, _, stderr = cli(command, "a.csv", "b.csv", "--order-table", "erp.csv", "-o", output)
    assert (status, Path(output).read_text()) == (2, before)
    assert "overwritten" in stderr


def test_a_saved_model_does_not_overwrite_the_table_of_orders(cli, files, fab_model):
    fab_model.save("model.json")
    before = Path("erp.csv").read_text()
    flags = "--order-table erp.csv --every 1h --window 2h --save-model erp.csv"
    status, _, stderr = cli("monitor", "model.json", "a.csv", *flags.split())
    assert (status, Path("erp.csv").read_text()) == (2, before)
    assert "overwritten" in stderr


def test_a_log_without_resources_converts_but_gives_no_model(cli):
    Path("log.csv").write_text("case,activity,timestamp\na,Pay,2026-01-01\na,Ship,2026-01-02\n")
    assert cli("convert", "log.csv", "-o", "log.xes")[0] == 0
    assert json.loads(cli("inspect", "log.xes", "--json")[1])["operations"] == 2
    status, _, stderr = cli("generate", "log.xes")
    assert status == 2
    assert "--column resource=NAME" in stderr


def test_convert_says_what_a_layout_cannot_hold(cli, fab_history):
    fab_history.events[:50].to_csv("log.csv", index=False)
    assert "arrivals" in cli("convert", "log.csv", "-o", "out.csv", "--layout", "operations")[2]


def test_reading_and_writing_do_not_import_pm4py(tmp_path):
    script = (
        "import sys, ocelgen; ocelgen.write_log(ocelgen.read_log(sys.argv[1]), 'log.xml');"
        "ocelgen.read_log('log.xml'); assert 'pm4py' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, EXPORT], cwd=tmp_path, check=True)
