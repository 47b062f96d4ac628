"""An id whose order type changes when it begins again is a new order, of the new type."""

import numpy as np
import pandas as pd
import pytest

from ocelgen import read_log
from ocelgen.screening.returning_ids import split_returning_ids
from small_shops import LINE, MONDAY, shop

LOOPS = shop(LINE * 5, orders=30, gap=0.01)
LAP = LOOPS.groupby("order").cumcount() // len(LINE)


@pytest.mark.parametrize("layout", ["operations", "events"])
def test_cards_that_are_used_again_at_once_give_orders_with_their_own_types_and_due_dates(layout):
    drawn = np.random.default_rng(0).choice(list("ABC"), len(LOOPS) // len(LINE))
    table = LOOPS.assign(order_type=drawn.repeat(len(LINE)), due=MONDAY + pd.to_timedelta(LAP, "D"))
    if layout == "events":
        kept = ["order", "resource", "order_type", "due"]
        table = table.melt(kept, var_name="event", value_name="timestamp")
        table = table.replace({"event": {"start": "Produce", "end": "Route"}})
    orders = split_returning_ids(read_log(table)).log.orders
    orders = orders.assign(card=orders.index.str[:4]).sort_values(["card", "release"])
    assert orders["order_type"].tolist() == drawn.tolist()
    assert (orders["due"] - MONDAY).dt.days.tolist() == LAP[:: len(LINE)].tolist()


def test_a_type_that_counts_the_layers_of_one_order_is_no_return():
    table = LOOPS.assign(order_type="layer " + LAP.astype(str))
    assert split_returning_ids(read_log(table)) is None


def test_slips_in_the_type_are_no_return():
    is_slip = np.random.default_rng(0).random(len(LOOPS)) < 0.08
    is_odd = LOOPS["order"].str[1:].astype(int) % 2 == 1
    table = LOOPS.assign(order_type=np.where(is_odd ^ is_slip, "A", "B"))
    assert split_returning_ids(read_log(table)) is None
