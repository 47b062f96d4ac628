"""The part of a model that describes stations and their resources."""

import math
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ocelgen.model.calendar import ALWAYS, Timetable
from ocelgen.model.distributions import Distribution
from ocelgen.model.part import Count, Name, Observations, Part, Positive
from ocelgen.model.rules import BatchRule, Names, RouteRule, Rule, SetupRule, TimeRule, TravelRule
from ocelgen.times import parse_time

Dispatch = Literal["fifo", "lifo", "spt", "edd", "cr", "priority", "random"]
#: The keys of a station of which summaries and tables say only whether it has them.
OPTIONAL_BEHAVIOURS = ("handling", "overlap", "dedicated")
RouteRules = Annotated[list[RouteRule], Field(min_length=1)]


class Breakdowns(Part):
    """A resource's failures."""

    uptime: Distribution
    """The time from a repair to the next failure."""
    repair: Distribution
    when: Literal["between_operations", "before_operation", "during_operation"] = (
        "between_operations"
    )
    """Between: it stops as soon as it is free. Before: the failure shows when it is free and an
    order waits. During: only working time counts, and the repair interrupts."""
    uptime_off_shift: bool = False
    """Whether uptime runs on outside the resource's shifts. It then fails at the next one."""
    repair_off_shift: bool = False
    """Whether repairs go on outside the resource's shifts."""
    observations: Observations | None = None
    """How many failures both means rest on. Intervals allow for their error."""

    @model_validator(mode="after")
    def _sometimes_up(self) -> Self:
        if self.uptime.mean <= 0:
            raise ValueError("the uptime must be longer than zero")
        return self


class Maintenance(Part):
    """A stop between operations that is due after so much work, such as a change of tool."""

    every_orders: Count
    """The orders that the resource processes from one to the next."""
    duration: Distribution


class Interruptions(Part):
    """Stops within operations, which hold up the order and its resource alike."""

    every_s: Positive
    """The mean processing time from one to the next. An operation has one at most."""
    duration: Distribution


class Shutdowns(Part):
    """Times in which none of a station's resources takes an order."""

    gap: Distribution
    """From the beginning of one to that of the next."""
    duration: Distribution
    one_at: datetime | None = None
    """When one began. A run's first is then a whole number of mean gaps before or after that."""
    busy_only: bool = False
    """It holds up only the operations under way, at every mean gap, and free resources go on."""

    @model_validator(mode="after")
    def _sometimes_open(self) -> Self:
        if self.gap.mean <= self.duration.mean:
            raise ValueError("the gap must be longer than the duration")
        if self.busy_only and self.one_at is None:
            raise ValueError('"busy_only" needs "one_at"')
        return self


def seconds_from(origin: datetime, time: datetime) -> float:
    """Return the seconds from `origin`, which is in the plant's zone, to a time in a model."""
    return (parse_time(time, origin.tzinfo, "period") - origin).total_seconds()


class Period(Part):
    """A stretch of calendar time. A time without a zone is in the plant's."""

    since: datetime | None = None
    """By default, it has always been so."""
    until: datetime | None = None
    """By default, it stays so."""

    def seconds(self, origin: datetime) -> tuple[float, float]:
        """Return its two ends in seconds from `origin`. An end that it lacks is infinite."""
        begin = seconds_from(origin, self.since) if self.since else -math.inf
        end = seconds_from(origin, self.until) if self.until else math.inf
        return begin, end

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        if self.since and self.seconds(self.since)[1] <= 0:
            raise ValueError('"until" must be later than "since"')
        return self


class Pace(Period):
    """A period in which a resource works faster or slower."""

    time_factor: Positive
    """Multiplies the processing time of operations that start in the period."""


class Resource(Part):
    """One machine or worker."""

    slots: Count = 1
    """Operations it runs at once, a batch counting as one."""
    calendar: Name | None = None
    """When it starts operations."""
    off_shift: Literal["run_on", "pause"] = "run_on"
    """What an operation does at the end of a shift, and when a closure begins."""
    during_closures: bool = False
    """Whether it works on while the plant is closed."""
    breakdowns: Breakdowns | None = None
    maintenance: list[Maintenance] = []
    stops: list[Period] = []
    """When it takes no orders. What it has already taken is finished."""
    pace: list[Pace] = []

    @property
    def timetable(self) -> Timetable:
        """When it is on shift."""
        return Timetable(self.calendar, closures=not self.during_closures)

    @property
    def work_calendar(self) -> Timetable:
        """When an operation under way goes on: always, if it runs on after a shift."""
        return self.timetable if self.off_shift == "pause" else ALWAYS

    @property
    def stops_for_good(self) -> bool:
        """Whether it has a dated stop without an end."""
        return any(stop.until is None for stop in self.stops)


class Setup(Part):
    """A changeover before an operation that differs from the resource's last."""

    by: Name = "order_type"
    """What must differ: order_type, operation, or an attribute with text values."""
    times: Annotated[list[SetupRule], Field(min_length=1)]


class Station(Part):
    """Resources that share a queue."""

    name: Name
    resources: Names
    choice: Literal["longest_idle", "first", "random"] = "longest_idle"
    """Which of several free resources takes an order."""
    weights: dict[Name, Positive] = {}
    """For a random choice, each resource's weight (1)."""
    dispatch: Dispatch = "fifo"
    """Which waiting order goes next. cr is the critical ratio."""
    priority_first: Literal["low", "high"] = "low"
    """Under the priority rule, whether low or high numbers go first."""
    batch_min: Count = 1
    """Orders that must be waiting before an operation starts."""
    batch_max: Count = 1
    """Orders that one operation takes at most."""
    batch_by: list[Name] = []
    """What a batch's orders have in common: order_type, step, operation or attributes."""
    batch_groups: list[BatchRule] = []
    """Which visits may share a batch, such as steps with one recipe. The rest are one group."""
    dedicated: list[Rule] = []
    """The visits for which an order must go back to the resource that it had at the first."""
    buffer: Annotated[int, Field(ge=0, le=100_000)] | None = None
    """The most orders that wait here or are on their way."""
    blocking: Literal["after_service", "before_service"] = "after_service"
    """Whether a full buffer holds a finished order on its resource, or keeps it from starting."""
    travel: list[TravelRule] = []
    """The time to get here."""
    delay: list[TravelRule] = []
    """Further time before an order can start here, which no resource explains."""
    setup: Setup | None = None
    handling: Distribution | None = None
    """Loading and unloading: time that a resource spends before every operation."""
    overlap: Distribution | None = None
    """The end of an operation, during which its resource can already begin the next."""
    times: Annotated[list[TimeRule], Field(min_length=1)]
    """Processing times."""
    interruptions: Interruptions | None = None
    shutdowns: list[Shutdowns] = []
    routing: RouteRules

    def needs(self) -> list[str]:
        """Return the order attributes that it uses, `due` among them."""
        fields = [*self.batch_by, *(rule.scale.by for rule in self.times if rule.scale)]
        fields += {"edd": ["due"], "cr": ["due"], "priority": ["priority"]}.get(self.dispatch, [])
        fields += [self.setup.by] if self.setup else []
        fields += [field for rule in self.times for field in rule.attributes]
        return [field for field in fields if field not in ("order_type", "step", "operation")]

    def batch_sizes(self, rule: BatchRule | None = None) -> tuple[int, int]:
        """Return the least and most orders in a batch of a rule's group, or of no group."""
        if rule is None:
            return min(self.batch_min, self.batch_max), self.batch_max
        most = min(rule.batch_max or self.batch_max, self.batch_max)
        least = max(rule.batch_min or 1, self.batch_min)
        return min(least, most), most

    @property
    def prepares(self) -> bool:
        """Whether a resource may spend time between taking an order and starting on it."""
        return bool(self.setup or self.handling)

    @property
    def longest_preparation_s(self) -> float:
        """The mean of that time before an operation that needs all of it, and the longest setup."""
        setup = max(rule.duration.mean for rule in self.setup.times) if self.setup else 0.0
        handling = self.handling.mean if self.handling else 0.0
        return setup + handling

    @property
    def waits_for_batches(self) -> bool:
        """Whether an order may have to wait for others."""
        return any(self.batch_sizes(rule)[0] > 1 for rule in (None, *self.batch_groups))

    @model_validator(mode="after")
    def _batch_fits(self) -> Self:
        sizes = {rule.group: self.batch_sizes(rule) for rule in self.batch_groups}
        for rule in self.batch_groups:
            if sizes[rule.group] != self.batch_sizes(rule):
                raise ValueError(f'the rules of batch group "{rule.group}" differ in its sizes')
        if self.dedicated and (self.batch_max > 1 or self.batch_by or self.batch_groups):
            raise ValueError("a station with batches cannot have dedicated visits")
        if self.batch_min > self.batch_max:
            raise ValueError(f"batch_min ({self.batch_min}) is above batch_max ({self.batch_max})")
        if self.buffer is not None and self.batch_min > max(self.buffer, 1):
            raise ValueError(f"buffer ({self.buffer}) cannot hold batch_min ({self.batch_min})")
        return self
