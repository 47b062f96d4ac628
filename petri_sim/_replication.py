"""Independent replications."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from petri_sim._errors import NetError
from petri_sim._simulation import Simulation
from petri_sim._tasks import spread

Result = TypeVar("Result")


def replicate(
    simulation: Simulation,
    experiment: Callable[[Simulation], Result],
    replications: int,
    *,
    workers: int | None = None,
) -> list[Result]:
    """Call `experiment` on one fork of `simulation` for each replication, numbered from 0.

    The results are in that order, and do not depend on `workers` (by default, one a core).
    """
    if replications < 1 or (workers is not None and workers < 1):
        raise NetError(f"replications and workers must be 1 or more: {replications}, {workers}.")
    return spread(partial(_run, simulation, experiment), range(replications), workers=workers)


def _run(simulation: Simulation, experiment: Callable[[Simulation], Result], number: int) -> Result:
    return experiment(simulation.fork(replication=number))
