"""Builds the model: a base from the paper's six steps, and on it the edits of each finding.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import ValidationError

from ocelgen.mining.deadlocks import without_deadlocks, without_traps
from ocelgen.mining.durations.order_types import describe_types
from ocelgen.mining.durations.processing_times import Times
from ocelgen.mining.durations.releases import Arrivals
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.routes.routing import Routing
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.check import Check
from ocelgen.model.edits.base import draft_with, validated
from ocelgen.model.part import rounded
from ocelgen.model.stations import Period, Resource, Station
from ocelgen.plant_model import Model
from ocelgen.times import from_seconds, zone_name


@dataclass(frozen=True)
class Base:
    """The results that every model needs, whichever behaviours it has."""

    source: Source
    stations: Stations
    capacity: PresentCapacity
    times: Times
    routing: Routing
    arrivals: Arrivals


def build_model(base: Base, findings: Iterable[Finding], notes: list[str]) -> Model:
    """Return the checked model that has the behaviours of these findings, and of no others.

    What could hold an order for ever is left out of it, with a note.
    """
    edits = (edit for finding in findings for edit in finding.edits)
    draft = draft_with(_base_draft(base), edits)
    stations, deadlock_notes = without_deadlocks(draft.stations)
    # Orders need only those attributes that some behaviour turned out to use.
    used = {"priority", *draft.needs()} - {"due"}
    reading = base.source.log.reading
    update = {
        "notes": [*reading.warnings, *(reading.screened or ()), *notes, *deadlock_notes],
        "order_types": describe_types(base.arrivals.heads, sorted(used)),
        "calendars": draft.calendars | base.arrivals.calendars,
        "resources": {
            name: draft.resource(name) for station in stations for name in station.resources
        },
        "stations": stations,
    }
    draft = draft.model_copy(update=update)
    try:
        return validated(draft)
    except ValidationError:  # Speed: the search for traps is made twice only if there is one.
        return validated(without_traps(draft))


def with_mining_check(model: Model, base: Base, unexplained_share: float) -> Model:
    """Return the model with what mining knows of its limits in `check`. It has no verdict yet."""
    rate = model.releases_per_day()
    check = Check(
        unexplained_share=rounded(unexplained_share),
        releases_per_day=rate and rounded(rate),
        first_wait_unseen=bool(rate and base.arrivals.heads["arrive"].isna().all()),
        lead_times_only=base.source.log.reading.lead_times_only,
    )
    return model.model_copy(update={"check": check})


def _base_draft(base: Base) -> Model:
    """Return stations with their capacities, times and routes, and the releases."""
    origin = base.source.origin
    stations = [_station(name, base) for name in base.capacity.resources]
    return Model.model_construct(
        start=origin,
        timezone=zone_name(origin),
        order_types={},
        releases=base.arrivals.releases,
        entry=base.routing.rules[None],
        resources={
            name: _resource(name, base) for station in stations for name in station.resources
        },
        stations=stations,
    )


def _station(name: str, base: Base) -> Station:
    resources = base.capacity.resources[name]
    batch_min, batch_max = base.capacity.batch[name]
    weights = base.stations.weights.get(name)
    return Station(
        name=name,
        resources=resources,
        choice="random" if weights else "longest_idle",
        weights={resource: weights[resource] for resource in resources} if weights else {},
        batch_min=batch_min,
        batch_max=batch_max,
        times=[fitted.rule for fitted in base.times.rules[name]],
        routing=base.routing.rules[name],
    )


def _resource(name: str, base: Base) -> Resource:
    stops = []
    if name in base.capacity.silent:  # A station keeps its last resource, stopped for good.
        since = from_seconds([base.capacity.silent[name]], base.source.origin)[0]
        stops.append(Period(since=since))
    return Resource(slots=base.capacity.slots.get(name, 1), stops=stops)
