"""The independent parts of a study, side by side."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from ocelgen.mining.routes import heuristics_miner
from petri_sim import spread

Case = TypeVar("Case")
Row = TypeVar("Row")


def rows_of(trial: Callable[[Case], Iterable[Row]], cases: Iterable[Case]) -> list[Row]:
    """All that `trial` yields for each of the cases, in their order."""
    heuristics_miner.load()  # It swaps `sys.stdout` for a moment, which two threads must not.
    return [row for rows in spread(partial(_listed, trial), cases) for row in rows]


def _listed(trial: Callable[[Case], Iterable[Row]], case: Case) -> list[Row]:
    return list(trial(case))
