"""Stops of a whole station, as for planned maintenance. They may come at a steady beat."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.mining.evidence import CHANCE
from ocelgen.mining.families import fit_best
from ocelgen.mining.visits import Floats, covering, rounded
from ocelgen.model.distributions import Distribution, Exponential

# A shutdown holds up at least so many operations, and this share of those under way.
_FEWEST, _MOST_OF = 3, 0.7
# A beat has at least so many shutdowns, whose gaps differ from its period by this share at most.
_BEATS, _STEADY = 4, 0.06


class Series(NamedTuple):
    """Shutdowns of one kind, when each began, and whether they keep a beat."""

    gap: Distribution
    duration: Distribution
    times: Floats
    steady: bool


def find_shutdowns(
    runs: pd.DataFrame, long: NDArray[np.bool_]
) -> tuple[list[Series], NDArray[np.bool_]]:
    """From the moments at which most operations under way are `long`; and which those are."""
    start, end = runs["start"].to_numpy(), runs["end"].to_numpy()
    lengths, crowds = end - start, list(_crowds(start, end, long))
    alone = long.copy()
    for rows in crowds:
        alone[rows] = False
    # The share of its time for which an operation is held up by itself, and were there one more.
    by_chance = (lengths[alone].sum() + lengths[long].mean()) / lengths.sum()
    crowds = [rows for rows in crowds if long.sum() * by_chance ** (len(rows) - 1) < CHANCE]
    crowds.sort(key=lambda rows: start[rows].max())
    together = np.zeros(len(runs), bool)
    for rows in crowds:
        together[rows] = True
    # The model lets work finish and starts none, which costs as much if it lasts until then.
    begins = np.array([np.quantile(start[rows], 0.9) for rows in crowds])
    ends = np.array([np.median(end[rows]) for rows in crowds])
    return _series(begins, ends - begins, end.max() - start.min()), together


def _crowds(start: Floats, end: Floats, long: NDArray[np.bool_]) -> Iterator[NDArray[np.int64]]:
    """The long operations that were most of those under way at one moment, largest set first."""
    left, moments = np.flatnonzero(long), start[long]
    enough = np.maximum(_MOST_OF * covering(start, end, moments), _FEWEST)
    while True:
        held = covering(start[left], end[left], moments)
        if not (held >= enough).any():
            return
        moment = moments[(held * (held >= enough)).argmax()]
        own = (start[left] <= moment) & (end[left] > moment)
        yield left[own]
        left = left[~own]


def _series(times: Floats, lengths: Floats, span: float) -> list[Series]:
    series, steady = [], _beat(times, span)
    if steady.any():
        gap, duration = (fit_best(each) for each in (np.diff(times[steady]), lengths[steady]))
        series.append(Series(gap.distribution, duration.distribution, times[steady], True))
    if count := int(np.count_nonzero(~steady)):
        at_random = Exponential(mean_s=rounded(span / count))
        series.append(
            Series(at_random, fit_best(lengths[~steady]).distribution, times[~steady], False)
        )
    return series


def _beat(times: Floats, span: float) -> NDArray[np.bool_]:
    """The longest chain with equal gaps, if it holds most of them and runs through the log."""
    best: list[int] = []
    for first in range(min(len(times), 3)):
        for second in range(first + 1, min(len(times), first + 4)):
            chain, period = [first, second], times[second] - times[first]
            while True:
                misses = np.abs(times - times[chain[-1]] - period)
                if not misses.min() < _STEADY * period:
                    break
                chain.append(int(misses.argmin()))
            if len(chain) > len(best) and (len(chain) + 1.5) * period > span:
                best = chain
    chosen = np.zeros(len(times), bool)
    chosen[best] = len(best) >= max(_BEATS, len(times) / 2)
    return chosen
