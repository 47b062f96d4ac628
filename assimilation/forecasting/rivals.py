"""Two rival forecasts of the same orders: the model's, and that of the plant's history.

Each is a row of quantiles of the time that an order has to go, given that it is still open. Each
also has its own chance that the order is.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen import EventLog, Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.toolkit import Aligner, going_on_by_history, remaining_by_history, visits_at_stations

#: The levels of the quantiles: 0.5%, 1% and so on.
LEVELS = np.arange(1, 200) / 200
#: The positions there of 10%, 50% and 90%.
LOW = 19
MEDIAN = 99
HIGH = 179
#: The status of an order that may be in the plant, though the state has no place for it.
SILENT = "silent"
#: An order that the state lacks is listed if it has at least this chance of being open.
LEAST_OPEN_CHANCE = 0.05


class Rivals(NamedTuple):
    """The orders that are in the plant or may be, and both forecasts of each."""

    #: `order`, `order_type`, `station` and `status`. Those of the state come first. The chance of
    #: being open is `model_chance` by the state, and `history_chance` by history.
    orders: pd.DataFrame
    #: Infinite where the model does not finish an order, and NaN where it does not have it.
    by_model: Floats
    #: NaN if the log is too short to have precedents.
    by_history: Floats

    def open_chance(self, model_weight: float) -> Floats:
        """Return for each order the weighted mean of its two chances of being open."""
        by_model = self.orders["model_chance"].to_numpy()
        by_history = self.orders["history_chance"].to_numpy()
        return by_model + (1 - model_weight) * (by_history - by_model)


def rival_forecasts(log: EventLog, model: Model, state: PlantState, simulated: Floats) -> Rivals:
    """Return both forecasts. `simulated` has the model's quantiles for the state's orders."""
    visits = visits_at_stations(Aligner(model), log, state.at)
    model_chance = _chances_by_state(log, state)
    history_chance = pd.Series(going_on_by_history(visits), log.orders.index).fillna(model_chance)

    placed = state.orders[["order", "order_type", "station", "status"]]
    may_be_open = (model_chance > 0) | (history_chance >= LEAST_OPEN_CHANCE)
    last_visits = visits[visits["last"]].set_axis(log.orders.index)
    silent = last_visits.loc[may_be_open, ["order_type", "station"]].astype(object)
    silent = silent[~silent.index.isin(placed["order"])].reset_index().assign(status=SILENT)
    orders = pd.concat([placed, silent], ignore_index=True) if len(silent) else placed

    asked = log.orders.index.get_indexer(orders["order"])
    orders = orders.assign(
        model_chance=model_chance.to_numpy()[asked], history_chance=history_chance.to_numpy()[asked]
    )
    by_history = remaining_by_history(visits, history_chance.to_numpy() >= 0.5, asked, LEVELS)
    by_model = np.vstack([simulated, np.full((len(silent), len(LEVELS)), np.nan)])
    return Rivals(orders, by_model, by_history)


def _chances_by_state(log: EventLog, state: PlantState) -> pd.Series:
    """Return for each order of the log the chance that the state gives it of being open."""
    chances = {position.order: 1.0 for position in state.positions if position.order is not None}
    chances.update(state.open_chances)
    return pd.Series(chances, dtype=float).reindex(log.orders.index, fill_value=0.0)
