"""The part of a model that says how far it can be trusted."""

from typing import Annotated, Literal

from pydantic import Field

from ocelgen.model.part import NotNegative, Part, Positive

Outcome = Literal["valid", "not valid", "inconclusive"]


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
    unexplained_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    """The share of the log's cycle time that nothing explains, and that is modelled as `delay`."""
    releases_per_day: Positive | None = None
    """The load at which the plant was seen."""
    first_wait_unseen: bool = False
    """The log had no Arrive at release, so first starts stood in for the releases."""
