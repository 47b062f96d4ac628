"""The description of a test plant: its true parameters, and the orders that it receives.

`twin_testbeds.run` simulates a `Plant`, and gives the log from which a model is mined. Durations
are in minutes, and "cv" is a coefficient of variation: the standard deviation over the mean.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from twin_testbeds._calendar import DAY, Calendar

#: Minute 0 of every run. It is a Monday, which the shifts rely on.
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
    #: The dispatching rule: fifo, lifo, spt (shortest processing time), edd (earliest due date), cr
    #: (critical ratio), priority (low first) or -priority (high first).
    rule: str = "fifo"
    #: The mean of an unlogged changeover, when a machine's order type changes.
    setup: float = 0.0
    #: The mean of exponential uptimes, and of repairs. Neither is logged.
    failure: tuple[float, float] | None = None
    #: If true, a repair begins only when the machine is free and an order waits. If false, it
    #: begins as soon as the failed machine is free.
    fails_on_demand: bool = True
    #: Room for orders that wait or are on their way, or None for no limit. When it is full, the
    #: machine upstream keeps its finished order or, with `blocks_before`, does not start it.
    buffer: int | None = None
    blocks_before: bool = False
    #: The mean time to get here from another station, and its coefficient of variation.
    travel: float = 0.0
    travel_cv: float = 0.0

    def mean_for(self, order_type: str) -> float:
        """Return the mean processing time of one order type."""
        return self.mean[order_type] if isinstance(self.mean, Mapping) else self.mean


class Change(NamedTuple):
    """Something that happens to a plant at the minute `at`.

    `subject` names the machine, station or order type that it happens to.

    A machine can "stop" for good, "slow" down by the factor `value`, or get `value` "more slots". A
    station can "add" a machine. An order type can take a new "route" from its next release on. And
    the run can go on with another "seed".
    """

    at: float
    what: Literal["stop", "slow", "more slots", "add", "route", "seed"]
    subject: str = ""
    value: Any = None


@dataclass(frozen=True)
class Plant:
    """A whole test plant: its stations, its order types, and how orders are released."""

    stations: Sequence[Station]
    #: By order type: the stations that it visits in turn, and its weight among the releases.
    routes: Mapping[str, Sequence[str]]
    mix: Mapping[str, float]
    #: The mean time between releases, which is gamma distributed, and its cv.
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
    #: By station or machine, such as "W2" or "W2.1": its own hours, in place of `shift`.
    own_shifts: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)
    #: Holidays, each as its first and last date, such as ("2026-04-03", "2026-04-06"). They must
    #: not overlap. No order is released and no work starts; work under way `pauses` or runs on.
    closures: Sequence[tuple[str, str]] = ()

    def calendar(self, machine: str) -> Calendar:
        """Return the working time of a machine."""
        station_shift = self.own_shifts.get(machine.split(".", maxsplit=1)[0], self.shift)
        return Calendar(self.own_shifts.get(machine, station_shift), self._closed_minutes())

    def _closed_minutes(self) -> list[tuple[float, float]]:
        """Return the first minute of each closure and the first after it, in order of time."""
        return sorted(
            (
                (pd.Timestamp(first) - START).days * DAY,
                ((pd.Timestamp(last) - START).days + 1) * DAY,
            )
            for first, last in self.closures
        )

    def with_station(self, name: str, **settings: Any) -> Self:
        """Return the same plant, but for these settings of one station."""
        stations = [replace(s, **settings) if s.name == name else s for s in self.stations]
        return replace(self, stations=stations)

    def orders(self, count: int, seed: int, load: float = 1.0) -> pd.DataFrame:
        """Return `count` orders in exactly the plant's mix, at `load` times its release rate.

        The columns are `order`, `order_type`, `release`, `due` (one to three days after the
        release) and `priority` (1 for about a quarter of the orders, and otherwise 2).
        """
        rng = np.random.default_rng([seed, 0])
        bounds = np.cumsum(list(self.mix.values())) / sum(self.mix.values())
        kinds = rng.permutation(np.searchsorted(bounds, (np.arange(count) + 0.5) / count))
        shape = self.gap_cv**-2
        releases = rng.gamma(shape, self.gap / load / shape, count).cumsum()
        for begins, ends in self._closed_minutes():
            releases[releases >= begins] += ends - begins
        return pd.DataFrame(
            {
                "order": [f"L{seed}-{number:05}" for number in range(count)],
                "order_type": np.array(list(self.mix))[kinds],
                "release": as_times(releases),
                "due": as_times(releases + rng.uniform(1, 3, count) * 1440),
                "priority": rng.choice([1, 2], count, p=[0.25, 0.75]),
            }
        )


def as_minutes(times: pd.Series) -> pd.Series:
    """Return times as minutes since `START`."""
    return (times - START).dt.total_seconds() / 60


def as_times(minutes: Sequence[float] | np.ndarray) -> pd.Series:
    """Return minutes since `START` as times, to the second, as a plant would log them."""
    return pd.Series(START + pd.to_timedelta(np.round(np.asarray(minutes) * 60), unit="s"))
