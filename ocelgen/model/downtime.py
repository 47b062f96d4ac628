"""One form for every way in which a resource can be kept from working.

The model file has five keys for this, in a planner's words. Code that runs, exports or reports a
model reads them as `Downtime`, and asks only what sets a stop off, whom it stops, and whether it
interrupts work.

| Key             | Trigger      | Scope    | Preempts                        |
|-----------------|--------------|----------|---------------------------------|
| `breakdowns`    | `Failure`    | resource | if `when` is "during_operation" |
| `maintenance`   | `OrderCount` | resource | no                              |
| `stops`         | `Dated`      | resource | no                              |
| `interruptions` | `Mishap`     | station  | yes                             |
| `shutdowns`     | `Periodic`   | station  | if `busy_only`                  |
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, get_args

from ocelgen.model.calendar import ALWAYS, Timetable
from ocelgen.model.distributions import Distribution
from ocelgen.model.stations import Period, Resource, Station

#: The key of the model file that a downtime comes from. It is also its name for users.
Cause = Literal["breakdowns", "maintenance", "stops", "interruptions", "shutdowns"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
#: The causes that are a behaviour of a station. A dated stop happens only once.
RECURRING_CAUSES = tuple(cause for cause in CAUSES if cause != "stops")


@dataclass(frozen=True)
class Failure:
    """After a random uptime. If the downtime preempts, only working time counts as uptime."""

    uptime: Distribution
    #: Whether it shows only once the resource is free and an order waits.
    needs_order: bool
    #: Whether the uptime runs on outside the resource's shifts.
    ages_off_shift: bool


@dataclass(frozen=True)
class OrderCount:
    """After the resource has processed so many orders."""

    every_orders: int


@dataclass(frozen=True)
class Dated:
    """Once, over a stretch of calendar time."""

    period: Period


@dataclass(frozen=True)
class Mishap:
    """At most once in an operation, on average once in so many seconds of processing."""

    every_s: float


@dataclass(frozen=True)
class Periodic:
    """Again and again by the clock, with a `gap` from one beginning to the next."""

    gap: Distribution
    #: When one began, if that is known.
    one_at: datetime | None


Trigger = Failure | OrderCount | Dated | Mishap | Periodic


@dataclass(frozen=True)
class Downtime:
    """One kind of stop."""

    cause: Cause
    trigger: Trigger
    #: None for a `Dated` stop, whose period says how long it lasts.
    duration: Distribution | None
    #: Whether it belongs to one resource, or to all those of a station.
    scope: Literal["resource", "station"]
    #: Whether it holds up an operation under way. If not, it keeps the next from starting.
    preempts: bool
    #: Whether its duration runs on outside the resource's shifts, while it keeps work from
    #: starting. Within an operation it does as the operation does: see `calendar_on`.
    runs_off_shift: bool = False
    #: How many stops its means rest on, if they were mined.
    observations: int | None = None

    @property
    def length(self) -> Distribution:
        """The `duration` of a downtime that is known not to be `Dated`."""
        assert self.duration is not None
        return self.duration

    @property
    def delay_per_work(self) -> float:
        """The mean seconds that it adds to an operation, for each second of processing."""
        if not self.preempts:
            return 0.0
        match self.trigger:
            case Failure(uptime=between) | Periodic(gap=between):
                return self.length.mean / between.mean
            case Mishap(every_s=every_s):
                return self.length.mean / every_s
        raise NotImplementedError(f"{self.cause} cannot hold up an operation")

    def calendar_on(self, resource: Resource) -> Timetable:
        """Return when its duration runs on a resource."""
        if self.preempts:
            return resource.work_calendar
        return ALWAYS if self.runs_off_shift else resource.timetable


def with_trigger(downtimes: Iterable[Downtime], trigger: type[Trigger]) -> list[Downtime]:
    """Return the downtimes that have this class of trigger, in their order."""
    return [downtime for downtime in downtimes if isinstance(downtime.trigger, trigger)]


def share_held_up(downtimes: Sequence[Downtime]) -> float:
    """Return the expected share of a resource's time in operations that these downtimes take."""
    preempting = [downtime for downtime in downtimes if downtime.preempts]
    if not preempting:
        return 0.0
    delay = 0.0
    # The order of this sum decides the last digit of seeded results.
    for cause in reversed(CAUSES):
        delay += sum(downtime.delay_per_work for downtime in preempting if downtime.cause == cause)
    return delay / (1 + delay)


def resource_downtime(resource: Resource) -> list[Downtime]:
    """Return a resource's own downtime: breakdowns, then maintenance, then dated stops."""
    found = []
    if breakdowns := resource.breakdowns:
        failure = Failure(
            breakdowns.uptime,
            needs_order=breakdowns.when == "before_operation",
            ages_off_shift=breakdowns.uptime_off_shift,
        )
        found.append(
            Downtime(
                "breakdowns",
                failure,
                breakdowns.repair,
                "resource",
                preempts=breakdowns.when == "during_operation",
                runs_off_shift=breakdowns.repair_off_shift,
                observations=breakdowns.observations,
            )
        )
    for service in resource.maintenance:
        count = OrderCount(service.every_orders)
        found.append(Downtime("maintenance", count, service.duration, "resource", preempts=False))
    for period in resource.stops:
        found.append(
            Downtime("stops", Dated(period), None, "resource", preempts=False, runs_off_shift=True)
        )
    return found


def station_downtime(station: Station) -> list[Downtime]:
    """Return the downtime that all of a station's resources have: interruptions, then shutdowns."""
    found = []
    if interruptions := station.interruptions:
        mishap = Mishap(interruptions.every_s)
        found.append(
            Downtime("interruptions", mishap, interruptions.duration, "station", preempts=True)
        )
    for shutdowns in station.shutdowns:
        found.append(
            Downtime(
                "shutdowns",
                Periodic(shutdowns.gap, shutdowns.one_at),
                shutdowns.duration,
                "station",
                preempts=shutdowns.busy_only,
                runs_off_shift=not shutdowns.busy_only,
            )
        )
    return found
