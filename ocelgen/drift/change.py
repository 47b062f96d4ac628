"""What every detector reports."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from ocelgen.model.edits.base import Edit

#: What a change is about. "policy" covers dispatch, batching, setups, shifts and the like.
Kind = Literal["capacity", "time", "route", "rate", "mix", "policy"]


class Revision(NamedTuple):
    """A better edit for a change, once more of the log has come in."""

    #: When the data that it rests on is there, in seconds on the log's clock.
    at: float
    edit: Edit


@dataclass(frozen=True)
class Change:
    """One way in which the plant is not as it was, or not as a model says."""

    #: A resource, a station, an order type, or "releases".
    subject: str
    kind: Kind
    #: What was seen, in words that follow the subject, such as "takes 12m instead of 8m".
    evidence: str
    #: When it began, in seconds on the log's clock. NaN where only two models were compared.
    since: float = math.nan
    #: What brings a model up to it, where the detector can say. Mining needs none for times,
    #: routes and releases: it fits those again from the data since.
    edit: Edit | None = None
    #: Better edits that become due as more data comes in.
    revisions: tuple[Revision, ...] = ()
    #: Whether it probably follows from another change, which is then reported first.
    secondary: bool = False

    def told(self, origin: pd.Timestamp) -> str:
        """Return it as a sentence, with any date. The log's clock starts at `origin`."""
        if math.isnan(self.since):
            return f"{self.subject} {self.evidence}"
        time = origin + pd.Timedelta(seconds=round(self.since))
        return f"{self.subject} {self.evidence} since {time:%Y-%m-%d %H:%M:%S}"
