"""When each operation could have started. What lies between that and its start must be explained.

The steps that follow share out this lag: to setups, blocking, breakdowns, travel, and at last to a
delay without a cause. Queueing is never among them; it comes out of the simulation.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats, known, quantile_of
from ocelgen.history.clock import Calendars, Hours


@dataclass(frozen=True)
class Pace:
    """What is usual at one station."""

    #: The mean time from start to end.
    work: float
    #: Whether arrivals are logged. If not, `ready` is when an order left its previous station.
    logged: bool
    #: A usual and a long time from `ready` until an order is really there.
    usual_travel: float
    long_travel: float
    #: Whether its resources, as a rule, get on with waiting work. If not, lags say nothing of them.
    prompt: bool


def with_freed(runs: pd.DataFrame, visits: pd.DataFrame, slots: Mapping[str, int]) -> pd.DataFrame:
    """Add `freed`: when the resource last got a slot free, or NaN if a lost row hides it."""
    freed = np.full(len(runs), np.nan)
    startless = (
        visits[visits["start"].isna()].dropna(subset="end").groupby("resource", observed=True)
    )
    unseen = {name: part["end"].to_numpy() for name, part in startless}
    start, end = runs["start"].to_numpy(), runs["vacated"].to_numpy()
    for name, rows in runs.groupby("resource", observed=True).indices.items():
        size, ends = slots.get(name, 1), np.sort(np.fmax(end[rows], start[rows]))
        own = np.minimum(np.r_[np.zeros(size), ends][: len(rows)], start[rows])
        others = np.sort(np.r_[0, unseen.get(name, [])])
        own = np.maximum(own, others[np.searchsorted(others, start[rows], "right") - 1])
        freed[rows] = np.where(np.r_[False, np.isnan(end[rows][:-1])], np.nan, own)
    return runs.assign(freed=freed)


def on_shift(
    rows: pd.DataFrame, calendars: Calendars, measure: Callable[..., Floats], *columns: pd.Series
) -> pd.Series:
    """``measure(hours, *columns)`` for each row, by the hours of its resource."""
    arrays = [column.to_numpy() for column in columns]
    result = np.empty(len(rows))
    for hours, chosen in _by_hours(rows, calendars):
        result[chosen] = measure(hours, *(array[chosen] for array in arrays))
    return pd.Series(result, rows.index)


def _by_hours(
    rows: pd.DataFrame, calendars: Calendars
) -> Iterator[tuple[Hours, NDArray[np.bool_]]]:
    alike: dict[tuple[str, bool], list[str]] = {}
    for resource, name in calendars.names.items():
        alike.setdefault((name, resource in calendars.pausing), []).append(resource)
    yield Hours(calendars.clock), ~rows["resource"].isin(list(calendars.names)).to_numpy()
    for resources in alike.values():
        yield calendars.hours(resources[0]), rows["resource"].isin(resources).to_numpy()


def with_lags(runs: pd.DataFrame, calendars: Calendars) -> pd.DataFrame:
    """Add `duration`; `could`, the first moment on shift with the resource free and the order
    ready; `lag`, from then to the start; and `head_start`, by how much the order was first."""
    could = on_shift(runs, calendars, Hours.next_open, np.fmax(runs["freed"], runs["ready"]))
    could = np.minimum(could, runs["start"]).where(runs["freed"].notna())
    return runs.assign(
        duration=on_shift(runs, calendars, Hours.working, runs["start"], runs["end"]),
        could=could,
        lag=on_shift(runs, calendars, Hours.working, could, runs["start"]),
        head_start=could - runs["ready"],
    )


def find_paces(runs: pd.DataFrame, resolution: float) -> dict[str, Pace]:
    """Each station's pace, from `with_lags`."""
    names = ("duration", "arrive", "ready", "start", "lag", "head_start")
    columns = [runs[name].to_numpy() for name in names]
    columns.append(differs_from_last(runs, "order_type").to_numpy())
    rows = runs.groupby("station", observed=True).indices
    return {
        name: _pace(resolution, *(column[rows.get(name, [])] for column in columns))
        for name in runs["station"].cat.categories
    }


def _pace(
    resolution: float,
    duration: Floats,
    arrive: Floats,
    ready: Floats,
    start: Floats,
    lag: Floats,
    head_start: Floats,
    changeover: NDArray[np.bool_],
) -> Pace:
    work = float(known(duration).mean()) if len(known(duration)) else 0.0
    logged = 2 * len(known(arrive)) > len(arrive)
    # After an order of the same type there is no setup to confuse with travel.
    plain = ~changeover | (np.count_nonzero(head_start[~changeover] == 0) < 10)
    if not len(waits := known(lag[plain & (head_start == 0)])):
        waits = np.sort(known(start - ready))[:1]
    if logged:  # What queued orders wait too is handling, not time on the order's side.
        waits = (waits - quantile_of(lag[plain & (head_start > 0)], 0.5)).clip(0)
    low, usual, high, long = np.nan_to_num(quantile_of(waits, np.array([0.25, 0.5, 0.75, 0.9])))
    long = min(long, high + 2 * (high - low))  # The longest may be stops, or nights.
    if logged and low <= resolution:
        usual = high = long = 0.0
    lags, small = (
        lag[plain & (head_start > long) if long or not logged else plain],
        work + resolution,
    )
    # Travel is much the same each time. Waits that range over orders of magnitude are not.
    prompt = not quantile_of(lags, 0.7) > small and (high <= 6 * low or high <= small / 4)
    # Nor does a delay of each order's own keep a long queue in order: that is the resource's.
    steps = np.diff(known(ready[start.argsort()]))
    queued = 2 * np.count_nonzero(head_start > work) > len(head_start)
    if not prompt and queued and len(steps) >= 20 and (steps >= 0).mean() >= 0.95:
        prompt, usual, long = True, low, low
    return Pace(work, logged, float(usual), float(long), bool(prompt))


def previous(rows: pd.DataFrame, field: str) -> pd.Series:
    """For runs in order of resource and start, the value of the run before on that resource."""
    return rows[field].shift(1).where(rows["resource"] == rows["resource"].shift(1))


def differs_from_last(rows: pd.DataFrame, field: str) -> pd.Series:
    """Whether each run differs in `field` from the one before on its resource."""
    before = previous(rows, field)
    return before.notna() & (before != rows[field])
