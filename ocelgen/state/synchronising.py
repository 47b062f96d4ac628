"""The state of the plant at a given time, from its log (Lugaresi et al. 2023, section 3).

A state has all that a simulation needs to go on from there: where each order is, what each resource
ran last, which are down or due for maintenance, and whose turn it is.

A trace is one order's visits to stations so far.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.errors import InputError, listing
from ocelgen.history.next_station import announced_stations
from ocelgen.history.open_orders import open_chances
from ocelgen.history.trimming import DEFAULT_TRIMMING
from ocelgen.history.under_way import is_traced
from ocelgen.history.visits import to_visits
from ocelgen.logs.event_log import EventLog
from ocelgen.model.positions import Position
from ocelgen.model.state import PlantState
from ocelgen.model.unseen import with_order_types
from ocelgen.plant_model import Model
from ocelgen.replay.alignment import Aligner
from ocelgen.replay.routes import Routes
from ocelgen.replay.traces import TraceTable, sightings_in
from ocelgen.screening.screen import screen
from ocelgen.state.activity import Activity
from ocelgen.state.inferred_location import InferredLocations
from ocelgen.state.orders import free_stations, returning_pallets, take_census, with_blocking
from ocelgen.state.outages import find_down
from ocelgen.state.wear import with_wear
from ocelgen.times import Time, parse_time

# A state is stale if it is this share of the log's length after the log's last event.
_STALE = 0.1


def synchronise(model: Model, log: EventLog, at: Time | None = None) -> PlantState:
    """Return where every order is at the time `at`, by default the log's last event.

    Nothing later is read. See ``docs/assimilation.md``.
    """
    known, moment = known_at(log, at)
    history = TraceTable.of_log(known, moment)
    resources = {station.name: station.resources for station in model.stations}
    bound_for = announced_stations(known, resources)
    for trace in history.traces:
        trace.bound_for = bound_for.get(trace.order)
    model = with_order_types(model, known.orders["order_type"].unique())
    aligner = Aligner(model)
    chances = _telling_chances(known, visits_at_stations(aligner, known, moment))
    state = state_from(aligner, history, moment, 0.0, chances=chances)
    state = _without_unseen_work(state, known)

    silence = moment - log.last
    if silence > _STALE * (log.last - log.first):
        stale = (
            f"The log ends {format_duration(silence.total_seconds())} before the time asked for. "
            "Nothing is taken to have happened in between."
        )
        return replace(state, warnings=[stale, *state.warnings])
    return state


def _without_unseen_work(state: PlantState, log: EventLog) -> PlantState:
    """Return the state without the stops of resources that log no starts, and may just be at work.

    Such a resource is down only if it has been silent for longer than any of its operations took.
    """
    down = dict(state.down)
    for resource in down.keys() & log.reading.without_starts:
        work = log.operations[log.operations["resource"] == resource]
        if -down[resource] <= (work["end"] - work["start"]).max().total_seconds():
            del down[resource]
    return replace(state, down=down)


def known_at(log: EventLog, at: Time | None) -> tuple[EventLog, pd.Timestamp]:
    """Return the screened log up to a time, by default its last event, and that time."""
    if at is None:
        # A placeholder such as the year 2099 is no event.
        screened = screen(log)
        return screened, screened.last
    moment = parse_time(at, log.timezone, "--at")
    if moment < log.first:
        raise InputError(
            f"--at ({moment.isoformat()}) is before the first event of {log.reading.source} "
            f"({log.first.isoformat()}). Give a later time."
        )
    known = log if moment >= log.last else log.between(until=moment)
    return screen(known), moment


def visits_at_stations(routes: Routes, log: EventLog, at: pd.Timestamp) -> pd.DataFrame:
    """Return the log's visits in seconds from `at`, each with the model's `station`.

    The `step` is 0 for an order that was under way when the log began.
    """
    visits = to_visits(log, at)
    sightings, seen = sightings_in(visits)
    stations = pd.Categorical([routes.station_of(*sighting) for sighting in sightings])
    visits["station"] = stations[seen]
    traced = is_traced(visits, False, DEFAULT_TRIMMING.under_way)
    return visits.assign(step=visits["step"] * traced[visits["order"]])


def state_from(
    aligner: Aligner,
    history: TraceTable,
    at: pd.Timestamp,
    now: float,
    decided: Mapping[str, Sequence[str]] = {},
    chances: Mapping[str, float] = {},
) -> PlantState:
    """Return the state at the time `at`, which is `now` on the clock of the traces.

    `decided` has, by order, the stations that a decision sent it to. `chances` has the chance
    that an order is still in the plant, where that is known better than the model knows it.
    """
    activity = Activity(aligner, history)
    locations = InferredLocations(activity, free_stations(activity, history.traces), now, decided)

    census = take_census(locations, history, now, chances)
    positions = [*census.positions, *returning_pallets(locations, census)]
    positions.sort(key=lambda position: (locations.expected_arrival(position), position.release))
    positions = with_blocking(aligner, positions)

    turns = locations.turns.next_turns()
    state = PlantState(
        at,
        [_from_now(position, now) for position in positions],
        last_run=_last_run(activity),
        turns={source: by_rule[0] for source, by_rule in turns.items()},
        further_turns={source: by_rule[1:] for source, by_rule in turns.items() if by_rule[1:]},
        last_release=max(trace.release for trace in history.traces) - now,
        warnings=_warnings(census.left_out),
        open_chances=census.open_chances,
    )
    state = replace(state, down=find_down(state, activity, now))
    return with_wear(state, activity, now)


def _telling_chances(log: EventLog, visits: pd.DataFrame) -> dict[str, float]:
    """Return by order the chance that it is open at time 0, where the log's silences tell it."""
    chance, is_telling = open_chances(visits, 0.0, DEFAULT_TRIMMING.open_orders)
    return dict(zip(log.orders.index[is_telling], chance[is_telling].tolist(), strict=True))


def _from_now(position: Position, now: float) -> Position:
    """Return a position with its times counted from `now`."""
    fields = position.fields
    due = fields.get("due")
    if isinstance(due, float):
        fields = {**fields, "due": due - now}
    return position._replace(
        since=position.since - now, release=position.release - now, fields=fields
    )


def _last_run(activity: Activity) -> dict[str, dict[str, object]]:
    """Return by resource the type, operation and attributes of the order that it started last."""
    return {
        resource: {**trace.fields, "order_type": trace.order_type, "operation": operation}
        for resource, (trace, operation) in activity.last_run.items()
    }


def _warnings(left_out: Mapping[str, list[str]]) -> list[str]:
    return [
        f"{len(orders)} orders {reason}, and are left out: {listing(orders)}."
        for reason, orders in left_out.items()
        if orders
    ]
