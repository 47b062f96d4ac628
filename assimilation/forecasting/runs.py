"""Forks of a live simulation, each run until certain orders have left."""

import contextlib
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocelgen import Model, PlantState
from ocelgen.arrays import Floats
from ocelgen.durations import DAY
from ocelgen.net.plant_net import CLOSED, IN_PLANT
from petri_sim import Simulation, SimulationError

# Beyond so many times the first guess, releases stop, so that even a starved order gets out.
_PATIENCE = 30
# They also stop once the plant holds so many times its orders of the start, and this many more.
_CROWDING, _ROOM = 3, 1000
_SMALL_PLANT = 50


class Future(NamedTuple):
    """One run from a state."""

    #: When each order leaves, or infinity if it never does.
    times: Floats
    #: Whether the plant filled up without end before they had.
    overflowed: bool


class Outlook:
    """Runs simulations that record Exit and start from one state."""

    def __init__(self, model: Model, state: PlantState) -> None:
        ages = [-np.fmin(each.release, each.since) for each in state.positions if each.order]
        work = max(sum(station.times[-1].duration.mean for station in model.stations), 1.0)
        self._limit = _PATIENCE * max([*ages, work])
        self._most_in_plant = _CROWDING * len(state.positions) + _ROOM
        # Not the oldest order's age: one stale row can make that years.
        self._first_look = max(float(np.median(ages or [0])), work)
        # Speed: in a small plant, stopping to look costs more than running too far.
        self._growth = 1.25
        if len(state.positions) < _SMALL_PLANT:
            self._first_look, self._growth = 4 * self._first_look, 2.0
        if rate := model.releases_per_day():  # By then an overflow is still small.
            self._first_look = min(self._first_look, 10 * self._most_in_plant * DAY / rate)

    def exits(self, simulation: Simulation, orders: NDArray[np.int64]) -> Future:
        """Run until the orders with these numbers have left."""
        # Speed: most runs are so short that arrays would cost more than they save.
        numbers, until = orders.tolist(), self._first_look
        left: dict[int, float] = {}
        overflowed = False
        with contextlib.suppress(SimulationError):  # Such as at a station that has stopped.
            while until <= self._limit and not overflowed:
                times = self._note(simulation.run(until), left, numbers)
                if max(times, default=0.0) < math.inf:
                    return Future(np.array(times), False)
                overflowed = simulation.count(IN_PLANT) > self._most_in_plant
                until *= self._growth
            simulation.put(CLOSED)
            simulation.run()
        return Future(np.array(self._note(simulation, left, numbers)), overflowed)

    @staticmethod
    def _note(simulation: Simulation, left: dict[int, float], numbers: list[int]) -> list[float]:
        """Add the latest exits to those that have `left`, and look up the orders' `numbers`."""
        trace = simulation.trace(clear=True)
        left.update(zip(trace.colours["order"].tolist(), trace.time.tolist(), strict=True))
        return [left.get(number, math.inf) for number in numbers]
