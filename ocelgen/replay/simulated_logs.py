"""Logs that a model would have written, had it been given the orders of a real one.

They hold no more than the real log does, so whatever is read from that can be read from these, to
see what a true model looks like.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.logs.event_log import EventLog
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import experiment_with, opening_of
from ocelgen.runs.simulated_log import simulated_log
from petri_sim import SimulationError


class SimulatedLog(NamedTuple):
    """A replication of the model, logged as the plant is."""

    log: EventLog
    #: Its first event, in seconds on the clock of the plant's log.
    begins: float


def logs_like(
    aligned: AlignedLog,
    orders: pd.DataFrame,
    replications: int,
    seed: int,
    on_run: Callable[[int], None],
) -> Iterator[SimulatedLog]:
    """Yield runs of the log's orders. A plant that is full as its log begins is so in them too.

    `on_run` is told the number of each, from 1, as it begins.
    """
    opening = opening_of(aligned)
    experiment = experiment_with(aligned, orders, seed + 1, opening)
    start = opening.at if opening else orders["release"].iloc[0]
    start_s = (start - aligned.origin).total_seconds()
    for replication in range(replications):
        on_run(replication + 1)
        try:
            log = _logged_like(simulated_log(experiment, replication), aligned.log)
        except SimulationError as error:
            raise InputError(f"The model cannot run to its end. {error}") from error
        begins = start_s + (log.first - experiment.start).total_seconds()
        if opening:  # A full plant takes long to empty, and nothing is checked meanwhile.
            log = log.between(until=experiment.start + (aligned.log.last - opening.at))
        yield SimulatedLog(log, begins)


def _logged_like(simulated: EventLog, real: EventLog) -> EventLog:
    """Return the simulated log without its Arrive events, if the real one has none."""
    if real.has_arrivals:
        return simulated
    operations = simulated.operations
    # Masking every row empties a column and keeps its type.
    is_an_order = operations["order"].notna()
    operations = operations.assign(
        arrive=operations["arrive"].mask(is_an_order), queue=operations["queue"].mask(is_an_order)
    )
    first_starts = operations.groupby("order", observed=True)["start"].min()
    orders = simulated.orders.assign(release=first_starts.array)
    return replace(simulated, operations=operations, orders=orders)
