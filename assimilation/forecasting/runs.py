"""Forks of a live simulation, each run until certain orders have left."""

import contextlib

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
        times, until = np.full(orders.max(initial=0) + 2, np.inf), self._horizon
        while True:
            self._note(simulation.run(until), times)
            if (last := times[orders].max(initial=0)) < np.inf:
                self._horizon = min(max(self._horizon, 1.05 * last), self._limit)
                return times[orders]
            if until == self._limit:
                break
            until = min(1.5 * until, self._limit)
        simulation.put(CLOSED)
        with contextlib.suppress(SimulationError):  # Such as at a station that has stopped.
            simulation.run()
        self._note(simulation, times)
        return times[orders]

    @staticmethod
    def _note(simulation: Simulation, times: Floats) -> None:
        """Orders that were released later all share the last element."""
        trace = simulation.trace(clear=True)
        times[np.minimum(trace.colours["order"], len(times) - 1).astype(int)] = trace.time
