import os
import shutil
from pathlib import Path

import pytest

from live_rigs import SETTINGS
from twin_app.live.twin import Twin


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("OCELGEN_MQTT", "OCELGEN_TOKEN"))]:
        monkeypatch.delenv(name)


@pytest.fixture
def open_twin(tmp_path):
    """Opens the twin of one store, after closing the one before. Its loop is not started."""
    twins = []

    def opened(settings=SETTINGS, **more):
        while twins:
            twins.pop().close()
        twins.append(Twin(tmp_path / "twin.db", settings, **more))
        return twins[0]

    yield opened
    for each in twins:
        each.close()


@pytest.fixture
def twin(open_twin):
    return open_twin()


@pytest.fixture
def old_store(tmp_path):
    """A copy of a store of version 1: the five-machine line, left alone for 1100 s."""
    stored = Path(__file__).parents[3] / "fixtures" / "stored" / "twin-1.db"
    return Path(shutil.copy(stored, tmp_path / "twin.db"))
