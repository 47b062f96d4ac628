import json
from pathlib import Path

import jsonschema
import pytest

from ocelgen import InputError, Model, load_model, simulate

SCHEMA = Path(__file__).parents[3] / "docs" / "model.schema.json"


def test_a_saved_model_loads_unchanged_and_meets_the_schema(fab_model, tmp_path):
    fab_model.save(tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == fab_model
    jsonschema.validate(json.loads(fab_model.to_json()), json.loads(SCHEMA.read_text()))


def test_the_example_in_the_manual_runs(tmp_path):
    page = SCHEMA.with_name("model.md").read_text()
    (tmp_path / "model.json").write_text(page.split("```json")[1].split("```")[0])
    assert len(simulate(load_model(tmp_path / "model.json"), count=99, replications=1).orders) == 99


def test_the_published_schema_is_current():
    assert json.loads(SCHEMA.read_text()) == Model.model_json_schema(), "run `make schema`"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 7', '"version": 7.*\n.*upgrade'),
        ('"ocelgen-model"', '"other"', "not a model file"),
        ('"entry":', '"entry"', r"line \d+, column \d+"),
        ('"batch_min": 2', '"batch_min": 9', r'stations\["S1"\]: batch_min \(9\) is above'),
        ('"batch_max": 4', '"batch_mx": 4', r'stations\["S1"\].batch_mx: there is no such key'),
        ('"sd_s": ', '"sd_s": -', r"\.sd_s: .*greater than 0"),
        ('"to": "S10"', '"to": "S100"', 'no station "S100". Did you mean "S10"'),
        ('"to": null', '"to": "S9"', "can go round S10, S9 for ever"),
        ('"order_types": ["P3"]', '"order_types": ["P9"]', 'no order type "P9"'),
        ('[{"next": [{"to": "S1"}]', '[{"to_step": 3, "next": [{"to": "S1"}]', "last rule"),
    ],
)
def test_a_broken_file_is_refused_with_its_place(fab_model, tmp_path, old, new, message):
    assert old in fab_model.to_json()
    (tmp_path / "model.json").write_text(fab_model.to_json().replace(old, new))
    with pytest.raises(InputError, match=f"model.json.*{message}"):
        load_model(tmp_path / "model.json")


def test_a_file_saved_in_a_code_page_is_refused_as_that(fab_model, tmp_path):
    (tmp_path / "model.json").write_text(fab_model.to_json().replace("P3", "Gehäuse"), "cp1252")
    with pytest.raises(InputError, match=r"line \d+: not UTF-8"):
        load_model(tmp_path / "model.json")
