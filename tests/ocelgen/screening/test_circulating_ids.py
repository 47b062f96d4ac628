"""Each pass of a card or carrier that is used in turn is an order. A loop of a route is not."""

import numpy as np
import pandas as pd
import pytest

from ocelgen.screening.returning_ids import split_returning_ids
from small_shops import LINE, as_log, shop


def on_cards(table: pd.DataFrame, cards: int) -> pd.DataFrame:
    return table.assign(order="K" + (table["order"].str[1:].astype(int) % cards).astype(str))


def stays(table: pd.DataFrame) -> set[tuple[pd.Timestamp, ...]]:
    return set(table.groupby("order", observed=True)["start"].agg(tuple))


def anywhere(rng: np.random.Generator) -> list[str]:
    return rng.permutation([*LINE, "mill"])[:3].tolist()


ROUTES = {
    "line": LINE,
    "scrap": lambda rng: LINE[: 3 - (rng.random() < 0.1)],
    "rework from the entrance": lambda rng: LINE * (1 + (rng.random() < 0.1)),
    "job shop": anywhere,
}


@pytest.mark.parametrize("route", ROUTES)
def test_each_pass_of_a_card_is_an_order(route):
    table = shop(ROUTES[route], orders=230, gap=20)
    log, notes = split_returning_ids(as_log(on_cards(table, 50)))
    assert stays(log.operations) == stays(table)
    assert notes[0].startswith("50 ids came back")


@pytest.mark.parametrize("gap", [0.01, 5, 60])
@pytest.mark.parametrize("slowest", LINE)
def test_a_route_of_four_loops_is_one_order(gap, slowest):
    table = shop(LINE * 4, orders=60, gap=gap, minutes={slowest: 14})
    assert split_returning_ids(as_log(table)) is None
    assert split_returning_ids(as_log(table).between(until=table["end"].quantile(0.8))) is None


@pytest.mark.parametrize("gap", [15, 90])
def test_four_coats_with_two_days_of_drying_are_one_order(gap):
    table = shop(orders=100, gap=gap)
    drying = [pd.Timedelta(days=2 * coat) for coat in range(4)]
    coats = [table.assign(start=table["start"] + wait, end=table["end"] + wait) for wait in drying]
    assert split_returning_ids(as_log(pd.concat(coats))) is None
