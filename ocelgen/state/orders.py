"""Where each order is now: in process, waiting, on its way, or gone.

An order's last visit says what it is doing, and the `Aligner` at which place of its route. If that
visit is over, its location has to be inferred.

Whether it is in the plant at all is a question for the model where orders keep their turn: had it
gone on, it would have been seen by now. Where they overtake one another, the log's own silences
tell more (``history/open_orders.py``), and give the order a chance of being open.

A trace is one order's visits to stations so far. A place is a point on the model's routes: a
station, an operation and a step number. A way is a place that the order is at or may be bound for,
with its chance.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from ocelgen.model.positions import Position, Way
from ocelgen.replay.alignment import RELEASE, Aligner, Place
from ocelgen.replay.routes import visits_over
from ocelgen.replay.traces import Trace, TraceTable
from ocelgen.state.activity import Activity
from ocelgen.state.inferred_location import InferredLocations

# An order is lost if it is silent for this many times longer than any other ever was.
_LOST = 3
# The orders of one batch start within this share of its mean time.
_SAME_BATCH = 0.5
# An order with a smaller chance of being open is taken to have left.
_LEAST_OPEN_CHANCE = 0.05
# Where the model lets no order leave, the log's chance must be below this to overrule it.
_ABANDONED_CHANCE = 0.2
# There, an order with at least this chance is simply open.
_BEYOND_DOUBT = 0.9

_UNKNOWN_TYPE = "are of a type that the model lacks"
_UNKNOWN_RESOURCE = "were last seen on a resource that the model lacks"
_PASSED_OVER = "have long been silent while later ones went on"


class Census(NamedTuple):
    """What has become of each order."""

    #: Those in the plant, with times on the traces' clock.
    positions: list[Position]
    #: When each of those that are gone left.
    exits: list[float]
    #: Those that cannot be placed, by the reason. It completes the sentence "These orders ...".
    left_out: dict[str, list[str]]
    #: By order that may or may not have left: the chance that it is open.
    open_chances: dict[str, float]


def free_stations(activity: Activity, traces: Sequence[Trace]) -> set[str]:
    """Return the stations that would start an order at once."""
    model = activity.aligner.model
    running = Counter(trace.visits[-1].resource for trace in traces if _is_running(activity, trace))
    return {
        station.name
        for station in model.stations
        if station.batch_min == 1
        and any(running[name] < model.resource(name).slots for name in station.resources)
    }


def take_census(
    locations: InferredLocations, history: TraceTable, now: float, chances: Mapping[str, float]
) -> Census:
    """Return where each order is at the time `now`, on the traces' clock.

    `chances` has, for the orders of which the log tells it, the chance that they are open.
    """
    activity = locations.activity
    aligner = activity.aligner
    census = Census([], [], defaultdict(list), {})

    def note_chance(trace: Trace, chance: float | None) -> None:
        if chance is not None and chance >= _LEAST_OPEN_CHANCE:
            census.open_chances[trace.order] = chance

    def leave_out(trace: Trace, reason: str, is_silent: bool) -> None:
        orders = census.left_out[reason]
        # One that has long been silent has probably finished, and is worth no warning.
        if not is_silent:
            orders.append(trace.order)
            is_at_work = math.isnan(trace.visits[-1].end)
            note_chance(trace, chances.get(trace.order, float(is_at_work)))

    for trace, seen in history.with_sightings():
        last_event = trace.visits[-1].times()[-1]
        is_silent = now - last_event > _LOST * activity.longest_silence
        if trace.order_type not in aligner.model.order_types:
            leave_out(trace, _UNKNOWN_TYPE, is_silent)
            continue
        places = aligner.places(trace, seen)
        if places[-1] is None and trace.visits[-1].resource:
            leave_out(trace, _UNKNOWN_RESOURCE, is_silent)
            continue
        chance = chances.get(trace.order)
        seems_open = chance is not None and chance >= 0.5
        seems_gone = chance is not None and chance < 0.5
        may_leave, may_go_on = _what_may_follow(aligner, trace, places[-1])
        position = _position(locations, trace, places[-1], seems_open)
        if position is None or (seems_gone and may_leave):
            census.exits.append(last_event)
            if may_go_on or seems_open:
                note_chance(trace, chance)
        elif not seems_open and _is_abandoned(activity, position, chance, is_silent):
            census.left_out[_PASSED_OVER].append(trace.order)
            note_chance(trace, chance)
        else:
            dedications = aligner.dedications(trace.order_type, seen, places)
            visits = visits_over(places, position.status)
            census.positions.append(position._replace(dedications=dedications, visits=visits))
            # Where the model lets no order leave, a slight doubt by the log counts for nothing.
            is_unseen = position.status == "travelling"
            if is_unseen and chance is not None and (may_leave or chance < _BEYOND_DOUBT):
                note_chance(trace, max(chance, _LEAST_OPEN_CHANCE))
    return census


def returning_pallets(locations: InferredLocations, census: Census) -> list[Position]:
    """Return the pallets of a closed loop that have left the last station and not started again."""
    model = locations.activity.aligner.model
    releases = model.releases
    if not (releases.is_closed_loop and releases.at_first_start):
        return []
    missing = max(0, (releases.wip_limit or 0) - len(census.positions))
    # Those of the first round were there all along.
    freed = sorted(census.exits, reverse=True) + [locations.activity.began] * missing
    shares = {name: settings.share for name, settings in model.order_types.items()}
    given = Counter[str]()
    pallets = []
    for since in freed[:missing]:
        order_type = _most_owed(shares, given)
        given[order_type] += 1
        ways = locations.ways(None, order_type, RELEASE, since)
        pallets.append(Position(None, order_type, "travelling", since, ways))
    return pallets


def with_blocking(aligner: Aligner, positions: list[Position]) -> list[Position]:
    """Return the positions, with orders in process before a full buffer as perhaps finished."""
    queued = Counter(
        position.ways[0].station for position in positions if position.status != "processing"
    )
    full = {
        name
        for name, station in aligner.stations.items()
        if station.blocking == "after_service"
        and station.buffer is not None
        and queued[name] >= station.buffer
    }
    if not full:
        return positions

    def marked(position: Position) -> Position:
        if position.status != "processing":
            return position
        way = position.ways[0]
        onward = aligner.onward(position.order_type, Place(way.station, way.operation, way.step))
        if any(target and target.station in full for target in onward.places):
            return position._replace(ways=[way._replace(pending=False)])
        return position

    return [marked(position) for position in positions]


def _position(
    locations: InferredLocations, trace: Trace, place: Place | None, is_open: bool
) -> Position | None:
    """Return the position of an order whose last visit is at `place`, or None if it has left.

    Without a place, it has been released to no queue by name.
    """
    activity = locations.activity
    visit = trace.visits[-1]
    since = visit.times()[-1]
    has_ended = not math.isnan(visit.end)
    if place and not has_ended:
        way = Way(str(place.station), place.operation, place.step)
        source = _station_before(activity.aligner, trace)
        if _is_running(activity, trace):
            return _placed(trace, "processing", since, [way], source)
        if math.isnan(visit.start):
            way = way._replace(pending=place.station in locations.free)
            return _placed(trace, "waiting", since, [way], source)
        # The row with its end is lost. It was over when the resource started again.
        since = next(iter(activity.started_after(visit.resource or "", since)), since)
    place = place or RELEASE
    ways = locations.ways(trace.order, trace.order_type, place, since, is_open)
    return _placed(trace, "travelling", since, ways, place.station) if ways else None


def _placed(
    trace: Trace,
    status: Literal["processing", "waiting", "travelling"],
    since: float,
    ways: list[Way],
    source: str | None,
) -> Position:
    resource = trace.visits[-1].resource
    return Position(
        trace.order,
        trace.order_type,
        status,
        since,
        ways,
        resource=resource,
        source=source,
        release=trace.release,
        fields=trace.fields,
    )


def _station_before(aligner: Aligner, trace: Trace) -> str | None:
    """Return the station of an order's last visit but one."""
    if len(trace.visits) == 1:
        return None
    visit = trace.visits[-2]
    return aligner.station_of(visit.resource, visit.queue, visit.operation)


def _is_running(activity: Activity, trace: Trace) -> bool:
    """Return whether an order is on a resource.

    If that has only one slot, which has been used again since, the row with the end is lost.
    """
    visit = trace.visits[-1]
    if math.isnan(visit.start) or not math.isnan(visit.end) or not visit.resource:
        return False
    aligner = activity.aligner
    name = aligner.station_of(visit.resource, visit.queue, visit.operation)
    if name is None or aligner.model.resource(visit.resource).slots > 1:
        return True
    station = aligner.stations[name]
    together = _SAME_BATCH * station.times[-1].duration.mean if station.batch_max > 1 else 0
    later_starts = activity.started_after(visit.resource, visit.start + together)
    return not later_starts or activity.freed.get(visit.resource, -math.inf) < later_starts[0]


def _what_may_follow(aligner: Aligner, trace: Trace, place: Place | None) -> tuple[bool, bool]:
    """Return whether, by the model, an order may have left, and whether it may have more to do."""
    if place is None or math.isnan(trace.visits[-1].end):
        return False, True
    targets = aligner.onward(trace.order_type, place).places
    return None in targets, any(targets)


def _is_abandoned(
    activity: Activity, position: Position, chance: float | None, is_silent: bool
) -> bool:
    """Return whether an order that the model would keep has dropped out in mid-route.

    Later orders must have been served wherever it may be. It must also be silent far longer than
    any other was, or else have little `chance` of being open where no rule can hold it back.
    """
    stations = [activity.aligner.stations[way.station] for way in position.ways]
    serve_in_order = all(
        station.dispatch == "fifo" and not station.batch_by for station in stations
    )
    seems_gone = chance is not None and chance < _ABANDONED_CHANCE
    if not (is_silent or (seems_gone and serve_in_order)):
        return False
    return all(activity.overtaken(station.name, position.since) for station in stations)


def _most_owed(shares: Mapping[str, float], given: Counter[str]) -> str:
    """Return the order type that is furthest behind its share (Sainte-Laguë's method)."""
    return max(shares, key=lambda name: shares[name] / (given[name] + 0.5))
