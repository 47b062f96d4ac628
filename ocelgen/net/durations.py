"""The delays of a model's timed transitions, as expressions."""

import math
from functools import partial, reduce
from operator import add

import numpy as np

from ocelgen.durations import WEEK
from ocelgen.model.calendar import time_open, windows_of
from ocelgen.model.rules import SetupRule, TimeRule, TravelRule
from ocelgen.model.stations import Breakdowns, Period, Station
from ocelgen.net.colours import colour_name, keyed, sample
from ocelgen.net.periods import at_pace
from ocelgen.net.plant_net import Given, PlantNet, Post
from petri_sim import (
    Expression,
    colour,
    lookup,
    maximum,
    now,
    poisson,
    quantile,
    switch,
    where,
    working_time,
)


def processing_time(plant: PlantNet, post: Post) -> Expression:
    """From Produce to Route, with the repairs and ends of shifts that interrupt it."""
    rules = [r for r in post.station.times if not r.resources or post.resource in r.resources]
    own = plant.model.resource(post.resource)
    interrupted = own.breakdowns and own.breakdowns.when == "during_operation"
    habits = repr((own.pace, interrupted and own.breakdowns, own.calendar, own.off_shift))
    key = "time", post.station.name, *map(id, rules), habits
    return plant.once(key, lambda: _processing_time(plant, post, rules))


def _given(given: Given) -> Expression:
    index = lookup(given.first, colour("order")) + colour("visit") - 1
    own = index < lookup(given.first, colour("order") + 1)
    return where(own, lookup(given.values, index), math.nan)


def _processing_time(plant: PlantNet, post: Post, rules: list[TimeRule]) -> Expression:
    u, seconds = keyed("time"), None
    if plant.given is not None:
        # One expression for all stations, or each would hold a copy of the table.
        value, as_ranks = plant.once(("given",), partial(_given, plant.given)), plant.given.as_ranks
        u, seconds = (where(value >= 0, value, u), None) if as_ranks else (u, value)

    def drawn(rule: TimeRule) -> Expression | float:
        time = quantile(rule.duration.for_net(), u)
        return _scaled(rule, plant.variants.time(time, rule, f"time at {post.station.name}"))

    work = plant.variants.sped_up(plant.colours.decide(rules, drawn), post.station.name)
    work = at_pace(plant, post.resource, work)
    breakdowns = plant.model.resource(post.resource).breakdowns
    if breakdowns and breakdowns.when == "during_operation":
        work = work + _repairs(plant, breakdowns, work)
    if stops := post.station.interruptions:
        # Speed: the chance goes by the mean, so the time is not drawn twice.
        chance = plant.colours.decide(rules, lambda rule: _scaled(rule, rule.duration.mean))
        mark = keyed("interrupted")
        stop = where(mark * stops.every_s < chance, sample(stops.duration, "interruption"), 0)
        if not any(rule.scale for rule in rules):  # Speed: mostly, the rule need not be looked up.
            stop = where(mark < max(rule.duration.mean for rule in rules) / stops.every_s, stop, 0)
        work = work + stop
    work = on_shift(plant, post, held_up(plant, post.station, work))
    return work if seconds is None else where(seconds >= 0, seconds, work)


def _repairs(plant: PlantNet, breakdowns: Breakdowns, work: Expression) -> Expression:
    """The time that all the failures during so much work take to repair.

    An expression cannot loop, so one draw is stretched to the mean and variance of their sum.
    """
    uptime_error, repair_error = plant.variants.breakdown_errors(breakdowns)
    failures = poisson(work / (breakdowns.uptime.mean * uptime_error), keyed("failures"))
    usual = breakdowns.repair.mean
    deviation = sample(breakdowns.repair, "repair") - usual
    repairs = maximum(failures * usual + failures**0.5 * deviation, 0) * repair_error
    return where(failures, repairs, 0)  # Speed: most operations have none.


def held_up(plant: PlantNet, station: Station, work: Expression) -> Expression:
    """With the shutdowns that hold up only the operations under way."""
    time = work
    for number, each in enumerate(station.shutdowns):
        if each.busy_only:
            wait = (Period(since=each.one_at).seconds(plant.start)[0] - now()) % each.gap.mean
            stop = where(wait < work, sample(each.duration, f"shutdown {number}"), 0)
            if not any(rule.scale for rule in station.times):  # Speed: mostly, none is near.
                longest = max(r.duration.mean + 5 * r.duration.spread for r in station.times)
                stop = where(wait < longest, stop, 0)
            time = time + stop
    return time


def overlap(plant: PlantNet, station: Station) -> Expression | None:
    """The end of the current operation, for which its resource is free."""
    if station.overlap is None:
        return None
    return plant.variants.sped_up(sample(station.overlap, "overlap"), station.name)


def holding_time(plant: PlantNet, station: Station, work: Expression) -> Expression:
    """The part of an operation that holds its resource."""
    return work if (free := overlap(plant, station)) is None else maximum(work - free, 0)


def mean_processing_time(plant: PlantNet, station: Station) -> Expression:
    """What a planner expects the current order to take."""
    first = station.resources[0]
    rules = [rule for rule in station.times if not rule.resources or first in rule.resources]
    return plant.colours.decide(
        rules, lambda rule: _scaled(rule, rule.planned_s or rule.duration.mean)
    )


def setup_time(plant: PlantNet, post: Post, state: str) -> Expression:
    """The changeover from what the token in `state` last ran. A resource starts out set up."""
    setup = post.station.setup
    assert setup is not None
    codes, name = plant.colours.codes[setup.by], colour_name(setup.by)
    before, after = colour(name, of=state), colour(name)

    def applies(rule: SetupRule) -> Expression:
        sides = (
            switch(value, {codes[text]: 1 for text in texts}, 0) if texts else 1
            for value, texts in ((before, rule.after), (after, rule.before))
        )
        return where(next(sides), next(sides), 0)

    def drawn(rule: SetupRule) -> Expression:
        time = sample(rule.duration, "setup")
        return plant.variants.time(time, rule, f"setup at {post.station.name}")

    time = drawn(setup.times[-1])
    for rule in reversed(setup.times[:-1]):
        time = where(applies(rule), drawn(rule), time)
    return where((before >= 0) & (before != after), time, 0)


def journey(plant: PlantNet, source: str | None, target: Station) -> Expression | None:
    """Travel and unexplained delay from a station, or from the release, if there is any."""
    travel, delay = (
        [rule for rule in rules if not rule.sources or source in rule.sources]
        for rules in (target.travel, target.delay)
    )
    key = "journey", target.name, *map(id, travel), None, *map(id, delay)
    return plant.once(key, lambda: _journey(plant, target, travel, delay))


def _journey(
    plant: PlantNet, target: Station, travel: list[TravelRule], delay: list[TravelRule]
) -> Expression | None:
    parts = []
    for stream, rules in (("travel", travel), ("delay", delay)):
        if rules:
            time = plant.colours.decide(rules, partial(_drawn, plant, target, stream))
            calendar = plant.model.resource(target.resources[0]).calendar
            parts.append(in_open_time(plant, calendar if stream == "delay" else None, time))
    return reduce(add, parts) if parts else None


def _drawn(plant: PlantNet, target: Station, stream: str, rule: TravelRule) -> Expression:
    return plant.variants.time(sample(rule.duration, stream), rule, f"{stream} to {target.name}")


def in_open_time(plant: PlantNet, calendar: str | None, time: Expression) -> Expression:
    """How long `time` takes if it runs only while a calendar is open."""
    if calendar is None:
        return time
    return working_time(time, windows_of(plant.model.calendars[calendar], plant.phase), WEEK)


def open_time_since(plant: PlantNet, calendar: str | None, since: float) -> float:
    """How long a calendar was open from a time in the past until time 0."""
    if calendar is None:
        return -since
    return float(-time_open(plant.model.calendars[calendar], plant.phase, np.array(since)))


def on_shift(plant: PlantNet, post: Post, work: Expression) -> Expression:
    """How long work takes on a resource that may pause at the end of its shift."""
    resource = plant.model.resource(post.resource)
    return in_open_time(plant, resource.calendar if resource.off_shift == "pause" else None, work)


def _scaled(rule: TimeRule, time: Expression | float) -> Expression | float:
    if rule.scale is None:
        return time
    return (
        maximum(rule.scale.intercept + rule.scale.slope * colour(colour_name(rule.scale.by)), 0)
        * time
    )
