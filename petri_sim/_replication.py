"""Independent replications, on threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from petri_sim._errors import NetError
from petri_sim._simulation import Simulation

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

    def run(replication: int) -> Result:
        return experiment(simulation.fork(replication=replication))

    workers = min(workers or os.cpu_count() or 1, replications)
    if workers == 1:
        return [run(replication) for replication in range(replications)]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(run, range(replications)))
    finally:
        pool.shutdown(cancel_futures=True)
