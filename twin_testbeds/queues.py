"""A test plant: stations in a row, as in the queues of Lugaresi et al. 2019 and 2022.

Nothing here is random. The caller gives every release and processing time, so the same inputs can
be put through different plants.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def departures(
    releases: Floats, times: Floats, servers: int = 1, room: int | None = None
) -> Floats:
    """Return the time at which each order leaves the last station.

    `releases` are in rising order. `times` holds the processing times, in the same unit, with a row
    for each order and a column for each station.

    Every station has `servers`, and serves in order of arrival. With `room`, each but the first
    holds that many orders, and an operation starts only once its order has a place at the next
    station: blocking before service.
    """
    env = simpy.Environment()
    machines = [simpy.Resource(env, servers) for _ in range(times.shape[1])]
    places = [simpy.Resource(env, room) for _ in machines[1:]] if room else []
    left = np.empty(len(releases))

    def order(number: int) -> Generator[simpy.Event, Any, None]:
        held = None
        for station, machine in enumerate(machines):
            with machine.request() as turn:
                yield turn
                ahead = places[station].request() if station < len(places) else None
                if ahead is not None:
                    yield ahead
                yield env.timeout(times[number, station])
            if held is not None:
                places[station - 1].release(held)
            held = ahead
        left[number] = env.now

    def source() -> Generator[simpy.Event, Any, None]:
        for number, gap in enumerate(np.diff(releases, prepend=0.0)):
            yield env.timeout(gap)
            env.process(order(number))

    env.process(source())
    env.run()
    return left
