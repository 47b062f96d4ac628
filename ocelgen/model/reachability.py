"""Finds routes that never end, by a search over (station, operation, step) for each order type."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ocelgen.model.plant import Model
from ocelgen.model.rules import RouteRule


class Trap(NamedTuple):
    """Stations among which an order of this type can be caught."""

    order_type: str
    stations: list[str]


def find_trap(model: Model) -> Trap | None:
    """A state that an order can reach and from which it can never leave the plant, if any."""
    rules = [*model.entry, *(rule for station in model.stations for rule in station.routing)]
    typed = [set(rule.order_types) for rule in rules if rule.order_types]
    alike = {tuple(name in names for names in typed): name for name in model.order_types}
    graph = _Graph(model, rules)
    for order_type in alike.values():
        if stations := graph.caught(order_type):
            return Trap(order_type, stations)
    return None


class _Graph:
    """State ``node * steps + step - 1``, then the exit. The last step stands for all later ones."""

    def __init__(self, model: Model, rules: list[RouteRule]) -> None:
        self.steps = 1 + max(max(rule.from_step or 0, rule.to_step or 0) for rule in rules)
        self.routing = {None: model.entry} | {each.name: each.routing for each in model.stations}
        targets = [(move.to, move.operation) for rule in rules for move in rule.next if move.to]
        self.nodes = list(dict.fromkeys([(None, None), *targets]))
        self.exit = len(self.nodes) * self.steps
        number = {node: index for index, node in enumerate(self.nodes)}
        self.moves = {
            id(rule): np.array(
                [(number[m.to, m.operation] if m.to else -1, m.advance) for m in rule.next]
            ).T
            for rule in rules
        }

    def _edges(self, order_type: str) -> NDArray[np.int64]:
        edges = []
        for index, (station, operation) in enumerate(self.nodes):
            open_steps = np.arange(1, self.steps + 1) if station else np.array([0])
            for rule in self.routing[station]:
                if rule.order_types and order_type not in rule.order_types:
                    continue
                if rule.operations and operation not in rule.operations:
                    continue
                met = (open_steps >= (rule.from_step or 0)) & (open_steps <= (rule.to_step or 1e9))
                steps, open_steps = open_steps[met, None], open_steps[~met]
                nodes, advances = self.moves[id(rule)]
                after = nodes * self.steps + np.clip(steps + advances, 1, self.steps) - 1
                after = np.where(nodes < 0, self.exit, after)
                before = index * self.steps + np.maximum(steps, 1) - 1
                edges.append([np.repeat(before, len(nodes)), after.ravel()])
        return np.hstack(edges)

    def caught(self, order_type: str) -> list[str]:
        before, after = self._edges(order_type)
        links = csr_array((np.ones(len(before)), (before, after)), shape=(self.exit + 1,) * 2)
        reached = breadth_first_order(links, 0, return_predecessors=False)
        free = breadth_first_order(links.T, self.exit, return_predecessors=False)
        doomed = reached[~np.isin(reached, free)]
        if not len(doomed):
            return []
        # The last state that the search came to lies deepest in the trap.
        loop = breadth_first_order(links, doomed[-1], return_predecessors=False)
        return sorted({str(self.nodes[node][0]) for node in loop // self.steps})
