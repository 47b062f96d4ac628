"""What an order's token carries, and the expressions that read it."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from ocelgen.model.data import ModelData
from ocelgen.model.distributions import Family
from ocelgen.model.rules import AnyRule, Rule
from petri_sim import Expression, colour, draw, quantile, switch, where

# `step` is the order's place in its route, and `visit` counts its operations, rework included.
# `group` says which orders may share a batch. Times are seconds on the simulation's clock.
_ALWAYS = ("order", "type", "step", "visit", "operation", "release", "due", "group")
_FIELDS = {"order_type": "type", "step": "step", "operation": "operation"}


def keyed(stream: str) -> Expression:
    """The uniform number that belongs to this order's present visit, whatever else happens."""
    return draw(stream, ("order", "visit"))


def sample(distribution: Family, stream: str) -> Expression:
    """A duration that belongs to this order's present visit."""
    return quantile(distribution.for_net(), keyed(stream))


def known_or(name: str, otherwise: Expression) -> Expression:
    """A colour, unless it is NaN: the one value that does not equal itself."""
    return where(colour(name) == colour(name), colour(name), otherwise)


def colour_name(field: str) -> str:
    """The colour that holds an order's type, step, operation or attribute."""
    return _FIELDS.get(field, f"attribute {field}")


def dedication(station: str) -> str:
    """The colour for an order's own resource at a station, counted from 1. It is 0 until then."""
    return f"resource at {station}"


class Colours:
    """The colours of a model's net, and the numbers that stand for texts in them."""

    def __init__(self, model: ModelData) -> None:
        self.attributes = model.attributes()
        dedicated = [dedication(each.name) for each in model.stations if each.dedicated]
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
        """As `decide`, with a value for each rule, and one more for where none applies."""
        every = [*rules, Rule()]
        by_rule = dict(zip(map(id, every), values, strict=True))
        return self.decide(every, lambda rule: by_rule[id(rule)])

    def decide(
        self, rules: Sequence[AnyRule], value: Callable[[AnyRule], Expression | float]
    ) -> Expression:
        """The value of the first applicable rule, as jump tables on the texts and then the step."""
        values = [value(rule) for rule in rules]
        allowed = [rule.allowed() for rule in rules]
        fields = [field for field in self.codes if any(field in each for each in allowed)]

        def by_text(live: tuple[int, ...], level: int) -> Expression:
            if level == len(fields):
                return by_step(live)
            field = fields[level]
            general = tuple(index for index in live if field not in allowed[index])
            special = defaultdict(list)
            for index in live:
                for text in allowed[index].get(field, ()):
                    if text in self.codes[field]:  # No order ever has a text without a code.
                        special[self.codes[field][text]].append(index)
            cases = {code: tuple(sorted([*own, *general])) for code, own in special.items()}
            built = {case: by_text(case, level + 1) for case in dict.fromkeys(cases.values())}
            table = {code: built[case] for code, case in cases.items()}
            return switch(colour(colour_name(field)), table, by_text(general, level + 1))

        def by_step(live: tuple[int, ...]) -> Expression:
            last = max(max(rules[i].from_step or 0, rules[i].to_step or 0) for i in live)
            beyond = next(index for index in live if rules[index].to_step is None)
            table: dict[int, int] = {}
            for index in reversed(live):
                steps = range(rules[index].from_step or 0, (rules[index].to_step or last) + 1)
                table.update(dict.fromkeys(steps, index))
            cases = {step: values[index] for step, index in table.items() if index != beyond}
            return switch(colour("step"), cases, values[beyond])

        return by_text(tuple(range(len(rules))), 0)
