"""Rules that choose a duration or a next station. In a list, the first that applies is used."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from ocelgen.errors import listing
from ocelgen.model.distributions import Distribution
from ocelgen.model.part import Count, Name, NotNegative, Observations, Part, Positive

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


class RouteCase(Part):
    """Other shares for a routing rule's moves, for the orders that meet every condition given."""

    order_types: Names | None = None
    attributes: dict[Name, Names] = {}
    """For attributes with text values, those it applies to."""
    at_least: dict[Name, float] = {}
    """For attributes that are numbers, the least value it applies to."""
    visits: dict[Name, Count] = {}
    """By station, the least number of times that the order has been there. This visit counts."""
    came_from: Annotated[list[Name | None], Field(min_length=1)] | None = None
    """The stations that the order may have been at before this one; null stands for the release."""
    shares: list[NotNegative]
    """A weight for each of the rule's moves."""
    observations: Observations | None = None
    """How many moves its shares rest on."""

    def allowed(self) -> dict[str, list[str]]:
        """Return the values that meet its condition, for each text field that it has one on."""
        return ({"order_type": self.order_types} if self.order_types else {}) | self.attributes

    def applies(
        self, fields: Mapping[str, object], visits: Mapping[str, int], came_from: str | None
    ) -> bool:
        """Return whether it applies to an order with this type and attributes, and this past."""
        return (
            all(str(fields.get(field)) in names for field, names in self.allowed().items())
            and all(_reaches(fields.get(field), least) for field, least in self.at_least.items())
            and all(visits.get(station, 0) >= least for station, least in self.visits.items())
            and (not self.came_from or came_from in self.came_from)
        )

    def conditions(self) -> list[str]:
        """Return its conditions, in words."""
        words = [listing(self.order_types, _NAMED)] if self.order_types else []
        words += [f"{field} {listing(names, _NAMED)}" for field, names in self.attributes.items()]
        words += [f"{field} at least {least:g}" for field, least in self.at_least.items()]
        for station, least in self.visits.items():
            words.append(f"been at {station}" + (f" {least} times or more" if least > 1 else ""))
        if self.came_from:
            names = [name or "release" for name in self.came_from]
            words.append(f"came from {listing(names, _NAMED)}")
        return words


def _reaches(value: object, least: float) -> bool:
    return isinstance(value, Real) and float(value) >= least


class RouteRule(Rule):
    """Where an order goes next."""

    next: Annotated[list[Move], Field(min_length=1)]
    choose: Literal["share", "alternate", "shortest_queue"] = "share"
    """Among several moves: at random by share, in turn, or to the station with fewest orders."""
    observations: Observations | None = None
    """How many moves its shares rest on. Intervals and the monitor allow for their error."""
    cases: list[RouteCase] = []
    """Shares by an order's attributes or past. The first case that applies is used. The moves' own
    shares are for other orders, and stand for all wherever single orders are not followed."""

    def needs(self) -> list[str]:
        """Return the order attributes that its cases ask for."""
        return [field for case in self.cases for field in (*case.attributes, *case.at_least)]

    def case_for(
        self, fields: Mapping[str, object], visits: Mapping[str, int], came_from: str | None
    ) -> int | None:
        """Return the position of the first case that `applies`, or None if none does."""
        applying = (case.applies(fields, visits, came_from) for case in self.cases)
        return next((position for position, applies in enumerate(applying) if applies), None)

    def shares_in(self, case: int | None) -> list[float]:
        """Return the weight of each move in the case at a position, or with None their own."""
        return [move.share for move in self.next] if case is None else self.cases[case].shares

    def in_case(self, position: int) -> "RouteRule":
        """Return the rule without cases that the orders of one case follow."""
        case = self.cases[position]
        moves = [
            move.model_copy(update={"share": share})
            for move, share in zip(self.next, case.shares, strict=True)
            if share
        ]
        update = {"next": moves, "observations": case.observations, "cases": []}
        return self.model_copy(update=update)

    @model_validator(mode="after")
    def _cases_fit(self) -> Self:
        if self.cases and self.choose != "share":
            raise ValueError('a rule with cases chooses by their shares: leave "choose" out')
        for position, case in enumerate(self.cases):
            if len(case.shares) != len(self.next):
                raise ValueError(
                    f"cases[{position}] has {len(case.shares)} shares, but the rule has "
                    f"{len(self.next)} moves. Give one share for each"
                )
            if not any(case.shares):
                raise ValueError(f"cases[{position}]: every share is 0. Give one a share above 0")
        return self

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
