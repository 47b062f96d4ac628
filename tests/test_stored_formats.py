"""Files that an earlier version wrote still open, with all that they hold."""

import io
import json
import shutil
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from assimilation import Assimilator, assimilate, what_if
from assimilation.sampling import checkpoint
from ocelgen import load_model, read_log, simulate
from ocelgen.model import data as model_data

STORED = Path(__file__).parents[1] / "fixtures" / "stored"


def versions(module):
    return pytest.mark.parametrize("version", range(1, module.VERSION + 1))


def assert_holds(new, old, place="file"):
    """Every value is still there. Keys may have been added."""
    if isinstance(old, dict):
        for key in old.keys() - {"version"}:
            assert key in new, f"{place}.{key}"
            assert_holds(new[key], old[key], f"{place}.{key}")
    elif isinstance(old, list):
        for number, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{place}[{number}]")
    else:
        assert new == old or (new != new and old != old), place


@versions(model_data)
def test_a_model(version):
    model = load_model(STORED / f"model-{version}.json")
    expanded = json.loads((STORED / f"model-{version}.expanded.json").read_bytes())
    assert_holds(model.model_dump(mode="json"), expanded)
    assert simulate(model, count=200, replications=1).orders["completion"].count() == 200


def test_a_model_with_a_check():
    path = STORED / "model-1.checked.json"
    model = load_model(path)
    assert_holds(model.model_dump(mode="json"), json.loads(path.read_bytes()))
    assert "failed its check" in simulate(model, count=200, replications=1).caveats[0]


@pytest.mark.parametrize("path", sorted(STORED.glob("scenarios-*.toml")), ids=lambda p: p.stem)
def test_scenarios(path):
    models = what_if(load_model(STORED / "model-1.json"), path, replications=2).models
    assert {*models} == {"as is", *tomllib.loads(path.read_text("utf-8"))["scenarios"]}
    assert len({each.to_json() for each in models.values()}) == len(models)


def parts(path):
    with zipfile.ZipFile(path) as file:
        content = {name: file.read(name) for name in file.namelist()}
    index = json.loads(content.pop("checkpoint.json"))
    return index, {name: pd.read_parquet(io.BytesIO(data)) for name, data in content.items()}


@versions(checkpoint)
def test_a_checkpoint(version, tmp_path):
    stored, again = STORED / f"checkpoint-{version}.zip", tmp_path / "again.zip"
    Assimilator.load(stored).save(again)
    (old, old_tables), (new, new_tables) = parts(stored), parts(again)
    assert_holds(new, old)
    for name in ("events.parquet", "releases.parquet"):
        pd.testing.assert_frame_equal(new_tables[name][list(old_tables[name])], old_tables[name])

    log = read_log(STORED / f"checkpoint-{version}.log.parquet")
    shutil.copy(stored, again)
    resumed = assimilate(log, period="6h", window="1d", samples=2, checkpoint=again, resume=True)
    for name, table in (("steps.parquet", resumed.steps), ("notes.parquet", resumed.notes)):
        before = old_tables[name]
        assert table[: len(before)][list(before)].to_csv() == before.to_csv()
    assert resumed.steps["time"].max() > pd.Timestamp(old["now"])
