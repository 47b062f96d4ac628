"""Further runs of an experiment, each with a variant of its model, on the same random numbers.

An *experiment* is what to simulate: a model, the orders to release, a start and a seed. A *variant*
is its model with one station sped up, or with the mined parameters redrawn within their
uncertainty. A *period* is the part of each run that is measured, such as all that follows the
warm-up.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from ocelgen.durations import WEEK
from ocelgen.net.variants import Variants
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.measures import Period
from ocelgen.runs.kpis.settling import mean_cycle_time
from ocelgen.runs.replications import Replications, Run
from petri_sim import spread

# Further runs may always simulate this many operations, which takes a fraction of a second.
_FREE_OPERATIONS = 2_000_000
# A shortened run still has so many orders after its warm-up.
_FEWEST_ORDERS = 1000
# It also lasts so many mean cycle times.
_FEWEST_TURNS = 2


def shortened(runs: Sequence[Run], period: Period) -> Period:
    """Return the first part of a long steady period: enough to show what a variant changes."""
    run = runs[0]
    if not period.first or not run.last_open:
        return period
    finished = max(run.finished[-1].sum(), 1)
    cycle_time = mean_cycle_time([run])
    share = max(_FEWEST_ORDERS / finished, _FEWEST_TURNS * cycle_time / run.times[run.last_open])
    if period.in_weeks:
        share = max(share, WEEK / run.times[run.last_open])
    last = period.first + math.ceil(share * run.last_open)
    return period._replace(last=last) if last < run.last_open else period


def affordable(runs: Sequence[Run], period: Period) -> int:
    """Return how many more runs over the period take no longer than these, or hardly any time."""
    run = runs[0]
    operations = max(run.operations, 1)
    share = period.last / run.last_open if period.last else 1.0
    return int(max(_FREE_OPERATIONS, operations * len(runs)) / (operations * share))


def run_variants(
    experiment: Experiment,
    variants: Variants,
    tasks: Iterable[tuple[int, int]],
    period: Period,
    workers: int | None,
    most_exits: float = 0,
) -> list[Run]:
    """Return a run for each (replication, variant) in `tasks`, as far as the period's end."""
    loaded = replace(experiment, variants=variants).replications(most_exits, like=experiment)
    if period.last:
        loaded = replace(loaded, checkpoints=loaded.checkpoints[: period.last], drains=False)
    return spread(partial(_run, loaded), tasks, workers=workers)


def _run(loaded: Replications, task: tuple[int, int]) -> Run:
    return loaded(*task)
