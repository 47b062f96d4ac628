"""Turn real measurements into the random numbers of a quasi trace-driven simulation.

Such a simulation draws from the model's own distributions, but draws a high value wherever the
plant had one, so the two outputs can be compared in sequence (Lugaresi et al. 2019, section IV-A).
"""

from numpy.typing import ArrayLike
from scipy import stats

from twin_validators._series import Series, as_series


def ranks(real: ArrayLike) -> Series:
    """Return where each value lies in its own sample, as a number strictly between 0 and 1.

    Put through a model's inverse CDF, they give inputs that have the model's distribution and rise
    and fall with the real ones. These are mid-ranks, ``(rank - 1/2) / n``: the ECDF itself reaches
    1, which has no finite inverse. Equal values share a rank.
    """
    series = as_series(real, "real")
    return (stats.rankdata(series) - 0.5) / len(series)
