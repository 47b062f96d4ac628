"""The delays of the net's timed transitions: processing, setups and journeys.

Each is an expression, which the engine works out for the order at hand when a transition fires.
All are in seconds.

A *post* is one resource at one station. Its transition Produce starts an operation, and Route ends
it. `plant.once` builds an expression only the first time that its key is asked for.
"""

import math
from functools import partial

from ocelgen.model.calendar import Timetable
from ocelgen.model.index import time_rules_for, travel_rules_from
from ocelgen.model.rules import SetupRule, TimeRule, TravelRule
from ocelgen.model.stations import Station
from ocelgen.net.calendars import in_open_time, on_shift
from ocelgen.net.colours import colour_name, keyed, sample, scaled
from ocelgen.net.downtime.within_operations import with_downtime
from ocelgen.net.plant_net import Given, PlantNet, Post
from petri_sim import Expression, colour, lookup, maximum, now, quantile, switch, where


def processing_time(plant: PlantNet, post: Post) -> Expression:
    """Return the time from Produce to Route, with the stops and ends of shifts that interrupt it.

    Speed: the resources of a station that are alike share one expression.
    """
    rules = time_rules_for(post.station, post.resource)
    resource = plant.model.resource(post.resource)
    downtimes = plant.index.downtime_by_resource.get(post.resource, ())
    preempting = [downtime for downtime in downtimes if downtime.preempts]
    habits = repr((resource.pace, preempting, resource.work_calendar))
    key = "time", post.station.name, *map(id, rules), habits
    return plant.once(key, lambda: _processing_time(plant, post, rules))


def _processing_time(plant: PlantNet, post: Post, rules: list[TimeRule]) -> Expression:
    """Return the caller's time for the visit where `plant.given` has one, and else a drawn one."""
    if plant.given is None:
        return _drawn_time(plant, post, rules, keyed("time"))
    # One expression for all stations, or each would hold a copy of the table.
    given = plant.once(("given",), partial(_given_value, plant.given))
    # ``given >= 0`` is false for NaN, which stands for no value.
    if plant.given.as_ranks:
        return _drawn_time(plant, post, rules, where(given >= 0, given, keyed("time")))
    return where(given >= 0, given, _drawn_time(plant, post, rules, keyed("time")))


def _given_value(given: Given) -> Expression:
    """Return what the caller has supplied for the order's present visit, or NaN."""
    position = lookup(given.first, colour("order")) + colour("visit") - 1
    is_supplied = position < lookup(given.first, colour("order") + 1)
    return where(is_supplied, lookup(given.values, position), math.nan)


def _drawn_time(plant: PlantNet, post: Post, rules: list[TimeRule], rank: Expression) -> Expression:
    """Return an operation's time, from a uniform number: its `rank` in the rule's distribution."""
    station = post.station.name

    def under_rule(rule: TimeRule) -> Expression | float:
        time = quantile(rule.duration.for_net(), rank)
        return scaled(rule, plant.variants.time(time, rule, f"time at {station}"))

    work = plant.colours.decide(rules, under_rule)
    work = plant.variants.sped_up(work, station)
    work = at_pace(plant, post.resource, work)
    work = with_downtime(plant, post, rules, work)
    return on_shift(plant, post, work)


def at_pace(plant: PlantNet, resource: str, work: Expression) -> Expression:
    """Return the time that work takes if it starts now, at the resource's pace of the moment."""
    for pace in plant.model.resource(resource).pace:
        begin, end = pace.seconds(plant.start)
        if end > 0:
            applies = (now() >= begin) & (now() < end)
            work = work * where(applies, pace.time_factor, 1)
    return work


def overlap(plant: PlantNet, station: Station) -> Expression | None:
    """Return the last part of an operation, for which its resource is free, if there is one."""
    if station.overlap is None:
        return None
    return plant.variants.sped_up(sample(station.overlap, "overlap"), station.name)


def holding_time(plant: PlantNet, station: Station, work: Expression) -> Expression:
    """Return the part of an operation's time `work` that holds its resource: all but `overlap`."""
    free = overlap(plant, station)
    return work if free is None else maximum(work - free, 0)


def mean_processing_time(plant: PlantNet, station: Station) -> Expression:
    """Return what a planner expects the order to take, on the station's first resource."""
    rules = time_rules_for(station, station.resources[0])
    return plant.colours.decide(
        rules, lambda rule: scaled(rule, rule.planned_s or rule.duration.mean)
    )


def setup_time(plant: PlantNet, post: Post, state: str) -> Expression:
    """Return the time to change over to the order at hand. It is 0 if the kind stays the same.

    The token in the place `state` says what the resource ran last.

    A resource that has run nothing yet counts as set up.
    """
    setup = post.station.setup
    assert setup is not None
    codes = plant.colours.codes[setup.by]
    last_run = colour(colour_name(setup.by), of=state)
    next_run = colour(colour_name(setup.by))

    def is_among(value: Expression, texts: list[str] | None) -> Expression | int:
        return switch(value, {codes[text]: 1 for text in texts}, 0) if texts else 1

    def drawn(rule: SetupRule) -> Expression:
        time = sample(rule.duration, "setup")
        return plant.variants.time(time, rule, f"setup at {post.station.name}")

    time = drawn(setup.times[-1])
    for rule in reversed(setup.times[:-1]):
        applies = where(is_among(last_run, rule.after), is_among(next_run, rule.before), 0)
        time = where(applies, drawn(rule), time)
    return where((last_run >= 0) & (last_run != next_run), time, 0)


def journey(plant: PlantNet, source: str | None, target: Station) -> Expression | None:
    """Return the time that an order takes to reach the queue of `target`, or None if it is none.

    That is its travel, plus any delay that no resource explains. It comes from the station
    `source`, or from the release if that is None.
    """
    travel = travel_rules_from(target.travel, source)
    delay = travel_rules_from(target.delay, source)
    key = "journey", target.name, *map(id, travel), None, *map(id, delay)
    return plant.once(key, lambda: _journey(plant, target, travel, delay))


def delay_calendar(plant: PlantNet, station: Station) -> Timetable:
    """Return when a station's unexplained delay runs: while its first resource is on shift."""
    return plant.model.resource(station.resources[0]).timetable


def _journey(
    plant: PlantNet, target: Station, travel: list[TravelRule], delay: list[TravelRule]
) -> Expression | None:
    def drawn(stream: str, rule: TravelRule) -> Expression:
        time = sample(rule.duration, stream)
        return plant.variants.time(time, rule, f"{stream} to {target.name}")

    travelling = plant.colours.decide(travel, partial(drawn, "travel")) if travel else None
    if not delay:
        return travelling
    delayed = plant.colours.decide(delay, partial(drawn, "delay"))
    delayed = in_open_time(plant, delay_calendar(plant, target), delayed)
    return delayed if travelling is None else travelling + delayed
