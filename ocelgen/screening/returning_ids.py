"""A test for dirt. It finds none yet."""

from ocelgen.logs.event_log import EventLog
from ocelgen.screening.mended import Mended


def split_returning_ids(log: EventLog) -> Mended | None:
    """Return None."""
    return None
