"""Run a study's independent trials in parallel, and collect their rows."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from ocelgen.mining.routes import heuristics_miner
from petri_sim import spread

Case = TypeVar("Case")
Row = TypeVar("Row")


def rows_of(trial: Callable[[Case], Iterable[Row]], cases: Iterable[Case]) -> list[Row]:
    """Return all that `trial` yields for each of the cases, as one list in the cases' order."""
    heuristics_miner.load()  # It swaps `sys.stdout` for a moment, which two threads must not.
    return [row for rows in spread(partial(_listed, trial), cases) for row in rows]


def _listed(trial: Callable[[Case], Iterable[Row]], case: Case) -> list[Row]:
    return list(trial(case))
