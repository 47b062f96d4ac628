"""How surprising an operation's time is for the model, as a normal score.

A time is ranked in the model's distribution, and the rank is turned into the value that has it in
a standard normal one. Scores of different rules and families can then be added up. A mined model
is itself an estimate, so every time gets the benefit of some doubt.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ocelgen.arrays import Floats
from ocelgen.model.data import ModelData
from ocelgen.model.distributions import Distribution
from ocelgen.model.downtime import Downtime, Failure, Mishap, resource_downtime, station_downtime
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.work import clock_tick
from ocelgen.stats.fitting import cumulative

#: No score up to this is ever an alarm.
SCORE_FLOOR = 3.0
#: A time that is off by this share of the mean counts as unchanged.
_SHARE_OF_MEAN = 0.05
#: So does one that is off by this share of a standard deviation.
_SHARE_OF_SPREAD = 0.1
#: This share of the times may come from a far wider distribution than the model's.
_SHARE_WIDER = 0.1
#: The degrees of freedom of that distribution, which is Student's t.
_WIDER_DEGREES = 4
#: No rank is nearer than this to 0 or 1, which keeps the scores finite.
_RAREST = 1e-7
#: Times are measured in spreads, so a spread is taken to be at least this share of the mean.
_LEAST_VARIATION = 0.01
#: The least mean or spread that a time is divided by, in seconds.
INSTANT = 1e-3


class Surprises(NamedTuple):
    """For each time, the normal scores of how long and of how short it is."""

    slower: Floats
    faster: Floats


class _Interruption(NamedTuple):
    """A stop that lengthens the operation that it strikes."""

    #: The mean working time from one to the next.
    every_s: float
    duration: Distribution


def surprises(aligned: AlignedLog, operations: pd.DataFrame, work: Floats) -> Surprises:
    """Return the scores of some of a log's operations, which have worked for `work` seconds."""
    model = aligned.model
    tick = clock_tick(aligned.visits)
    at_station = {
        station.name: _interruptions(station_downtime(station)) for station in model.stations
    }
    on_resource = _interruptions_by_resource(model)
    slower = np.zeros(len(operations))
    faster = np.zeros(len(operations))
    for rule_position, rows in operations.groupby("timed_by").indices.items():
        station, _, rule = aligned.time_rules[rule_position]
        mean = rule.duration.mean
        spread = spread_of(rule.duration)
        # Rounding widens a distribution but moves no mean, so it matters to a narrow one only.
        margin = max(_SHARE_OF_MEAN * mean, _SHARE_OF_SPREAD * spread, tick - spread)
        # The first row is for the question "too long?", and the second for "too short?".
        times = work[rows] + np.array([[-margin], [margin]])
        ranks = cumulative(rule.duration, times)
        for interruption in at_station[station]:
            ranks += _shift_by(interruption, ranks, times, mean)
        for resource, interruption in on_resource:
            is_on_it = (operations["resource"].iloc[rows] == resource).to_numpy()
            ranks += np.where(is_on_it, _shift_by(interruption, ranks, times, mean), 0)
        wider_ranks = special.stdtr(_WIDER_DEGREES, (times - mean) / spread)
        ranks = (1 - _SHARE_WIDER) * ranks + _SHARE_WIDER * wider_ranks
        scores = special.ndtri(ranks.clip(_RAREST, 1 - _RAREST))
        slower[rows] = scores[0]
        faster[rows] = -scores[1]
    return Surprises(slower, faster)


def spread_of(duration: Distribution) -> float:
    """Return about the standard deviation of a duration, but never 0."""
    return max(duration.spread, _LEAST_VARIATION * duration.mean, INSTANT)


def _shift_by(interruption: _Interruption, ranks: Floats, times: Floats, mean: float) -> Floats:
    """Return how the ranks of times move if some operations, of this mean, hold such a stop."""
    chance = min(mean / interruption.every_s, 1)
    ranks_if_struck = cumulative(interruption.duration, times - mean)
    return chance * (ranks_if_struck - ranks)


def _interruptions_by_resource(model: ModelData) -> list[tuple[str, _Interruption]]:
    return [
        (name, interruption)
        for name, resource in model.resources.items()
        for interruption in _interruptions(resource_downtime(resource))
    ]


def _interruptions(downtimes: list[Downtime]) -> list[_Interruption]:
    """Return those of the downtimes that strike operations at random."""
    found = []
    for downtime in downtimes:
        if not downtime.preempts or downtime.duration is None:
            continue
        if isinstance(downtime.trigger, Mishap):
            found.append(_Interruption(downtime.trigger.every_s, downtime.duration))
        elif isinstance(downtime.trigger, Failure):
            found.append(_Interruption(downtime.trigger.uptime.mean, downtime.duration))
    return found
