"""What an average order does: the model without its order types and steps."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ocelgen.model.data import ModelData
from ocelgen.model.distributions import Constant, Family, Moments
from ocelgen.model.index import time_rules_for, travel_rules_from
from ocelgen.model.orders import OrderType
from ocelgen.model.route_graph import RouteGraph
from ocelgen.model.rules import RouteRule, first_applying
from ocelgen.model.stations import Station

# A type that the model never releases can still come from an orders file, so its ways must exist.
_LEAST_SHARE = 1e-9
# The probabilities at which a distribution is read for its variance.
_GRID = (np.arange(2000) + 0.5) / 2000


class Pooled(NamedTuple):
    """One distribution for several. If it is not `exact`, it has their mean and variance."""

    duration: Family
    exact: bool


class _Visit(NamedTuple):
    source: str | None
    fields: dict[str, Any]
    step: int
    frequency: float


class Traffic:
    """Frequencies for each released order. A missing source is the release, a target the exit."""

    def __init__(self, model: ModelData) -> None:
        self._model = model
        self.moves: dict[str | None, dict[str | None, float]] = defaultdict(dict)
        #: Whether all orders at a station go on alike, whatever their type, step and past.
        self.memoryless = True
        self._visits: dict[str | None, list[_Visit]] = defaultdict(list)
        graph = RouteGraph(model)
        used: dict[str | None, RouteRule] = {}
        total = sum(order_type.share for order_type in model.order_types.values())
        for name, order_type in model.order_types.items():
            for source, operation, step, count in graph.visits(name):
                fields = {"order_type": name, "operation": operation}
                rule = first_applying(graph.routing[source], fields, step)
                self.memoryless &= used.setdefault(source, rule) is rule and not rule.cases
                all_moves = sum(move.share for move in rule.next)
                count *= max(order_type.share / total, _LEAST_SHARE) / all_moves
                for move in rule.next:
                    frequency = count * move.share
                    onward = self.moves[source]
                    onward[move.to] = onward.get(move.to, 0.0) + frequency
                    there = {**fields, "operation": move.operation}
                    after = max(step + move.advance, 1)
                    self._visits[move.to].append(_Visit(source, there, after, frequency))

    @cached_property
    def stations(self) -> dict[str, Station]:
        """The stations that some order reaches, by name."""
        return {
            station.name: station for station in self._model.stations if station.name in self.moves
        }

    def processing(self, station: Station, resource: str) -> Pooled:
        """Return one distribution for all the operations of a resource at a station."""
        rules = time_rules_for(station, resource)
        needed = {rule.scale.by for rule in rules if rule.scale}
        needed.update(name for rule in rules for name in rule.attributes)
        parts = []
        for visit in self._visits[station.name]:
            order_type = self._model.order_types[visit.fields["order_type"]]
            for values, chance in _attribute_values(order_type, sorted(needed)):
                rule = first_applying(rules, visit.fields | values, visit.step)
                factor = 1.0
                if rule.scale and rule.scale.by in values:
                    factor = rule.scale.factor(values[rule.scale.by])
                parts.append((visit.frequency * chance, factor, rule.duration))
        return _pool(parts)

    def travel(self, station: Station) -> Pooled:
        """Return one distribution for all the journeys to a station that has `travel`."""
        parts = []
        for visit in self._visits[station.name]:
            rules = travel_rules_from(station.travel, visit.source)
            rule = first_applying(rules, visit.fields, visit.step)
            parts.append((visit.frequency, 1.0, rule.duration))
        return _pool(parts)


def _attribute_values(
    order_type: OrderType, names: list[str]
) -> Iterator[tuple[dict[str, Any], float]]:
    """Every combination of values that an order of a type can have, with its chance."""
    choices = []
    for name in names:
        if attribute := order_type.attributes.get(name):
            shares = attribute.shares or [1.0] * len(attribute.values)
            pairs = zip(attribute.values, shares, strict=True)
            choices.append([(name, value, share / sum(shares)) for value, share in pairs])
    for chosen in product(*choices):
        values = {name: value for name, value, _ in chosen}
        yield values, math.prod(chance for _, _, chance in chosen)


def _pool(parts: Sequence[tuple[float, float, Family]]) -> Pooled:
    first = parts[0][2]
    if all(factor == 1 and duration == first for _, factor, duration in parts):
        return Pooled(first, exact=True)
    return Pooled(matched(parts), exact=False)


def matched(parts: Sequence[tuple[float, float, Family]]) -> Family:
    """Return the gamma with the mean and variance of a mixture of (weight, factor, duration)."""
    distinct = {id(duration): duration for _, _, duration in parts}
    variance = {key: duration.quantiles(_GRID).var() for key, duration in distinct.items()}
    weights = [weight for weight, _, _ in parts]
    means = np.array([factor * duration.mean for _, factor, duration in parts])
    within = np.array([factor**2 * variance[id(duration)] for _, factor, duration in parts])
    mean = float(np.average(means, weights=weights))
    sd = math.sqrt(np.average(within + (means - mean) ** 2, weights=weights))
    if sd <= 1e-6 * mean:
        return Constant(value_s=mean)
    return Moments(family="gamma", mean_s=mean, sd_s=sd)
