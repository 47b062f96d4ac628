"""The plant as its log shows it now, and what a repair goes back to."""

from collections.abc import Collection
from dataclasses import replace

from assimilation.edits import Data, add_resource, set_times, station_in
from assimilation.forecasting.updating import present_model
from assimilation.state.synchronising import known_at, synchronise
from ocelgen import EventLog, Model, PlantState
from ocelgen.drift.between_models.differences import digest
from ocelgen.logs.times import Time
from ocelgen.model.stations import Station


def starting_point(
    model: Model, log: EventLog, at: Time | None, update: bool
) -> tuple[Model, PlantState, list[str]]:
    """The model and the state at a time in a log, with notes. Nothing later is read.

    With `update`, the model takes on what the log shows to have changed.
    """
    known, moment = known_at(log, at)
    current, found = as_it_is(model, known) if update else (model, [])
    state = synchronise(current, known, moment)
    return current, state, [*(f"Taken from the log: {each}." for each in found), *state.warnings]


def as_it_is(model: Model, log: EventLog) -> tuple[Model, list[str]]:
    """The present model and what has changed. Silent resources stay, stopped, to be repaired."""
    current, changes = present_model(log, model)
    data = current.model_dump()
    working = {name for station in current.stations for name in station.resources}
    for station in model.stations:
        for name in (name for name in station.resources if name not in working):
            add_resource(data, station_in(data, station.name), name)
            _restore_times(data, station, name)
            data["resources"][name] = model.resource(name).model_dump() | {"stops": [{}]}
    return Model.model_validate(data), changes


def worn(current: Model, given: Model, resources: Collection[str]) -> Model:
    """Those of the resources that have become slower get their given times, at a slower pace.

    A repair ends that pace.
    """
    data, now, before = current.model_dump(), digest(current), digest(given)
    for name in resources:
        slow, usual = (each.get((name, "mean time")) for each in (now, before))
        if usual and slow and slow > usual:
            for station in (each for each in given.stations if name in each.resources):
                _restore_times(data, station, name)
            own = data["resources"].setdefault(name, {})
            own["pace"] = [*own.get("pace", []), {"time_factor": slow / usual}]
    return Model.model_validate(data)


def with_intervals_of(edited: Model, current: Model, state: PlantState) -> PlantState:
    """Each resource keeps its count since maintenance, where a scenario changes the interval."""
    wear = {
        name: {
            new.every_orders: counts[old.every_orders]
            for old, new in zip(
                current.resource(name).maintenance, edited.resource(name).maintenance, strict=False
            )
            if old.every_orders in counts
        }
        for name, counts in state.wear.items()
    }
    return replace(state, wear=wear)


def _restore_times(data: Data, given: Station, resource: str) -> None:
    rules = [rule for rule in given.times if resource in (rule.resources or [resource])]
    set_times(station_in(data, given.name), resource, [rule.model_dump() for rule in rules])
