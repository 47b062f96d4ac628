"""A plant's state as the initial marking of its net.

Each order starts in a place `found`. At time 0 a transition Continue takes it to where it really
is, with what is left of its operation or journey as the delay. So each replication draws its own.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ocelgen.errors import InputError, suggest
from ocelgen.model.positions import Position, Way
from ocelgen.model.rules import first_applying
from ocelgen.model.state import PlantState
from ocelgen.net.availability import halting_place
from ocelgen.net.colours import colour_name, dedication, keyed, known_or, sample
from ocelgen.net.durations import held_up, holding_time, in_open_time, on_shift, open_time_since
from ocelgen.net.periods import at_pace
from ocelgen.net.plant_net import CLOCK, IN_PLANT, SOURCE, PlantNet, Post, inbound
from ocelgen.net.queues import claimed
from ocelgen.net.releases import drawn_colours
from ocelgen.net.remaining import remaining
from ocelgen.net.routes import turn_place
from petri_sim import (
    Branch,
    Expression,
    Input,
    Lognormal,
    Output,
    Token,
    draw,
    pick,
    quantile,
)

#: Where the token that makes the model's own releases goes, to wait out the present gap.
NEXT_RELEASE = "found:source"
# An operation that is so many standard deviations overdue has been interrupted.
_FAR = 4


def add_halts(plant: PlantNet, state: PlantState) -> None:
    """A token in `halted` inhibits each resource that is down, until its repair is over."""
    for name, since in state.down.items():
        if name not in plant.posts_of:
            continue
        resource = plant.model.resource(name)
        if failing := resource.breakdowns:
            calendar = None if failing.repair_off_shift else resource.calendar
            rest = remaining(failing.repair, open_time_since(plant, calendar, since))
            delay = in_open_time(plant, calendar, quantile(rest, draw(f"halt {name}")))
        else:
            # With no repair on record, it is as likely as not to last as long again.
            mean = max(-since, 1.0) * math.sqrt(2)
            delay = quantile(Lognormal(mean, mean), draw(f"halt {name}"))
        found, halted = plant.net.place(f"found:halt {name}", 1), halting_place(plant, name)
        plant.net.transition(f"Halt:{name}", found, halted, delay=delay, priority=CLOCK)


def add_state(plant: PlantNet, state: PlantState) -> None:
    """The orders are numbered by their place in ``state.positions``."""
    groups: dict[Any, list[int]] = defaultdict(list)
    for number, each in enumerate(state.positions):
        for way in each.ways:
            _require("station", way.station, plant.stations, each)
        _require("order type", each.order_type, plant.types, each)
        station = plant.stations[each.ways[0].station]
        if each.status == "processing" and station.batch_max > 1:
            groups[
                each.resource, round(each.since / max(0.01 * station.times[-1].duration.mean, 1))
            ].append(number)
        elif each.status == "waiting" and not station.delay:
            groups[station.name].append(number)
        else:
            groups[number].append(number)
    filled = {name: known_or(name, value) for name, value in drawn_colours(plant).items()}
    waiting = Counter(each.ways[0].station for each in state.positions if each.status == "waiting")
    for numbers in groups.values():
        first = state.positions[numbers[0]]
        tokens = [_token(plant, number, state.positions[number]) for number in numbers]
        found = plant.net.place(f"found:{numbers[0]}", tokens, must_empty=True)
        if first.status == "processing":
            outputs, delay = _in_process(plant, first, filled)
        else:
            outputs, delay = _under_way(plant, first, filled, waiting), None
        taken, counted = Input(found, len(tokens)), Output(IN_PLANT, delay=0)
        plant.net.transition(
            f"Continue:{numbers[0]}", taken, [counted, *outputs], delay=delay, priority=CLOCK
        )
    for resource, fields in state.last_run.items():
        last = {
            colour_name(by): plant.colours.codes[by].get(fields.get(by), -1)  # type: ignore[arg-type]
            for by in {
                post.station.setup.by
                for post in plant.posts_of.get(resource, ())
                if post.station.setup
            }
        }
        plant.mark(f"setup:{resource}", Token(last))
    _mark_turns(plant, state)
    _add_next_release(plant, state)


def _mark_turns(plant: PlantNet, state: PlantState) -> None:
    routing = {None: plant.model.entry} | {name: s.routing for name, s in plant.stations.items()}
    for source, rules in routing.items():
        turns = [state.turns.get(source, 0), *state.further_turns.get(source, ())]
        alternating = [number for number, rule in enumerate(rules) if rule.choose == "alternate"]
        for number, turn in zip(alternating, turns, strict=False):
            plant.mark(turn_place(source, number), Token({"group": turn}))


def _require(kind: str, name: str, known: Mapping[str, Any], position: Position) -> None:
    if name not in known:
        raise InputError(
            f'Order "{position.order}" is in progress, but the model has no {kind} "{name}". '
            + suggest(name, known)
        )


def _token(plant: PlantNet, number: int, position: Position) -> Token:
    codes = plant.colours.codes
    colours: dict[str, float] = {
        "order": number,
        "type": plant.types[position.order_type],
        "visit": 1,
    }
    colours |= {"release": position.release, **_at(plant, position.ways[0])}
    for field in ("due", *plant.colours.attributes):
        value = position.fields.get(field)
        if field in codes and value is not None:  # A text that the model lacks meets no condition.
            value = codes[field].get(str(value), len(codes[field]))
        name = field if field == "due" else colour_name(field)
        colours[name] = value if isinstance(value, int | float) else math.nan
    for name, resource in position.dedications.items():
        station = plant.stations.get(name)
        if station and station.dedicated and resource in station.resources:
            colours[dedication(name)] = station.resources.index(resource) + 1
    return Token(colours)


def _at(plant: PlantNet, way: Way) -> dict[str, Any]:
    operation = plant.colours.codes["operation"].get(way.operation or "", 0)
    return {"step": way.step, "operation": operation}


def _post(plant: PlantNet, station: str, resource: str | None) -> Post:
    """An order on a resource that the model lacks goes on with the station's first."""
    posts = plant.posts[station]
    return next((post for post in posts if post.resource == resource), posts[0])


def _fields(position: Position, way: Way) -> dict[str, Any]:
    return {**position.fields, "order_type": position.order_type, "operation": way.operation}


def _in_process(
    plant: PlantNet, position: Position, filled: Mapping[str, Expression]
) -> tuple[list[Any], Expression]:
    way = position.ways[0]
    post = _post(plant, way.station, position.resource)
    usable = [r for r in post.station.times if not r.resources or post.resource in r.resources]
    rule = first_applying(usable, _fields(position, way), way.step)
    factor = 1.0
    if rule.scale and isinstance(amount := position.fields.get(rule.scale.by), int | float):
        factor = max(rule.scale.intercept + rule.scale.slope * amount, 1e-9)
    resource = plant.model.resource(post.resource)
    spent = open_time_since(
        plant, resource.calendar if resource.off_shift == "pause" else None, position.since
    )
    rest = factor * quantile(remaining(rule.duration, spent / factor, way.pending), keyed("time"))
    usual = factor * rule.duration.mean
    overdue = way.pending and spent > usual + _FAR * factor * rule.duration.spread
    if overdue and (stops := post.station.interruptions):
        rest = quantile(remaining(stops.duration, spent - usual), keyed("interruption"))
    outputs = [Output(post.busy, set=filled), *plant.claims[way.station]]
    if (load := f"load:{post.resource}") in plant.net.places:
        outputs.append(Output(load, 1))
    rest = on_shift(plant, post, held_up(plant, post.station, at_pace(plant, post.resource, rest)))
    return outputs, holding_time(plant, post.station, rest)


def _under_way(
    plant: PlantNet, position: Position, filled: Mapping[str, Expression], waiting: Counter[str]
) -> list[Branch]:
    onward, claims = [], []
    for way in position.ways:
        station, blocked = plant.stations[way.station], {}
        # Tokens come with the step of their first way. Those of one queue each have their own.
        updates = {**(_at(plant, way) if len(position.ways) > 1 else {}), **filled}
        if position.status == "travelling" and position.source in plant.stations:
            blocked = _post(plant, position.source, position.resource).blocked
        if way.station in blocked and waiting[way.station] >= (station.buffer or math.inf):
            onward.append(Output(blocked[way.station], set=updates))
        else:
            delay = _rest_of_journey(plant, position, way)
            onward.append(Output(inbound(way.station), set=updates, delay=delay))
        claims.append(Output(place) if (place := claimed(station)) else None)
    chances = [way.chance for way in position.ways]
    selector = pick(chances, keyed("way")) if len(chances) > 1 else 0
    return [Branch(selector, options) for options in (onward, claims) if any(options)]


def _rest_of_journey(plant: PlantNet, position: Position, way: Way) -> Expression | float:
    """The time since it set out counts against its travel, or else against its delay."""
    station, fields = plant.stations[way.station], _fields(position, way)
    travel, delay = (
        rules
        and first_applying(
            [r for r in rules if not r.sources or position.source in r.sources], fields, way.step
        )
        for rules in (station.travel * (position.status == "travelling"), station.delay)
    )
    rest: Expression | float = 0.0
    if travel:
        rest = quantile(remaining(travel.duration, -position.since, way.pending), keyed("travel"))
    if delay:
        calendar = plant.model.resource(station.resources[0]).calendar
        left = remaining(
            delay.duration, open_time_since(plant, calendar, position.since), way.pending
        )
        time = sample(delay.duration, "delay") if travel else quantile(left, keyed("delay"))
        rest += in_open_time(plant, calendar, time)
    return rest


def _add_next_release(plant: PlantNet, state: PlantState) -> None:
    releases, delay = plant.model.releases, None
    if SOURCE not in plant.net.places:
        return
    if releases.gap:
        # A silence longer than any gap is the log's, and says nothing of the next release.
        longest = releases.gap.quantiles(np.array([0.999]))[0]
        silence = open_time_since(plant, releases.calendar, state.last_release)
        rest = remaining(releases.gap, min(silence, longest))
        delay = in_open_time(plant, releases.calendar, quantile(rest, draw("next release")))
    found = plant.net.place(NEXT_RELEASE, must_empty=True)
    plant.net.transition("Continue:source", found, SOURCE, delay=delay, priority=CLOCK)
