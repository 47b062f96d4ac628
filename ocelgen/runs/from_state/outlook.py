"""Runs a simulation from a plant's state until certain orders have left.

The engine runs up to a time, not up to an event. So a run goes on in stretches of growing length,
and after each it looks at who has left. Later releases keep coming, because they compete with the
watched orders. If those still do not get out, releases stop and the plant runs empty.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.durations import DAY
from ocelgen.files import PathLike
from ocelgen.logs.orders import read_orders
from ocelgen.model.state import PlantState
from ocelgen.model.unseen import with_order_types
from ocelgen.net.plant_net import CLOSED, IN_PLANT, Live
from ocelgen.plant_model import Model
from ocelgen.runs.experiment import Experiment
from petri_sim import Simulation, SimulationError

# Releases stop after so many times the longest stay that is expected, so that even a starved order
# gets out.
_PATIENCE = 30
# Speed: they also stop once this share of the orders has left,
_NEARLY_ALL = 0.95
# and the stragglers have had so many times as long. One of those may take years.
_STRAGGLING = 2
# And they stop once the plant overflows: it holds so many times its orders of the start,
_CROWDING = 3
# and this many more.
_ROOM = 1000
# The first look comes before so many times that number are released. An overflow is still small.
_OVERFLOWS_BEFORE_FIRST_LOOK = 10
# Each look comes so many times as late as the one before.
_GROWTH = 1.25
# Speed: with fewer orders in progress than this, stopping to look costs more than running too far.
_SMALL_PLANT = 50
# So there the first look comes so many times as late,
_SMALL_PLANT_DELAY = 4
# and later ones are further apart.
_SMALL_PLANT_GROWTH = 2.0


class Future(NamedTuple):
    """One run from a state."""

    #: When each watched order leaves, in seconds from the state, or infinity if it never does.
    exit_times: Floats
    #: Whether the plant filled up without end before they had.
    overflowed: bool


def experiment_from(
    model: Model, live: Live, orders: PathLike | pd.DataFrame | None, seed: int
) -> Experiment:
    """Return the experiment (model, releases, start and seed) that goes on from `live.state`.

    It releases the `orders` that are still to come, or else the model's own, if it has any.
    """
    at = live.state.at
    if orders is not None:
        coming = read_orders(orders, model.order_types)
        model = with_order_types(model, coming["order_type"].unique())
    elif model.releases.gap or model.releases.wip_limit:
        coming = None
    else:
        # A table with nothing after the state's time, so that nothing is released.
        coming = pd.DataFrame({"order": "", "order_type": "", "release": [at]})
    return Experiment(model, at, seed, coming).going_on_from(live)


class Outlook:
    """Runs any number of simulations that start from one state and record only exits."""

    def __init__(self, model: Model, state: PlantState) -> None:
        orders = [position for position in state.positions if position.order]
        ages = [-np.fmin(position.release, position.since) for position in orders]
        work = max(sum(station.times[-1].duration.mean for station in model.stations), 1.0)
        self._last_look = _PATIENCE * max([*ages, work])
        self._most_in_plant = _CROWDING * len(state.positions) + _ROOM

        # Not the oldest order's age: one stale row can make that years.
        self._first_look = max(float(np.median(ages or [0])), work)
        self._growth = _GROWTH
        if len(state.positions) < _SMALL_PLANT:
            self._first_look *= _SMALL_PLANT_DELAY
            self._growth = _SMALL_PLANT_GROWTH
        if rate := model.releases_per_day():
            most_released = _OVERFLOWS_BEFORE_FIRST_LOOK * self._most_in_plant
            self._first_look = min(self._first_look, most_released * DAY / rate)

    def run(self, simulation: Simulation, watched: Sequence[int]) -> Future:
        """Run until the `watched` orders have left. They are numbered as the state's positions."""
        exits: dict[int, float] = {}
        until = self._first_look
        overflowed = False
        with contextlib.suppress(SimulationError):  # Such as at a station that has stopped.
            while until <= self._last_look and not overflowed:
                times = _exit_times(simulation.run(until), exits, watched)
                if max(times, default=0.0) < math.inf:
                    return Future(np.array(times), overflowed=False)
                nearly_all_left = sorted(times)[int(_NEARLY_ALL * len(times))]
                if until > _STRAGGLING * nearly_all_left:
                    break
                overflowed = simulation.count(IN_PLANT) > self._most_in_plant
                until *= self._growth
            simulation.put(CLOSED)
            simulation.run()
        return Future(np.array(_exit_times(simulation, exits, watched)), overflowed)


def _exit_times(
    simulation: Simulation, exits: dict[int, float], watched: Sequence[int]
) -> list[float]:
    """Add the simulation's latest exits to `exits`, and return those of the `watched` orders."""
    # Speed: most runs are so short that arrays would cost more than they save.
    trace = simulation.trace(clear=True)
    exits.update(zip(trace.colours["order"].tolist(), trace.time.tolist(), strict=True))
    return [exits.get(number, math.inf) for number in watched]
