"""What an order's token carries, and the expressions that read it."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from ocelgen.model.data import ModelData
from ocelgen.model.distributions import Family
from ocelgen.model.rules import AnyRule, Rule, TimeRule
from petri_sim import Expression, colour, draw, maximum, quantile, switch, where

# `step` is the order's place in its route, and `visit` counts its operations, rework included.
# `group` says which orders may share a batch. Times are seconds on the simulation's clock.
_ALWAYS = ("order", "type", "step", "visit", "operation", "release", "due", "group")
_FIELDS = {"order_type": "type", "step": "step", "operation": "operation"}


def keyed(stream: str) -> Expression:
    """Return the uniform number that belongs to the order's present visit, whatever happens."""
    return draw(stream, ("order", "visit"))


def sample(distribution: Family, stream: str) -> Expression:
    """Return a draw of a duration that belongs to the order's present visit."""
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
    """Return the colour for an order's own resource at a station: 0 for none, else from 1."""
    return f"resource at {station}"


class Colours:
    """The colours of a model's net, and the numbers that stand for texts in them."""

    def __init__(self, model: ModelData) -> None:
        self.attributes = model.attributes()
        dedicated = [dedication(station.name) for station in model.stations if station.dedicated]
        self.names = (*_ALWAYS, *map(colour_name, self.attributes), *dedicated)
        #: By field. An operation of 0 is none.
        self.codes: dict[str, dict[str, int]] = {
            "order_type": {name: code for code, name in enumerate(model.order_types)},
            "operation": {name: code for code, name in enumerate(model.operations(), 1)},
        }
        for field, texts in self.attributes.items():
            if texts:
                self.codes[field] = {text: code for code, text in enumerate(texts)}

    def among(self, rules: Sequence[Rule], values: Sequence[Expression | float]) -> Expression:
        """Return as `decide`, from a value for each rule and one more for where none applies."""
        every = [*rules, Rule()]
        by_rule = dict(zip(map(id, every), values, strict=True))
        return self.decide(every, lambda rule: by_rule[id(rule)])

    def decide(
        self, rules: Sequence[AnyRule], value: Callable[[AnyRule], Expression | float]
    ) -> Expression:
        """Return the value of the first rule that applies to the order.

        Speed: it is found by jump tables, on each text that a rule names and then on the step.
        """
        values = [value(rule) for rule in rules]
        allowed = [rule.allowed() for rule in rules]
        fields = [field for field in self.codes if any(field in by_field for by_field in allowed)]

        def by_text(candidates: tuple[int, ...], level: int) -> Expression:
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
            last = max(max(rules[i].from_step or 0, rules[i].to_step or 0) for i in candidates)
            beyond = next(index for index in candidates if rules[index].to_step is None)
            table: dict[int, int] = {}
            for index in reversed(candidates):
                steps = range(rules[index].from_step or 0, (rules[index].to_step or last) + 1)
                table.update(dict.fromkeys(steps, index))
            cases = {step: values[index] for step, index in table.items() if index != beyond}
            return switch(colour("step"), cases, values[beyond])

        return by_text(tuple(range(len(rules))), 0)
