"""What a test for dirt gives if it finds any."""

from typing import NamedTuple

from ocelgen.logs.event_log import EventLog


class Mended(NamedTuple):
    """A log with one kind of dirt taken out."""

    log: EventLog
    #: Sentences for the user: what was found, in which rows, and what was done about it.
    notes: list[str]
