"""Random models that use every behaviour. Their runs leave nothing to chance."""

import random

import pandas as pd

from stories import MONDAY, constant, model_of, orders_at

HOUR = 3600
CALENDARS = {"day": ["Mon-Fri 07:00-18:00"], "night": ["Mon-Sun 20:00-04:30", "Sat 04:00-12:00"]}


def random_plant(seed):
    """A model of four stations, each of which only sends orders on, and 30 orders for it."""
    rng = random.Random(seed)

    def hours(most):
        return constant(HOUR * most * rng.uniform(0.1, 1))

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def period():
        since = MONDAY + pd.Timedelta(hours=rng.uniform(0, 40))
        return {"since": since.round("s"), "until": since.round("s") + pd.Timedelta(hours=9)}

    def routing(later):
        def move():
            return {"to": rng.choice(later), "operation": rng.choice(["cut", "bend"])}

        if not later:  # Orders of type B go round once more, past the step that says so.
            again = {"next": [{"to": "S1", "advance": 9}], "order_types": ["B"], "to_step": 8}
            return [again] * (rng.random() < 0.4) + [{"next": [{"to": None}]}]
        choose = rng.choice(["alternate", "shortest_queue"])
        several = {"order_types": ["A"], "choose": choose, "next": [move(), move()]}
        return [several] * (blocking != "before_service") + [{"next": [move()]}]

    blocking = rng.choice([None, "after_service", "before_service"])
    names, stations, resources = ["S1", "S2", "S3", "S4"], [], {}
    for at, name in enumerate(names):
        own = [f"{name}.{number}" for number in range(rng.choice([1, 1, 2]))]
        scale = {"by": "quantity", "intercept": 0.5, "slope": 0.1}
        station = {
            "name": name,
            "resources": own,
            "choice": "first",
            "dispatch": rng.choice(["fifo", "lifo", "spt", "edd", "cr", "priority"]),
            "priority_first": rng.choice(["low", "high"]),
            "times": [
                {"order_types": ["B"], "resources": own[:1], "duration": hours(2)},
                {"operations": ["cut"], "from_step": 3, "duration": hours(2), "scale": scale},
                {"attributes": {"metal": ["tin"]}, "duration": hours(1)},
                {"duration": hours(2)},
            ],
            "routing": routing(names[at + 1 : at + 3]),
            **maybe(
                0.3, travel=[{"sources": ["S1"], "duration": hours(3)}, {"duration": hours(1)}]
            ),
            **maybe(0.3, batch_min=2, batch_max=3, batch_by=rng.choice([[], ["order_type"]])),
        }
        if blocking and at and rng.random() < 0.6:
            station |= {
                "buffer": rng.randint(2 * ("batch_min" in station), 3),
                "blocking": blocking,
            }
        changeovers = [{"after": ["A"], "duration": hours(1)}, {"duration": hours(1)}]
        prepares = maybe(0.3, setup={"times": changeovers}) | maybe(0.2, handling=hours(0.3))
        for resource in own:
            failures = {"uptime": hours(20), "repair": hours(3)}
            failures["when"] = rng.choice(["between_operations", "before_operation"])
            failures |= maybe(0.5, uptime_off_shift=True) | maybe(0.5, repair_off_shift=True)
            resources[resource] = {
                **maybe(0.3 * (not prepares), slots=2),
                **maybe(0.3, calendar=rng.choice([*CALENDARS])),
                **maybe(0.5, off_shift="pause"),
                **maybe(0.3, breakdowns=failures),
                **maybe(0.2, stops=[period()]),
                # With a pace of its own, no resource finishes at the same instant as another.
                "pace": [{"time_factor": rng.uniform(0.9, 1)}, period() | {"time_factor": 1.7}],
            }
        # A delay that waits for a shift would end for several orders at one instant.
        delays = maybe(0.3 * ("calendar" not in resources[own[0]]), delay=[{"duration": hours(1)}])
        stations.append(station | prepares | delays)
    kind = {"attributes": {"metal": {"values": ["tin", "iron"]}}}
    model = model_of(
        *stations,
        order_types={"A": kind, "B": kind},
        resources=resources,
        calendars=CALENDARS,
        releases=maybe(0.3, wip_limit=7),
    )
    releases = sorted(rng.sample(range(40 * HOUR), 30))
    return model, orders_at(
        *releases,
        types=rng.choices("AB", k=30),
        due=MONDAY + pd.to_timedelta(rng.sample(range(200 * HOUR), 30), unit="s"),
        priority=rng.choices([1, 2, 3], k=30),
        quantity=rng.choices(range(20), k=30),
        metal=rng.choices(["tin", "iron"], k=30),
    )
