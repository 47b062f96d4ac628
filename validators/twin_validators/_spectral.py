"""Score how alike a real and a simulated series fluctuate, by comparing their power spectra.

Both series are cut at the same places into "batches": short runs of consecutive values, which have
nothing to do with batches of orders. The spectra are compared batch by batch. This is the spectral
indicator of Lugaresi et al. 2019: appendix I, then equations 1 to 4.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from twin_validators._series import Series, as_series, scaled_pair


class Batch(NamedTuple):
    """A run of consecutive values, and the name of the scipy window for its spectrum."""

    start: int
    length: int
    window: str


def spectral(
    real: ArrayLike,
    simulated: ArrayLike,
    *,
    batch: int = 20,
    delta: float = 0.01,
    psi: float | None = None,
) -> float:
    """Return ``exp(-psi * D)``, where D is the mean distance between the batches' power spectra.

    The longer series is cut to the shorter. `batch` is the initial batch length, and `delta` the
    width of a frequency interval, in cycles for each value. By default `psi` is 1 over the real
    series' own D from zero, so that the unit of the values does not matter.

    The score lies from 0 to 1, and is 1 for equal series. Raises `ValueError` for a series that is
    empty or not finite, or a setting that is out of range.
    """
    if not isinstance(batch, int | np.integer) or batch < 4:
        raise ValueError(f"batch must be a whole number from 4, got {batch!r}.")
    for name, value in (("delta", delta), ("psi", psi)):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be above 0, got {value!r}.")
    one, other = as_series(real, "real"), as_series(simulated, "simulated")
    if psi is None:
        one, other = scaled_pair(one, other)
    # Speed: batches of one length and window go through the periodogram together.
    alike = defaultdict(list)
    for start, length, window in partition(one[: len(other)], batch):
        alike[length, window].append(start)
    distances, powers = [], []
    for (length, window), starts in alike.items():
        rows = np.add.outer(starts, np.arange(length))
        frequencies, (own, theirs) = signal.periodogram(
            np.stack([one[rows], other[rows]]), window=window, detrend=False
        )
        weights = _weights(frequencies, delta)
        distances.extend(np.abs(own - theirs) @ weights)
        powers.extend(own @ weights)
    distance, power = float(np.mean(distances)), float(np.mean(powers))
    if psi is None:
        return math.exp(-distance / power) if power else float(not distance)
    return math.exp(-psi * distance)


def _weights(frequencies: Series, delta: float) -> Series:
    """Return the weight of each frequency in the distance D.

    Equations 1 and 2 take a mean within each interval, times `delta`, then a mean over intervals.
    """
    _, interval, sizes = np.unique(
        np.floor(frequencies / delta + 1e-9), return_inverse=True, return_counts=True
    )
    return delta / sizes[interval] / len(sizes)


def partition(series: Series, longest: int) -> Iterator[Batch]:
    """Yield consecutive batches of the series, each holding whole periods if it can.

    Lengths are tried from `longest` down to half of it. If none holds whole periods, the batch is
    `longest` long and gets a Hann window. A remainder shorter than `longest` is left out, unless it
    is the whole series.
    """
    if len(series) < longest:
        yield Batch(0, len(series), "boxcar")
    start = 0
    while start + longest <= len(series):
        for length in range(longest, longest // 2 - 1, -1):
            period = _period(series[start : start + length])
            if period and length % period == 0:
                found = Batch(start, length, "boxcar")
                break
        else:
            found = Batch(start, longest, "hann")
        yield found
        start += found.length


def _period(values: Series) -> int | None:
    """Return the period of the values, or None if they show none.

    It is the lag of the first peak of the autocorrelation that is about as high as any.
    """
    size, centred = len(values), values - values.mean()
    lags = np.arange(min(size // 2 + 2, size))
    correlation = np.correlate(centred, centred, "full")[size - 1 + lags] / (size - lags)
    # Rounded, so that neither the unit nor the last digit of a value can make a peak.
    heights = np.round(correlation / (correlation[0] or 1), 9).tolist()
    peaks = [
        lag
        for lag in range(1, len(heights) - 1)
        if max(heights[lag - 1], 0) < heights[lag] >= heights[lag + 1]
    ]
    highest = max((heights[lag] for lag in peaks), default=0)
    return next((lag for lag in peaks if heights[lag] >= 0.9 * highest), None)
