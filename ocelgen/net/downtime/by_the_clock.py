"""Stops that the clock sets off: a resource's dated stops, and a station's periodic shutdowns.

A dated stop happens once, as from Monday 08:00 to 12:00. A periodic shutdown comes again and again.
While either lasts, a token in the place `stopped` or `shut` keeps the resources from taking orders.
Operations under way go on.
"""

import math
from collections.abc import Mapping

from ocelgen.model.downtime import Dated, Downtime, Periodic
from ocelgen.model.stations import seconds_from
from ocelgen.net.downtime import places
from ocelgen.net.plant_net import CLOCK, PlantNet
from petri_sim import Output, Token, colour, draw, lookup, maximum, now, quantile

# Stands for the end of a stop that has none, as a token cannot wait for ever.
_NO_END = -1


def add_dated_stops(plant: PlantNet, by_resource: Mapping[str, list[Downtime]]) -> None:
    """Add the stops that are not over at time 0.

    Each is a token, numbered by its `step`, that goes from `planned` to `stopped`.
    """
    for resource, downtimes in by_resource.items():
        spans = []
        for downtime in downtimes:
            assert isinstance(downtime.trigger, Dated)
            begin, end = downtime.trigger.period.seconds(plant.start)
            if end > 0:
                spans.append((max(begin, 0.0), end))
        if spans:
            _add_spans(plant, resource, spans)


def _add_spans(plant: PlantNet, resource: str, spans: list[tuple[float, float]]) -> None:
    """Add Stop and Resume for a resource. `spans` are (begin, end), in seconds from time 0."""
    net = plant.net
    tokens = [Token({"step": number}, begin) for number, (begin, _) in enumerate(spans)]
    planned = net.place(f"planned:{resource}", tokens)
    stopped = net.place(places.stopped(resource))
    its_end = lookup([end if end < math.inf else _NO_END for _, end in spans], colour("step"))
    rest = maximum(its_end - now(), 0)
    net.transition(f"Stop:{resource}", planned, stopped, delay=rest, priority=CLOCK)
    # The guard keeps the token of a stop without an end.
    net.transition(f"Resume:{resource}", stopped, guard=its_end > 0, priority=CLOCK)


def add_periodic_shutdowns(plant: PlantNet, by_station: Mapping[str, list[Downtime]]) -> None:
    """Add the shutdowns in which none of a station's resources takes an order.

    Each series has a token in `due`. Whenever that is ready, it leaves another in `shut` for the
    duration, and waits out the next gap.
    """
    for station, downtimes in by_station.items():
        shut = plant.net.place(places.shut(station))
        plant.net.transition(f"Reopen:{station}", shut, priority=CLOCK)
        for number, downtime in enumerate(downtimes, 1):
            _add_series(plant, f"{station} {number}", downtime, shut)


def _add_series(plant: PlantNet, name: str, downtime: Downtime, shut: str) -> None:
    """Add one series of shutdowns. If the time of none is known, it starts at a random phase."""
    series = downtime.trigger
    assert isinstance(series, Periodic)
    if series.one_at:
        first = seconds_from(plant.start, series.one_at) % series.gap.mean
        due = plant.net.place(f"due:{name}", [Token(ready=first)])
    else:
        due = plant.net.place(f"due:{name}")
        places.start_midway(plant, due, series.gap)
    gap = quantile(series.gap.for_net(), draw(f"shutdown gap {name}"))
    length = quantile(downtime.length.for_net(), draw(f"shutdown {name}"))
    outputs = [Output(due, delay=gap), Output(shut, delay=length)]
    plant.net.transition(f"Shut:{name}", due, outputs, priority=CLOCK)
