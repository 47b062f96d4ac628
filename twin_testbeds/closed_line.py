"""The two-station closed line of Lugaresi et al. 2022, section 6.3. Times are in seconds."""

import itertools
import math
import random
from collections.abc import Generator
from typing import Any

import pandas as pd
import simpy

from twin_testbeds._plant import START

PALLETS, BUFFER = 12, 8
#: The minimum, maximum and mode of triangular processing times.
FIRST, SECOND, DEGRADED = (3, 8, 5), (2, 5, 3), (9, 14, 11)


def run_closed_line(
    seconds: float, seed: int, degraded: tuple[float, float] = (math.inf, math.inf)
) -> pd.DataFrame:
    """Its log, in the operations layout. Station 2 is slow over the period `degraded`.

    A pallet takes a new order each lap. An operation's end is when its pallet leaves the station,
    which a full buffer delays: blocking after service.
    """
    env, rng = simpy.Environment(), random.Random(seed)
    # At the start, the pallets that do not fit in the first buffer wait empty to enter it.
    buffers = [simpy.Store(env, BUFFER), simpy.Store(env, BUFFER)]
    for _ in range(PALLETS):
        buffers[0].put("")
    names = (f"part {number:05}" for number in itertools.count(1))
    rows = []

    def station(index: int) -> Generator[simpy.Event, Any, None]:
        while True:
            order = yield buffers[index].get()
            order, start = order if index else next(names), env.now
            slow = degraded[0] <= start < degraded[1]
            yield env.timeout(rng.triangular(*(FIRST, DEGRADED if slow else SECOND)[index]))
            yield buffers[1 - index].put(order)
            rows.append((order, f"Station {index + 1}", start, env.now))

    for index in range(2):
        env.process(station(index))
    env.run(seconds)
    log = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    for name in ("start", "end"):
        log[name] = START + pd.to_timedelta(log[name].round(3), unit="s")
    return log
