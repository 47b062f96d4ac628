"""A net under construction, and what its places, transitions and colours mean in the plant."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from ocelgen.model.distributions import Family
from ocelgen.model.plant import Model
from ocelgen.model.rules import RouteRule, Rule, TimeRule
from petri_sim import Branch, Expression, Net, Output, colour, draw, maximum, pick, quantile, switch

# `step` is the order's place in its route, and `visit` counts its operations, rework included.
# `operation` is 0 for none. Times are seconds on the simulation's clock.
COLOURS = ("order", "type", "step", "visit", "operation", "release")

# At one instant, orders first leave, then arrive, and only then are resources loaded: so a batch
# takes everyone who arrives together.
LEAVING, ARRIVING, STARTING, LAST = 3, 2, 1, 0

SOURCE, RELEASED, IN_PLANT, FINISHED, CLOSED = (
    "source",
    "released",
    "in plant",
    "finished",
    "closed",
)
EXIT = "Exit"

AnyRule = TypeVar("AnyRule", bound=Rule)


class Event(NamedTuple):
    """What a transition's firing is in a log: the time column it fills, and where."""

    column: str
    station: str
    resource: str


def inbound(station: str) -> str:
    """The place of orders that are on their way to a station."""
    return f"to:{station}"


def queue(station: str) -> str:
    """The place of orders that wait at a station."""
    return f"queue:{station}"


def keyed(stream: str) -> Expression:
    """The uniform number that belongs to this order's present visit, whatever else happens."""
    return draw(stream, ("order", "visit"))


def sample(distribution: Family, stream: str) -> Expression:
    """A duration that belongs to this order's present visit."""
    return quantile(distribution.for_net(), keyed(stream))


class PlantNet:
    """A model's net, with the places that several of its parts refer to."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.net = Net(COLOURS)
        self.types = {name: code for code, name in enumerate(model.order_types)}
        self.operations = {name: code for code, name in enumerate(model.operations(), 1)}
        self.events: dict[str, Event] = {}
        #: Each station's places of orders in process.
        self.busy: dict[str, list[str]] = defaultdict(list)
        self._stations_served = Counter(name for each in model.stations for name in each.resources)
        for name in (RELEASED, IN_PLANT, FINISHED):
            self.net.place(name, must_empty=name == RELEASED)
        self.net.place(CLOSED)
        for station in model.stations:
            self.net.place(inbound(station.name), must_empty=True)
            self.net.place(queue(station.name), must_empty=True)

    def serves_one(self, resource: str) -> bool:
        """Whether a resource belongs to one station only."""
        return self._stations_served[resource] == 1

    def duration(self, rules: Sequence[TimeRule], stream: str, resource: str = "") -> Expression:
        """The duration that the first applicable rule gives the current order."""
        usable = [rule for rule in rules if not rule.resources or resource in rule.resources]
        return self.decide(usable, lambda rule: sample(rule.duration, stream))

    def route(self, rules: Sequence[RouteRule]) -> Branch:
        """An output that sends each order on by the first applicable rule."""
        options: dict[tuple[str | None, str | None, int], int] = {}

        def choice(rule: RouteRule) -> Expression | int:
            ways = [
                options.setdefault((m.to, m.operation, m.advance), len(options)) for m in rule.next
            ]
            if len(ways) == 1:
                return ways[0]
            return switch(pick([m.share for m in rule.next], keyed("route")), dict(enumerate(ways)))

        selector = self.decide(rules, choice)
        return Branch(selector, [self._move(*option) for option in options])

    def _move(self, station: str | None, operation: str | None, advance: int) -> Output:
        if station is None:
            return Output(FINISHED)
        step = colour("step") + advance
        updates: dict[str, Expression | float] = {
            "step": step if advance > 0 else maximum(step, 1),
            "visit": colour("visit") + 1,
        }
        if self.operations:
            updates["operation"] = self.operations[operation] if operation else 0
        return Output(inbound(station), set=updates)

    def decide(
        self, rules: Sequence[AnyRule], value: Callable[[AnyRule], Expression | float]
    ) -> Expression:
        """The value of the first applicable rule, as jump tables on type, operation and step."""
        values = [value(rule) for rule in rules]
        named = (("type", "order_types", self.types), ("operation", "operations", self.operations))

        def by_name(live: tuple[int, ...], level: int) -> Expression:
            if level == len(named):
                return by_step(live)
            name, field, codes = named[level]
            general = tuple(index for index in live if not getattr(rules[index], field))
            special = defaultdict(list)
            for index in live:
                for each in getattr(rules[index], field) or ():
                    if each in codes:  # No move leads to an operation without a code.
                        special[codes[each]].append(index)
            cases = {code: tuple(sorted([*own, *general])) for code, own in special.items()}
            built = {case: by_name(case, level + 1) for case in dict.fromkeys(cases.values())}
            table = {code: built[case] for code, case in cases.items()}
            return switch(colour(name), table, by_name(general, level + 1))

        def by_step(live: tuple[int, ...]) -> Expression:
            last = max(max(rules[i].from_step or 0, rules[i].to_step or 0) for i in live)
            beyond = next(index for index in live if rules[index].to_step is None)
            table: dict[int, int] = {}
            for index in reversed(live):
                steps = range(rules[index].from_step or 0, (rules[index].to_step or last) + 1)
                table.update(dict.fromkeys(steps, index))
            cases = {step: values[index] for step, index in table.items() if index != beyond}
            return switch(colour("step"), cases, values[beyond])

        return by_name(tuple(range(len(rules))), 0)
