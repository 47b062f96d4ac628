"""Runs the replications of all scenarios as one list of tasks, so that no worker waits.

A scenario's *experiment* is what is simulated for it: its model, the orders to release, a start and
a seed.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import islice, product

from ocelgen.errors import InputError
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.replications import Replications, Run
from ocelgen.scenarios.scenario_file import AS_IS
from petri_sim import spread

#: Each is by the name of the scenario.
Experiments = Mapping[str, Experiment]
Runs = Mapping[str, list[Run]]


def sweep(
    experiments: Experiments, places: Mapping[str, str], replications: int, workers: int | None
) -> Runs:
    """Return so many runs of each scenario's experiment.

    An `InputError` begins with the place, from `places`, of the scenario that cannot run.
    """
    runners = {}
    for name, experiment in experiments.items():
        with _blaming(name, places):
            runners[name] = experiment.replications()
    tasks = product(runners, range(replications))
    runs = iter(spread(partial(_run, runners, places), tasks, workers=workers))
    return {name: list(islice(runs, replications)) for name in runners}


def _run(
    runners: Mapping[str, Replications], places: Mapping[str, str], task: tuple[str, int]
) -> Run:
    name, replication = task
    with _blaming(name, places):
        return runners[name](replication)


@contextmanager
def _blaming(scenario: str, places: Mapping[str, str]) -> Iterator[None]:
    """Put a scenario's place before the message of any fault. "As is" is written nowhere."""
    try:
        yield
    except InputError as error:
        prefix = "" if scenario == AS_IS else f"{places[scenario]}: "
        raise InputError(f"{prefix}{error}") from None
