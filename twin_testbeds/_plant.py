"""The true parameters of a plant, in minutes, and the orders it receives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

#: A Monday.
START = pd.Timestamp("2026-01-05")


@dataclass(frozen=True)
class Station:
    """Identical machines behind one queue. Processing times are lognormal."""

    name: str
    #: The mean processing time, for all order types or for each.
    mean: float | Mapping[str, float]
    cv: float
    machines: int = 1
    #: The least and most orders in one operation.
    batch: tuple[int, int] = (1, 1)

    def mean_for(self, order_type: str) -> float:
        """The mean processing time of one order type."""
        return self.mean[order_type] if isinstance(self.mean, Mapping) else self.mean


@dataclass(frozen=True)
class Plant:
    """Stations, a route and a weight in the mix for each order type, and gamma release gaps."""

    stations: Sequence[Station]
    routes: Mapping[str, Sequence[str]]
    mix: Mapping[str, float]
    gap: float
    gap_cv: float

    def orders(self, count: int, seed: int, load: float = 1.0) -> pd.DataFrame:
        """An orders file with exactly the plant's mix, at `load` times its release rate."""
        rng = np.random.default_rng([seed, 0])
        bounds = np.cumsum(list(self.mix.values())) / sum(self.mix.values())
        kinds = rng.permutation(np.searchsorted(bounds, (np.arange(count) + 0.5) / count))
        shape = self.gap_cv**-2
        releases = rng.gamma(shape, self.gap / load / shape, count).cumsum()
        return pd.DataFrame(
            {
                "order": [f"L{seed}-{number:05}" for number in range(count)],
                "order_type": np.array(list(self.mix))[kinds],
                "release": as_times(releases),
            }
        )


def as_times(minutes: Sequence[float] | np.ndarray) -> pd.Series:
    """Minutes since `START` as times, to the second, as a plant would log them."""
    return pd.Series(START + pd.to_timedelta(np.round(np.asarray(minutes) * 60), unit="s"))
