"""Failures between operations, and the repairs that are under way when a run starts.

A resource that can fail has one token, which goes round the places `up` and `down`. In `up` it
becomes ready when a failure is due, and in `down` when the repair is over.

While the token is in `down`, the resource takes no orders. A resource with one slot finishes its
order before it fails. Failures that interrupt an operation are in `within_operations`.
"""

import math
from collections.abc import Mapping

from ocelgen.model.calendar import ALWAYS
from ocelgen.model.distributions import Exponential
from ocelgen.model.downtime import Downtime, Failure, resource_downtime, with_trigger
from ocelgen.net.calendars import in_open_time, open_time_since
from ocelgen.net.downtime import places
from ocelgen.net.plant_net import CLOCK, FAILING, PlantNet, queue
from ocelgen.net.remaining import remaining
from petri_sim import Expression, Lognormal, draw, quantile


def add_failures(plant: PlantNet, by_resource: Mapping[str, list[Downtime]]) -> None:
    """Add Fail and Repair for each of these resources, which has one kind of failure."""
    for resource, (downtime,) in by_resource.items():
        _add_failure(plant, resource, downtime)


def _add_failure(plant: PlantNet, name: str, downtime: Downtime) -> None:
    failure = downtime.trigger
    assert isinstance(failure, Failure)
    net = plant.net
    resource = plant.model.resource(name)
    ageing_calendar = ALWAYS if failure.ages_off_shift else resource.timetable

    # In a running plant, resources have not all just been repaired. That makes no difference to an
    # exponential uptime, which has no memory.
    is_running = plant.live is not None and name not in plant.live.state.down
    is_worn = is_running and not isinstance(failure.uptime, Exponential)
    inhibitors = places.until_free(plant, name)  # Before `down` exists, so that it is not one.
    up = net.place(f"up:{name}")
    # A token that starts in `down` is ready at once, so Repair draws its first uptime at time 0.
    down = net.place(places.down(name), 0 if is_worn else 1)
    if is_worn:
        places.start_midway(plant, up, failure.uptime, ageing_calendar)

    uptime = quantile(failure.uptime.for_net(), draw(f"uptime {name}"))
    repair = quantile(downtime.length.for_net(), draw(f"repair {name}"))
    if plant.variants.draws:
        uptime_error, repair_error = plant.variants.failure_errors(downtime)
        uptime = uptime * uptime_error
        repair = repair * repair_error
    uptime = in_open_time(plant, ageing_calendar, uptime)
    repair = in_open_time(plant, downtime.calendar_on(resource), repair)

    net.transition(f"Repair:{name}", down, up, delay=uptime, priority=FAILING)
    for label, reads in _occasions(plant, name, failure).items():
        net.transition(
            f"Fail:{label}",
            up,
            down,
            inhibitors=inhibitors,
            reads=reads,
            delay=repair,
            priority=FAILING,
        )


def _occasions(plant: PlantNet, resource: str, failure: Failure) -> dict[str, dict[str, int]]:
    """Return the read arcs of each Fail transition, by its label.

    A failure that shows only when work waits has a Fail for each of the resource's stations, which
    needs enough orders in that queue for a batch. Any other has one Fail, with no such arc.
    """
    if not failure.needs_order:
        return {resource: {}}
    posts = plant.posts_of[resource]
    return {post.label: {queue(post.station.name): post.station.batch_min} for post in posts}


def add_repairs_under_way(plant: PlantNet, down_since: Mapping[str, float]) -> None:
    """Halt each resource that is down at time 0, until its repair is over.

    `down_since` says when each went down, in seconds from time 0, and so at or below 0.
    """
    for resource, since in down_since.items():
        if resource not in plant.posts_of:
            continue
        rest = _rest_of_repair(plant, resource, since)
        found = plant.net.place(f"found:halt {resource}", 1)
        halted = places.halting_place(plant, resource)
        plant.net.transition(f"Halt:{resource}", found, halted, delay=rest, priority=CLOCK)


def _rest_of_repair(plant: PlantNet, name: str, since: float) -> Expression:
    """Return an expression for the seconds left of a repair that began at `since`."""
    resource = plant.model.resource(name)
    rank = draw(f"halt {name}")
    failures = with_trigger(resource_downtime(resource), Failure)
    if not failures:
        # With no repair on record, it is as likely as not to last as long again.
        mean = max(-since, 1.0) * math.sqrt(2)
        return quantile(Lognormal(mean, mean), rank)
    # This repair keeps work from starting, even if the resource's failures otherwise preempt.
    calendar = ALWAYS if failures[0].runs_off_shift else resource.timetable
    rest = remaining(failures[0].length, open_time_since(plant, calendar, since))
    return in_open_time(plant, calendar, quantile(rest, rank))
