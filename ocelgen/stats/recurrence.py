"""Among a resource's long pauses, those that come after every so many orders."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ocelgen.arrays import Floats

#: A stop may come this share of its interval early or late.
SLACK = 0.1
# The chances that it comes exactly when due, and that it is not seen at all.
_EXACT, _MISSED = 0.5, 0.03
# With more pauses than this in an interval, one always lies near the right place.
_CROWDED, _MOST_PAUSES = 30, 2000


class Chain(NamedTuple):
    """Positions among the pauses, and the logarithm of the odds that they are no accident."""

    links: list[int]
    odds: float


def best_chain(pauses: NDArray[np.int64], total: int, every: int, unlike: Floats) -> Chain:
    """`pauses` has the orders done before each, ascending, and `total` those done in all.

    Between chains that keep the interval equally well, the least `unlike` pauses decide.
    """
    slack, size = int(SLACK * every), len(pauses)
    missed = math.log(_MISSED)
    if not size or size > min(_CROWDED * (total / every + 1), _MOST_PAUSES):
        return Chain([], 0.0 if size else missed * (total // (every + slack)))
    apart = pauses[:, None] - pauses
    turns = np.maximum(np.rint(apart / every), 1)
    off = np.abs(apart - turns * every)
    chance = _EXACT * (off == 0) + (1 - _EXACT) / (2 * slack + 1)
    gains = np.log(chance * max(total, 1) / size) + missed * (turns - 1)
    gains[(off > slack) | (apart <= 0)] = -np.inf
    # Any pause may be the first, which says nothing yet.
    odds, before = missed * (pauses // (every + slack + 1)), np.full(size, -1)
    for at in np.flatnonzero(np.isfinite(gains).any(axis=1)):
        reached = odds + gains[at]
        if reached[best := reached.argmax()] > odds[at]:
            odds[at], before[at] = reached[best], best
    odds += missed * ((total - pauses) // (every + slack + 1))
    links = [int(np.lexsort((unlike, -odds))[0])]
    while before[links[-1]] >= 0:
        links.append(int(before[links[-1]]))
    # At random, the first would not be as likely, and there could have been more or fewer.
    first, others = math.log(max(total, 1) / (size * every)), size - len(links)
    counted = len(links) + special.xlogy(others, others / size)
    return Chain(links[::-1], float(odds.max() + first + counted))
