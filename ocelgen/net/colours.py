"""What an order's token carries, and the expressions that read it.

A *colour* is a named number on a token, such as the order's type or due date. Texts are held as
numbers, their *codes*. An *expression* is a formula that the engine works out during the run, for
the order at hand. `Colours.decide` turns a list of the model's rules, such as "type A takes 5
minutes, and all others 8", into one expression.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence

from ocelgen.model.data import ModelData
from ocelgen.model.distributions import Family
from ocelgen.model.rules import AnyRule, Rule, TimeRule
from petri_sim import Expression, colour, draw, maximum, quantile, switch, where

# `step` is the order's place in its route, and `visit` counts its operations, rework included.
# `group` says which orders may share a batch. Times are seconds on the simulation's clock.
_ALWAYS = ("order", "type", "step", "visit", "operation", "release", "due", "group")
# The fields of a rule that are not attributes, and the colours that hold them.
_FIELDS = {"order_type": "type", "step": "step", "operation": "operation"}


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


class Colours:
    """The colours of a model's net, and the numbers that stand for texts in them."""

    def __init__(self, model: ModelData) -> None:
        self.attributes = model.attributes()
        dedicated = [dedication(station.name) for station in model.stations if station.dedicated]
        self.names = (*_ALWAYS, *map(colour_name, self.attributes), *dedicated)
        #: By field, the number that stands for each text. An operation of 0 is none.
        self.codes: dict[str, dict[str, int]] = {
            "order_type": {name: code for code, name in enumerate(model.order_types)},
            "operation": {name: code for code, name in enumerate(model.operations(), 1)},
        }
        for field, texts in self.attributes.items():
            if texts:
                self.codes[field] = {text: code for code, text in enumerate(texts)}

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
