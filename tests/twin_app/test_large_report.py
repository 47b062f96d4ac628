"""The report of a plant with many stations."""

import re
from itertools import pairwise

from ocelgen import simulate
from ocelgen.mining.pipeline import mine
from ocelgen.mining.selection.loop import Selected
from stories import model_of, orders_at, station
from twin_app.report import mining_report


def test_it_names_one_bottleneck_shows_where_orders_wait_and_folds_the_details_away():
    names = [*(f"S{number}" for number in range(22)), None]
    seconds = {"S7": 12, "S15": 20}
    model = model_of(*(station(a, seconds.get(a, 1), b) for a, b in pairwise(names)))
    log = simulate(model, orders_at(*range(0, 120, 10)), replications=1).log()
    page = mining_report(Selected(mine(log)), log)
    assert re.findall("The bottleneck is (S[0-9]+)", page) == ["S15"]
    assert "<h2>In the log, orders wait most at S15, S7" in page
    # Order n waits 2n seconds at S7 and 8n at S15.
    assert "<td>S15</td><td>80.0%</td>" in page
    assert '<details class="section"><summary><h2>Stations</h2></summary>' in page
