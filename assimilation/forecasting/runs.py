"""Forks of a live simulation, each run until certain orders have left."""

import contextlib
import math

import numpy as np
from numpy.typing import NDArray

from ocelgen import Model, PlantState
from ocelgen.mining.visits import Floats
from ocelgen.model.net.plant_net import CLOSED
from petri_sim import Simulation, SimulationError

# Beyond so many times the first guess, releases stop, so that even a starved order gets out.
_PATIENCE = 30


class Outlook:
    """Runs simulations that record Exit and start from one state."""

    def __init__(self, model: Model, state: PlantState) -> None:
        ages = [-min(each.release, each.since) for each in state.positions if each.order]
        work = sum(station.times[-1].duration.mean for station in model.stations)
        self._limit = _PATIENCE * max(np.nanmax([*ages, work]), 1.0)
        # Only speed depends on this: it grows to what most runs need, so they stop just once.
        self._horizon = self._limit / _PATIENCE / 2

    def exits(self, simulation: Simulation, orders: NDArray[np.int64]) -> Floats:
        """When each of the orders with these numbers leaves, or infinity if it never does."""
        # Speed: most runs are so short that arrays would cost more than they save.
        numbers, until = orders.tolist(), self._horizon
        left: dict[int, float] = {}
        while True:
            times = self._note(simulation.run(until), left, numbers)
            if (last := max(times, default=0.0)) < math.inf:
                self._horizon = min(max(self._horizon, 1.05 * last), self._limit)
                return np.array(times)
            if until == self._limit:
                break
            until = min(1.5 * until, self._limit)
        simulation.put(CLOSED)
        with contextlib.suppress(SimulationError):  # Such as at a station that has stopped.
            simulation.run()
        return np.array(self._note(simulation, left, numbers))

    @staticmethod
    def _note(simulation: Simulation, left: dict[int, float], numbers: list[int]) -> list[float]:
        """Add the latest exits to those that have `left`, and look up the orders' `numbers`."""
        trace = simulation.trace(clear=True)
        left.update(zip(trace.colours["order"].tolist(), trace.time.tolist(), strict=True))
        return [left.get(number, math.inf) for number in numbers]
