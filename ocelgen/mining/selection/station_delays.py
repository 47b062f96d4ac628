"""Works out the delay that would bring one station's simulated waits to those of the log.

A station is left alone if chance explains the difference, unless its waits are mostly delay anyway.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ocelgen.arrays import Floats
from ocelgen.mining.selection.stays import Stays
from ocelgen.mining.settings.selection import CalibrationSettings
from ocelgen.model.calendar import share_open
from ocelgen.model.rules import TravelRule
from ocelgen.model.stations import Station
from ocelgen.plant_model import Model
from ocelgen.stats.fitting import empirical

#: Distributions are compared at these levels.
LEVELS = (np.arange(400) + 0.5) / 400
# A calibrated delay is stored as so many steps between quantiles.
_QUANTILE_STEPS = 20
# This share of the delay is added to both sides of a ratio of waits, which may be near zero.
_FLOOR = 0.05


class Waits(NamedTuple):
    """The waits at one station, in the log and in each run that came there."""

    real: Floats
    runs: list[Floats]

    @property
    def missing(self) -> float:
        """What the mean wait of the runs lacks. It is negative if they wait too long."""
        return float(self.real.mean() - np.concatenate(self.runs).mean())


def waits_by_station(stays: Stays, count: int) -> list[Floats]:
    """Return each station's waits. A first visit has none if the order's time counts from it."""
    is_seen = ~stays.is_first | ~np.isnan(stays.release[stays.order])
    station = stays.station[is_seen]
    in_order = stays.wait[is_seen][np.argsort(station, kind="stable")]
    return np.split(in_order, np.bincount(station, minlength=count).cumsum()[:-1])


def stretch_of(model: Model, station: Station) -> float:
    """Return the seconds that pass, on average, for each second of delay. It runs on shift only."""
    calendar = model.resource(station.resources[0]).calendar
    return 1 / share_open(model.calendars[calendar]) if calendar else 1.0


def mean_delay(rules: list[TravelRule]) -> float:
    """Return the mean of some rules, each weighed by its observations."""
    weights = [rule.observations or 0 for rule in rules]
    if not any(weights):
        return 0.0
    return float(np.average([rule.duration.mean for rule in rules], weights=weights))


def needs_adjusting(
    waits: Waits,
    station: Station,
    stretch: float,
    total: float,
    was_adjusted: bool,
    settings: CalibrationSettings,
) -> bool:
    if len(waits.real) < settings.fewest_visits or len(waits.runs) < 2:
        return False
    delay = mean_delay(station.delay) * stretch
    if waits.missing < 0 and not delay:
        return False
    if was_adjusted:
        return True
    if delay > settings.dominant_share * waits.real.mean():
        return bool(len(waits.real) * waits.real.mean() > settings.least_share * total)
    means = np.array([run.mean() for run in waits.runs])
    spread = means.std(ddof=1) * np.sqrt(1 + 1 / len(means))
    chance = special.stdtrit(len(means) - 1, 1 - settings.false_alarms) * spread
    return bool(abs(waits.missing) > max(chance, settings.least_share * total / len(waits.real)))


def adjusted(
    rules: list[TravelRule], waits: Waits, stretch: float, settings: CalibrationSettings
) -> list[TravelRule]:
    """Return the rules of a delay that makes up for what is missing, in mean and in spread."""
    real = np.quantile(waits.real, LEVELS)
    simulated = np.quantile(np.concatenate(waits.runs), LEVELS)
    present = mean_delay(rules)
    wanted = present + waits.missing / stretch
    if not present:
        shape = np.sort(real - simulated).clip(0) + 1e-9
        duration = empirical(shape * wanted / shape.mean(), _QUANTILE_STEPS)
        return [TravelRule(duration=duration, observations=len(waits.real))]

    wanted = max(wanted, present / settings.largest_step)
    # A delay that makes a wait of some rank in the runs is to make that of this rank in the log.
    floor = _FLOOR * present * stretch
    ratios = (real.clip(0) + floor) / (simulated.clip(0) + floor)
    ratios = ratios.clip(1 / settings.largest_step, settings.largest_step)
    pooled = np.concatenate([rule.duration.quantiles(LEVELS) for rule in rules])
    weights = np.repeat([rule.observations or 0 for rule in rules], len(LEVELS))
    in_order = np.argsort(pooled, kind="stable")
    ranks = np.empty(len(pooled))
    ranks[in_order] = weights[in_order].cumsum() / weights.sum()
    warped = pooled * np.interp(ranks, LEVELS, ratios)
    warped *= wanted / np.average(warped, weights=weights)
    return list(map(with_times, rules, np.split(warped, len(rules))))


def with_times(rule: TravelRule, times: Floats) -> TravelRule:
    """Return a rule with the distribution of these times. One for no delay stays as it is."""
    if not times.any():
        return rule
    return rule.model_copy(update={"duration": empirical(np.sort(times), _QUANTILE_STEPS)})
