"""Routing as a Markov chain over (station, operation, step), for each order type."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from ocelgen.model.data import ModelData


class Trap(NamedTuple):
    """Stations among which an order of this type can be caught."""

    order_type: str
    stations: list[str]


class RouteGraph:
    """State ``node * steps + step - 1``, then the exit. The last step stands for all later ones."""

    def __init__(self, model: ModelData) -> None:
        self.model = model
        self.routing = {None: model.entry} | {each.name: each.routing for each in model.stations}
        self.rules = [rule for rules in self.routing.values() for rule in rules]
        stepped = [*self.rules, *(rule for each in model.stations for rule in each.times)]
        self.steps = 1 + max(max(rule.from_step or 0, rule.to_step or 0) for rule in stepped)
        targets = [
            (move.to, move.operation) for rule in self.rules for move in rule.next if move.to
        ]
        self.nodes = list(dict.fromkeys([(None, None), *targets]))
        self.exit = len(self.nodes) * self.steps
        number = {node: index for index, node in enumerate(self.nodes)}
        self._moves = {
            id(rule): (
                np.array([number[m.to, m.operation] if m.to else -1 for m in rule.next]),
                np.array([m.advance for m in rule.next]),
                np.array([m.share for m in rule.next]) / sum(m.share for m in rule.next),
            )
            for rule in self.rules
        }

    def find_trap(self) -> Trap | None:
        """Where an order can get and from where it can never leave the plant, if anywhere."""
        typed = [set(rule.order_types) for rule in self.rules if rule.order_types]
        alike = {tuple(name in names for names in typed): name for name in self.model.order_types}
        for order_type in alike.values():
            links = self._links(order_type)
            reached = breadth_first_order(links, 0, return_predecessors=False)
            free = breadth_first_order(links.T, self.exit, return_predecessors=False)
            if len(doomed := reached[~np.isin(reached, free)]):
                # The last state that the search came to lies deepest in the trap.
                loop = breadth_first_order(links, doomed[-1], return_predecessors=False)
                return Trap(order_type, sorted({str(self.nodes[n][0]) for n in loop // self.steps}))
        return None

    def remaining_work(self, order_type: str) -> dict[str, NDArray[np.float64]]:
        """For each station and step, the mean processing time from there on, that step included."""
        times = {station.name: station.times for station in self.model.stations}
        work = np.zeros((len(self.nodes), self.steps))
        for node, (station, operation) in enumerate(self.nodes):
            for rule in reversed(times[station]) if station else ():
                if rule.admits(order_type, operation):
                    work[node, (rule.from_step or 1) - 1 : rule.to_step] = rule.duration.mean
        # The tiny discount keeps states that no order reaches from making the system singular.
        onward = eye_array(self.exit + 1) - (1 - 1e-9) * self._links(order_type)
        total = spsolve(onward.tocsc(), np.r_[work.ravel(), 0])[:-1].reshape(work.shape)
        stations = np.array([station for station, _ in self.nodes])
        return {name: total[stations == name].mean(axis=0) for name in set(stations[1:])}

    def visits(self, order_type: str) -> list[tuple[str | None, str | None, int, float]]:
        """How often an order is at each station, operation and step. Its release is step 0."""
        links = self._links(order_type)
        reached = np.sort(breadth_first_order(links, 0, return_predecessors=False))[:-1]
        onward = eye_array(len(reached)) - links[reached][:, reached]
        counts = spsolve(onward.T.tocsc(), (reached == 0).astype(float))
        return [
            (*self.nodes[state // self.steps], state and state % self.steps + 1, count)
            for state, count in zip(reached.tolist(), counts.tolist(), strict=True)
        ]

    def _links(self, order_type: str) -> csr_array:
        parts = []
        for index, (station, operation) in enumerate(self.nodes):
            open_steps = np.arange(1, self.steps + 1) if station else np.array([0])
            for rule in self.routing[station]:
                if not rule.admits(order_type, operation):
                    continue
                met = (open_steps >= (rule.from_step or 0)) & (open_steps <= (rule.to_step or 1e9))
                steps, open_steps = open_steps[met, None], open_steps[~met]
                nodes, advances, shares = self._moves[id(rule)]
                after = nodes * self.steps + np.clip(steps + advances, 1, self.steps) - 1
                after = np.where(nodes < 0, self.exit, after).ravel()
                before = np.repeat(index * self.steps + np.maximum(steps, 1) - 1, len(nodes))
                parts.append((np.tile(shares, len(steps)), before, after))
        shares, before, after = (np.concatenate(column) for column in zip(*parts, strict=True))
        return csr_array((shares, (before, after)), shape=(self.exit + 1,) * 2)
