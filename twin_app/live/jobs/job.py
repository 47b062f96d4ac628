"""The base class of the live twin's recurring jobs, and the test of whether one is due.

Jobs keep time by the twin's clock, which follows the events' timestamps.
"""

from abc import ABC, abstractmethod

from twin_app.live.settings import Settings
from twin_app.live.store.database import Store, micros
from twin_app.live.store.events import Head


class Job(ABC):
    """A task that the twin offers to run, in its own thread, whenever there is something new.

    All that a job must remember is in the store, so it carries on after a restart. One that has
    fallen behind does not make up for it: it goes straight to the present.
    """

    # The name of its thread, and of its entry among the twin's faults.
    name: str

    def __init__(self, store: Store, settings: Settings) -> None:
        self.store, self.settings = store, settings

    @abstractmethod
    def run_if_due(self, head: Head) -> None:
        """Do the job once if it is due, and write the results to the store.

        `head` has the id of the last event to use, and the twin's clock.
        """


def has_passed(every: float, last: int | None, now: int) -> bool:
    """Return whether `now` is in another period of `every` seconds than the `last` run was.

    Both times are in microseconds, and a `last` of None gives True. Periods count from a fixed
    origin, so that runs do not drift. An earlier period counts too, since a clock that a wrong date
    has taken ahead may come back.
    """
    period = max(micros(every), 1)
    return last is None or now // period != last // period
