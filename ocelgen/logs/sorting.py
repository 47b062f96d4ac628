"""A fast stable sort by whole numbers, for grouping millions of rows by order or by visit."""

import numpy as np
from numpy.typing import NDArray


def stable_order(codes: NDArray[np.integer]) -> NDArray[np.int64]:
    """Return the positions that sort `codes`, with equal ones kept in their order.

    This is a stable ``argsort``, for numbers from 0 to below 2**31 only.

    Sorting each number with its position in the low bits is several times faster.
    """
    return np.sort(codes.astype(np.int64) << 32 | np.arange(len(codes))) & 0xFFFFFFFF
