"""The tolerances by which an idle resource is taken to be down.

`StationHistory.idle_while_waiting` measures how long a free resource left work waiting. Whoever
judges that time must answer two questions, and all the answers are here.

How long after `ready` is an order surely there?

- With a model: `allowances`.
- With a log alone, before its start delays (the waits of a ready order for a resource that is free)
  are known: `travel_allowance`.
- For mined stops: the long travel time that was found for the station, and `StopSettings`.

How long must an idleness last to count?

- As a past stop, to be fitted: `StopSettings.short_stop`.
- As a stop that is under way, to be put in the plant's state: `PRESENT_STOP`.
- As a lasting loss of capacity: `LASTING_LOSS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats, known
from ocelgen.model.rules import TravelRule
from ocelgen.model.stations import Station

#: Travel, setups and handling vary. They are taken to last at most this many times their mean.
AMPLE = 1.5
#: A resource is down now if it has idled for more than this many operations. With as little as
#: mining's `short_stop`, simulated plants show more false stops than further true ones.
PRESENT_STOP = 0.25
#: A loss of capacity lasts more than this many operations. What is shorter may be a passing stop.
LASTING_LOSS = 3.0
#: This share of a station's orders, the quickest to start, are taken not to have queued.
_UNQUEUED = 0.1


class Allowances(NamedTuple):
    """The seconds that may pass before a start, by a model, although nothing is down."""

    #: For the order to get to the station.
    travel: float
    #: For the order's further delay there.
    delay: float
    #: For the resource's setup and handling.
    preparation: float


def allowances(station: Station) -> Allowances:
    """Return ample times for all that comes before a start at a station of a model."""
    return Allowances(
        travel=AMPLE * _longest_mean(station.travel),
        delay=AMPLE * _longest_mean(station.delay),
        preparation=AMPLE * station.longest_preparation_s,
    )


def travel_allowance(left: Floats, start: Floats) -> float:
    """Return ample seconds for getting to a station whose arrivals are not logged.

    It takes when each order `left` its previous station, and when it started at this one.
    """
    gaps = known(start - left)
    if not len(gaps):
        return 0.0
    return float(AMPLE * np.quantile(gaps, _UNQUEUED))


def _longest_mean(rules: Sequence[TravelRule]) -> float:
    return max((rule.duration.mean for rule in rules), default=0.0)


@dataclass(frozen=True)
class StopSettings:
    """The thresholds by which mining finds stops in a log.

    An idleness is a stop if it is longer than both a `short_stop` and the station's noise. The
    noise is the longest setup, plus the three parts that are named for it here.
    """

    #: In a table of machine states, a resource is down if this is found in its state's name.
    down_states: str = r"fail|down|broke|break|fault|error|alarm|maint|repair(?!ed)|^pm$|^[us]dt$"
    #: A stop lasts more than this many mean operations. What is shorter is part of starting work.
    short_stop: float = 0.1
    #: Noise, as travel varies: this many times the gap from a usual to a long travel time.
    noise_travel_spreads: float = 5.0
    #: Noise, where travel seems not to vary: this share of a long travel time.
    noise_travel_share: float = 0.2
    #: Noise, as times are rounded: this many steps of the log's clock.
    noise_clock_steps: float = 3.0
    #: In dating a stop, an order was left waiting if the noise is under this many times its wait.
    noise_per_wait: float = 5.0
    #: A queue is looked for this many steps of the log's clock before a start, so that an order
    #: which came just then is not yet in it.
    queue_clock_steps: float = 2.0
    #: A station waits for the right kind of work if this share of its idleness beside a queue
    #: ends with an order that has just arrived.
    newcomer_share: float = 0.3
    #: That must also have happened this many times, or it may be chance.
    fewest_newcomers: int = 20


DEFAULT_STOPS = StopSettings()
