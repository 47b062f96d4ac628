"""Downtime that holds up an operation under way.

A token's delay is fixed when its operation starts. So these stops have no places of their own: the
time that they will take is drawn at the start, and added to the operation's.

There are three kinds, by what sets them off (their *trigger*): failures, mishaps (at most one
interruption of an operation), and periodic shutdowns. Times are expressions, which the engine works
out for the order at hand. A *post* is one resource at one station.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ocelgen.model.downtime import (
    Downtime,
    Failure,
    Mishap,
    Periodic,
    Trigger,
    station_downtime,
    with_trigger,
)
from ocelgen.model.rules import TimeRule
from ocelgen.model.stations import Station, seconds_from
from ocelgen.net.colours import keyed, sample, scaled
from ocelgen.net.plant_net import PlantNet, Post
from ocelgen.net.remaining import remaining
from petri_sim import Expression, maximum, now, poisson, quantile, where

# No operation is taken to last longer than its mean and so many standard deviations.
_LONGEST_SPREADS = 5


class _Operation(NamedTuple):
    """An operation that a stop may hold up."""

    plant: PlantNet
    station: Station
    #: The time rules of its resource.
    rules: Sequence[TimeRule]
    #: Its seconds, without the stops of the kind that is being added.
    work: Expression


def with_downtime(
    plant: PlantNet,
    post: Post,
    rules: Sequence[TimeRule],
    work: Expression,
    is_resumed: bool = False,
) -> Expression:
    """Return the seconds that `work` takes at a post, with all the downtime that preempts it.

    `rules` are the time rules of the post's resource. An operation that `is_resumed` from a plant's
    state meets only the stops that come by the clock.
    """
    downtimes = plant.index.downtime_of(post.resource, post.station)
    triggers = [Periodic] if is_resumed else list(_DELAYS)
    for trigger in triggers:
        operation = _Operation(plant, post.station, rules, work)
        for number, downtime in enumerate(with_trigger(downtimes, trigger)):
            if downtime.preempts:
                work = work + _DELAYS[trigger](operation, downtime, number)
    return work


def rest_of_interruption(station: Station, overrun: float) -> Expression | None:
    """Return what is left of the stop that has made an operation overrun by so many seconds.

    Return None if the station has no such stops.
    """
    mishaps = with_trigger(station_downtime(station), Mishap)
    if not mishaps:
        return None
    return quantile(remaining(mishaps[0].length, overrun), keyed("interruption"))


def _repairs(operation: _Operation, downtime: Downtime, number: int) -> Expression:
    """Return the time that all the failures during an operation take to repair.

    An expression cannot loop, so one draw is stretched to the mean and variance of their sum.
    """
    assert isinstance(downtime.trigger, Failure)
    uptime_error, repair_error = operation.plant.variants.failure_errors(downtime)
    mean_uptime = downtime.trigger.uptime.mean * uptime_error
    failures = poisson(operation.work / mean_uptime, keyed("failures"))
    mean_repair = downtime.length.mean
    deviation = sample(downtime.length, "repair") - mean_repair
    repairs = maximum(failures * mean_repair + failures**0.5 * deviation, 0) * repair_error
    return where(failures, repairs, 0)  # Speed: most operations have none.


def _interruption(operation: _Operation, downtime: Downtime, number: int) -> Expression:
    """Return the length of an operation's one interruption, or 0 if it has none."""
    assert isinstance(downtime.trigger, Mishap)
    every_s = downtime.trigger.every_s
    rules = operation.rules
    # Speed: the chance goes by the mean, so the time is not drawn twice.
    mean_time = operation.plant.colours.decide(rules, lambda rule: scaled(rule, rule.duration.mean))
    rank = keyed("interrupted")
    # An operation is interrupted with the chance ``mean_time / every_s``.
    stop = where(rank * every_s < mean_time, sample(downtime.length, "interruption"), 0)
    if any(rule.scale for rule in rules):
        return stop
    # Speed: mostly, the rule need not be looked up.
    highest_chance = max(rule.duration.mean for rule in rules) / every_s
    return where(rank < highest_chance, stop, 0)


def _shutdown(operation: _Operation, downtime: Downtime, number: int) -> Expression:
    """Return the length of the shutdown that begins during an operation, or 0 if none does."""
    series = downtime.trigger
    assert isinstance(series, Periodic) and series.one_at is not None
    until_next = (seconds_from(operation.plant.start, series.one_at) - now()) % series.gap.mean
    stop = where(until_next < operation.work, sample(downtime.length, f"shutdown {number}"), 0)
    rules = operation.station.times
    if any(rule.scale for rule in rules):
        return stop
    # Speed: mostly, none is near.
    longest = max(rule.duration.mean + _LONGEST_SPREADS * rule.duration.spread for rule in rules)
    return where(until_next < longest, stop, 0)


#: For each trigger, the seconds that a downtime adds to an operation. The number is the downtime's
#: position among those with its trigger, and can name its draws. Each kind sees the operation as
#: stretched by those before it.
_DELAYS: dict[type[Trigger], Callable[[_Operation, Downtime, int], Expression]] = {
    Failure: _repairs,
    Mishap: _interruption,
    Periodic: _shutdown,
}
