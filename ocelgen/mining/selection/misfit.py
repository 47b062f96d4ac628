"""How far the runs of a model are from a log, and whether another model's are nearer.

A log or a run is summed up in a *profile*: a list of times, each as a share of the time that the
log's orders spent in the plant. For each place it has the visits, the short and the long waits, the
time occupied, the idleness while work waited, and how far orders were served out of turn. For the
whole plant it has the short and the long cycle times, those of the main order types, the work in
progress over time, and when in the week work starts.

The *misfit* is the continuous ranked probability score of the runs' profiles for the log's. It is
least, on average, for the model that made the log. So a model gains nothing by being calmer or more
erratic than the plant, as it would under a plain distance.

Chance is measured by letting each run stand in for the log, against the other runs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats, Ints
from ocelgen.durations import WEEK
from ocelgen.mining.selection.stays import Stays
from ocelgen.mining.settings.selection import ChoiceSettings

# A place's waits are summed between these quantiles, and cycle times between these.
_WAIT_BANDS = np.array([0, 0.5, 0.75, 0.9, 1])
_CYCLE_TIME_BANDS = np.linspace(0, 1, 11)
# Besides its waits, a place has so many entries in a profile.
_OTHER_SUMS = 4
# Work in progress is averaged over so many periods, from so many moments in each.
_PERIODS = 12
_MOMENTS_PER_PERIOD = 20
# Starts are counted in so many parts of the week. All together weigh as this share of the time.
_PARTS_OF_WEEK = 42
_WEIGHT_OF_WEEK = 0.3
# So many of the commonest order types are compared.
_MAIN_TYPES = 5
# A plant with more places than this is large.
_FEW_PLACES = 10


class Profiler:
    """Sums up runs in the same way as one log. `order_types` has a number for each order.

    A visit's place is its station. With `place_of_resource`, it is looked up by its resource
    instead, so that models with other stations can be compared.
    """

    def __init__(
        self, real: Stays, order_types: Ints, places: int, place_of_resource: Ints | None = None
    ) -> None:
        self.places = places
        self._place_of_resource = place_of_resource
        self._total = max(float((real.last_seen - real.began).sum()), 1e-9)
        self._moments = np.linspace(
            real.began.min(), real.last_seen.max(), _PERIODS * _MOMENTS_PER_PERIOD
        )
        self._start_weight = _WEIGHT_OF_WEEK * self._total / len(real.start)
        self._order_types = order_types
        self._main_types = np.argsort(-np.bincount(order_types), kind="stable")[:_MAIN_TYPES]
        place = self._places_of(real)
        stays = np.bincount(place, real.wait + real.end - real.start, places)
        self._mean_stay = stays / np.maximum(np.bincount(place, minlength=places), 1)

        at_places = np.tile(np.arange(places), len(_WAIT_BANDS) - 1 + _OTHER_SUMS)
        self.real = self.profile(real)
        #: The place that each entry of a profile is about, or `places` for the whole plant.
        self.subject = np.r_[at_places, np.full(len(self.real) - len(at_places), places)]

    def profile(self, stays: Stays) -> Floats:
        """Return the profile of a log or a run."""
        place = self._places_of(stays)
        cycle_times = stays.last_seen - stays.began
        order_types = self._order_types[stays.order[stays.is_first]]
        by_type = np.bincount(order_types, cycle_times, self._order_types.max() + 1)
        in_plant = stays.in_plant(self._moments).reshape(_PERIODS, -1).mean(axis=1)
        one_group = np.zeros(len(cycle_times), np.int64)
        part_of_week = (stays.start * _PARTS_OF_WEEK // WEEK).astype(np.int64) % _PARTS_OF_WEEK
        times = [
            _sums_in_bands(stays.wait, place, self.places, _WAIT_BANDS).ravel(),
            np.bincount(place, minlength=self.places) * self._mean_stay,
            np.bincount(place, stays.end - stays.start, self.places),
            np.bincount(place, stays.idleness, self.places),
            np.bincount(place, stays.disorder, self.places),
            _sums_in_bands(cycle_times, one_group, 1, _CYCLE_TIME_BANDS).ravel(),
            by_type[self._main_types],
            in_plant * np.ptp(self._moments) / _PERIODS,
            np.bincount(part_of_week, minlength=_PARTS_OF_WEEK) * self._start_weight,
        ]
        return np.concatenate(times, dtype=float) / self._total

    def profiles(self, runs: Sequence[Stays]) -> Floats:
        """Return a row for each run."""
        return np.array([self.profile(run) for run in runs])

    def _places_of(self, stays: Stays) -> Ints:
        if self._place_of_resource is None:
            return stays.station
        return self._place_of_resource[stays.resource]


def _sums_in_bands(values: Floats, groups: Ints, count: int, bands: Floats) -> Floats:
    """Return the sum of each group's values between each two quantiles: a row for each band."""
    running = np.r_[0, values[np.lexsort((values, groups))].cumsum()]
    sizes = np.bincount(groups, minlength=count)
    edges = (sizes.cumsum() - sizes) + bands[:, None] * sizes
    return np.diff(np.interp(edges, np.arange(len(running)), running), axis=0)


def misfits(real: Floats, runs: Floats) -> Floats:
    """Return the misfit of each entry of a profile. `runs` has a row for each of two or more."""
    count = len(runs)
    # The mean distance between two runs follows from their ranks.
    weights = 2 * np.arange(1, count + 1) - count - 1
    half_spread = weights @ np.sort(runs, axis=0) / (count * (count - 1))
    return np.abs(runs - real).mean(axis=0) - half_spread


def where_off(profiler: Profiler, runs: Floats, settings: ChoiceSettings) -> Floats:
    """Return the misfit beyond chance at each place, and last that of the whole plant.

    It is 0 where the log is no further from the runs than one of them is from the others.
    """

    def by_subject(real: Floats, others: Floats) -> Floats:
        return np.bincount(profiler.subject, misfits(real, others)).astype(float)

    misfit = by_subject(profiler.real, runs)
    by_chance = np.array(
        [by_subject(run, np.delete(runs, number, axis=0)) for number, run in enumerate(runs)]
    )
    excess = misfit - np.median(by_chance, axis=0)
    # In a large plant, a fault may be spread thin over many places.
    least = settings.least_misfit * min(1, _FEW_PLACES / profiler.places)
    # A model with rare disasters is far even from its own runs. But all of them outweigh the log.
    totals = np.array([np.bincount(profiler.subject, row) for row in (profiler.real, *runs)])
    is_extreme = (totals[0] < totals[1:].min(axis=0)) | (totals[0] > totals[1:].max(axis=0))
    is_far = misfit > np.sort(by_chance, axis=0)[-2]
    is_off = (is_far | is_extreme) & (excess > least)
    return np.where(is_off, excess, 0.0)


class Comparison(NamedTuple):
    """The misfits of a model and of its rival."""

    present: float
    rival: float
    #: Whether the rival is better by more than chance.
    is_better: bool

    @property
    def ratio(self) -> float:
        """The rival's misfit over that of the present model."""
        return self.rival / self.present if np.isfinite(self.present) else 0.0


def compare(real: Floats, present: Floats, rival: Floats, settings: ChoiceSettings) -> Comparison:
    """Compare the runs of two models. Each has a row for each run, on common random numbers.

    Chance has two parts. The runs are only a sample of each model. And the log is only one of those
    that the plant could have written: were the present model true, some would favour the rival.
    """
    runs = range(len(present))
    misfit = _total(real, present)
    rival_misfit = _total(real, rival)
    gain = misfit - rival_misfit

    # The jackknife, on ratios: the misfit of a model that overflows varies hugely, yet is bad.
    ratios = np.log([_total(real, present, run) / _total(real, rival, run) for run in runs])
    sampling_error = np.sqrt(len(runs) - 1) * ratios.std()
    is_beyond_sampling = (
        np.log(misfit / rival_misfit) > settings.standard_deviations * sampling_error
    )

    if_true = np.array([_total(present[run], present, run) for run in runs])
    gains_if_true = if_true - [_total(present[run], rival, run) for run in runs]
    is_beyond_luck = misfit > if_true.max() or gain > np.sort(gains_if_true)[-2]

    # A model that overflows is far even from its own runs, so the calmer one says what luck is.
    matters = gain > min(least_gain(present, settings), least_gain(rival, settings))

    return Comparison(misfit, rival_misfit, bool(matters and is_beyond_sampling and is_beyond_luck))


def least_gain(runs: Floats, settings: ChoiceSettings) -> float:
    """Return the least fall in misfit that is more than following the luck of one log."""
    by_chance = np.median([_total(runs[run], runs, run) for run in range(len(runs))])
    return max(settings.least_misfit, settings.least_share_of_chance * float(by_chance))


def _total(real: Floats, runs: Floats, leaving_out: int | None = None) -> float:
    """Return the misfit of a whole profile, against all runs or all but one. It is above 0."""
    kept = np.arange(len(runs)) != leaving_out
    return max(float(misfits(real, runs[kept]).sum()), 1e-9)
