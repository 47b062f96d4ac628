"""Evidence of lost capacity: a resource has room, work waits for it, and it does not start."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes, combined
from ocelgen.drift.against_model.signals import Checks, Signal
from ocelgen.drift.against_model.stop_lengths import longest_pause, longest_shutdown
from ocelgen.drift.change import Change
from ocelgen.durations import format_duration
from ocelgen.history.shifts import local_origin, shift_clock
from ocelgen.history.station_history import work_waiting
from ocelgen.model.edits.resources import RemoveResource, SetSlots
from ocelgen.model.stations import Station
from ocelgen.replay.aligned_log import AlignedLog, likeliest
from ocelgen.stats.intervals import covering

#: A silence as long as this many operations is never an alarm.
_OPERATIONS = 3
# An order waits only after this many times the mean of the travel and preparation it needs.
_AMPLE = 1.5
_INSTANT = 1e-3


class _Silence(NamedTuple):
    """At each of `times`: operations running, the silence so far, and where that began."""

    times: Floats
    running: Any
    lost: Floats
    began: Any


def silence_signals(aligned: AlignedLog, checks: Checks) -> Iterator[Signal]:
    """For each resource: the time on shift that work has waited since it was last full."""
    model, waits = aligned.model, _waits(aligned)
    served = defaultdict(list)
    for station in model.stations:
        for resource in station.resources:
            served[resource].append(station)
    busy, origin = _busy(aligned), local_origin(model, aligned.origin)
    since = max(checks.since, aligned.whole_since)
    shut = {station.name: _shutdowns(station, busy) for station in model.stations}
    for resource, stations in served.items():
        slots, (start, end) = model.resource(resource).slots, busy.get(resource, np.empty((2, 0)))
        stops = np.reshape(
            [each.seconds(origin) for each in model.resource(resource).stops], (-1, 2)
        )
        stops = np.vstack([stops, *(shut[station.name] for station in stations)])
        times = np.concatenate(
            [
                start,
                end,
                checks.times,
                [since],
                stops.ravel(),
                *(waits[s.name].ravel() for s in stations),
            ]
        )
        times = np.unique(times[np.isfinite(times)])
        running = covering(start, end, times)
        wanted = np.any([covering(waits[s.name][0], waits[s.name][1], times) for s in stations], 0)
        wanted &= covering(stops[:, 0], stops[:, 1], times) == 0
        spans = np.diff(shift_clock(model, resource, aligned.origin, times)).clip(0)
        lost = np.r_[0, (spans * (wanted & (running < slots))[:-1]).cumsum()]
        full = (running >= slots) | (times <= since)
        now = np.searchsorted(times, checks.times)
        began = np.maximum.accumulate(np.arange(len(times)) * full)[now]
        if slots > 1:  # It may seldom be full, and moments of delay must not add up for ever.
            began = np.maximum(began, np.searchsorted(times, checks.times - checks.window))
        longest = max(rule.duration.mean for each in stations for rule in each.times)
        if len(stays := (end - start)[np.isfinite(end)]) and any(
            r.scale for r in stations[0].times
        ):
            longest = float(np.median(stays))
        silence = _Silence(times, running, lost, began)
        yield Signal(
            f"silence {stations[0].name}",
            resource,
            lost[now] - lost[began],
            max(_OPERATIONS * longest, longest_pause(model, resource, stations[0]), 1.0),
            partial(_explain, aligned, resource, stations[0], silence, now),
        )


def _busy(aligned: AlignedLog) -> dict[str, Floats]:
    """Each resource's starts and ends. An operation that has lost one of them takes no time."""
    rows = aligned.visits[aligned.visits["leads"]]
    start = rows["start"].fillna(rows["end"])
    still_on = rows["last"] & (
        start == start.groupby(rows["resource"], observed=True).transform("max")
    )
    several = [name for name, each in aligned.model.resources.items() if each.slots > 1]
    still_on |= rows["last"] & rows["resource"].isin(several)
    end = rows["end"].fillna(start.mask(still_on, np.inf))
    spans = np.stack([start, np.maximum(end, start + _INSTANT)])
    return {
        name: spans[:, own] for name, own in rows.groupby("resource", observed=True).indices.items()
    }


def _shutdowns(station: Station, busy: dict[str, Floats]) -> Floats:
    """A row for each time in which the whole station started nothing, for as long as it may."""
    if not station.shutdowns:
        return np.empty((0, 2))
    starts = np.sort(np.concatenate([[0], *(busy[n][0] for n in station.resources if n in busy)]))
    begin = starts + max(rule.duration.mean for rule in station.times)
    end = np.minimum(np.r_[starts[1:], np.inf], begin + longest_shutdown(station))
    return np.c_[begin, end][begin < end]


def _waits(aligned: AlignedLog) -> dict[str, Floats]:
    """For each station, the stretches of `work_waiting`."""
    visits = aligned.visits
    kind = combined(codes(visits["order_type"]), visits["model_step"].to_numpy())
    batch = combined(codes(visits["resource"]), pd.factorize(visits["start"])[0])
    visits = visits.assign(load=np.where(visits["start"].isna(), kind, batch))
    # Without Arrive events, an order that waits for a dead resource never shows up there.
    tails = visits[visits["last"] & visits["end"].notna() & (not aligned.log.has_arrivals)]
    unseen = pd.DataFrame({"station": _heading(aligned, tails), "ready": tails["end"]})
    rows = visits.loc[
        ~_may_be_dedicated(aligned), ["station", "ready", "arrive", "start", "end", "load"]
    ]
    rows = pd.concat([rows, unseen.assign(load=kind[tails.index])])
    by_station, waits = rows.groupby("station").indices, {}
    columns = rows["ready"], rows["start"].fillna(rows["end"]), rows["arrive"].isna(), rows["load"]
    arrays = [column.to_numpy() for column in columns]
    for station in aligned.model.stations:
        ready, start, unlogged, load = (each[by_station.get(station.name, [])] for each in arrays)
        setup = station.setup.times if station.setup else []
        on_its_way = _ample(station.travel) * unlogged + _ample(station.delay) + _ample(setup)
        on_its_way += _AMPLE * station.handling.mean if station.handling else 0
        least = max(station.batch_sizes(rule)[0] for rule in (None, *station.batch_groups))
        if not (station.batch_by or station.batch_groups):
            load = np.where(np.isnan(start), 0, load)
        until = np.nan_to_num(start, nan=np.inf)
        waits[station.name] = work_waiting(ready + on_its_way, start, until, load, least)
    return waits


def _may_be_dedicated(aligned: AlignedLog) -> pd.Series:
    """The visits that may have to wait for one resource, and are then no work for the others."""
    visits = aligned.visits
    found, steps = pd.Series(False, visits.index), visits["model_step"]
    for station in (each for each in aligned.model.stations if each.dedicated):
        rows = visits[visits["station"] == station.name]
        for rule in station.dedicated:
            own = steps[rows.index].between(rule.from_step or 0, rule.to_step or np.inf)
            typed = rows["order_type"].isin(rule.order_types or aligned.model.order_types)
            found[rows.index[(own | (steps[rows.index] == 0)) & typed]] = True
    return found


def _heading(aligned: AlignedLog, tails: pd.DataFrame) -> list[str | None]:
    """For orders not heard of again: the likeliest way on which no later one has passed them."""
    in_order = [each.name for each in aligned.model.stations if each.dispatch == "fifo"]
    served = aligned.visits[aligned.visits["station"].isin(in_order)]
    reached = served.groupby("station")["ready"].max().to_dict()

    def heading(rule: int, left: float) -> str | None:
        ways = aligned.route_rules[rule][2].next
        return likeliest([way for way in ways if not reached.get(way.to, left) > left] or ways).to

    return [
        heading(rule, left) if rule >= 0 else None
        for rule, left in zip(tails["goes_by"], tails["end"], strict=True)
    ]


def _ample(rules: list[Any]) -> float:
    return _AMPLE * max((rule.duration.mean for rule in rules), default=0)


def _explain(
    aligned: AlignedLog, resource: str, station: Station, silence: _Silence, now: Any, check: int
) -> Change:
    first, last = silence.began[check], now[check]
    # What it had begun before may take a while to run out.
    middle = np.searchsorted(silence.lost, (silence.lost[first] + silence.lost[last]) / 2)
    left = int(silence.running[min(middle, last) : last + 1].max())
    model, lost = aligned.model, format_duration(silence.lost[last] - silence.lost[first])
    before = model.capacity(station)
    after = before - max(model.resource(resource).slots - left, 0)
    doing = f"at most {left} at once" if left else "silent"
    return Change(
        resource,
        "capacity",
        f"{doing} for {lost} while work waited, capacity of {station.name} from "
        f"{before} to {after}",
        silence.times[min(first + 1, last)],
        SetSlots(resource, left) if left else RemoveResource(resource),
    )
