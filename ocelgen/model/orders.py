"""The part of a model that says which orders come, and when."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ocelgen.model.calendar import Timetable
from ocelgen.model.distributions import Distribution
from ocelgen.model.part import Count, Name, NotNegative, Observations, Part, Positive


class Attribute(Part):
    """The values that an order attribute takes: numbers, or else texts."""

    values: Annotated[list[float], Field(min_length=1)] | Annotated[list[Name], Field(min_length=1)]
    shares: list[Positive] | None = None
    """A weight for each value. By default they are equally likely."""

    @model_validator(mode="after")
    def _one_share_each(self) -> Self:
        if self.shares is not None and len(self.shares) != len(self.values):
            raise ValueError(f"there are {len(self.values)} values but {len(self.shares)} shares")
        return self


class OrderType(Part):
    """What orders of one type are like, where an orders file does not say."""

    share: NotNegative = 1.0
    """Its weight in the mix of releases."""
    due_in: Distribution | None = None
    """The time from release to due date."""
    attributes: dict[Name, Attribute] = {}
    """Such as priority or quantity."""


class Releases(Part):
    """How orders enter the plant."""

    gap: Distribution | None = None
    """The time from one of the model's own releases to the next."""
    observations: Observations | None = None
    """How many gaps its mean and the mix rest on. Intervals allow for their error."""
    calendar: Name | None = None
    """When that time runs."""
    during_closures: bool = False
    """Whether orders keep coming while the plant is closed."""
    wip_limit: Count | None = None
    """The most orders in the plant. With no gap, each that leaves is replaced: a closed loop."""
    at_first_start: bool = False
    """One of its own orders counts as released when it first starts, as a part on a pallet does."""

    @property
    def timetable(self) -> Timetable:
        """When the gap from one release to the next runs."""
        return Timetable(self.calendar, closures=not self.during_closures)

    @property
    def are_automatic(self) -> bool:
        """Whether the model can release orders by itself, without a table of them."""
        return bool(self.gap or self.wip_limit)

    @property
    def is_closed_loop(self) -> bool:
        """Whether a fixed number of orders goes round, each that leaves being replaced."""
        return bool(self.wip_limit and not self.gap)
