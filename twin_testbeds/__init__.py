"""Simulated factories, in SimPy, that stand in for reality in tests and benchmarks.

Their true parameters are known, so a model mined from their logs can be checked against them. They
share no code with the engine under test. For example:

    plant = random_plant(seed=1, behaviours=["batch"])
    log = run(plant, plant.orders(500, seed=1), seed=1).events
    exported = dirty_log(log, ["stale_starts", "rounding"], seed=1)
"""

from twin_testbeds._dirt import DIRT, dirty_log
from twin_testbeds._fab import FAB
from twin_testbeds._plant import START, Change, Plant, Station
from twin_testbeds._random import BEHAVIOURS, random_plant
from twin_testbeds._shop import History, run

__all__ = [
    "BEHAVIOURS",
    "DIRT",
    "FAB",
    "START",
    "Change",
    "History",
    "Plant",
    "Station",
    "dirty_log",
    "random_plant",
    "run",
]
