"""Reads from a running net the few sums that KPIs are made of.

The engine keeps running sums for every place, transition and gauge. (A *gauge* splits a resource's
time into states, such as working or down, so that no second counts twice.) Each reading is a
weighted sum of those, so one sparse matrix gives them all.

Like an electricity meter, the `Meter` shows totals since the start of the run. What happened
between two moments is the difference of their readings.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ocelgen.arrays import Floats
from ocelgen.net.gauges import claims_on
from ocelgen.net.plant_net import EXIT, IN_PLANT, RELEASED, PlantNet, queue
from petri_sim import Simulation

#: One of a net's sums: a field of `petri_sim.Sums` and a name there, with its weight.
_Term = tuple[str, object, float]


class Readings(NamedTuple):
    """Sums over some period. Times are in seconds, for each order or each slot."""

    #: Of the whole plant, one value each. Orders are `outside` while a `wip_limit` holds them.
    in_plant: Floats
    outside: Floats
    exits: Floats
    #: By station. Orders wait `at_entry` if their first station's buffer is full.
    queueing: Floats
    at_entry: Floats
    arrivals: Floats
    in_process: Floats
    started: Floats
    operations: Floats
    #: By resource, in the order of ``plant.posts_of``.
    working: Floats
    preparing: Floats
    off_shift: Floats
    down: Floats
    blocked: Floats
    #: The part of `preparing` that handling is expected to take.
    handling: Floats


class Meter:
    """Reads all the `Readings` as one array, which is cheap to keep and to subtract."""

    def __init__(self, plant: PlantNet, simulation: Simulation) -> None:
        # In the order of `petri_sim.Sums`.
        sums = {
            "entered": simulation.places,
            "token_time": simulation.places,
            "fired": simulation.transitions,
            "share_time": simulation.shares,
        }
        keys: list[tuple[str, object]] = [
            (field, name) for field, names in sums.items() for name in names
        ]
        column_of = {key: column for column, key in enumerate(keys)}
        fields = _terms(plant)
        readings = [terms for field in Readings._fields for terms in fields[field]]
        cells = [
            (weight, row, column_of[field, name])
            for row, terms in enumerate(readings)
            for field, name, weight in terms
        ]
        weights, rows, columns = zip(*cells, strict=True)
        self._matrix = csr_array((weights, (rows, columns)), (len(readings), len(keys)))
        self._ends = np.cumsum([len(fields[field]) for field in Readings._fields])[:-1]

    def read(self, simulation: Simulation) -> Floats:
        """Return all the readings since the start of a simulation, as one array."""
        return self._matrix @ np.concatenate(simulation.sums())

    def named(self, values: Floats) -> Readings:
        """Take apart what `read` gave. Of a table of such arrays, each field has a row for each."""
        return Readings(*np.split(values, self._ends, axis=-1))


def _terms(plant: PlantNet) -> dict[str, list[list[_Term]]]:
    """For each field of `Readings`, and each of its values, the sums that add up to it."""
    starts: dict[tuple[str, str], list[str]] = {}
    for name, event in plant.events.items():
        if event.column == "start":
            starts.setdefault((event.station, event.resource), []).append(name)
    fields: dict[str, list[list[_Term]]] = {field: [] for field in Readings._fields}
    fields["in_plant"].append(_sum_of("token_time", [IN_PLANT]))
    fields["outside"].append(_sum_of("token_time", [RELEASED]))
    fields["exits"].append(_sum_of("fired", [EXIT]))
    for station in plant.stations:
        posts = plant.posts[station]
        busy = [post.busy for post in posts]
        produce = [name for post in posts for name in starts[station, post.resource]]
        fields["queueing"].append(_sum_of("token_time", [queue(station)]))
        fields["at_entry"].append(
            _sum_of("token_time", filter(None, [plant.at_entry.get(station)]))
        )
        fields["arrivals"].append(_sum_of("entered", [queue(station)]))
        fields["in_process"].append(_sum_of("token_time", busy))
        fields["started"].append(_sum_of("entered", busy))
        fields["operations"].append(_sum_of("fired", produce))
    for resource, posts in plant.posts_of.items():
        for state, terms in _states(plant, resource):
            fields[state].append(terms)
        fields["handling"].append(
            [
                ("fired", name, post.station.handling.mean)
                for post in posts
                if post.station.handling
                for name in starts[post.station.name, resource]
            ]
        )
    return fields


def _states(plant: PlantNet, resource: str) -> Iterator[tuple[str, list[_Term]]]:
    """Yield each of a resource's states, with the sums that add up to its time in it."""
    for state, places in claims_on(plant, resource).items():
        if resource in plant.net.gauges:
            yield state, _sum_of("share_time", [(resource, state)])
        else:
            yield state, _sum_of("token_time", places)


def _sum_of(field: str, names: Iterable[object]) -> list[_Term]:
    return [(field, name, 1.0) for name in names]
