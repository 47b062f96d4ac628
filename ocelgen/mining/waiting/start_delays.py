"""When each operation could have started. What lies between that and its start must be explained.

The steps that follow share out this lag: to setups, blocking, breakdowns, travel, and at last to a
delay without a cause. Queueing is never among them; it comes out of the simulation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats, known, quantile_of
from ocelgen.history.clock import Calendars, Hours
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.earliest_starts import with_freed
from ocelgen.mining.waiting.present_capacity import PresentCapacity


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


@dataclass(frozen=True)
class Paces(Result):
    """What is usual at each station."""

    by_station: dict[str, Pace]
    #: The same for the stations whose resources have one slot each. Only there does a late start
    #: show that a resource stood idle.
    single_slot: dict[str, Pace]
    #: The step in which the log's times are written, in seconds.
    resolution: float


@stage(
    begins="setups and stops",
    takes=Columns(visits="resource start end", runs="resource ready freed start end vacated"),
    gives=Columns(runs="freed duration could lag head_start"),
)
def measure_start_delays(given: Inputs, capacity: PresentCapacity, shifts: Shifts) -> Result:
    """Give each run's start delay: the time on shift from when it could start until it did."""
    runs = given.runs
    if capacity.changed_at:
        runs = with_freed(runs, given.visits, capacity.slots)
        since = runs["resource"].astype(object).map(capacity.changed_at).astype(float)
        runs["freed"] = runs["freed"].mask(runs["freed"] < since)
    return Result(run_columns=columns_of(with_lags(runs, shifts.calendars)))


@stage(takes=Columns(runs="order_type station resource arrive ready start duration lag head_start"))
def measure_paces(given: Inputs, graph: Multigraph, capacity: PresentCapacity) -> Paces:
    """Return what is usual at each station, by which later stages tell the unusual."""
    paces = find_paces(given.runs, graph.resolution)
    single_slot = {name: pace for name, pace in paces.items() if capacity.has_single_slots(name)}
    return Paces(paces, single_slot, graph.resolution)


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
