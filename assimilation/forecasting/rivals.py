"""Two rival forecasts of the same orders: the model's, and that of the plant's history.

Each is a row of quantiles of the time that an order has to go, given that it is still open.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen import EventLog, Model, PlantState
from ocelgen.arrays import Flags, Floats
from ocelgen.toolkit import Aligner, remaining_by_history, visits_at_stations

#: The levels of the quantiles: 0.5%, 1% and so on.
LEVELS = np.arange(1, 200) / 200
#: The positions there of 10%, 50% and 90%.
LOW = 19
MEDIAN = 99
HIGH = 179
#: The status of an order that may be in the plant, though the state has no place for it.
SILENT = "silent"


class Rivals(NamedTuple):
    """The orders that are in the plant or may be, and both forecasts of each."""

    #: `order`, `order_type`, `station`, `status` and `open_chance`. Those of the state come first.
    orders: pd.DataFrame
    #: Infinite where the model does not finish an order, and NaN where it does not have it.
    by_model: Floats
    #: NaN if the log is too short to have precedents.
    by_history: Floats


def rival_forecasts(log: EventLog, model: Model, state: PlantState, simulated: Floats) -> Rivals:
    """Return both forecasts. `simulated` has the model's quantiles for the state's orders."""
    visits = visits_at_stations(Aligner(model), log, state.at)
    last_visits = visits[visits["last"]].set_axis(log.orders.index)
    placed = state.orders[["order", "order_type", "station", "status"]]
    silent = last_visits.loc[list(state.open_chances), ["order_type", "station"]].astype(object)
    silent = silent[~silent.index.isin(placed["order"])].reset_index().assign(status=SILENT)
    orders = pd.concat([placed, silent], ignore_index=True) if len(silent) else placed
    chances = [state.open_chances.get(order, 1.0) for order in orders["order"]]

    asked = log.orders.index.get_indexer(orders["order"])
    by_history = remaining_by_history(visits, probably_open(log, state), asked, LEVELS)
    by_model = np.vstack([simulated, np.full((len(silent), len(LEVELS)), np.nan)])
    return Rivals(orders.assign(open_chance=np.array(chances)), by_model, by_history)


def probably_open(log: EventLog, state: PlantState) -> Flags:
    """Return for each order of the log whether it is more likely in the plant than not."""
    chances = {position.order: 1.0 for position in state.positions if position.order is not None}
    chances.update(state.open_chances)
    return log.orders.index.isin([order for order, chance in chances.items() if chance >= 0.5])
