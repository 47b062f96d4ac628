"""Turns routing rules into the output arcs that send an order to its next station.

`Routes` serves a station's Route transitions, or the Release of new orders. It numbers the distinct
moves of all the rules as *ways*: each is a next station, an operation there, and a change of the
order's step. The *selector* is an expression that gives the number of an order's way during the
run. It finds the first rule that applies, which chooses by shares, in turn, or by the shortest
queue. The shares are those of the rule's first case that the order meets, if any. Each `Branch` has
an output for every way.

In a run from a plant's state, the caller can prescribe an order's move. That move is *laid down*,
and overrides the rule. An order whose whole route is *known*, from an orders file, goes by no rule.
"""

from collections.abc import Mapping, Sequence
from functools import partial, reduce

import numpy as np

from ocelgen.model.known_routes import KnownRoutes
from ocelgen.model.rules import RouteRule
from ocelgen.net.colours import keyed
from ocelgen.net.durations import journey
from ocelgen.net.plant_net import FINISHED, PlantNet, inbound, queue, total
from ocelgen.net.queues import claimed
from petri_sim import Branch, Expression, Output, colour, lookup, maximum, minimum, switch, where


def turn_place(source: str | None, rule: int) -> str:
    """Return the place whose token counts, in its colour `group`, the turns of a rule.

    The rule is one that alternates, at position `rule` among those of the station `source`.
    """
    return f"turn:{source or ''}" + (f" {rule + 1}" if rule else "")


def _known_move(known: KnownRoutes) -> Expression:
    """Return an expression for an order's next move in its known route, or NaN if it has none."""
    lengths = [len(moves) for moves in known.of_order.values()]
    first = np.full(max(known.of_order) + 1, np.nan)
    first[list(known.of_order)] = np.cumsum(lengths) - lengths
    moves = np.concatenate(list(known.of_order.values()))
    return lookup(moves, lookup(first, colour("order")) + colour("visit"))


class Routes:
    """The ways on from one station, or from the release if `source` is None.

    Making one adds a place to the net for each rule that alternates.
    """

    def __init__(self, plant: PlantNet, source: str | None, rules: Sequence[RouteRule]) -> None:
        self._plant = plant
        self._source = source
        #: The number of each way, by its next station, operation and change of step.
        self._ways: dict[tuple[str | None, str | None, int], int] = {}
        #: Further inputs and outputs of the transition: tokens that count whose turn it is.
        self.inputs: list[str] = []
        self.outputs: list[Output] = []
        steering = plant.live.steering if plant.live else {}
        #: For a rule, by its identity: the position of the move laid down for an order, or -1.
        self._laid_down = {
            id(rule): switch(colour("order"), steering[source, number], -1)
            for number, rule in enumerate(rules)
            if (source, number) in steering
        }
        self._numbers = {id(rule): number for number, rule in enumerate(rules)}
        #: The position of the order's move in the last rule, which lists those of known routes.
        self._known_move = None
        if plant.known and source in plant.known.moves:
            self._known_move = plant.once(("known move",), partial(_known_move, plant.known))
        for number, rule in enumerate(rules):
            if rule.choose == "alternate":
                place = plant.net.place(turn_place(source, number), 1)
                counts = plant.colours.decide(rules, partial(self._takes_a_turn, rule))
                if self._known_move is not None:
                    counts = where(self._known_move >= 0, 0, counts)
                self.inputs.append(place)
                self.outputs.append(
                    Output(place, 1, set={"group": colour("group", of=place) + counts})
                )
        # This also fills `_ways`, so it must come before anything that reads them.
        self._selector = plant.colours.decide(rules, self._choice)
        if self._known_move is not None:
            known_ways = dict(enumerate(self._number_ways(rules[-1])))
            self._selector = switch(self._known_move, known_ways, self._selector)
        #: For each way, the next station, or None for the exit.
        self.targets = [plant.stations[to] if to else None for to, _, _ in self._ways]
        self._journeys = {
            target.name: journey(plant, source, target) for target in self.targets if target
        }

    def onward(self, blocked: Mapping[str, str], **updates: Expression) -> Branch:
        """Return the output that sends an order to its next station, or to the exit.

        An order whose next station is in `blocked` goes into the place given there, to wait for
        room. `updates` are further colours to set on an order that stays in the plant.
        """
        options = []
        for target, operation, advance in self._ways:
            if target is None:
                options.append(Output(FINISHED))
                continue
            step = colour("step") + advance
            moved: dict[str, Expression | float] = {
                **updates,
                **self._plant.colours.on_leaving(self._source),
                "step": step if advance > 0 else maximum(step, 1),
                "visit": colour("visit") + 1,
            }
            if operations := self._plant.colours.codes["operation"]:
                moved["operation"] = operations[operation] if operation else 0
            if target in blocked:
                options.append(Output(blocked[target], set=moved))
            else:
                options.append(Output(inbound(target), set=moved, delay=self._journeys[target]))
        return Branch(self._selector, options)

    def claims(self) -> list[Branch]:
        """Return the output that reserves room in an order's next buffer, in a list.

        The list is empty unless a next station blocks before service.
        """
        places = [target and claimed(target) for target in self.targets]
        options = [Output(place, delay=0) if place else None for place in places]
        return [Branch(self._selector, options)] if any(places) else []

    def by_target(self, values: Mapping[str, Expression], default: float) -> Expression:
        """Return an expression for the next station's entry in `values`, or `default`."""
        names = [target.name if target else "" for target in self.targets]
        cases = {way: values[name] for way, name in enumerate(names) if name in values}
        return switch(self._selector, cases, default)

    def _takes_a_turn(self, alternating: RouteRule, used: RouteRule) -> Expression | float:
        """Return 1 if an order that is routed by `used` counts as a turn of `alternating`."""
        if used is not alternating:
            return 0.0
        return self._laid_down[id(used)] < 0 if id(used) in self._laid_down else 1.0

    def _number_ways(self, rule: RouteRule) -> list[int]:
        """Return the number of the way for each of a rule's moves, and number any new ways."""
        return [
            self._ways.setdefault((move.to, move.operation, move.advance), len(self._ways))
            for move in rule.next
        ]

    def _choice(self, rule: RouteRule) -> Expression | int:
        """Return the number of the way that a rule chooses."""
        ways = self._number_ways(rule)
        if len(ways) == 1:
            return ways[0]
        usual = self._by_policy(rule, ways)
        if id(rule) in self._laid_down:
            return switch(self._laid_down[id(rule)], dict(enumerate(ways)), usual)
        return usual

    def _by_policy(self, rule: RouteRule, ways: list[int]) -> Expression:
        """Return an expression for the way that a rule chooses when no move is laid down."""
        if rule.choose == "shortest_queue":
            loads = [self._load(str(move.to)) for move in rule.next]
            least = reduce(minimum, loads)
            choice = switch(0, {}, ways[-1])  # The last way, as an expression.
            for way, load in reversed(list(zip(ways[:-1], loads, strict=False))):
                choice = where(load == least, way, choice)
            return choice
        number = self._numbers[id(rule)]
        if rule.choose == "alternate":
            position = colour("group", of=turn_place(self._source, number)) % len(ways)
        else:
            position = self._by_shares(rule, f"route {self._source} {number}")
        return switch(position, dict(enumerate(ways)))

    def _by_shares(self, rule: RouteRule, name: str) -> Expression:
        """Return an expression that draws the position of a move. `name` identifies the rule."""
        variants = self._plant.variants
        rank = keyed("route")
        position = variants.pick(rule.shares_in(None), rule.observations, rank, name)
        for number, case in reversed(list(enumerate(rule.cases))):
            in_case = variants.pick(case.shares, case.observations, rank, f"{name} case {number}")
            position = where(self._plant.colours.meets(case, self._source), in_case, position)
        return position

    def _load(self, station: str) -> Expression:
        """Return an expression for the number of orders at a station, or on their way to it."""
        return total([inbound(station), queue(station), *self._plant.held_at(station)])
