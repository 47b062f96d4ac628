"""How long a model's own downtime can last, so that a monitor does not report it as a change.

A few simulated runs would not show the longest stops. So they are worked out from the model's
distributions: a very long stop of one kind, together with a usual one of every other kind. All
results are in seconds.
"""

from collections.abc import Sequence

import numpy as np

from ocelgen.model.data import ModelData
from ocelgen.model.downtime import (
    Downtime,
    Failure,
    Mishap,
    OrderCount,
    Periodic,
    resource_downtime,
    station_downtime,
    with_trigger,
)
from ocelgen.model.stations import Station

#: A model knows its longest stops only from the few that were in its log, so they are taken to be
#: this many times as long.
MARGIN = 1.5
# This quantile of a stop's duration counts as a long one.
_LONG = 0.99
# Where so many stations have interruptions, and most, the others' have been too rare to mine.
_WIDESPREAD = 10


def longest_pause(model: ModelData, resource: str, station: Station) -> float:
    """Return how long downtime can keep one resource idle between two operations.

    What interrupts an operation may strike an idle resource too. Dated stops and periodic shutdowns
    are left out.
    """
    downtimes = [*resource_downtime(model.resource(resource)), *station_downtime(station)]
    return _longest(
        [
            *with_trigger(downtimes, OrderCount),
            *with_trigger(downtimes, Failure),
            *with_trigger(downtimes, Mishap),
        ]
    )


def longest_shutdown(station: Station) -> float:
    """Return how long a station's periodic shutdowns can last: 0, if it has none."""
    return _longest(with_trigger(station_downtime(station), Periodic))


def longest_holds(model: ModelData) -> dict[str, float]:
    """Return how long an operation can be held up, for each station where that happens.

    Any of a station's downtime counts, as a shutdown may have held up an operation too.
    """
    downtimes = {station.name: station_downtime(station) for station in model.stations}
    holds = {name: _longest(at_station) for name, at_station in downtimes.items()}
    interrupted = sum(bool(with_trigger(at_station, Mishap)) for at_station in downtimes.values())
    if interrupted >= max(_WIDESPREAD, len(holds) / 2):
        usual = float(np.median(list(holds.values())))
        holds = {name: max(seconds, usual) for name, seconds in holds.items()}
    return {name: seconds for name, seconds in holds.items() if seconds}


def _longest(downtimes: Sequence[Downtime]) -> float:
    """Return the length of a long stop of one kind, together with a usual one of each other."""
    lengths = [downtime.length for downtime in downtimes]
    usual = sum(length.mean for length in lengths)
    beyond_usual = [
        MARGIN * length.quantiles(np.array([_LONG]))[0] - length.mean for length in lengths
    ]
    return float(usual + max(beyond_usual, default=0))
