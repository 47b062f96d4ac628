"""A test plant: the two-station closed line of Lugaresi et al. 2022, section 6.3.

A fixed number of pallets circulate between two stations, each with a finite buffer. Station 2 can
be slowed, or the line stopped, for a period. Times are in seconds.
"""

import itertools
import math
import random
from collections.abc import Generator
from typing import Any

import pandas as pd
import simpy

from twin_testbeds._plant import START

#: The pallets in the loop, and the places in the buffer before each station.
PALLETS, BUFFER = 12, 8
#: The minimum, maximum and mode of triangular processing times.
FIRST, SECOND, DEGRADED = (3, 8, 5), (2, 5, 3), (9, 14, 11)

#: The second at which a period begins, and that at which it ends.
Period = tuple[float, float]
NEVER = (math.inf, math.inf)


def run_closed_line(
    seconds: float, seed: int, degraded: Period = NEVER, stopped: Period = NEVER
) -> pd.DataFrame:
    """Run the line for `seconds`, and return its log with a row for each event.

    The columns are `timestamp`, `order`, `resource` and `event` (Arrive, Produce or Route). Station
    2 is slow over the period `degraded`. Over `stopped`, neither station starts an order.

    A pallet takes a new order as it leaves station 2, so a cycle time is a whole lap. Route is
    logged when the pallet leaves a station, which a full buffer delays: blocking after service.
    """
    env, rng = simpy.Environment(), random.Random(seed)
    buffers = [simpy.Store(env, BUFFER), simpy.Store(env, BUFFER)]
    names = (f"part {number:05}" for number in itertools.count(1))
    events = []

    def log(order: str, index: int, event: str) -> None:
        events.append((env.now, order, f"Station {index + 1}", event))

    def station(index: int) -> Generator[simpy.Event, Any, None]:
        while True:
            order = yield buffers[index].get()
            if stopped[0] <= env.now < stopped[1]:
                yield env.timeout(stopped[1] - env.now)
            log(order, index, "Produce")
            slow = degraded[0] <= env.now < degraded[1]
            yield env.timeout(rng.triangular(*(FIRST, DEGRADED if slow else SECOND)[index]))
            onward = next(names) if index else order
            yield buffers[1 - index].put(onward)
            log(order, index, "Route")
            log(onward, 1 - index, "Arrive")

    for order in itertools.islice(names, PALLETS):
        buffers[0].put(order)  # Those that do not fit wait to enter.
        log(order, 0, "Arrive")
    for index in range(2):
        env.process(station(index))
    env.run(seconds)
    table = pd.DataFrame(events, columns=["timestamp", "order", "resource", "event"])
    # An idle station can start an order before the one that sent it has logged its leaving.
    table = table.assign(rank=table["event"].map({"Route": 0, "Arrive": 1, "Produce": 2}))
    table = table.sort_values(["timestamp", "rank"], ignore_index=True).drop(columns="rank")
    return table.assign(timestamp=START + pd.to_timedelta(table["timestamp"].round(3), unit="s"))
