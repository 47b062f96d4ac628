"""The spectral indicator of Lugaresi et al. 2019: appendix I, then equations 1 to 4."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from twin_validators._series import Series, as_series, scaled_pair


class Batch(NamedTuple):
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
    """``exp(-psi * D)``, where D is the mean distance between the power spectra of short batches.

    The longer series is cut to the shorter. `batch` is the initial batch length, and `delta` the
    width of a frequency interval, in cycles for each value. By default `psi` is 1 over the real
    series' own D from zero, so that the unit of the values does not matter.
    """
    if not isinstance(batch, int | np.integer) or batch < 4:
        raise ValueError(f"batch must be a whole number from 4, got {batch!r}.")
    for name, value in (("delta", delta), ("psi", psi)):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be above 0, got {value!r}.")
    one, other = as_series(real, "real"), as_series(simulated, "simulated")
    if psi is None:
        one, other = scaled_pair(one, other)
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
    """Equations 1 and 2: a mean within each interval, times `delta`, then a mean over intervals."""
    _, interval, sizes = np.unique(
        np.floor(frequencies / delta + 1e-9), return_inverse=True, return_counts=True
    )
    return delta / sizes[interval] / len(sizes)


def partition(series: Series, longest: int) -> Iterator[Batch]:
    """Batches that hold whole periods, from `longest` down to half of it; else a Hann window."""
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
    """The lag of the first peak of the autocorrelation that is about as high as any."""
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
