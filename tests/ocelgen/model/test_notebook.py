"""What a notebook shows."""

import pytest
from lxml import html

from assimilation import synchronise, validate, what_if
from ocelgen import PlantSimulation, simulate
from stories import constant, model_of, station

NAME = "<script>&"


@pytest.fixture(scope="module")
def shown():
    slow = station(NAME, 0, times=[{"duration": {"family": "exponential", "mean_s": 50}}])
    model = model_of(slow, releases={"gap": constant(60)}, order_types={NAME: {}}, notes=[NAME])
    results = simulate(model, count=50, replications=3)
    log, scenarios = results.log(), {NAME: {"stations": {NAME: {"add_resources": 1}}}}
    return {
        "Model": model,
        "Results": results,
        "PlantState": synchronise(model, log, log.first),
        "PlantSimulation": PlantSimulation(model).advance(by="1m"),
        "Validation": validate(model, log, replications=3),
        "Comparison": what_if(model, scenarios, count=50, replications=3),
    }


def test_each_is_a_headline_and_tables_in_which_names_stay_text(shown):
    for name, each in shown.items():
        page = html.fromstring(each._repr_html_())
        assert page.findtext("p/b").startswith(name)
        assert any(NAME in cell.text_content() for cell in page.iter("td", "th")), name
        assert not page.findall(".//script")


def test_a_model_has_a_picture_and_results_have_intervals(shown):
    assert NAME in html.fromstring(shown["Model"]._repr_html_()).find("svg").text_content()
    assert "±" in shown["Results"]._repr_html_()
