"""How long the stops that a model has can last. A few runs would not show the longest."""

from collections.abc import Sequence

import numpy as np

from ocelgen.model.distributions import Distribution
from ocelgen.model.stations import Station
from ocelgen.plant_model import Model

#: A model knows its longest stops from the few that were in its log.
MARGIN = 1.5
# Where so many stations have interruptions, and most, the others' have been too rare to mine.
_WIDESPREAD = 10


def longest_pause(model: Model, resource: str, station: Station) -> float:
    """Between two operations. What interrupts an operation may strike an idle resource too."""
    own = model.resource(resource)
    stops = [each.duration for each in own.maintenance]
    stops += [own.breakdowns.repair] if own.breakdowns else []
    return _longest([*stops, *_interruptions(station)])


def longest_shutdown(station: Station) -> float:
    return _longest([each.duration for each in station.shutdowns])


def longest_holds(model: Model) -> dict[str, float]:
    """Within an operation, for each station that has such stops. A shutdown may be one."""
    own = {
        station.name: _longest([*_interruptions(station), *(s.duration for s in station.shutdowns)])
        for station in model.stations
    }
    count = sum(station.interruptions is not None for station in model.stations)
    usual = float(np.median(list(own.values()))) * (count >= max(_WIDESPREAD, len(own) / 2))
    return {name: max(seconds, usual) for name, seconds in own.items() if seconds or usual}


def _interruptions(station: Station) -> list[Distribution]:
    return [station.interruptions.duration] if station.interruptions else []


def _longest(stops: Sequence[Distribution]) -> float:
    """A long one of one kind, together with a usual one of each other kind."""
    excess = (MARGIN * each.quantiles(np.array([0.99]))[0] - each.mean for each in stops)
    return float(sum(each.mean for each in stops) + max(excess, default=0))
