"""The part of a model that says how far it can be trusted, and how it was chosen."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from ocelgen.model.part import Name, NotNegative, Part, Positive

Outcome = Literal["valid", "not valid", "inconclusive"]


class Backtest(Part):
    """How a model of the log's earlier part predicted the cycle times of its later orders."""

    since: datetime
    """Where the log was cut."""
    orders: Annotated[int, Field(ge=1)]
    """How many later orders were compared."""
    distance: NotNegative
    """How far the predicted cycle times lie from the real ones, as a share of the real mean."""
    history_distance: NotNegative
    """The same for the real cycle times before the cut, taken as the prediction."""
    error: float
    """The predicted mean against the real one: -0.2 is a fifth too short."""
    chance: NotNegative
    """How large that error can be by chance alone."""


class Grouping(Part):
    """How resources form stations, where the replay overruled the first reading of the log."""

    by: Literal["resource", "operation"] | None = None
    """Whether a station is a group of resources, or an operation that many of them do."""
    one_queue: tuple[tuple[Name, ...], ...] = ()
    """Groups of resources that share a queue."""
    own_queue: tuple[Name, ...] = ()
    """Resources that share none."""


class Selection(Part):
    """What the replay overruled. Mining a later log of the plant keeps to it."""

    stations: Grouping = Grouping()
    without: tuple[Name, ...] = ()
    """Behaviours that are left out everywhere."""
    left_out: tuple[tuple[Name, str], ...] = ()
    """Further behaviours, each with the one place at which it is left out."""
    taken: tuple[tuple[Name, str], ...] = ()
    """Behaviours that mining only proposes, each with a place at which it is taken."""


class Check(Part):
    """What was known of a model when it was mined. Answers cite it, and no run depends on it."""

    verdict: Outcome | None = None
    """The outcome of replaying the log that it was mined from, unless that was skipped."""
    reason: str | None = None
    """What decided the verdict, in a sentence."""
    error: float | None = None
    """The replay's mean cycle time against the log's: -0.2 is a fifth too short."""
    chance: NotNegative | None = None
    """How large an error chance alone can give in a log of that length."""
    backtest: Backtest | None = None
    """None if that was skipped, or if the log is too short for one."""
    unexplained_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the log's cycle time that nothing explains, and that is modelled as `delay`."""
    releases_per_day: Positive | None = None
    """The load at which the plant was seen."""
    first_wait_unseen: bool = False
    """The log had no Arrive at release, so first starts stood in for the releases."""
    lead_times_only: bool = False
    """The log's clock was too coarse to tell work from waiting, so its operations hold both."""
    selection: Selection | None = None
    """None if the replay overruled nothing."""
