"""Validation on a log that begins with the plant full."""

import pandas as pd
import pytest

from assimilation import validate
from ocelgen import read_log, simulate
from ocelgen.logs.writing import as_table
from stories import MONDAY, model_of, orders_at, station


def test_the_runs_begin_with_the_orders_that_were_under_way():
    again = [{"from_step": 5, "next": [{"to": None}]}, {"next": [{"to": "B"}]}]
    model = model_of(station("in", 1, "B"), station("B", 3, "A"), station("A", 50, routing=again))
    # A backlog of 30 orders stays, as releases then keep pace with A.
    orders = orders_at(*[0] * 30, *range(1000, 13_000, 100))
    rows = as_table(simulate(model, orders, replications=1).log(), "events")
    log = read_log(rows[rows["timestamp"] >= MONDAY + pd.Timedelta(seconds=990)])
    result = validate(model, log, replications=1)
    assert len(result.replay.opening.positions) == len(log.orders) - 120
    assert not result.replay.warnings
    # From an empty plant, cycle times would be less than a tenth as long.
    assert result.simulated_mean_s == pytest.approx(result.real_mean_s, rel=0.05)
