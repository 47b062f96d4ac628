"""Dispatch by a function of the caller's, which the compiled engine cannot call.

So the net is fired one transition at a time, and a queue is sorted whenever it may be served next.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ocelgen.errors import InputError
from ocelgen.model.index import time_rules_for
from ocelgen.model.rules import first_applying
from ocelgen.net.plant_net import PlantNet, queue
from ocelgen.runs.embedding.roster import Roster
from petri_sim import Simulation, Token


@dataclass(frozen=True, kw_only=True)
class Waiting:
    """An order in a station's queue, as a dispatch priority sees it."""

    order: str
    order_type: str
    station: str
    step: int
    operation: str | None
    #: The time in this queue, and since its release.
    waited_s: float
    age_s: float
    #: Negative once it is late, and infinite without a due date.
    due_in_s: float
    #: The model's mean time for this operation, on the station's first resource.
    mean_time_s: float
    attributes: Mapping[str, Any]


Priority = Callable[[Waiting], float]


class Dispatcher:
    """Runs a simulation with a priority for each of some stations."""

    def __init__(self, plant: PlantNet, priorities: Mapping[str, Priority]) -> None:
        self.priorities = priorities
        self._time_rules = {
            name: time_rules_for(station, station.resources[0])
            for name, station in plant.stations.items()
        }
        numbers = {name: number for number, name in enumerate(plant.net.places)}
        stations = {queue(name): name for name in priorities}
        #: For each transition that serves such a queue: its station, and the bounds on the counts
        #: of places outside which it cannot fire, or has no choice.
        self._stations = []
        starts = []
        bounds: list[tuple[int, int, float]] = []
        for transition in plant.net.transitions.values():
            if transition.inputs and transition.inputs[0].place in stations:
                arc = transition.inputs[0]
                self._stations.append(stations[arc.place])
                starts.append(len(bounds))
                bounds.append((numbers[arc.place], max(arc.count, 2), math.inf))
                bounds += [(numbers[name], 0, n) for name, n in transition.inhibitors.items()]
                bounds += [(numbers[name], n, math.inf) for name, n in transition.reads.items()]
        self._starts = np.array(starts)
        self._places, self._least, self._beyond = map(np.array, zip(*bounds, strict=True))

    def run(self, simulation: Simulation, roster: Roster, until: float) -> None:
        """Make every firing up to `until`."""
        keys: dict[tuple[str, float, float], tuple[float, float]] = {}
        now = simulation.now

        def key(station: str, token: Token) -> tuple[float, float]:
            visit = station, token.colours["order"], token.colours["visit"]
            if visit not in keys:
                order = self._waiting(roster, station, token, now)
                keys[visit] = self._priority(order), -order.waited_s
            return keys[visit]

        while True:
            counts = simulation.counts()[self._places]
            within = (counts >= self._least) & (counts < self._beyond)
            able = np.logical_and.reduceat(within, self._starts).nonzero()[0]
            for station in dict.fromkeys(self._stations[index] for index in able):
                simulation.sort(queue(station), partial(key, station))
            firing = simulation.step(until)
            if firing is None:
                return
            if firing.time > now:
                now = firing.time
                keys.clear()

    def _priority(self, order: Waiting) -> float:
        value = self.priorities[order.station](order)
        if not isinstance(value, Real | np.bool_) or math.isnan(value):
            raise InputError(
                f'The priority of order "{order.order}" at "{order.station}" must be a number, '
                f"got {value!r}."
            )
        return float(value)

    def _waiting(self, roster: Roster, name: str, token: Token, now: float) -> Waiting:
        colours = token.colours
        assert token.ready is not None
        attributes = roster.attributes(colours)
        step = int(colours["step"])
        fields = {
            "order_type": roster.text("order_type", colours["type"]),
            "operation": roster.text("operation", colours["operation"]),
        }
        rule = first_applying(self._time_rules[name], attributes | fields, step)
        factor = rule.scale.factor(float(attributes[rule.scale.by])) if rule.scale else 1.0
        due = colours["due"]
        release = colours["release"]
        return Waiting(
            order=roster.name(colours["order"]),
            station=name,
            step=step,
            waited_s=now - token.ready,
            age_s=0.0 if math.isnan(release) else now - release,
            due_in_s=math.inf if math.isnan(due) else due - now,
            mean_time_s=factor * rule.duration.mean,
            attributes=attributes,
            **fields,
        )
