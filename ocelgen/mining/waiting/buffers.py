"""Finite buffers. A blocked order moves at the very moment that a full station makes room."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from ocelgen.arrays import Floats, quantile_of
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.mining.waiting.start_delays import Pace, Paces
from ocelgen.model.edits.stations import SetBuffer

Blocking = Literal["after_service", "before_service"]

_FEWEST = 5


@dataclass(frozen=True)
class Buffers:
    """By station, and which visits were held up, by the positions of their rows.

    `ended_late`: its logged end includes blocked time. `arrived_late`: so does its travel.
    `started_late`: it could not start for lack of room ahead.
    """

    sizes: dict[str, tuple[int, Blocking]] = field(default_factory=dict)
    ended_late: list[int] = field(default_factory=list)
    arrived_late: list[int] = field(default_factory=list)
    started_late: list[int] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


class _Full(NamedTuple):
    size: int
    blocked: NDArray[np.bool_]
    expected: float


@stage(
    behaviours="buffers",
    takes=Columns(visits="station first run began arrive left ready could taken end", runs="run"),
    gives=Columns(visits="arrived_late", runs="blocked held"),
)
def find_buffers(given: Inputs, capacity: PresentCapacity, paces: Paces) -> Result:
    """Find the limited queues, and mark the visits and runs that they held up."""
    visits, runs = given.visits, given.runs
    buffers = Buffers()
    if given.options.wants("buffers"):
        buffers = _find_buffers(visits, paces.by_station, paces.resolution)
    findings = []
    for finding in buffers.findings:
        station = finding.where
        size, blocking = buffers.sizes[station]
        holds_a_batch = capacity.batch[station][0] <= max(size, 1)
        edits = (SetBuffer(station, size, blocking),) if holds_a_batch else ()
        findings.append(finding._replace(edits=edits))
    arrived_late = pd.Series(visits.index.isin(buffers.arrived_late), visits.index)
    blocked = runs["run"].isin(visits["run"][buffers.ended_late])
    return Result(
        findings=findings,
        visit_columns={"arrived_late": arrived_late},
        run_columns={"blocked": blocked, "held": _held_up(runs, visits, buffers)},
    )


def _held_up(runs: pd.DataFrame, visits: pd.DataFrame, buffers: Buffers) -> pd.Series:
    """The runs that started late for lack of room ahead: their own, or that of the run before."""
    holding = runs["run"].isin(visits["run"][np.array(buffers.arrived_late, int) - 1])
    return runs["run"].isin(visits["run"][buffers.started_late]) | holding.shift(
        1, fill_value=False
    )


def _find_buffers(visits: pd.DataFrame, paces: Mapping[str, Pace], resolution: float) -> Buffers:
    """An order is let in as it leaves the last station, as it arrives, or as it starts there."""
    result = _find(visits, paces, resolution, set())
    # Round a closed loop, a full buffer leaves a fixed number of orders for the next, which then
    # looks full too. The longest queue is the one before the bottleneck.
    while _all_wait_for_each_other(visits, result, resolution):
        smallest = min(result.sizes, key=lambda name: result.sizes[name][0])
        result = _find(visits, paces, resolution, set(paces) - set(result.sizes) | {smallest})
    return result


def _all_wait_for_each_other(visits: pd.DataFrame, found: Buffers, resolution: float) -> bool:
    """Whether most blocked orders seem to be freed only by others that were blocked."""
    late = visits.index.isin(found.ended_late)
    blocked, free = (np.sort(visits["end"][rows].dropna()) for rows in (late, ~late))

    def near(ends: Floats) -> NDArray[np.int64]:
        low, high = blocked - resolution, blocked + resolution
        return np.searchsorted(ends, high, "right") - np.searchsorted(ends, low)

    circular = (near(blocked) > 1) & (near(free) == 0)
    return len(found.sizes) > 1 and circular.sum() > 0.8 * len(blocked)


def _find(
    visits: pd.DataFrame, paces: Mapping[str, Pace], resolution: float, unbounded: set[str]
) -> Buffers:
    result = Buffers()
    visits = visits.assign(taken_before=visits["taken"].shift(1).mask(visits["first"]))
    idled = (visits["taken"] - visits["could"]).shift(1).to_numpy()
    # An order that stays at a station makes room for itself, which says nothing of a limit.
    visits["stays"] = (visits["station"] == visits["station"].shift(1)) & ~visits["first"]
    times = ["left", "arrive", "taken_before", "began", "taken", "end", "ready", "stays"]
    for station, rows in visits[times].groupby(visits["station"], observed=True):
        if station in unbounded or not paces[station].prompt or rows["left"].count() < 10:
            continue
        rows = rows.sort_values("began")  # Speed: searches in order of time stay in the cache.
        slack = max(resolution, 0.002 * paces[station].work)
        for moment, late, offset in (
            ("left", result.ended_late, 1),
            ("arrive", result.arrived_late, 0),
            ("taken_before", result.started_late, 1),
        ):
            if (
                moment == "arrive"
                and not (rows["arrive"] != rows["left"])[rows["left"].notna()].any()
            ):
                continue  # The same moment as the last.
            # A start also meets a take when one order is handed on and the next begun.
            before = moment == "taken_before"
            able = idled[rows.index] > slack if before else np.ones(len(rows), bool)
            able &= ~rows["stays"].to_numpy() & (rows.index > 0)  # The first row follows none.
            if able.sum() >= _FEWEST and (
                full := _full_at(rows, rows[moment].to_numpy(), able, slack)
            ):
                result.sizes[station] = (full.size, "before_service" if before else "after_service")
                late += (rows.index[full.blocked] - offset).tolist()
                found = f"room for {full.size}, blocking {'before' if before else 'after'} service"
                grounds = (
                    f"{full.blocked.sum()} of {len(rows)} orders came just as the full station "
                    f"made room; by chance {full.expected:.1f} would"
                )
                result.findings.append(Finding("buffers", station, found, grounds))
                break
    return result


def _full_at(
    rows: pd.DataFrame, let_in: Floats, able: NDArray[np.bool_], slack: float
) -> _Full | None:
    """The limit on orders that have been let in and not yet taken, if one is at work.

    Only orders that are `able` can have been blocked.
    """
    since = np.where(np.isnan(let_in), rows["began"], let_in)
    taken, end = rows["taken"].to_numpy(), rows["end"].to_numpy()
    # With no buffer at all, it is the end of an operation that makes room.
    direct = quantile_of(taken - rows["ready"].to_numpy(), 0.9) <= slack
    for until in (taken, end) if direct else (taken,):
        known = ~np.isnan(until)
        entries, exits = np.sort(since[known]), np.sort(until[known])
        if not len(exits):
            continue
        # What the station holds just before each moment: blocked orders see it full.
        level = np.searchsorted(entries, since - slack) - np.searchsorted(exits, since - slack)
        others = np.searchsorted(exits, since + slack, "right") - np.searchsorted(
            exits, since - slack
        )
        meets = (others > (until <= since + slack)) & ~np.isnan(let_in) & (level > 0)
        handed, meets = meets, meets & able
        if meets.sum() < _FEWEST:
            continue
        size = int(np.bincount(level[meets]).argmax())
        blocked, at_limit = meets & (level == size), np.count_nonzero(level == size)
        # How often orders meet an exit when there is room shows what coarse or regular times do.
        # Those still waiting at the end are not counted in the level, and only seem to find room.
        lower = (level > 0) & (level < size) & known
        by_chance = max(
            2 * slack / max(np.median(np.diff(exits)), slack),
            meets[lower].mean() if lower.any() else 0,
        )
        expected = at_limit * min(1.0, by_chance)
        after = np.searchsorted(entries, since + slack, "right") - np.searchsorted(
            exits, since + slack, "right"
        )
        if (
            stats.poisson.sf(blocked.sum() - 1, 2 * expected) < CHANCE / 100
            and np.count_nonzero(handed & (level == size)) >= 0.7 * at_limit
            and np.count_nonzero(after > size) <= 0.2 * blocked.sum()
        ):
            return _Full(size if until is taken else 0, blocked, float(expected))
    return None
