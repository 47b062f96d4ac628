"""When the orders that are in a plant leave it, over many runs from its state.

Each run has its own random numbers, and also its own draw of the mined parameters, so that the
spread of the results includes parameter uncertainty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.files import PathLike
from ocelgen.model.state import PlantState
from ocelgen.net.plant_net import EXIT, Live
from ocelgen.net.variants import Variants, choose_variant
from ocelgen.plant_model import Model
from ocelgen.runs.caveats import load_caveats, model_caveats, order_caveats
from ocelgen.runs.from_state.outlook import Future, Outlook, experiment_from
from ocelgen.runs.kpis.intervals import MOST_DRAWS
from petri_sim import Simulation, replicate

# Speed: with fewer orders in progress, a run is over before a second thread could help.
_WORTH_THREADS = 200
# The plant is called overloaded if more than this share of the runs overflow.
_OVERFLOWING_SHARE = 0.5
_OVERLOADED = (
    "In the model the plant is overloaded: work in progress grows without end. Releases were "
    "stopped so that the last orders could finish, and their forecasts say little."
)


class Futures(NamedTuple):
    """Many runs from one state."""

    #: Seconds from the state until an order leaves, or infinity if it never does. There is a row
    #: for each run, and a column for each row of the state's `orders`.
    exit_times: Floats
    #: What limits the answer, in sentences.
    caveats: list[str]


def run_futures(
    model: Model,
    state: PlantState,
    orders: PathLike | pd.DataFrame | None,
    replications: int,
    seed: int,
) -> Futures:
    """Run the model from a state, each time until all orders in progress have left.

    `orders` are the releases still to come. Without them, the model makes its own.
    """
    watched = [
        number for number, position in enumerate(state.positions) if position.order is not None
    ]
    experiment = experiment_from(model, Live(state), orders, seed)
    draws = min(replications, MOST_DRAWS) if replications > 1 else 0
    start = replace(experiment, variants=Variants(draws, seed)).simulation([EXIT])
    outlook = Outlook(model, state)

    def run(simulation: Simulation) -> Future:
        variant = simulation.replication % draws if draws else 0
        return outlook.run(choose_variant(simulation, variant), watched)

    workers = 1 if len(watched) < _WORTH_THREADS else None
    futures = replicate(start, run, replications, workers=workers)

    coming = None if orders is None else experiment.orders
    caveats = state_caveats(model, state, coming) + load_caveats(model, model, coming)
    if np.mean([future.overflowed for future in futures]) > _OVERFLOWING_SHARE:
        caveats.append(_OVERLOADED)
    return Futures(np.array([future.exit_times for future in futures]), caveats)


def state_caveats(model: Model, state: PlantState, coming: pd.DataFrame | None = None) -> list[str]:
    """Return what limits any run from a state: doubts of the model, and orders unknown to it."""
    return [*model_caveats(model), *order_caveats(model, coming, state)]
