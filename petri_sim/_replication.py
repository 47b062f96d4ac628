"""Runs one experiment many times side by side, each time with other random numbers.

For example, ``replicate(simulation, lambda run: run.run(1000).count("queue"), 30)`` gives 30
independent queue lengths at time 1000.
"""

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
    """Return the result of `experiment` for each replication, numbered from 0, in that order.

    Each gets its own copy of `simulation`, which itself does not change. The results do not depend
    on `workers`, the number of threads (by default, one a core). Raise a `NetError` if
    `replications` or `workers` is below 1.
    """
    if replications < 1 or (workers is not None and workers < 1):
        raise NetError(f"replications and workers must be 1 or more: {replications}, {workers}.")
    return spread(partial(_run, simulation, experiment), range(replications), workers=workers)


def _run(simulation: Simulation, experiment: Callable[[Simulation], Result], number: int) -> Result:
    return experiment(simulation.fork(replication=number))
