"""Sorting millions of rows by whole numbers."""

import numpy as np
from numpy.typing import NDArray


def stable_order(codes: NDArray[np.integer]) -> NDArray[np.int64]:
    """As a stable ``argsort`` of numbers from 0 to 2**31.

    Sorting each number with its position in the low bits is several times faster.
    """
    return np.sort(codes.astype(np.int64) << 32 | np.arange(len(codes))) & 0xFFFFFFFF
