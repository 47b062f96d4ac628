"""Finds what changed in the plant during a log, so that each part is mined from its data since."""

from typing import Literal, NamedTuple

import pandas as pd


class Change(NamedTuple):
    """The latest change of one thing."""

    #: A resource, an order type, or "releases".
    subject: str
    kind: Literal["capacity", "time", "route", "rate", "mix"]
    #: What is the case, as in "silent". It reads on with "since" and a time.
    words: str
    #: In seconds on the visits' clock.
    since: float

    def told(self, origin: pd.Timestamp) -> str:
        """As a sentence, where the visits' clock starts at `origin`."""
        time = origin + pd.Timedelta(seconds=round(self.since))
        return f"{self.subject} {self.words} since {time:%Y-%m-%d %H:%M:%S}"
