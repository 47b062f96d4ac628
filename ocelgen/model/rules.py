"""Rules that choose a duration or a next station. In a list, the first that applies is used."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from ocelgen.errors import listing
from ocelgen.model.distributions import Distribution
from ocelgen.model.part import Count, Name, Observations, Part, Positive

Names = Annotated[list[Name], Field(min_length=1)]

# A condition in words lists at most so many names.
_NAMED = 6


class Rule(Part):
    """Applies to an order that meets every condition given."""

    order_types: Names | None = None
    operations: Names | None = None
    from_step: Count | None = None
    """The first production step it applies to. An order's first operation is step 1."""
    to_step: Count | None = None
    """The last production step it applies to."""

    @property
    def is_general(self) -> bool:
        """Whether it has no condition."""
        return not self.conditions()

    def allowed(self) -> dict[str, list[str]]:
        """Return the values that meet its condition, for each text field that it has one on."""
        fields = {"order_type": self.order_types, "operation": self.operations}
        return {field: names for field, names in fields.items() if names}

    def admits(self, order_type: str, operation: str | None) -> bool:
        """Return whether it applies to this type and operation at some step."""
        return (not self.order_types or order_type in self.order_types) and (
            not self.operations or operation in self.operations
        )

    def applies(self, fields: Mapping[str, object], step: int) -> bool:
        """Return whether it applies to an order's type, operation and attributes at a step."""
        named = all(fields.get(field) in names for field, names in self.allowed().items())
        return named and (self.from_step or 0) <= step <= (self.to_step or step)

    def conditions(self) -> list[str]:
        """Return its conditions, in words."""
        words = [listing(names, _NAMED) for names in self.allowed().values()]
        if self.from_step and self.from_step == self.to_step:
            words.append(f"step {self.to_step}")
        elif self.from_step and self.to_step:
            words.append(f"steps {self.from_step}-{self.to_step}")
        elif self.from_step:
            words.append(f"from step {self.from_step}")
        elif self.to_step:
            words.append(f"to step {self.to_step}")
        return words

    @model_validator(mode="after")
    def _steps_in_order(self) -> Self:
        if self.from_step and self.to_step and self.from_step > self.to_step:
            raise ValueError(f"from_step ({self.from_step}) is above to_step ({self.to_step})")
        return self


AnyRule = TypeVar("AnyRule", bound=Rule)


def first_applying(rules: Iterable[AnyRule], fields: Mapping[str, object], step: int) -> AnyRule:
    """Return the rule that is used. There is one: the last of a list has no conditions."""
    return next(rule for rule in rules if rule.applies(fields, step))


class Scale(Part):
    """Multiplies a duration by ``intercept + slope * attribute``."""

    by: Name
    intercept: float = 0.0
    slope: float = 1.0

    def factor(self, amount: float) -> float:
        """Return the multiplier for an order whose attribute has this value. It is at least 0."""
        return max(self.intercept + self.slope * amount, 0.0)


class TimeRule(Rule):
    """How long something takes. A batch goes by its first order."""

    resources: Names | None = None
    attributes: dict[Name, Names] = {}
    """For attributes with text values, those it applies to."""
    duration: Distribution
    scale: Scale | None = None
    planned_s: Positive | None = None
    """The time that the dispatch rule `spt` goes by, if that is not the mean."""
    observations: Observations | None = None
    """How many operations its mean rests on. Intervals allow for the error of that mean."""

    def allowed(self) -> dict[str, list[str]]:
        return super().allowed() | self.attributes

    def conditions(self) -> list[str]:
        words = super().conditions()
        if self.resources:
            words.append(f"on {listing(self.resources, _NAMED)}")
        return words


class TravelRule(Rule):
    """How long an order takes to get to a station. The conditions are on the visit to come."""

    sources: Annotated[list[Name | None], Field(min_length=1)] | None = None
    """The stations it applies from; null stands for the release."""
    duration: Distribution
    observations: Observations | None = None
    """How many visits its mean rests on."""

    def conditions(self) -> list[str]:
        words = super().conditions()
        if self.sources:
            names = [name or "release" for name in self.sources]
            words.append(f"from {listing(names, _NAMED)}")
        return words


class BatchRule(Rule):
    """Puts orders in a group. Only those of one group share a batch."""

    group: Name
    batch_min: Count | None = None
    batch_max: Count | None = None
    """The group's sizes, within those of its station."""


class SetupRule(Part):
    """How long a changeover takes."""

    after: Names | None = None
    """What the resource ran last."""
    before: Names | None = None
    """What it runs next."""
    duration: Distribution
    observations: Observations | None = None
    """How many changeovers its mean rests on."""

    def conditions(self) -> list[str]:
        """Return its conditions, in words."""
        sides = (("after", self.after), ("before", self.before))
        return [f"{word} {listing(names, _NAMED)}" for word, names in sides if names]


class Move(Part):
    """One way for an order to go on."""

    to: Name | None
    """The next station, or null to leave the plant."""
    operation: Name | None = None
    """What is done there."""
    share: Positive = 1.0
    """Its weight among the rule's moves."""
    advance: Annotated[int, Field(ge=-100_000, le=100_000)] = 1
    """What is added to the step: 2 skips one step, 0 repeats it, and less goes back."""


class RouteRule(Rule):
    """Where an order goes next."""

    next: Annotated[list[Move], Field(min_length=1)]
    choose: Literal["share", "alternate", "shortest_queue"] = "share"
    """Among several moves: at random by share, in turn, or to the station with fewest orders."""
    observations: Observations | None = None
    """How many moves its shares rest on. Intervals and the monitor allow for their error."""

    def in_words(self) -> str:
        """Return its moves in words, as in ``S3 (90%) or leaves (10%)``."""
        total = sum(move.share for move in self.next)
        words = []
        for move in self.next:
            notes = [move.operation] if move.operation and move.operation != move.to else []
            if move.advance != 1:
                notes.append(f"step {move.advance:+}")
            if len(self.next) > 1 and self.choose == "share":
                notes.append(f"{100 * move.share / total:.3g}%")
            words.append((move.to or "leaves") + (f" ({', '.join(notes)})" if notes else ""))
        how = {"alternate": ", in turn", "shortest_queue": ", whichever has fewest orders"}
        return " or ".join(words) + how.get(self.choose, "")
