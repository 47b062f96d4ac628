"""Finds finite buffers, and marks the work that they held up.

A blocked order moves at the very moment at which a full station makes room: ``full_station.py``
tests for that. Which of the order's logged times is that moment depends on the plant and its log,
so three are tried in turn. The one that fits also says which times include time blocked, and must
not be taken for processing or travel.

The table of visits is by order and time, and its index counts its rows. So the index of the visit
before another is one less.

A *run* is one operation of a resource, a batch counting as one. A *finding* is a behaviour proposed
for the model: the edits that put it in, and the evidence. A station is *prompt* if its resources,
as a rule, get on with waiting work. Only prompt stations are tested for a buffer.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Literal

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.mining.evidence import Finding
from ocelgen.mining.settings.waiting import BufferSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.full_station import Limit, find_limit
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.mining.waiting.start_delays import Paces
from ocelgen.model.edits.stations import SetBuffer


@stage(
    behaviours="buffers",
    takes=Columns(visits="station first run began arrive left ready could taken end", runs="run"),
    gives=Columns(visits="arrived_late", runs="blocked held"),
)
def find_buffers(given: Inputs, capacity: PresentCapacity, paces: Paces) -> Result:
    """Find the limited queues, and mark the visits and runs that they held up."""
    visits = given.visits
    runs = given.runs
    buffers = []
    if given.options.wants("buffers"):
        settings = given.options.settings.waiting.buffers
        buffers = _find_all(visits, paces, settings)
        buffers = _without_echoes(buffers, visits, paces.resolution, settings)

    arrived_late = _blocked_visits(buffers, _LetIn.ON_ARRIVING)
    ended_late = _blocked_visits(buffers, _LetIn.ON_LEAVING) - 1
    started_late = _blocked_visits(buffers, _LetIn.ON_STARTING_UPSTREAM) - 1
    # An order that arrives late has stayed on its last resource, and held up the next run there.
    kept_its_resource = _runs_with(arrived_late - 1, runs, visits)
    held = _runs_with(started_late, runs, visits) | kept_its_resource.shift(1, fill_value=False)
    return Result(
        findings=[_finding(buffer, capacity) for buffer in buffers],
        visit_columns={"arrived_late": pd.Series(visits.index.isin(arrived_late), visits.index)},
        run_columns={"blocked": _runs_with(ended_late, runs, visits), "held": held},
    )


class _LetIn(Enum):
    """When an order takes up its place at a station. The value is the column with that time."""

    #: As it leaves the last station. The logged end there includes the time blocked.
    ON_LEAVING = "left"
    #: As it arrives. Its travel includes the time blocked.
    ON_ARRIVING = "arrive"
    #: As the last station takes it, which that cannot do without room ahead.
    ON_STARTING_UPSTREAM = "taken_upstream"


@dataclass(frozen=True)
class _Buffer:
    """The limited queue of one station."""

    station: str
    limit: Limit
    let_in: _LetIn
    #: The index of the visits to the station that had been blocked.
    blocked_visits: Ints


def _find_all(visits: pd.DataFrame, paces: Paces, settings: BufferSettings) -> list[_Buffer]:
    """Return the buffer of each station that seems to have one, judged by itself."""
    table = visits[["began", "left", "arrive", "ready", "taken", "end"]].assign(
        taken_upstream=visits["taken"].shift(1).mask(visits["first"]),
        idle_upstream=(visits["taken"] - visits["could"]).shift(1),
        stays=(visits["station"] == visits["station"].shift(1)) & ~visits["first"],
    )
    buffers = []
    for station, station_visits in table.groupby(visits["station"], observed=True):
        pace = paces.by_station[station]
        if not pace.prompt or station_visits["left"].count() < settings.fewest_arrivals:
            continue
        tolerance = max(paces.resolution, settings.tolerance_share_of_work * pace.work)
        buffer = _find_buffer(station, station_visits, tolerance, settings)
        if buffer is not None:
            buffers.append(buffer)
    return buffers


def _find_buffer(
    station: str, visits: pd.DataFrame, tolerance: float, settings: BufferSettings
) -> _Buffer | None:
    """Return one station's buffer, by the first moment of letting orders in that shows a limit."""
    visits = visits.sort_values("began")  # Speed: searches in order of time stay in the cache.
    for let_in in _LetIn:
        if let_in is _LetIn.ON_ARRIVING and _arrive_as_they_leave(visits):
            continue  # That moment has just been tried.
        could_be_blocked = _could_be_blocked(visits, let_in, tolerance)
        if could_be_blocked.sum() < settings.fewest_coincidences:
            continue
        times = visits[let_in.value].to_numpy()
        limit = find_limit(visits, times, could_be_blocked, tolerance, settings)
        if limit is not None:
            return _Buffer(station, limit, let_in, visits.index[limit.blocked].to_numpy())
    return None


def _arrive_as_they_leave(visits: pd.DataFrame) -> bool:
    return bool((visits["arrive"] == visits["left"])[visits["left"].notna()].all())


def _could_be_blocked(visits: pd.DataFrame, let_in: _LetIn, tolerance: float) -> Flags:
    """Return the visits for which coming in just as another goes out would point to a limit."""
    # An order that stays at a station makes room for itself, which says nothing of a limit.
    possible = ~visits["stays"].to_numpy()
    possible &= visits.index > 0  # The first row follows none.
    if let_in is _LetIn.ON_STARTING_UPSTREAM:
        # A start also meets a take when one order is handed on and the next begun.
        possible &= visits["idle_upstream"].to_numpy() > tolerance
    return possible


def _without_echoes(
    buffers: list[_Buffer], visits: pd.DataFrame, resolution: float, settings: BufferSettings
) -> list[_Buffer]:
    """Return the buffers without those that only look full.

    Round a closed loop, a full buffer leaves a fixed number of orders for the next, which then
    looks full too. The longest queue is the one before the bottleneck, so the smallest go first.
    """
    while len(buffers) > 1 and _all_wait_for_each_other(buffers, visits, resolution, settings):
        smallest = min(buffers, key=lambda buffer: buffer.limit.size)
        buffers = [buffer for buffer in buffers if buffer is not smallest]
    return buffers


def _all_wait_for_each_other(
    buffers: list[_Buffer], visits: pd.DataFrame, resolution: float, settings: BufferSettings
) -> bool:
    """Return whether most blocked orders seem to be freed only by others that were blocked."""
    ended_late = visits.index.isin(_blocked_visits(buffers, _LetIn.ON_LEAVING) - 1)
    blocked_ends = np.sort(visits["end"][ended_late].dropna())
    free_ends = np.sort(visits["end"][~ended_late].dropna())
    meets_another_blocked = _count_near(blocked_ends, blocked_ends, resolution) > 1
    meets_no_free = _count_near(blocked_ends, free_ends, resolution) == 0
    circular = meets_another_blocked & meets_no_free
    return bool(circular.sum() > settings.circular_share * len(blocked_ends))


def _count_near(times: Floats, sorted_ends: Floats, tolerance: float) -> Ints:
    """Return how many of the ends lie within the tolerance of each time."""
    up_to = np.searchsorted(sorted_ends, times + tolerance, "right")
    return up_to - np.searchsorted(sorted_ends, times - tolerance)


def _blocked_visits(buffers: list[_Buffer], let_in: _LetIn) -> Ints:
    """Return the index of the visits that were blocked by buffers which let in at that moment."""
    indexes = [buffer.blocked_visits for buffer in buffers if buffer.let_in is let_in]
    return np.concatenate([np.zeros(0, np.int64), *indexes])


def _runs_with(visit_index: Ints, runs: pd.DataFrame, visits: pd.DataFrame) -> pd.Series:
    """Return for each run whether it holds one of these visits."""
    return runs["run"].isin(visits["run"][visit_index])


def _finding(buffer: _Buffer, capacity: PresentCapacity) -> Finding:
    """Return a buffer's finding. It has no edit if the station could never fill a batch from it."""
    limit = buffer.limit
    blocking: Literal["after_service", "before_service"] = "after_service"
    if buffer.let_in is _LetIn.ON_STARTING_UPSTREAM:
        blocking = "before_service"
    smallest_batch, _ = capacity.batch[buffer.station]
    holds_a_batch = smallest_batch <= max(limit.size, 1)
    return Finding(
        "buffers",
        buffer.station,
        f"room for {limit.size}, blocking {blocking.replace('_', ' ')}",
        f"{limit.blocked.sum()} of {len(limit.blocked)} orders came just as the full station "
        f"made room; by chance {limit.expected_by_chance:.1f} would",
        edits=(SetBuffer(buffer.station, limit.size, blocking),) if holds_a_batch else (),
    )
