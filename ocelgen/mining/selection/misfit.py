"""How far the runs of a model are from a log, and whether another model's are nearer.

A log or a run is summed up in a *profile*: a list of times, each as a share of the time that the
log's orders spent in the plant. For each place it has the visits, the short and the long waits, the
time occupied, and the idleness while work waited. For the whole plant it has the short and the long
cycle times, those of the main order types, and the work in progress over time.

The *misfit* is the continuous ranked probability score of the runs' profiles for the log's. It is
least, on average, for the model that made the log. So a model gains nothing by being calmer or more
erratic than the plant, as it would under a plain distance.

Chance is measured by letting each run stand in for the log, against the other runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Floats, Ints
from ocelgen.mining.selection.stays import Stays
from ocelgen.mining.settings.selection import ChoiceSettings

# A place's waits are summed between these quantiles, and cycle times between these.
_WAIT_BANDS = np.array([0, 0.5, 0.75, 0.9, 1])
_CYCLE_TIME_BANDS = np.linspace(0, 1, 11)
# Work in progress is averaged over so many periods, from so many moments in each.
_PERIODS = 12
_MOMENTS_PER_PERIOD = 20
# So many of the commonest order types are compared.
_MAIN_TYPES = 5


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
        self._order_types = order_types
        self._main_types = np.argsort(-np.bincount(order_types), kind="stable")[:_MAIN_TYPES]
        place = self._places_of(real)
        stays = np.bincount(place, real.wait + real.end - real.start, places)
        self._mean_stay = stays / np.maximum(np.bincount(place, minlength=places), 1)

        at_places = np.tile(np.arange(places), len(_WAIT_BANDS) - 1 + 3)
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
        times = [
            _sums_in_bands(stays.wait, place, self.places, _WAIT_BANDS).ravel(),
            np.bincount(place, minlength=self.places) * self._mean_stay,
            np.bincount(place, stays.end - stays.start, self.places),
            np.bincount(place, stays.idleness, self.places),
            _sums_in_bands(cycle_times, one_group, 1, _CYCLE_TIME_BANDS).ravel(),
            by_type[self._main_types],
            in_plant * np.ptp(self._moments) / _PERIODS,
        ]
        return np.concatenate(times) / self._total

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
        return np.bincount(profiler.subject, misfits(real, others))

    misfit = by_subject(profiler.real, runs)
    by_chance = np.array(
        [by_subject(run, np.delete(runs, number, axis=0)) for number, run in enumerate(runs)]
    )
    excess = misfit - np.median(by_chance, axis=0)
    # One wild run must not excuse a model, so the second worst sets the limit.
    is_off = (misfit > np.sort(by_chance, axis=0)[-2]) & (excess > settings.least_misfit)
    return np.where(is_off, excess, 0.0)


class Comparison(NamedTuple):
    """Two models' misfits, and how the difference stands against chance."""

    present: float
    rival: float
    #: Whether the rival is better, or worse, by more than chance. If neither, it is a tie.
    is_better: bool
    is_worse: bool


def compare(real: Floats, present: Floats, rival: Floats, settings: ChoiceSettings) -> Comparison:
    """Compare the runs of two models. Each has a row for each run, on common random numbers."""
    pair = _Pair(real, present, rival)
    return Comparison(
        present=float(misfits(real, present).sum()),
        rival=float(misfits(real, rival).sum()),
        is_better=pair.gain_is_real(settings),
        is_worse=_Pair(real, rival, present).gain_is_real(settings),
    )


@dataclass(frozen=True)
class _Pair:
    """The profiles of a log, of the runs of a model that holds its place, and of a challenger's."""

    real: Floats
    holder: Floats
    challenger: Floats

    def gain_is_real(self, settings: ChoiceSettings) -> bool:
        """Return whether the challenger is better, beyond what chance gives in two ways.

        The runs are only a sample of each model. And the log is only one of those that the plant
        could have written: if the holder were true, some logs would still favour the challenger.
        """
        gain = self._gain(self.real)
        count = len(self.holder)
        without_one = np.array([self._gain(self.real, leaving_out=run) for run in range(count)])
        sampling_error = np.sqrt(count - 1) * without_one.std()  # The jackknife.
        if_holder_true = np.array(
            [self._gain(self.holder[run], leaving_out=run) for run in range(count)]
        )
        factor = settings.standard_deviations
        middle = np.median(if_holder_true)
        by_chance = middle + factor * np.sqrt(2 * np.mean((if_holder_true - middle).clip(0) ** 2))
        return bool(gain > max(settings.least_misfit, factor * sampling_error, by_chance))

    def _gain(self, real: Floats, leaving_out: int | None = None) -> float:
        kept = np.arange(len(self.holder)) != leaving_out
        return float((misfits(real, self.holder[kept]) - misfits(real, self.challenger[kept])).sum())
