"""Rules that choose a duration or a next station. In a list, the first that applies is used."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ocelgen.errors import listing
from ocelgen.model.distributions import Distribution
from ocelgen.model.part import Count, Name, Part, Positive

Names = Annotated[list[Name], Field(min_length=1)]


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

    def conditions(self) -> list[str]:
        """Its conditions, in words."""
        words = [listing(names, 6) for names in (self.order_types, self.operations) if names]
        if self.from_step and self.to_step:
            same = self.from_step == self.to_step
            words.append(
                f"step {self.to_step}" if same else f"steps {self.from_step}-{self.to_step}"
            )
        elif self.from_step or self.to_step:
            words.append(
                f"from step {self.from_step}" if self.from_step else f"to step {self.to_step}"
            )
        return words

    @model_validator(mode="after")
    def _steps_in_order(self) -> Self:
        if self.from_step and self.to_step and self.from_step > self.to_step:
            raise ValueError(f"from_step ({self.from_step}) is above to_step ({self.to_step})")
        return self


class TimeRule(Rule):
    """How long something takes. A batch goes by its first order."""

    resources: Names | None = None
    duration: Distribution

    def conditions(self) -> list[str]:
        return super().conditions() + (
            [f"on {listing(self.resources, 6)}"] if self.resources else []
        )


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
    """Where an order goes next. With several moves, one is drawn by share."""

    next: Annotated[list[Move], Field(min_length=1)]

    def in_words(self) -> str:
        """Its moves, as in ``S3 (90%) or leaves (10%)``."""
        total = sum(move.share for move in self.next)
        words = []
        for move in self.next:
            notes = [move.operation] if move.operation and move.operation != move.to else []
            if move.advance != 1:
                notes.append(f"step {move.advance:+}")
            if len(self.next) > 1:
                notes.append(f"{100 * move.share / total:.3g}%")
            words.append((move.to or "leaves") + (f" ({', '.join(notes)})" if notes else ""))
        return " or ".join(words)
