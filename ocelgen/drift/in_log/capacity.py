"""Resources that have stopped, come back, been added, or gained or lost parallel slots.

A resource has lost a slot if it leaves it unused, on shift and while work waits, for far longer
than it otherwise does. It has gained one if such a stretch has come to an end.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, DriftSettings
from ocelgen.history.clock import Calendars
from ocelgen.history.station_history import work_waiting
from ocelgen.stats.intervals import covering

# An outage lasts this many operations, and this many times the resource's third longest refusal.
_OPERATIONS, _TIMES_USUAL = 3, 3
# Others must start so many operations meanwhile, or else it is the whole plant that rests.
_ELSEWHERE = 8
# A resource is new if its station had started so many operations for each resource before it.
_LATE = 15
_ROUTINE = 8


@dataclass(frozen=True)
class PresentCapacity:
    """Each resource's `slots` now, and since when those with none have been `silent`.

    Up to its time in `since`, a resource's idleness says nothing of how it works now.
    """

    slots: dict[str, int]
    silent: dict[str, float] = field(default_factory=dict)
    since: dict[str, float] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)


def detect_capacity_changes(
    visits: pd.DataFrame,
    runs: pd.DataFrame,
    moves: pd.DataFrame,
    slots: Mapping[str, int],
    batch_sizes: Mapping[str, tuple[int, int]],
    calendars: Calendars,
    settings: DriftSettings = DEFAULT_DRIFT,
) -> PresentCapacity:
    """Compare what each resource ran with what waited for it."""
    most_slots = slots
    result, now = PresentCapacity(dict(most_slots)), calendars.clock.span
    waits, every_start = _waits(visits, moves, batch_sizes, now), np.sort(runs["start"])
    start, end, home = (runs[name].to_numpy() for name in ("start", "end", "station"))
    names, at_station = codes(runs["resource"]), runs.groupby("station", observed=True).indices
    found = []
    for resource, rows in runs.groupby("resource", observed=True).indices.items():
        stations, lengths = pd.unique(home[rows]), (end - start)[rows]
        if np.isnan(lengths).all():
            continue
        # An operation that hangs, or whose end is lost, does not keep a resource busy for ever.
        busy = start[rows], np.where(np.isnan(lengths), start[rows] + np.nanmax(lengths), end[rows])
        times = _moments(busy, [waits[s] for s in stations], now)
        wanted = np.any([covering(waits[s][0], waits[s][1], times[:-1]) for s in stations], axis=0)
        refusable = wanted * np.diff(calendars.hours(resource).elapsed(times))
        running = covering(*busy, times[:-1])
        most = left = most_slots.get(resource, 1)
        outages = {
            level: _last_outage(
                times, refusable, running >= level, every_start, np.nanmean(lengths)
            )
            for level in range(1, most + 1)
        }
        while left and outages[left][1] == np.inf:
            left -= 1
        main = at_station[home[rows[0]]]
        earlier = main[start[main] < start[rows[0]]]
        outage = np.minimum(outages[min(left + 1, most)], now)
        # A spare that is used only at a peak was not missed before.
        missed = refusable[times[:-1] < start[rows[0]]].sum() > np.nanmean(lengths)
        if left < most:
            since = outages[left + 1][0]
            words = f"runs at most {left} at once" if left else "silent"
        elif (since := outages[most][1]) > start[rows[0]]:
            words = f"runs {left} at once" if left > 1 else "back"
        elif missed and len(earlier) >= _LATE * max(len(set(names[earlier])), 1):
            since, words, outage = start[rows[0]], "new", np.array([0, start[rows[0]]])
        else:
            continue
        found.append((Change(resource, "capacity", words, since), left, outage[1] - outage[0]))
    over = [length for change, _, length in found if change.evidence == "back"]
    for change, left, length in found:
        # Where many resources have come back from outages as long, those are part of the plant.
        absent = change.evidence in ("back", "silent", "new")
        if len(over) >= _ROUTINE and absent and length <= max(over):
            continue
        result.slots[change.subject], result.since[change.subject] = max(left, 1), change.since
        result.silent.update({} if left else {change.subject: change.since})
        result.changes.append(change)
    return result


def _moments(busy: tuple[Floats, Floats], waits: list[Floats], now: float) -> Floats:
    edges = np.concatenate([[0, now], *busy, *(edge for each in waits for edge in each)])
    return np.unique(edges.clip(0, now))


def _last_outage(
    times: Floats, refusable: Floats, used: np.ndarray, every_start: Floats, operation: float
) -> tuple[float, float]:
    """The beginning and end of the last one: infinity if it goes on, and NaN if there is none."""
    edges = np.flatnonzero(np.diff(np.r_[True, used, True])).reshape(-1, 2)
    lost = np.diff(np.r_[0, refusable.cumsum()][edges]).ravel()
    usual = np.sort(np.r_[0, 0, 0, lost])[-3]
    elsewhere = np.diff(np.searchsorted(every_start, times[edges])).ravel()
    long = (lost > max(_OPERATIONS * operation, _TIMES_USUAL * usual)) & (elsewhere >= _ELSEWHERE)
    if not long.any():
        return np.nan, np.nan
    first, last = edges[long][-1]
    return times[first], times[last] if last < len(used) else np.inf


def _waits(
    visits: pd.DataFrame,
    moves: pd.DataFrame,
    batch_sizes: Mapping[str, tuple[int, int]],
    now: float,
) -> Mapping[str, Floats]:
    """For each station, the stretches of `work_waiting`."""
    kind = combined(codes(visits["order_type"]), visits["step"].to_numpy())
    visits = visits.assign(kind=np.where(visits["group"] > 0, -visits["group"], kind))
    # An order that must go back to its own resource is no work for the others.
    rows = visits[["station", "ready", "arrive", "start", "least"]].assign(
        until=visits["start"].fillna(visits["ended"].mask(visits["last"], now)),
        load=visits["run"].fillna(visits["kind"]),
    )[visits["bound"] < 0]
    if visits["arrive"].isna().all():
        # An order that waits for a dead resource never shows up there. Its route says where it is.
        keys = ["order_type", "source", "step"]
        ways = moves.groupby(keys, observed=True)["target"].agg(way="first", ways="nunique")
        tails = visits[visits["last"] & ~visits["finished"] & visits["end"].notna()]
        ahead = tails.rename(columns={"station": "source"}).join(ways, on=keys).query("ways == 1")
        unseen = {"station": ahead["way"], "ready": ahead["end"], "until": now}
        rows = pd.concat([rows, pd.DataFrame(unseen).assign(load=ahead["kind"], least=0)])
    waits = {}
    for station, own in rows.groupby("station", observed=False):
        ready, start, until = (own[name].to_numpy(float) for name in ("ready", "start", "until"))
        lags = (start - ready)[~np.isnan(start - ready)]
        travel = 1.5 * np.quantile(lags, 0.1) if len(lags) and own["arrive"].isna().all() else 0
        least = own["least"].to_numpy().max(initial=batch_sizes[station][0])
        waits[station] = work_waiting(
            ready + travel, start, until, own["load"].to_numpy(int), least
        )
    return waits


def follow_capacity(
    visits: pd.DataFrame,
    runs: pd.DataFrame,
    moves: pd.DataFrame,
    capacities: Any,
    calendars: Calendars,
) -> PresentCapacity:
    """Call `detect_capacity_changes`."""
    return detect_capacity_changes(
        visits, runs, moves, capacities.slots, capacities.batch, calendars
    )
