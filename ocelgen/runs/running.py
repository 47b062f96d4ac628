"""`simulate`, and the steps by which its arguments become an `Experiment` that is ready to run.

An *experiment* is what to simulate: a model, the orders to release, a start and a seed.
"""

import math
from dataclasses import replace

import pandas as pd

from ocelgen.durations import Duration, parse_duration
from ocelgen.errors import InputError
from ocelgen.files import PathLike
from ocelgen.logs.orders import read_orders
from ocelgen.model.state import PlantState
from ocelgen.net.plant_net import Live
from ocelgen.plant_model import Model
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.settling import long_enough
from ocelgen.runs.results import Results
from ocelgen.times import Time

# The finished orders that a simulation keeps unasked, over all its replications: about 10 MB.
_MOST_KEPT = 200_000


def simulate(
    model: Model,
    orders: PathLike | pd.DataFrame | None = None,
    *,
    count: int | None = None,
    duration: Duration | None = None,
    start: Time | None = None,
    state: PlantState | None = None,
    replications: int = 10,
    seed: int = 0,
    workers: int | None = None,
    keep_orders: bool = False,
    warm_up: Duration | None = None,
) -> Results:
    """Run a model from an empty plant, or from a `state`, until every released order has finished.

    It releases the given `orders`, or `count` of its own, or its own for `duration`. By default
    that is 1000, or more if the plant would not fill. The results depend on `seed`, and not on
    `workers`.

    The KPIs leave out the `warm_up`. By default it is found from the runs, if the model releases
    its own orders into an empty plant, and otherwise there is none.

    A long run keeps only sums, and is repeated if its `Results.orders` are read. `keep_orders`
    spares that.
    """
    _require_positive(replications=replications, workers=workers)
    experiment = plan(model, orders, count, duration, start, seed, state)
    experiment = with_length_and_warm_up(experiment, count, duration, warm_up, workers)
    most_exits = math.inf if keep_orders else _MOST_KEPT / replications
    return Results(model, experiment, experiment.run(replications, workers, most_exits), workers)


def with_length_and_warm_up(
    experiment: Experiment,
    count: int | None,
    duration: Duration | None,
    warm_up: Duration | None,
    workers: int | None,
) -> Experiment:
    """Return a planned experiment, with its length settled and the user's warm-up.

    `count` and `duration` are what the user gave to `plan`. With neither, a run from an empty plant
    is made long enough for the plant to fill and settle, which takes trial runs.
    """
    if count is None and duration is None and experiment.from_empty:
        experiment = long_enough(experiment, workers)
    return with_warm_up(experiment, warm_up)


def with_warm_up(experiment: Experiment, warm_up: Duration | None) -> Experiment:
    """Return the experiment with the warm-up that the user gave, which may be zero."""
    if warm_up is None:
        return experiment
    return replace(experiment, warm_up=parse_duration(warm_up, "--warm-up", may_be_zero=True))


def plan(
    model: Model,
    orders: PathLike | pd.DataFrame | None,
    count: int | None,
    duration: Duration | None,
    start: Time | None,
    seed: int,
    state: PlantState | None = None,
) -> Experiment:
    """Return the experiment that these arguments of `simulate` ask for. Nothing is run yet."""
    if sum(given is not None for given in (orders, count, duration)) > 1:
        raise InputError("Give only one of --orders, --count and --duration.")
    if state is not None and start is not None:
        raise InputError("A state has its own time. Leave out --start.")
    _require_positive(count=count)
    if orders is None:
        experiment = Experiment.of_own_releases(model, count, duration, start, seed)
    else:
        table = read_orders(orders, model.order_types)
        experiment = Experiment.of_orders(model, table, start, seed, follows_routes=True)
    return experiment if state is None else experiment.going_on_from(Live(state))


def _require_positive(**numbers: int | None) -> None:
    for name, number in numbers.items():
        if number is not None and number < 1:
            raise InputError(f"--{name} must be 1 or more, got {number}.")
