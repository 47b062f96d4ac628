"""What an order's token carries, and the expressions that read it.

A *colour* is a named number on a token, such as the order's type or due date. Texts are held as
numbers, their *codes*. An *expression* is a formula that the engine works out during the run, for
the order at hand. `Colours.decide` turns a list of the model's rules, such as "type A takes 5
minutes, and all others 8", into one expression.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import and_

from ocelgen.model.data import ModelData
from ocelgen.model.distributions import Family
from ocelgen.model.index import route_cases
from ocelgen.model.rules import AnyRule, RouteCase, Rule, TimeRule
from petri_sim import Expression, colour, draw, lookup, maximum, pick, quantile, switch, where

# `step` is the order's place in its route, and `visit` counts its operations, rework included.
# `group` says which orders may share a batch. Times are seconds on the simulation's clock.
_ALWAYS = ("order", "type", "step", "visit", "operation", "release", "due", "group")
# The fields of a rule that are not attributes, and the colours that hold them.
_FIELDS = {"order_type": "type", "step": "step", "operation": "operation"}
# The colour that holds the station which an order last left: its position from 1, or 0 for none.
_CAME_FROM = "came from"


def keyed(stream: str) -> Expression:
    """Return an expression for a uniform random number, fixed by the order and its visit.

    Within a replication, the same `stream`, order and visit always give the same number, whatever
    else happens. So scenarios are compared on the same draws.
    """
    return draw(stream, ("order", "visit"))


def sample(distribution: Family, stream: str) -> Expression:
    """Return an expression for a duration, drawn with the `keyed` number of this stream."""
    return quantile(distribution.for_net(), keyed(stream))


def known_or(name: str, otherwise: Expression) -> Expression:
    """Return a colour, or `otherwise` if it is NaN: the one value that does not equal itself."""
    return where(colour(name) == colour(name), colour(name), otherwise)


def scaled(rule: TimeRule, time: Expression | float) -> Expression | float:
    """Return a time, multiplied as the rule's `scale` says for the order's attribute."""
    scale = rule.scale
    if scale is None:
        return time
    return maximum(scale.intercept + scale.slope * colour(colour_name(scale.by)), 0) * time


def colour_name(field: str) -> str:
    """Return the colour that holds an order's type, step, operation or attribute."""
    return _FIELDS.get(field, f"attribute {field}")


def dedication(station: str) -> str:
    """Return the colour that says which of a station's resources an order must go back to.

    Its value is the resource's position, from 1, or 0 if the order is not tied to one.
    """
    return f"resource at {station}"


def _visits_at(station: str) -> str:
    """Return the colour that counts the visits which an order has finished at a station."""
    return f"visits at {station}"


class Colours:
    """The colours of a model's net, and the numbers that stand for texts in them."""

    def __init__(self, model: ModelData) -> None:
        self.attributes = model.attributes()
        dedicated = [dedication(station.name) for station in model.stations if station.dedicated]
        self._order_types = list(model.order_types.values())
        self._station_codes: dict[str | None, int] = {
            station.name: code for code, station in enumerate(model.stations, 1)
        }
        # Speed: a token carries only as much of its past as some routing case asks for.
        cases = route_cases(model)
        self._counted = sorted({station for case in cases for station in case.visits})
        self._keeps_source = any(case.came_from for case in cases)
        past = self.of_past({}, None)
        self.names = (*_ALWAYS, *map(colour_name, self.attributes), *dedicated, *past)
        #: By field, the number that stands for each text. An operation of 0 is none.
        self.codes: dict[str, dict[str, int]] = {
            "order_type": {name: code for code, name in enumerate(model.order_types)},
            "operation": {name: code for code, name in enumerate(model.operations(), 1)},
        }
        for field, texts in self.attributes.items():
            if texts:
                self.codes[field] = {text: code for code, text in enumerate(texts)}

    def drawn(self, field: str) -> Expression:
        """Return an expression that draws an attribute by order type: NaN if the type lacks it."""
        codes = self.codes.get(field, {})
        by_type = {}
        for code, order_type in enumerate(self._order_types):
            if attribute := order_type.attributes.get(field):
                values = [
                    codes[value] if isinstance(value, str) else value for value in attribute.values
                ]
                shares = attribute.shares or [1.0] * len(values)
                by_type[code] = lookup(values, pick(shares, keyed(colour_name(field))))
        return switch(colour("type"), by_type)

    def of_past(self, visits: Mapping[str, int], came_from: str | None) -> dict[str, float]:
        """Return the colours of an order that has finished so many `visits` at each station."""
        colours: dict[str, float] = {
            _visits_at(name): visits.get(name, 0) for name in self._counted
        }
        if self._keeps_source:
            colours[_CAME_FROM] = self._station_codes.get(came_from, 0)
        return colours

    def on_leaving(self, station: str | None) -> dict[str, Expression | float]:
        """Return the colour updates that add a visit to an order's past. None is the release."""
        updates: dict[str, Expression | float] = {}
        if station in self._counted:
            updates[_visits_at(station)] = colour(_visits_at(station)) + 1
        if self._keeps_source:
            updates[_CAME_FROM] = self._station_codes.get(station, 0)
        return updates

    def meets(self, case: RouteCase, station: str | None) -> Expression | float:
        """Return an expression for whether a case applies to an order that leaves a station."""

        def value_of(field: str) -> Expression:
            name = colour_name(field)
            # The release decides the first move at the moment that it draws the attributes.
            is_undrawn = station is None and field in self.attributes
            return known_or(name, self.drawn(field)) if is_undrawn else colour(name)

        tests = []
        for field, texts in case.allowed().items():
            codes = [self.codes[field][text] for text in texts if text in self.codes[field]]
            tests.append(switch(value_of(field), dict.fromkeys(codes, 1), 0))
        for field, least in case.at_least.items():
            tests.append(value_of(field) >= least)
        for name, times in case.visits.items():
            this_visit = 1 if name == station else 0
            tests.append(colour(_visits_at(name)) >= times - this_visit)
        if case.came_from:
            codes = [self._station_codes.get(name, 0) for name in case.came_from]
            tests.append(switch(colour(_CAME_FROM), dict.fromkeys(codes, 1), 0))
        return reduce(and_, tests) if tests else 1.0

    def among(self, rules: Sequence[Rule], values: Sequence[Expression | float]) -> Expression:
        """Return an expression for the entry of `values` of the first rule that fits the order.

        `values` has one entry for each rule, and then one more, for an order that fits none.
        """
        every = [*rules, Rule()]
        by_rule = dict(zip(map(id, every), values, strict=True))
        return self.decide(every, lambda rule: by_rule[id(rule)])

    def decide(
        self, rules: Sequence[AnyRule], value: Callable[[AnyRule], Expression | float]
    ) -> Expression:
        """Return an expression for ``value(rule)``, with the first rule that applies to the order.

        One of the rules must apply to every order. `value` is called now, once for each rule.

        Speed: it is found by jump tables, on each text that a rule names and then on the step.
        """
        values = [value(rule) for rule in rules]
        allowed = [rule.allowed() for rule in rules]
        fields = [field for field in self.codes if any(field in by_field for by_field in allowed)]

        def by_text(candidates: tuple[int, ...], level: int) -> Expression:
            """Choose among the rules at these positions, by the fields from `level` on."""
            if level == len(fields):
                return by_step(candidates)
            field = fields[level]
            general = tuple(index for index in candidates if field not in allowed[index])
            special = defaultdict(list)
            for index in candidates:
                for text in allowed[index].get(field, ()):
                    if text in self.codes[field]:  # No order ever has a text without a code.
                        special[self.codes[field][text]].append(index)
            cases = {
                code: tuple(sorted([*specific, *general])) for code, specific in special.items()
            }
            built = {case: by_text(case, level + 1) for case in dict.fromkeys(cases.values())}
            table = {code: built[case] for code, case in cases.items()}
            return switch(colour(colour_name(field)), table, by_text(general, level + 1))

        def by_step(candidates: tuple[int, ...]) -> Expression:
            """Choose among rules that all fit the order's texts, by its step."""
            last = max(max(rules[i].from_step or 0, rules[i].to_step or 0) for i in candidates)
            beyond = next(index for index in candidates if rules[index].to_step is None)
            table: dict[int, int] = {}
            for index in reversed(candidates):
                steps = range(rules[index].from_step or 0, (rules[index].to_step or last) + 1)
                table.update(dict.fromkeys(steps, index))
            cases = {step: values[index] for step, index in table.items() if index != beyond}
            return switch(colour("step"), cases, values[beyond])

        return by_text(tuple(range(len(rules))), 0)
