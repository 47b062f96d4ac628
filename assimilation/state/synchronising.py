"""The state of the plant at a given time, from its log (Lugaresi et al. 2023, section 3)."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from assimilation.state.activity import Activity
from assimilation.state.inferred_location import InferredLocations
from assimilation.state.outages import find_down
from assimilation.state.wear import with_wear
from ocelgen import EventLog, InputError, Model
from ocelgen.durations import format_duration
from ocelgen.errors import listing
from ocelgen.history.next_station import announced_stations
from ocelgen.logs.times import Time, parse_time
from ocelgen.model.positions import Position, Way
from ocelgen.model.state import PlantState
from ocelgen.model.unseen import with_order_types
from ocelgen.replay.alignment import RELEASE, Aligner, Place
from ocelgen.replay.traces import Trace, TraceTable

# An order is lost if it is silent for this many times longer than any other ever was.
_LOST = 3
# A state is stale if it is this share of the log's length after the log's last event.
_STALE = 0.1


def synchronise(model: Model, log: EventLog, at: Time | None = None) -> PlantState:
    """Where every order is at the time `at`, by default the log's last event.

    Nothing later is read. See ``docs/assimilation.md``.
    """
    known, moment = known_at(log, at)
    history = TraceTable.of_log(known, moment)
    bound_for = announced_stations(known, {each.name: each.resources for each in model.stations})
    for trace in history.traces:
        trace.bound_for = bound_for.get(trace.order)
    model = with_order_types(model, known.orders["order_type"].unique())
    state = state_from(Aligner(model), history, moment, 0.0)
    silence = moment - log.last
    if silence > _STALE * (log.last - log.first):
        stale = (
            f"The log ends {format_duration(silence.total_seconds())} before the time asked for. "
            "Nothing is taken to have happened in between."
        )
        return replace(state, warnings=[stale, *state.warnings])
    return state


def known_at(log: EventLog, at: Time | None) -> tuple[EventLog, pd.Timestamp]:
    """The log up to a time, by default its last event, and that time in its zone."""
    moment = log.last if at is None else parse_time(at, log.timezone, "--at")
    if moment < log.first:
        raise InputError(
            f"--at ({moment.isoformat()}) is before the first event of {log.reading.source} "
            f"({log.first.isoformat()}). Give a later time."
        )
    return log if moment >= log.last else log.between(until=moment), moment


def state_from(
    aligner: Aligner,
    history: TraceTable,
    at: pd.Timestamp,
    now: float,
    decided: Mapping[str, Sequence[str]] = {},
) -> PlantState:
    """`now` is `at` on the traces' clock. `decided` has the stations that orders were sent to."""
    model, traces, activity = aligner.model, history.traces, Activity(aligner, history)
    running = Counter(trace.visits[-1].resource for trace in traces if _is_running(activity, trace))
    free = {
        station.name
        for station in model.stations
        if station.batch_min == 1
        and any(running[name] < model.resource(name).slots for name in station.resources)
    }
    locations = InferredLocations(activity, free, now, decided)
    positions, done, left_out = [], [], defaultdict[str, list[str]](list)
    for trace, seen in history.with_sightings():
        places = aligner.places(trace, seen) if trace.order_type in model.order_types else [None]
        silent = now - trace.visits[-1].times()[-1] > _LOST * activity.longest_silence
        if trace.order_type not in model.order_types:
            left_out["are of a type that the model lacks"] += [trace.order] * (not silent)
        elif places[-1] is None and trace.visits[-1].resource:
            left_out["were last seen on a resource that the model lacks"] += [trace.order] * (
                not silent
            )
        elif (position := _position(locations, trace, places[-1])) is None:
            done.append(trace.visits[-1].times()[-1])
        elif silent and all(
            activity.overtaken(aligner.stations[way.station], position.since)
            for way in position.ways
        ):
            left_out["have long been silent while later ones went on"].append(trace.order)
        else:
            dedications = aligner.dedications(trace.order_type, seen, places)
            positions.append(position._replace(dedications=dedications))
    positions += _returning(locations, len(positions), done)
    positions.sort(key=lambda each: (locations.expected_arrival(each), each.release))
    turns = locations.turns()
    state = PlantState(
        at,
        [_from_now(each, now) for each in _with_blocking(aligner, positions)],
        last_run={
            name: {**trace.fields, "order_type": trace.order_type, "operation": operation}
            for name, (trace, operation) in activity.last_run.items()
        },
        turns={source: own[0] for source, own in turns.items()},
        further_turns={source: own[1:] for source, own in turns.items() if own[1:]},
        last_release=max(trace.release for trace in traces) - now,
        warnings=[
            f"{len(orders)} orders {why}, and are left out: {listing(orders)}."
            for why, orders in left_out.items()
            if orders
        ],
    )
    return with_wear(replace(state, down=find_down(state, activity, now)), activity, now)


def _is_running(activity: Activity, trace: Trace) -> bool:
    """If its only slot has been used again since, the row with the end is lost."""
    visit = trace.visits[-1]
    if math.isnan(visit.start) or not math.isnan(visit.end) or not visit.resource:
        return False
    aligner = activity.aligner
    station = aligner.stations.get(aligner.station_of(visit.resource, visit.queue) or "")
    if not station or aligner.model.resource(visit.resource).slots > 1:
        return True
    together = station.times[-1].duration.mean / 2 if station.batch_max > 1 else 0
    later = activity.started_after(visit.resource, visit.start + together)
    return not later or activity.freed.get(visit.resource, -math.inf) < later[0]


def _position(locations: InferredLocations, trace: Trace, place: Place | None) -> Position | None:
    """None for an order that has left the plant."""
    visit, activity = trace.visits[-1], locations.activity
    since, source = visit.times()[-1], None
    if len(trace.visits) > 1:
        source = activity.aligner.station_of(trace.visits[-2].resource, trace.visits[-2].queue)
    here = partial(
        Position,
        trace.order,
        trace.order_type,
        resource=visit.resource,
        source=source,
        release=trace.release,
        fields=trace.fields,
    )
    if place is None:  # Released, to no queue by name.
        place = RELEASE
    elif _is_running(activity, trace):
        return here("processing", since, [Way(str(place.station), *place[1:])])
    elif math.isnan(visit.start) and math.isnan(visit.end):
        pending = place.station in locations.free
        return here("waiting", since, [Way(str(place.station), *place[1:], pending=pending)])
    elif math.isnan(visit.end):
        since = next(iter(activity.started_after(visit.resource or "", since)), since)
    ways = locations.ways(trace.order, trace.order_type, place, since)
    return here("travelling", since, ways, source=place.station) if ways else None


def _returning(locations: InferredLocations, seen: int, done: list[float]) -> list[Position]:
    """The pallets of a closed loop that have left the last station and not started at the first."""
    model = locations.activity.aligner.model
    releases = model.releases
    if releases.gap or not releases.wip_limit or not releases.at_first_start:
        return []
    # Those of the first round were there all along.
    times = sorted(done, reverse=True) + [locations.activity.began] * releases.wip_limit
    given, positions = Counter[str](), []
    shares = {name: kind.share for name, kind in model.order_types.items() if kind.share}
    for since in times[: max(0, releases.wip_limit - seen)]:
        kind = max(shares, key=lambda name: shares[name] / (given[name] + 0.5))
        given[kind] += 1
        ways = locations.ways(None, kind, RELEASE, since)
        positions.append(Position(None, kind, "travelling", since, ways))
    return positions


def _with_blocking(aligner: Aligner, positions: list[Position]) -> list[Position]:
    """Before a full buffer, an order that is still on its resource may have finished."""
    ahead = Counter(each.ways[0].station for each in positions if each.status != "processing")
    full = {
        name
        for name, station in aligner.stations.items()
        if station.blocking == "after_service"
        and ahead[name] >= (math.inf if station.buffer is None else station.buffer)
    }

    def marked(position: Position) -> Position:
        way = position.ways[0]
        onward = aligner.onward(position.order_type, Place(*way[:3])).places
        blocked = any(place and place.station in full for place in onward)
        return position._replace(ways=[way._replace(pending=False)]) if blocked else position

    return [marked(each) if full and each.status == "processing" else each for each in positions]


def _from_now(position: Position, now: float) -> Position:
    fields = position.fields
    if isinstance(due := fields.get("due"), float):
        fields = {**fields, "due": due - now}
    return position._replace(
        since=position.since - now, release=position.release - now, fields=fields
    )
