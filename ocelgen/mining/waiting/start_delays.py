"""Measures each run's start delay, and what is usual at each station.

A start delay is the working time from when an operation could have started until it did. Later
stages share it out to its causes. To tell an unusual delay from a usual one they need a station's
`Pace`: how long its work takes, how long orders take to get there, and whether it is prompt.

Whose delay it is shows in the order's *head start*: how long it had been ready when the run could
start. With none, the resource was waiting for the order, so the delay may be the order's travel.
With a long one the order was surely there, so the delay is the resource's.

A *run* is one operation of a resource, a batch counting as one. It `could` start at the first
moment on shift with its order `ready` and a slot of its resource `freed`. Its start delay is the
column `lag`. A station is *prompt* if its resources, as a rule, get on with waiting work.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, known, quantile_of
from ocelgen.history.clock import Calendars, Hours
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.settings.waiting import PaceSettings
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.earliest_starts import when_freed
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.mining.waiting.run_columns import differs_from_previous_run, on_shift


@dataclass(frozen=True)
class Pace:
    """What is usual at one station. Times are in seconds."""

    #: The mean time from start to end.
    work: float
    #: Whether arrivals are logged. If not, `ready` is when an order left its previous station.
    logged: bool
    #: A usual and a long time from `ready` until an order is really there.
    usual_travel: float
    long_travel: float
    #: Whether its resources, as a rule, get on with waiting work. If not, start delays say nothing
    #: of them.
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
        # Before a resource's capacity changed, its present slots do not say when it was free.
        freed = when_freed(runs, given.visits, capacity.slots)
        changed_at = runs["resource"].astype(object).map(capacity.changed_at).astype(float)
        runs = runs.assign(freed=freed.mask(freed < changed_at))
    return Result(run_columns=columns_of(with_start_delays(runs, shifts.calendars)))


@stage(takes=Columns(runs="order_type station resource arrive ready start duration lag head_start"))
def measure_paces(given: Inputs, graph: Multigraph, capacity: PresentCapacity) -> Paces:
    """Return what is usual at each station, by which later stages tell the unusual."""
    runs = given.runs
    settings = given.options.settings.waiting.paces
    times = _RunTimes.of(runs)
    positions = runs.groupby("station", observed=True).indices
    no_runs = np.zeros(0, np.int64)
    paces = {
        station: _pace(times.at(positions.get(station, no_runs)), graph.resolution, settings)
        for station in runs["station"].cat.categories
    }
    single_slot = {name: pace for name, pace in paces.items() if capacity.has_single_slots(name)}
    return Paces(paces, single_slot, graph.resolution)


def with_start_delays(runs: pd.DataFrame, calendars: Calendars) -> pd.DataFrame:
    """Return the runs with `duration`, `could`, `lag` and `head_start`: see ``columns.py``.

    They need `resource`, `ready`, `freed`, `start` and `end`. Where `freed` is not known, neither
    is the start delay.
    """
    ready_and_free = np.fmax(runs["freed"], runs["ready"])
    could = on_shift(runs, calendars, Hours.next_open, ready_and_free)
    could = np.minimum(could, runs["start"])  # A start off shift shows that it could start then.
    could = could.where(runs["freed"].notna())
    return runs.assign(
        duration=on_shift(runs, calendars, Hours.working, runs["start"], runs["end"]),
        could=could,
        lag=on_shift(runs, calendars, Hours.working, could, runs["start"]),
        head_start=could - runs["ready"],
    )


@dataclass(frozen=True)
class _RunTimes:
    """Columns of the runs. Speed: arrays are quicker to slice by station than a table."""

    duration: Floats
    arrive: Floats
    ready: Floats
    start: Floats
    start_delay: Floats
    head_start: Floats
    #: Whether the resource's run before was of another order type.
    type_changed: Flags

    @classmethod
    def of(cls, runs: pd.DataFrame) -> "_RunTimes":
        return cls(
            duration=runs["duration"].to_numpy(),
            arrive=runs["arrive"].to_numpy(),
            ready=runs["ready"].to_numpy(),
            start=runs["start"].to_numpy(),
            start_delay=runs["lag"].to_numpy(),
            head_start=runs["head_start"].to_numpy(),
            type_changed=differs_from_previous_run(runs, "order_type").to_numpy(),
        )

    def at(self, positions: Ints) -> "_RunTimes":
        """Return the same for some of the runs."""
        return _RunTimes(**{name: values[positions] for name, values in vars(self).items()})


@dataclass(frozen=True)
class _TravelTimes:
    """Quantiles of the time from `ready` until an order is really at a station."""

    lower_quartile: float
    median: float
    upper_quartile: float
    long: float


def _pace(runs: _RunTimes, resolution: float, settings: PaceSettings) -> Pace:
    """Return the pace that the runs of one station show."""
    durations = known(runs.duration)
    work = float(durations.mean()) if len(durations) else 0.0
    logged = len(known(runs.arrive)) > settings.logged_share * len(runs.arrive)
    plain = _plain_runs(runs, settings)
    travel = _travel_times(runs, plain, logged, resolution, settings)

    order_was_there = plain
    if travel.long or not logged:
        order_was_there = plain & (runs.head_start > travel.long)
    if _starts_promptly(runs.start_delay[order_was_there], travel, work + resolution, settings):
        return Pace(work, logged, travel.median, travel.long, prompt=True)
    # A delay of each order's own would not keep a long queue in order: it is the resource's.
    if _serves_long_queue_in_order(runs, work, settings):
        return Pace(work, logged, travel.lower_quartile, travel.lower_quartile, prompt=True)
    return Pace(work, logged, travel.median, travel.long, prompt=False)


def _plain_runs(runs: _RunTimes, settings: PaceSettings) -> Flags:
    """Return which runs have no setup to confuse with travel, or all if those are too few."""
    same_type = ~runs.type_changed
    found_resource_free = np.count_nonzero(runs.head_start[same_type] == 0)
    if found_resource_free < settings.fewest_runs_without_changeover:
        return np.ones_like(same_type)
    return same_type


def _travel_times(
    runs: _RunTimes, plain: Flags, logged: bool, resolution: float, settings: PaceSettings
) -> _TravelTimes:
    """Return the travel that shows in the waits of orders which found their resource free."""
    waits = known(runs.start_delay[plain & (runs.head_start == 0)])
    if not len(waits):  # Every order queued, so the shortest wait is the best bound.
        waits = np.sort(known(runs.start - runs.ready))[:1]
    if logged:  # What queued orders wait too is handling, not time on the order's side.
        handling = quantile_of(runs.start_delay[plain & (runs.head_start > 0)], 0.5)
        waits = (waits - handling).clip(0)
    levels = np.array([0.25, 0.5, 0.75, settings.long_travel_quantile])
    travel = _TravelTimes(*np.nan_to_num(quantile_of(waits, levels)).tolist())

    if logged and travel.lower_quartile <= resolution:  # An order is there when it has arrived.
        return replace(travel, median=0.0, upper_quartile=0.0, long=0.0)
    spread = travel.upper_quartile - travel.lower_quartile
    longest = travel.upper_quartile + settings.long_travel_spreads * spread
    return replace(travel, long=min(travel.long, longest))


def _starts_promptly(
    start_delays: Floats, travel: _TravelTimes, one_operation: float, settings: PaceSettings
) -> bool:
    """Return whether orders that are there start soon, and the others wait only for travel."""
    # With no start delays to go by, the quantile is NaN, and they do not count as long.
    delays_are_long = quantile_of(start_delays, settings.short_delay_share) > one_operation
    # Travel is much the same each time. Waits that range over orders of magnitude are not.
    waits_are_alike = (
        travel.upper_quartile <= settings.most_travel_quartile_ratio * travel.lower_quartile
    )
    waits_are_short = travel.upper_quartile <= settings.short_travel_share_of_work * one_operation
    return not delays_are_long and (waits_are_alike or waits_are_short)


def _serves_long_queue_in_order(runs: _RunTimes, work: float, settings: PaceSettings) -> bool:
    """Return whether most orders queue for longer than an operation, and start as they came."""
    queued_long = np.count_nonzero(runs.head_start > work)
    if queued_long <= settings.long_queue_share * len(runs.head_start):
        return False
    ready_in_order_of_start = known(runs.ready[runs.start.argsort()])
    in_order = np.diff(ready_in_order_of_start) >= 0
    if len(in_order) < settings.fewest_starts_in_order:
        return False
    return bool(in_order.mean() >= settings.in_order_share)
