"""Routing as a Markov chain, which says whether orders leave, and how often they come where.

Each order type has its own chain. A state is a node, which is a station and an operation, together
with a production step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from ocelgen.model.data import ModelData
from ocelgen.model.index import ModelIndex
from ocelgen.model.rules import RouteRule


class Trap(NamedTuple):
    """Stations among which an order of this type can be caught."""

    order_type: str
    stations: list[str]


class _Moves(NamedTuple):
    """The moves of one routing rule."""

    #: The node that each leads to, or -1 for the exit.
    nodes: NDArray[np.int64]
    advances: NDArray[np.int64]
    chances: NDArray[np.float64]


class RouteGraph:
    """A model's chains. The states are numbered ``node * steps + step - 1``, and then the exit.

    Node 0 is the release. The last step stands for all later ones.
    """

    def __init__(self, model: ModelData) -> None:
        self.model = model
        self._index = ModelIndex(model)
        self.routing = self._index.routing()
        self.rules = [rule for rules in self.routing.values() for rule in rules]
        time_rules = [rule for station in model.stations for rule in station.times]
        self.steps = 1 + max(
            max(rule.from_step or 0, rule.to_step or 0) for rule in (*self.rules, *time_rules)
        )
        targets = [
            (move.to, move.operation) for rule in self.rules for move in rule.next if move.to
        ]
        self.nodes = list(dict.fromkeys([(None, None), *targets]))
        self.exit = len(self.nodes) * self.steps
        self._node_numbers = {node: number for number, node in enumerate(self.nodes)}
        self._moves = {id(rule): self._moves_of(rule) for rule in self.rules}

    def find_trap(self) -> Trap | None:
        """Return stations that an order can reach and then never leave the plant, if any."""
        typed = [set(rule.order_types) for rule in self.rules if rule.order_types]
        # Speed: types that all rules treat alike have one chain.
        alike = {tuple(name in names for names in typed): name for name in self.model.order_types}
        for order_type in alike.values():
            links = self._links(order_type)
            reached = breadth_first_order(links, 0, return_predecessors=False)
            free = breadth_first_order(links.T, self.exit, return_predecessors=False)
            doomed = reached[~np.isin(reached, free)]
            if len(doomed):
                # The last state that the search came to lies deepest in the trap.
                loop = breadth_first_order(links, doomed[-1], return_predecessors=False)
                return Trap(order_type, sorted({str(self.nodes[n][0]) for n in loop // self.steps}))
        return None

    def remaining_work(self, order_type: str) -> dict[str, NDArray[np.float64]]:
        """Return by station and step the mean seconds of work to come, that step included."""
        work = np.zeros((len(self.nodes), self.steps))
        for node, (station, operation) in enumerate(self.nodes):
            if station is None:
                continue
            for rule in reversed(self._index.stations[station].times):
                if rule.admits(order_type, operation):
                    work[node, (rule.from_step or 1) - 1 : rule.to_step] = rule.duration.mean
        # The tiny discount keeps states that no order reaches from making the system singular.
        onward = eye_array(self.exit + 1) - (1 - 1e-9) * self._links(order_type)
        total = spsolve(onward.tocsc(), np.r_[work.ravel(), 0])[:-1].reshape(work.shape)
        stations = np.array([station for station, _ in self.nodes])
        return {name: total[stations == name].mean(axis=0) for name in set(stations[1:])}

    def visits(self, order_type: str) -> list[tuple[str | None, str | None, int, float]]:
        """Return each (station, operation, step) with how often an order is there.

        Its release is step 0, at no station.
        """
        links = self._links(order_type)
        reached = np.sort(breadth_first_order(links, 0, return_predecessors=False))[:-1]
        onward = eye_array(len(reached)) - links[reached][:, reached]
        counts = spsolve(onward.T.tocsc(), (reached == 0).astype(float))
        return [
            (*self.nodes[state // self.steps], state and state % self.steps + 1, count)
            for state, count in zip(reached.tolist(), counts.tolist(), strict=True)
        ]

    def _moves_of(self, rule: RouteRule) -> _Moves:
        numbers = self._node_numbers
        nodes = [numbers[move.to, move.operation] if move.to else -1 for move in rule.next]
        advances = [move.advance for move in rule.next]
        shares = [move.share for move in rule.next]
        return _Moves(np.array(nodes), np.array(advances), np.array(shares) / sum(shares))

    def _links(self, order_type: str) -> csr_array:
        """Return the chance of going from each state to each other."""
        parts = []
        for index, (station, operation) in enumerate(self.nodes):
            open_steps = np.arange(1, self.steps + 1) if station else np.array([0])
            for rule in self.routing[station]:
                if not rule.admits(order_type, operation):
                    continue
                met = (open_steps >= (rule.from_step or 0)) & (open_steps <= (rule.to_step or 1e9))
                steps = open_steps[met, None]
                open_steps = open_steps[~met]  # These are left to later rules.
                nodes, advances, shares = self._moves[id(rule)]
                after = nodes * self.steps + np.clip(steps + advances, 1, self.steps) - 1
                after = np.where(nodes < 0, self.exit, after).ravel()
                before = np.repeat(index * self.steps + np.maximum(steps, 1) - 1, len(nodes))
                parts.append((np.tile(shares, len(steps)), before, after))
        shares, before, after = (np.concatenate(column) for column in zip(*parts, strict=True))
        return csr_array((shares, (before, after)), shape=(self.exit + 1,) * 2)
