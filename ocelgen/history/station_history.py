"""When a station had work that any free resource could have started."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats


def work_waiting(
    ready: Floats, start: Floats, until: Floats, load: NDArray[np.int64], least: int
) -> Floats:
    """Two rows: the beginnings and ends of those stretches, which are in order and apart.

    Each order is there from `ready` to `until`, and its `start` is NaN if it has none. A batch
    needs `least` orders with the same `load`: a number for the batch that an order went into, or
    for its kind of work while it still waits. Other orders need not fit together.
    """
    by_time = np.argsort(ready, kind="stable")[: np.count_nonzero(~np.isnan(ready))]
    ready, start, until, load = ready[by_time], start[by_time], until[by_time], load[by_time]
    # An order that never starts may be lost. It counts until a later one has overtaken it.
    overtaken = np.minimum.accumulate(np.nan_to_num(start, nan=np.inf)[::-1])[::-1]
    until = np.where(np.isnan(start), np.minimum(until, overtaken), until)
    if least > 1:
        ready = pd.Series(ready).groupby([np.isnan(start), load]).shift(1 - least).to_numpy()
    return _united(ready[ready < until], until[ready < until])


def _united(begin: Floats, end: Floats) -> Floats:
    begin, end = np.sort(begin), np.sort(end)
    gaps = begin[1:] > end[:-1]
    return np.stack([np.r_[begin[:1], begin[1:][gaps]], np.r_[end[:-1][gaps], end[-1:]]])
