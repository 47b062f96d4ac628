"""Puts a plant's present state into its net, so that a run goes on from there, and not empty.

Each order starts in a place ``found:NUMBER``. At time 0 a transition Continue takes it to where it
really is, with what is left of its operation or journey as the delay. So each replication draws its
own remaining times. The state's repairs and services are added with the rest of the downtime.

A `Position` says where one order is. Its *ways* are the visits that it may be making or heading
for: one, unless the log does not show where it went. A way is *pending* if the order is known not
to be through with it. A *post* is one resource at one station, and a *colour* a number on a token.
Times are seconds from the state's moment, so those in the past are negative.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ocelgen.errors import InputError, suggest
from ocelgen.model.index import time_rules_for, travel_rules_from
from ocelgen.model.positions import Position, Way
from ocelgen.model.rules import first_applying
from ocelgen.model.state import PlantState
from ocelgen.net.calendars import in_open_time, on_shift, open_time_since
from ocelgen.net.colours import colour_name, dedication, keyed, known_or, sample
from ocelgen.net.downtime.within_operations import rest_of_interruption, with_downtime
from ocelgen.net.durations import at_pace, delay_calendar, holding_time
from ocelgen.net.plant_net import CLOCK, IN_PLANT, SOURCE, PlantNet, Post, inbound, load, set_up
from ocelgen.net.queues import claimed
from ocelgen.net.releases import drawn_colours
from ocelgen.net.remaining import remaining
from ocelgen.net.routes import turn_place
from petri_sim import Branch, Expression, Input, Output, Token, draw, pick, quantile

#: Where the token that makes the model's own releases goes, to wait out the present gap.
NEXT_RELEASE = "found:source"
# An operation that is so many standard deviations overdue has been interrupted.
_OVERDUE_SPREADS = 4
# Orders are one batch if their starts agree to this share of the station's processing time.
_SAME_START = 0.01
# This quantile of the gap between releases counts as the longest gap.
_LONGEST_GAP = 0.999


def add_state(plant: PlantNet, state: PlantState) -> None:
    """Put a state's orders, setups, turns and next release into a net that is otherwise complete.

    The orders are numbered by their place in ``state.positions``. Raise an `InputError` if one has
    a station or an order type that the model lacks.
    """
    _add_orders(plant, state)
    _mark_setups(plant, state)
    _mark_turns(plant, state)
    _add_next_release(plant, state)


def _add_orders(plant: PlantNet, state: PlantState) -> None:
    """Add a place `found` and a Continue for each group of orders that go on together."""
    positions = state.positions
    groups = _groups(plant, state)
    # Colour updates that keep what the state knows of an order, and draw the rest.
    filled = {name: known_or(name, value) for name, value in drawn_colours(plant).items()}
    queue_lengths = Counter(
        position.ways[0].station for position in positions if position.status == "waiting"
    )
    for numbers in groups:
        first = positions[numbers[0]]
        tokens = [_token(plant, number, positions[number]) for number in numbers]
        found = plant.net.place(f"found:{numbers[0]}", tokens, must_empty=True)
        outputs: list[Output | Branch] = [Output(IN_PLANT, delay=0)]
        if first.status == "processing":
            post = _post(plant, first.ways[0].station, first.resource)
            outputs += _into_process(plant, post, filled)
            delay = _rest_of_operation(plant, post, first)
        else:
            outputs += _onto_its_way(plant, first, filled, queue_lengths)
            delay = None
        taken = Input(found, len(tokens))
        plant.net.transition(f"Continue:{numbers[0]}", taken, outputs, delay=delay, priority=CLOCK)


def _groups(plant: PlantNet, state: PlantState) -> list[list[int]]:
    """Return the numbers of the orders that go on together: a batch, a queue, or one alone."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for number, position in enumerate(state.positions):
        for way in position.ways:
            _require("station", way.station, plant.stations, position)
        _require("order type", position.order_type, plant.types, position)
        station = plant.stations[position.ways[0].station]
        if position.status == "processing" and station.batch_max > 1:
            tolerance = max(_SAME_START * station.times[-1].duration.mean, 1)
            groups[position.resource, round(position.since / tolerance)].append(number)
        elif position.status == "waiting" and not station.delay:
            groups[station.name].append(number)
        else:
            groups[number].append(number)
    return list(groups.values())


def _require(what: str, name: str, known: Mapping[str, Any], position: Position) -> None:
    """Raise an `InputError` if an order in progress has a `name` that the model does not know."""
    if name not in known:
        raise InputError(
            f'Order "{position.order}" is in progress, but the model has no {what} "{name}". '
            + suggest(name, known)
        )


def _token(plant: PlantNet, number: int, position: Position) -> Token:
    """Return an order's token. What is not known is NaN, and is drawn when the order goes on."""
    codes = plant.colours.codes
    colours: dict[str, float] = {
        "order": number,
        "type": plant.types[position.order_type],
        "visit": 1,
        "release": position.release,
        **_colours_of_visit(plant, position.ways[0]),
        **plant.colours.of_past(position.visits, position.source),
    }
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


def _colours_of_visit(plant: PlantNet, way: Way) -> dict[str, Any]:
    """Return the colours `step` and `operation` of an order that makes this visit."""
    operation = plant.colours.codes["operation"].get(way.operation or "", 0)
    return {"step": way.step, "operation": operation}


def _post(plant: PlantNet, station: str, resource: str | None) -> Post:
    """Return a resource's post. An order on one that the model lacks gets the station's first."""
    posts = plant.posts[station]
    return next((post for post in posts if post.resource == resource), posts[0])


def _rule_fields(position: Position, way: Way) -> dict[str, Any]:
    """Return what the conditions of rules are tested on."""
    return {**position.fields, "order_type": position.order_type, "operation": way.operation}


def _into_process(
    plant: PlantNet, post: Post, filled: Mapping[str, Expression]
) -> list[Output | Branch]:
    """Return the outputs that put an order on its resource, as if it had started there."""
    outputs: list[Output | Branch] = [Output(post.busy, set=filled)]
    outputs += plant.claims[post.station.name]
    if load(post.resource) in plant.net.places:
        outputs.append(Output(load(post.resource), 1))
    return outputs


def _rest_of_operation(plant: PlantNet, post: Post, position: Position) -> Expression:
    """Return for how much longer an order in process holds its resource."""
    way = position.ways[0]
    rules = time_rules_for(post.station, post.resource)
    rule = first_applying(rules, _rule_fields(position, way), way.step)
    factor = 1.0
    if rule.scale:
        amount = position.fields.get(rule.scale.by)
        if isinstance(amount, int | float):
            factor = max(rule.scale.factor(amount), 1e-9)
    calendar = plant.model.resource(post.resource).work_calendar
    spent = open_time_since(plant, calendar, position.since)
    usual = factor * rule.duration.mean

    rest = None
    if way.pending and spent > usual + _OVERDUE_SPREADS * factor * rule.duration.spread:
        rest = rest_of_interruption(post.station, spent - usual)
    if rest is None:
        left = remaining(rule.duration, spent / factor, way.pending)
        rest = factor * quantile(left, keyed("time"))
    rest = at_pace(plant, post.resource, rest)
    rest = with_downtime(plant, post, rules, rest, is_resumed=True)
    return holding_time(plant, post.station, on_shift(plant, post, rest))


def _onto_its_way(
    plant: PlantNet,
    position: Position,
    filled: Mapping[str, Expression],
    queue_lengths: Counter[str],
) -> list[Branch]:
    """Return the outputs that send a waiting or travelling order on, by one of its ways."""
    blocked = {}
    if position.status == "travelling" and position.source in plant.stations:
        blocked = _post(plant, position.source, position.resource).blocked
    has_choice = len(position.ways) > 1
    onward = []
    claims = []
    for way in position.ways:
        station = plant.stations[way.station]
        # Tokens come with the step of their first way. Those of one queue each have their own.
        updates = {**_colours_of_visit(plant, way), **filled} if has_choice else dict(filled)
        is_full = queue_lengths[way.station] >= (station.buffer or math.inf)
        if way.station in blocked and is_full:
            onward.append(Output(blocked[way.station], set=updates))
        else:
            delay = _rest_of_journey(plant, position, way)
            onward.append(Output(inbound(way.station), set=updates, delay=delay))
        claim = claimed(station)
        claims.append(Output(claim) if claim else None)

    selector = pick([way.chance for way in position.ways], keyed("way")) if has_choice else 0
    branches = [Branch(selector, onward)]
    if any(claims):
        branches.append(Branch(selector, claims))
    return branches


def _rest_of_journey(plant: PlantNet, position: Position, way: Way) -> Expression | float:
    """Return the time until an order joins its queue.

    The time since it set out counts against its travel, or else against its delay.
    """
    station = plant.stations[way.station]
    fields = _rule_fields(position, way)
    is_travelling = position.status == "travelling" and bool(station.travel)
    rest: Expression | float = 0.0
    if is_travelling:
        rule = first_applying(travel_rules_from(station.travel, position.source), fields, way.step)
        rest = quantile(remaining(rule.duration, -position.since, way.pending), keyed("travel"))
    if station.delay:
        rule = first_applying(travel_rules_from(station.delay, position.source), fields, way.step)
        calendar = delay_calendar(plant, station)
        if is_travelling:
            delay = sample(rule.duration, "delay")
        else:
            spent = open_time_since(plant, calendar, position.since)
            delay = quantile(remaining(rule.duration, spent, way.pending), keyed("delay"))
        rest += in_open_time(plant, calendar, delay)
    return rest


def _mark_setups(plant: PlantNet, state: PlantState) -> None:
    """Set each resource up for what it ran last, if the model knows that."""
    for resource, last_run in state.last_run.items():
        colours = {
            colour_name(field): plant.colours.codes[field].get(last_run.get(field, ""), -1)
            for field in plant.setup_fields(resource)
        }
        plant.mark(set_up(resource), Token(colours))


def _mark_turns(plant: PlantNet, state: PlantState) -> None:
    """Let each routing rule that alternates go on with the move whose turn it is."""
    for source, rules in plant.index.routing().items():
        turns = [state.turns.get(source, 0), *state.further_turns.get(source, ())]
        alternating = [number for number, rule in enumerate(rules) if rule.choose == "alternate"]
        for number, turn in zip(alternating, turns, strict=False):
            plant.mark(turn_place(source, number), Token({"group": turn}))


def _add_next_release(plant: PlantNet, state: PlantState) -> None:
    """Add `NEXT_RELEASE`, from which a token reaches the source once the present gap is over."""
    if SOURCE not in plant.net.places:
        return
    releases = plant.model.releases
    delay = None
    if releases.gap:
        # A pause longer than any gap is the log's, and says nothing of the next release.
        longest = releases.gap.quantiles(np.array([_LONGEST_GAP]))[0]
        pause = open_time_since(plant, releases.timetable, state.last_release)
        rest = remaining(releases.gap, min(pause, longest))
        delay = in_open_time(plant, releases.timetable, quantile(rest, draw("next release")))
    found = plant.net.place(NEXT_RELEASE, must_empty=True)
    plant.net.transition("Continue:source", found, SOURCE, delay=delay, priority=CLOCK)
