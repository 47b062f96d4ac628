"""Generate random test plants, to try mining on plants that it was not tuned for.

A "behaviour" is a feature that a plant may have beyond plain queues, such as batches or failures.
Processing times are set so that each station is loaded to between about 50% and 80%.
"""

import random
from collections.abc import Collection
from dataclasses import replace

from twin_testbeds._plant import Plant, Station

BEHAVIOURS = ("batch", "rules", "setup", "failure", "buffer", "travel", "rework", "shift")
_RULES = ("fifo", "lifo", "spt", "edd", "cr", "priority", "-priority")
#: The mean minutes between releases, in every plant. Processing times are scaled to it.
_GAP = 60.0


def random_plant(seed: int, behaviours: Collection[str] = ()) -> Plant:
    """Return a plant with the given `behaviours`. The same arguments give the same plant.

    It is a re-entrant shop with parallel machines or, with "buffer", a line. It has up to nine
    stations and two to four order types. Raises `ValueError` for a name not in `BEHAVIOURS`.
    """
    if unknown := set(behaviours) - set(BEHAVIOURS):
        raise ValueError(f"Unknown behaviours {sorted(unknown)}. There are: {BEHAVIOURS}.")
    rng = random.Random(f"{seed} {sorted(behaviours)}")
    names = [f"W{number}" for number in range(1, rng.randint(6, 9) + 1)]
    mix = {kind: rng.uniform(1, 3) for kind in "ABCD"[: rng.randint(2, 4)]}
    routes = {kind: names if "buffer" in behaviours else _route(rng, names) for kind in mix}
    plant = Plant((), routes, mix, _GAP, rng.choice([0.5, 1.0]))
    if "rework" in behaviours:
        sampled, scrapping = rng.sample(names[1:-1], 2)
        plant = replace(
            plant,
            rework={names[-1]: (rng.uniform(0.05, 0.15), rng.randint(1, 3))},
            skip={sampled: rng.uniform(0.2, 0.7)},
            scrap={scrapping: rng.uniform(0.01, 0.04)},
        )
    if "shift" in behaviours:
        hours = (rng.choice([6, 6.5, 7, 8]), rng.choice([16, 17.5, 18, 22]))
        plant = replace(plant, shift=hours, pauses=rng.random() < 0.5)
    used = [name for name in names if any(name in route for route in routes.values())]
    chosen = {each: rng.sample(used, 3) for each in sorted(behaviours)}
    stations = [
        _station(rng, plant, name, behaviours, {each for each in chosen if name in chosen[each]})
        for name in used
    ]
    return replace(plant, stations=stations)


def _route(rng: random.Random, names: list[str]) -> list[str]:
    """Return a route from the first station to the last, with 6 to 10 random visits between."""
    route = names[:1]
    for _ in range(rng.randint(6, 10)):
        route.append(rng.choice([name for name in names[1:-1] if name != route[-1]]))
    return [*route, names[-1]]


def _station(
    rng: random.Random, plant: Plant, name: str, everywhere: Collection[str], here: Collection[str]
) -> Station:
    """Return a random station whose processing times give it a randomly drawn load.

    `everywhere` holds the plant's behaviours, and `here` those for which this station was picked.
    Batches, failures and setups occur only at the stations picked for them.
    """
    station = Station(name, 1.0, rng.choice([0.1, 0.25, 0.5]), machines=rng.choice([1, 1, 2, 3]))
    weights = {kind: rng.uniform(0.6, 1.4) for kind in plant.mix}
    load = rng.uniform(0.5, 0.8)
    first = name == plant.routes["A"][0]
    if "batch" in here and "buffer" not in everywhere:
        batch, by_type = (rng.randint(1, 2), rng.randint(3, 5)), rng.random() < 0.5
        station = replace(station, machines=1, batch=batch, batch_by_type=by_type)
        weights = dict.fromkeys(weights, 1.0)
    elif "rules" in everywhere:
        station, load = replace(station, rule=rng.choice(_RULES)), rng.uniform(0.65, 0.8)
    if "buffer" in everywhere and not first:
        size, before = rng.randint(1, 3), rng.random() < 0.3
        size += 2 * before  # Orders in process upstream take up room too.
        station, load = replace(station, buffer=size, blocks_before=before), rng.uniform(0.6, 0.75)
    if "travel" in everywhere and not first:
        scale = 0.2 if "buffer" in everywhere else 1.0
        station = replace(
            station, travel=scale * rng.uniform(5, 40), travel_cv=rng.choice([0, 0.3])
        )
    if "failure" in here:
        uptime = rng.uniform(2000, 5000)
        station = replace(
            station, failure=(uptime, uptime / 10), fails_on_demand=rng.random() < 0.5
        )
        load *= 0.9

    # The minutes of work, for each order released, that give this load.
    budget = load * _GAP * station.machines * station.batch[1] / (1.15 if plant.rework else 1)
    budget *= 5 * (plant.shift[1] - plant.shift[0]) / 168 if plant.shift else 1
    visits = {kind: plant.mix[kind] * route.count(name) for kind, route in plant.routes.items()}
    mean = budget * sum(plant.mix.values()) / sum(visits[kind] * weights[kind] for kind in visits)
    if "setup" in here and station.batch[1] == 1 and sum(map(bool, visits.values())) > 1:
        station, mean = replace(station, setup=rng.uniform(0.2, 0.5) * mean), 0.75 * mean
    return replace(station, mean={kind: mean * weight for kind, weight in weights.items()})
