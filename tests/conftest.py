import sys
from pathlib import Path

import pytest

import ocelgen
import twin_testbeds
from twin_app.cli import main
from twin_testbeds import FAB


@pytest.fixture(scope="session")
def data():
    """Other people's logs, and plants with known truth. They are not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the folder of reference data is absent")
    return folder


@pytest.fixture(scope="session")
def fab_history():
    return twin_testbeds.run(FAB, FAB.orders(500, seed=1), seed=1)


@pytest.fixture(scope="session")
def fab_log(fab_history):
    return ocelgen.read_log(fab_history.events)


@pytest.fixture(scope="session")
def fab_model(fab_log):
    return ocelgen.generate(fab_log)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command line in an empty folder, and returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ocelgen", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return (ending.value.code, *capsys.readouterr())

    return run
