"""Operations that take far longer than their like, because their resource stopped meanwhile."""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.mining.downtime.shutdowns import Held
from ocelgen.stats.outliers import far_longer

_FEWEST = 5


def without_stops(runs: pd.DataFrame, durations: Floats) -> tuple[Floats, Held | None]:
    """Fitted with the rest, a few long stops would be spread thinly, and build no queue.

    `runs` are in order of resource and start.
    """
    alike = combined(codes(runs["order_type"]), codes(runs["operation"]), runs["step"].to_numpy())
    long, usual = far_longer(durations, alike)
    # Long times in a row are a slow resource, or a slow period.
    if long.sum() < _FEWEST or (long[1:] & long[:-1]).sum() > 0.25 * long.sum():
        return durations, None
    lost = (durations - usual)[long]
    # What is left is like its kind, and not all the same.
    rest = pd.Series(np.where(long, np.nan, durations)).groupby(alike).ffill().to_numpy()
    rest = np.where(np.isnan(rest), usual, rest)
    # Where all else takes no time, the long operations are the work and not stops in it.
    if not rest.any() or lost @ lost < (rest - usual) @ (rest - usual):
        return durations, None
    start, end = runs["start"].to_numpy(), runs["end"].to_numpy()
    return rest, Held(start, end, codes(runs["resource"]), durations - usual, long)
