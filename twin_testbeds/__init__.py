"""Plants in SimPy that stand in for reality. They share no code with the engine under test."""

from twin_testbeds._fab import FAB
from twin_testbeds._plant import START, Change, Plant, Station
from twin_testbeds._random import BEHAVIOURS, random_plant
from twin_testbeds._shop import History, run

__all__ = [
    "BEHAVIOURS",
    "FAB",
    "START",
    "Change",
    "History",
    "Plant",
    "Station",
    "random_plant",
    "run",
]
