"""Puts what the mining steps found together as a model."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd
from pydantic import ValidationError

from ocelgen.drift.in_log.capacity import PresentCapacity
from ocelgen.errors import listing
from ocelgen.history.trimming import Trimming
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.times import from_seconds, zone_name
from ocelgen.mining.deadlocks import without_deadlocks, without_traps
from ocelgen.mining.durations.processing_times import Times
from ocelgen.mining.durations.releases import Arrivals, describe_types
from ocelgen.mining.lags import Lags
from ocelgen.mining.policies.choice import Choices
from ocelgen.mining.policies.dispatch import Dispatching
from ocelgen.mining.prepare.route_steps import RouteSteps
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.routes.discovery import Flow
from ocelgen.mining.routes.routing import Routing
from ocelgen.mining.sharing import Sharing
from ocelgen.model.check import Check
from ocelgen.model.part import rounded
from ocelgen.model.stations import Period, Resource, Shutdowns, Station
from ocelgen.plant_model import Model


@dataclass(frozen=True)
class Parts:
    """Each step's result, in the order in which their notes and findings are told."""

    stations: Stations
    trimming: Trimming
    steps: RouteSteps
    flow: Flow
    sharing: Sharing
    present: PresentCapacity
    times: Times
    routing: Routing
    lags: Lags
    arrivals: Arrivals
    dispatching: Dispatching
    choices: Choices

    def every(self, what: str) -> Iterator[Any]:
        """All `notes`, or all `findings`."""
        for part in (getattr(self, each.name) for each in fields(self)):
            for each in vars(part).values() if isinstance(part, Lags | Sharing) else [part]:
                yield from () if isinstance(each, pd.DataFrame) else getattr(each, what, ())


def assemble(
    parts: Parts,
    log: EventLog,
    origin: pd.Timestamp,
    heads: pd.DataFrame,
    attributes: Collection[str],
    notes: list[str],
) -> Model:
    """`heads` has each order's first visit, in seconds from `origin`."""
    stations = [_station(name, parts, origin) for name in parts.stations.resources]
    stations, deadlocks = without_deadlocks(stations)
    used = {"priority", *(name for each in stations for name in each.needs())} - {"due"}
    resources = {n: _resource(n, parts, origin) for each in stations for n in each.resources}
    unchecked = Model.model_construct(
        start=origin,
        timezone=zone_name(origin),
        notes=[
            *log.reading.warnings,
            *notes,
            *parts.every("notes"),
            *deadlocks,
            *_rare_shutdowns(parts, origin),
        ],
        order_types=describe_types(heads, sorted(used & set(attributes))),
        releases=parts.arrivals.releases,
        entry=parts.choices.routing[None],
        calendars=parts.lags.calendars.shifts | parts.arrivals.calendars,
        resources={name: each for name, each in resources.items() if each != Resource()},
        stations=stations,
    )
    try:
        model = Model(**dict(unchecked))
    except ValidationError:  # Speed: the search for traps is made twice only if there is one.
        model = Model(**dict(without_traps(unchecked)))
    rate = model.releases_per_day()
    check = Check(
        unexplained_share=rounded(parts.lags.journeys.unexplained_share),
        releases_per_day=rate and rounded(rate),
        first_wait_unseen=bool(rate and heads["arrive"].isna().all()),
    )
    return model.model_copy(update={"check": check})


def _rare_shutdowns(parts: Parts, origin: pd.Timestamp) -> Iterator[str]:
    for period, taken in (
        (
            "assumed",
            "They recur at the shortest usual period that the log allows. If that is wrong",
        ),
        ("none", "They stop at random in the model. If these stops are planned"),
    ):
        if seen := [
            f"{name} ({from_seconds(series.times, origin).iloc[-1]:%Y-%m-%d %H:%M})"
            for name, own in parts.times.stops.shutdowns.items()
            for series in own
            if series.period == period
        ]:
            yield (
                f"Whole stations stopped too seldom to show a beat, last at: {listing(seen, 20)}. "
                f'{taken}, set "gap" and "one_at" under their "shutdowns": forecasts depend on it.'
            )


def _resource(name: str, parts: Parts, origin: pd.Timestamp) -> Resource:
    calendars, silent = parts.lags.calendars, parts.present.silent
    return Resource(
        slots=parts.present.slots.get(name, 1),
        calendar=calendars.names.get(name),
        off_shift="pause" if name in calendars.pausing else "run_on",
        breakdowns=parts.lags.stoppages.breakdowns.get(name),
        maintenance=parts.lags.upkeep.maintenance.get(name, []),
        stops=[Period(since=from_seconds([silent[name]], origin)[0])] if name in silent else [],
    )


def _station(name: str, parts: Parts, origin: pd.Timestamp) -> Station:
    stations, lags, sharing = parts.stations, parts.lags, parts.sharing
    keys: dict[str, Any] = {"resources": stations.resources[name]}
    if name in stations.weights:
        weights = {each: stations.weights[name][each] for each in keys["resources"]}
        keys.update(choice="random", weights=weights)
    keys["batch_min"], keys["batch_max"] = sharing.capacities.batch[name]
    if name in lags.buffers.sizes and keys["batch_min"] <= max(lags.buffers.sizes[name][0], 1):
        keys["buffer"], keys["blocking"] = lags.buffers.sizes[name]
    keys |= parts.choices.settings.get(name, {}) | parts.dispatching.settings.get(name, {})
    if name in (stops := parts.times.stops).shutdowns:
        keys["interruptions"] = stops.interruptions.get(name)
        keys["shutdowns"] = [
            Shutdowns(
                gap=gap,
                duration=duration,
                one_at=from_seconds(times[-1:].round(), origin)[0] if period != "none" else None,
                busy_only=busy_only,
            )
            for gap, duration, times, period, busy_only in stops.shutdowns[name]
        ]
    planned = parts.dispatching.planned.get(name, {})
    slots = sum(parts.present.slots.get(each, 1) for each in keys["resources"])
    return Station(
        name=name,
        **keys,
        batch_by=sharing.batch_by().get(name, []),
        batch_groups=sharing.groups.rules.get(name, []),
        dedicated=sharing.dedications.rules.get(name, []),
        overlap=None if slots > len(keys["resources"]) else sharing.overlaps.times.get(name),
        travel=lags.journeys.rules["travel"].get(name, []),
        delay=lags.journeys.rules["delays"].get(name, []),
        setup=lags.setups.setups.get(name),
        handling=lags.setups.handling.get(name),
        times=[
            rule.model_copy(update={"planned_s": planned.get(rule.duration.mean)})
            for rule, _ in parts.times.rules[name]
        ],
        routing=parts.choices.routing[name],
    )
