"""Score how closely a simulated series follows a real one, by dynamic time warping (DTW).

DTW matches the values of two series in order, but lets either run ahead, so a peak that comes a
little late costs little. The score is the validity index of Lugaresi et al. 2022, equation 1.
"""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from twin_validators._series import Series, scaled_pair

#: The band of a quick first pass, whose distance lets the full pass skip cells.
_NARROW = 4


def dtw(real: ArrayLike, simulated: ArrayLike, *, band: int | None = None) -> float:
    """Return ``1 - DTW distance / longer length``, from 0 to 1. Equal series score 1.

    The distance sums absolute differences, after both series are divided by their joint maximum (by
    their joint range, if it spans zero). With a `band`, matched values are at most that many
    positions apart, plus the difference in length.

    Raises `ValueError` for a series that is empty or not finite, or an invalid `band`.
    """
    one, other = scaled_pair(real, simulated)
    longer = max(len(one), len(other))
    if band is not None and (not isinstance(band, int | np.integer) or band < 0):
        raise ValueError(f"band must be a whole number from 0, or None, got {band!r}.")
    span = max(one.max(), other.max(), 0) - min(one.min(), other.min(), 0)
    backwards, width = other[::-1].copy(), longer if band is None else int(band)
    distance = _distance(one, backwards, min(width, _NARROW), np.inf)
    if (
        width > _NARROW
    ):  # Speed: a path near the diagonal bounds the best one, and is quick to find.
        distance = _distance(one, backwards, width, distance)
    return float(1 - distance / (span or 1) / longer)


@njit(cache=True, nogil=True)
def _distance(one: Series, backwards: Series, band: int, bound: float) -> float:
    """Return the DTW distance between `one` and a second series, which is given `backwards`.

    The table of distances is filled by anti-diagonals, of which three are kept. Entry i + 1 of each
    is its cell in row i.

    Speed: the cells of an anti-diagonal do not depend on each other, and with the second series
    reversed all their inputs are contiguous, so the inner loop compiles to vector instructions.
    Rows are dropped from either end once they cost more than `bound`, which the result does not.
    """
    rows, columns = len(one), len(backwards)
    behind, ahead = band + max(rows - columns, 0), band + max(columns - rows, 0)
    older = np.full(rows + 2, np.inf)
    old, new = older.copy(), older.copy()
    older[0] = 0.0
    first, stop = 0, 1
    for diagonal in range(rows + columns - 1):
        first = max(first, diagonal - columns + 1, (diagonal - ahead + 1) // 2)
        stop = min(stop, rows, (diagonal + behind) // 2 + 1)
        x, y = one[first:stop], backwards[columns - 1 - diagonal + first :]
        both, above, left, cells = older[first:], old[first:], old[first + 1 :], new[first + 1 :]
        for at in range(len(x)):
            best = above[at] if above[at] < left[at] else left[at]
            cells[at] = abs(x[at] - y[at]) + (both[at] if both[at] < best else best)
        new[first] = new[stop + 1] = np.inf
        while first < stop and min(new[first + 1], new[first], old[first]) > bound:
            first += 1
        while stop > first and min(new[stop], old[stop]) > bound:
            stop -= 1
        older, old, new, stop = old, new, older, stop + 1
    return old[rows]
