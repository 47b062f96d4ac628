"""The first stage: a log in the form that every later stage reads, with its times in seconds."""

from dataclasses import dataclass

import pandas as pd

from ocelgen.history.attributes import OrderAttributes, unusable_attributes
from ocelgen.history.clock import Clock
from ocelgen.history.visits import require_durations, to_visits
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.stage import Inputs, Result, stage
from ocelgen.screening.screen import screen


@dataclass(frozen=True)
class Source(Result):
    """The log that is mined, with its times in seconds."""

    log: EventLog
    #: Time 0: the moment from which the log holds every order.
    origin: pd.Timestamp
    #: Gives the local time of the week, for shifts.
    clock: Clock
    #: As `to_visits` gives them. They have no `station` yet.
    visits: pd.DataFrame
    #: The user's own columns about each order.
    attributes: OrderAttributes
    #: The columns that tell one kind of work from another, as setups and batches may.
    kinds: list[str]


@stage(behaviours="screening", begins="stations")
def read_source(given: Inputs, log: EventLog) -> Source:
    """Return the log's visits and attributes. Raises `InputError` if it gives no durations."""
    if given.options.wants("screening"):
        log = screen(log)
    origin = max(log.first, given.options.since or log.first)
    visits = to_visits(log, origin)
    require_durations(visits, log.reading.source)
    attributes = OrderAttributes.of_log(log, origin)
    clock = Clock(origin, span=visits["ended"].max())
    notes = [
        f'The orders\' column "{name}" is not used, as a model has its own meaning for that name. '
        "Rename it if times or batches depend on it."
        for name in unusable_attributes(log)
    ]
    return Source(
        log, origin, clock, visits, attributes, _kinds_of_work(visits, attributes), notes=notes
    )


def _kinds_of_work(visits: pd.DataFrame, attributes: OrderAttributes) -> list[str]:
    columns = ["order_type"]
    if visits["operation"].notna().any():
        columns.append("operation")
    return [*columns, *attributes.texts]
