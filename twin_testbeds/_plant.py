"""The true parameters of a plant, in minutes, and the orders it receives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

#: A Monday.
START = pd.Timestamp("2026-01-05")


@dataclass(frozen=True)
class Station:
    """Identical machines behind one queue. Processing, setup and repair times are lognormal."""

    name: str
    #: The mean processing time, for all order types or for each.
    mean: float | Mapping[str, float]
    cv: float
    machines: int = 1
    #: The least and most orders in one operation, and whether they must be of one type.
    batch: tuple[int, int] = (1, 1)
    batch_by_type: bool = False
    #: fifo, lifo, spt, edd, cr, priority (low first) or -priority (high first).
    rule: str = "fifo"
    #: The mean of an unlogged changeover, when a machine's order type changes.
    setup: float = 0.0
    #: The mean of exponential uptimes, and of repairs. Neither is logged.
    failure: tuple[float, float] | None = None
    #: A failure shows only when the machine is free and an order waits; or else once it is free.
    fails_on_demand: bool = True
    #: Room for orders that wait or are on their way. It blocks after service, or else before.
    buffer: int | None = None
    blocks_before: bool = False
    #: The mean time to get here from another station, and its coefficient of variation.
    travel: float = 0.0
    travel_cv: float = 0.0

    def mean_for(self, order_type: str) -> float:
        """The mean processing time of one order type."""
        return self.mean[order_type] if isinstance(self.mean, Mapping) else self.mean


class Change(NamedTuple):
    """What happens to a plant at the minute `at`.

    A machine can "stop" for good, "slow" down by the factor `value`, or get `value` "more slots".
    A station can "add" a machine. An order type can take a new "route" from its next release on.
    And the run can go on with another "seed".
    """

    at: float
    what: Literal["stop", "slow", "more slots", "add", "route", "seed"]
    subject: str = ""
    value: Any = None


@dataclass(frozen=True)
class Plant:
    """Stations, a route and a weight in the mix for each order type, and gamma release gaps."""

    stations: Sequence[Station]
    routes: Mapping[str, Sequence[str]]
    mix: Mapping[str, float]
    gap: float
    gap_cv: float
    #: By station: the chance that an order is sent back from it, and by how many steps.
    rework: Mapping[str, tuple[float, int]] = field(default_factory=dict)
    #: By station: the chance that an order passes it by, and that it is scrapped there.
    skip: Mapping[str, float] = field(default_factory=dict)
    scrap: Mapping[str, float] = field(default_factory=dict)
    #: The hours in which machines take orders, Monday to Friday, and whether work pauses outside.
    shift: tuple[float, float] | None = None
    pauses: bool = False
    changes: Sequence[Change] = ()

    def with_station(self, name: str, **settings: Any) -> Self:
        """The same plant, but for these settings of one station."""
        stations = [replace(s, **settings) if s.name == name else s for s in self.stations]
        return replace(self, stations=stations)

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
                "due": as_times(releases + rng.uniform(1, 3, count) * 1440),
                "priority": rng.choice([1, 2], count, p=[0.25, 0.75]),
            }
        )


def as_times(minutes: Sequence[float] | np.ndarray) -> pd.Series:
    """Minutes since `START` as times, to the second, as a plant would log them."""
    return pd.Series(START + pd.to_timedelta(np.round(np.asarray(minutes) * 60), unit="s"))
