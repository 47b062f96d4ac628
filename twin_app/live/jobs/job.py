"""What the jobs have in common."""

from abc import ABC, abstractmethod

from twin_app.live.settings import Settings
from twin_app.live.store.database import Store, micros
from twin_app.live.store.events import Head


class Job(ABC):
    """All that a job must remember is in the store, so a new one carries on from an old one.

    One that has fallen behind does not make up for it: it goes straight to the present.
    """

    name: str

    def __init__(self, store: Store, settings: Settings) -> None:
        self.store, self.settings = store, settings

    @abstractmethod
    def run_if_due(self, head: Head) -> None: ...


def has_passed(every: float, last: int | None, now: int) -> bool:
    """Whether the clock is in another period than at the `last` run.

    Periods count from a fixed origin, so that runs do not drift. A clock that a slip in a date has
    taken ahead may also come back.
    """
    period = max(micros(every), 1)
    return last is None or now // period != last // period
