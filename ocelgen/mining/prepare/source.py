"""The first stage: a log in the form that every later stage reads."""

from dataclasses import dataclass

import pandas as pd

from ocelgen.history.attributes import OrderAttributes
from ocelgen.history.clock import Clock
from ocelgen.history.visits import require_durations, to_visits
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.stage import Inputs, Result, stage


@dataclass(frozen=True)
class Source(Result):
    """The log that is mined, with its times in seconds."""

    log: EventLog
    #: Time 0.
    origin: pd.Timestamp
    clock: Clock
    visits: pd.DataFrame
    attributes: OrderAttributes
    #: The columns that tell one kind of work from another, as setups and batches may.
    kinds: list[str]


@stage(begins="stations")
def read_source(given: Inputs, log: EventLog) -> Source:
    """Return the log's visits and attributes. Raises `InputError` if it gives no durations."""
    origin = max(log.first, given.options.since or log.first)
    visits = to_visits(log, origin)
    require_durations(visits, log.reading.source)
    attributes = OrderAttributes.of_log(log, origin)
    kinds = ["order_type", "operation"] if visits["operation"].count() else ["order_type"]
    clock = Clock(origin, visits["ended"].max())
    return Source(log, origin, clock, visits, attributes, [*kinds, *attributes.texts])
