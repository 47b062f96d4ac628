"""Makes a scenario's changes to a model.

The scenario is gone through table by table: stations, resources, releases. Each table becomes
typed edits (see `translating.py`), which are made to a draft, so that a later table sees what an
earlier one did. A *draft* is a changed copy of the model that has not been checked yet. It is
checked as a whole once, at the end.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from pydantic import ValidationError

from ocelgen.errors import InputError, suggest
from ocelgen.loading import describe_fault
from ocelgen.model import edits
from ocelgen.model.downtime import resource_downtime, station_downtime
from ocelgen.model.index import ModelIndex
from ocelgen.model.stations import Station
from ocelgen.plant_model import Model
from ocelgen.scenarios.reading import checked, dotted
from ocelgen.scenarios.scenario_file import (
    EVERY,
    ReleaseChanges,
    ResourceChanges,
    Scenario,
    StationChanges,
)
from ocelgen.scenarios.translating import (
    release_edits,
    resource_edits,
    size_edits,
    station_edits,
    time_edits,
)
from ocelgen.times import Time, parse_time


def edit_model(model: Model, changes: Mapping[str, Any], *, start: Time | None = None) -> Model:
    """Return a copy of a model with one scenario's changes, given as in a scenario file.

    Periods such as ``{"until": "2h"}`` count from `start`, by default the model's own.
    """
    begin = model.start_time()
    if start is not None:
        begin = parse_time(start, begin.tz, "start")
    return edited(model, checked(Scenario, dict(changes)), begin)


def edited(model: Model, scenario: Scenario, start: pd.Timestamp, place: str = "") -> Model:
    """Return the checked model with a scenario's changes, whose periods count from `start`.

    A change that cannot be made raises an `InputError` that begins with `place`, which says where
    the scenario is written.
    """
    draft = model
    # "*" goes first, so that a named station's changes come on top of it. Stations go before
    # resources, so that `resources` can name one that a station has gained.
    for name in sorted(scenario.stations, key=lambda name: name != EVERY):
        with _faults_at(place, "stations", name):
            draft = _change_stations(draft, name, scenario.stations[name], start)
    for name, changes in scenario.resources.items():
        with _faults_at(place, "resources", name):
            draft = _change_resource(draft, name, changes, start)
    with _faults_at(place, "releases"):
        draft = _change_releases(draft, scenario.releases)
    try:
        return edits.validated(draft, every_number=True)
    except ValidationError as error:
        fault = describe_fault(error.errors()[0], draft.model_dump())
        raise InputError(
            f"{place or 'The scenario'} gives a model that cannot run{fault}"
        ) from None


@contextmanager
def _faults_at(place: str, *keys: str) -> Iterator[None]:
    """Put the scenario's `place` and the keys of its table before the message of any fault."""
    try:
        yield
    except InputError as error:
        table = f"{place}.{dotted(*keys)}" if place else dotted(*keys)
        raise InputError(f"{table}: {error}") from None


def _change_stations(
    draft: Model, name: str, changes: StationChanges, start: pd.Timestamp
) -> Model:
    """Return the draft with the changes to one station, or to `EVERY` one, and its resources."""
    known = [station.name for station in draft.stations]
    if name != EVERY:
        _require_known("station", name, known)
    names = [name] if name in known else known
    for station in draft.stations:
        if station.name in names:
            draft = edits.draft_with(draft, size_edits(draft, station, changes))
            draft = edits.draft_with(draft, station_edits(station.name, changes))

    stations = [station for station in draft.stations if station.name in names]
    # A resource that several of the stations share is changed once.
    resources = list(dict.fromkeys(name for station in stations for name in station.resources))
    draft = edits.draft_with(draft, resource_edits(resources, changes, start))
    _require_something_to_change(draft, stations, resources, changes)
    return draft


def _change_resource(
    draft: Model, name: str, changes: ResourceChanges, start: pd.Timestamp
) -> Model:
    """Return the draft with the changes to one resource, at every station that it serves."""
    index = ModelIndex(draft)
    if name in index.stations and name not in index.resources:
        raise InputError(
            f'there is no resource "{name}". "{name}" is a station: put this under '
            f"{dotted('stations', name)}."
        )
    known = [resource for station in draft.stations for resource in station.resources]
    _require_known("resource", name, known)
    for station in index.stations_of(name):
        draft = edits.draft_with(draft, time_edits(station.name, changes, resource=name))
    draft = edits.draft_with(draft, resource_edits([name], changes, start))
    _require_something_to_change(draft, [], [name], changes)
    return draft


def _change_releases(draft: Model, changes: ReleaseChanges) -> Model:
    has_rate = draft.releases.gap or changes.mean_gap
    if (changes.rate_factor or changes.shifts) and not has_rate:
        raise InputError('the model releases at no rate of its own. Set "mean_gap" or "wip_limit".')
    for order_type in changes.mix or {}:
        _require_known("order type", order_type, draft.order_types)
    return edits.draft_with(draft, release_edits(changes))


def _require_known(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f'there is no {what} "{name}". {suggest(name, known)}')


def _require_something_to_change(
    model: Model, stations: Sequence[Station], resources: Sequence[str], changes: ResourceChanges
) -> None:
    """Refuse a key that has no effect, such as a `setup_factor` where no station has setups."""
    causes: set[str] = set()
    for resource in resources:
        causes.update(downtime.cause for downtime in resource_downtime(model.resource(resource)))
    for station in stations:
        causes.update(downtime.cause for downtime in station_downtime(station))
    routing = [rule for station in stations for rule in station.routing]

    # For each such key: what it changes, in words, and whether that is there.
    needs = {
        "setup_factor": ("setups", any(station.setup for station in stations)),
        "travel_factor": ("travel", any(station.travel for station in stations)),
        "uptime_factor": ("breakdowns", "breakdowns" in causes or "interruptions" in causes),
        "maintenance_interval_factor": ("maintenance", "maintenance" in causes),
        "choose": ("choice between next stations", any(map(edits.offers_a_choice, routing))),
    }
    for key, (needed, is_there) in needs.items():
        is_given = getattr(changes, key, None) is not None
        if is_given and not is_there:
            raise InputError(f'the model has no {needed} here. Leave "{key}" out.')
