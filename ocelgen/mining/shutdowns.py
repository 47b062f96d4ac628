"""Stops of a whole station, as for planned maintenance."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.mining.evidence import CHANCE
from ocelgen.mining.visits import Floats, codes, covering

# A shutdown holds up at least so many operations, and this share of those under way.
_FEWEST, _MOST_OF = 3, 0.7


class Shutdown(NamedTuple):
    """One stop of a station, and the time that each operation under way `lost`."""

    begin: float
    #: A station that lets work finish and starts none loses as much if it stops for this long.
    length: float
    lost: Floats
    #: The resources that it found free, and how many of those started work while it lasted.
    free: int
    working: int


def find_shutdowns(
    runs: pd.DataFrame, long: NDArray[np.bool_], lost: Floats
) -> tuple[list[Shutdown], NDArray[np.bool_]]:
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
    together, shutdowns, resource = np.zeros(len(runs), bool), [], codes(runs["resource"])
    for rows in crowds:
        together[rows] = True
        begin = float(np.quantile(start[rows], 0.9))
        length = float(np.median(end[rows])) - begin
        meanwhile = (start > start[rows].max()) & (start < begin + 0.6 * length)
        free, working = (
            np.setdiff1d(each, resource[rows]) for each in (resource, resource[meanwhile])
        )
        shutdowns.append(Shutdown(begin, length, lost[rows], len(free), len(working)))
    return shutdowns, together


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
