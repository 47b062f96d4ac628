"""Stops of a whole station, as for planned maintenance."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ocelgen.arrays import Floats
from ocelgen.mining.evidence import CHANCE
from ocelgen.stats.intervals import covering

# A shutdown holds up at least so many operations, and this share of those under way.
_FEWEST, _MOST_OF = 3, 0.7
# Stops that differ in length by less than this share are like each other, and need less evidence.
_LIKE, _CHANCE_OF_LIKE = 0.3, 0.02


class Shutdown(NamedTuple):
    """One stop of a station: the `rows` of the operations it held, and the time each `lost`."""

    begin: float
    #: A station that lets work finish and starts none loses as much if it stops for this long.
    length: float
    rows: NDArray[np.int64]
    lost: Floats
    #: The resources that it found free, and how many of those started work while it lasted.
    free: int
    working: int


@dataclass(frozen=True)
class Held:
    """A station's operations, some of which were held up and `lost` time."""

    start: Floats
    end: Floats
    resource: NDArray[np.int64]
    lost: Floats
    #: Those held up that no shutdown explains so far.
    alone: NDArray[np.bool_]

    def shutdowns(self) -> list[Shutdown]:
        """The moments at which most operations under way were held up, more than by chance."""
        start, end, long = self.start, self.end, self.alone
        lengths, crowds = end - start, list(_crowds(start, end, long))
        alone = long.copy()
        for rows in crowds:
            alone[rows] = False
        # The share of its time for which an operation is held up by itself, were there one more.
        by_chance = (lengths[alone].sum() + lengths[long].mean()) / lengths.sum()
        crowds = [rows for rows in crowds if long.sum() * by_chance ** (len(rows) - 1) < CHANCE]
        return [self._explain(rows) for rows in sorted(crowds, key=lambda rows: start[rows].max())]

    def shutdowns_like(self, gap: float, length: float) -> list[Shutdown]:
        """At the beat and length of another station's. A small station cannot prove its own."""
        like = np.flatnonzero(self.alone & (np.abs(self.lost - length) < _LIKE * length))
        began, since, until = self.start[like], self.start.min(), self.end.max()
        reach = np.median(self.end - self.start) + _LIKE * length / 2
        best: list[NDArray[np.int64]] = []
        for anchor in began:
            moments = np.arange(since + (anchor - since) % gap, until - length, gap)
            crowds = [like[np.abs(began - moment) < reach] for moment in moments]
            count = sum(map(len, crowds))
            expected = (len(like) - count + 1) * len(moments) * 2 * reach / (until - since)
            if (
                count > sum(map(len, best))
                and count > 0.5 * covering(self.start, self.end, moments).sum()
                and stats.poisson.sf(count - 2, expected) * len(like) / count < _CHANCE_OF_LIKE
            ):
                best = crowds
        return [self._explain(rows) for rows in best if len(rows)]

    def _explain(self, rows: NDArray[np.int64]) -> Shutdown:
        # One that lost far more than the others had failed as well.
        own = rows[self.lost[rows] < (1 + 2 * _LIKE) * np.median(self.lost[rows])]
        self.alone[own] = False
        begin = float(np.quantile(self.start[rows], 0.9))
        length = float(np.median(self.end[rows])) - begin
        meanwhile = (self.start > self.start[rows].max()) & (self.start < begin + 0.6 * length)
        free, working = (
            np.setdiff1d(each, self.resource[rows])
            for each in (self.resource, self.resource[meanwhile])
        )
        return Shutdown(begin, length, own, self.lost[own], len(free), len(working))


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
