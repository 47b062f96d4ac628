"""Makes a scenario's changes to a model."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from assimilation.edits import Data, add_resource, remove_resource, set_times, station_in
from assimilation.whatif.reading import checked, dotted
from assimilation.whatif.scenarios import (
    EVERY,
    PaceChange,
    ReleaseChanges,
    ResourceChanges,
    Scenario,
    StationChanges,
    Stop,
)
from ocelgen import InputError, Model
from ocelgen.errors import suggest
from ocelgen.loading import describe_fault
from ocelgen.logs.times import Time, parse_time
from ocelgen.model.distributions import Distribution
from ocelgen.model.stations import Period

_DISTRIBUTION: TypeAdapter[Distribution] = TypeAdapter(Distribution)
# These are set in the model as they are given.
_OF_STATION = {"dispatch", "priority_first", "choice", "batch_min", "batch_max", "blocking"}
_OF_RESOURCE = {"slots", "off_shift"}
# These change something that a model may not have.
_NEEDS = {
    "setup_factor": "setups",
    "travel_factor": "travel",
    "uptime_factor": "breakdowns",
    "maintenance_interval_factor": "maintenance",
    "choose": "choice between next stations",
}


def edit_model(model: Model, changes: Mapping[str, Any], *, start: Time | None = None) -> Model:
    """A copy of a model with one scenario's changes, given as in a scenario file.

    Periods such as ``{"until": "2h"}`` count from `start`, by default the model's own.
    """
    begin = model.start_time()
    begin = begin if start is None else parse_time(start, begin.tz, "start")
    return edited(model, checked(Scenario, dict(changes)), begin)


def edited(model: Model, scenario: Scenario, start: pd.Timestamp, place: str = "") -> Model:
    """Stations are changed first, so that `resources` can name one that a station has gained."""
    data = model.model_dump()
    for name, changes in sorted(scenario.stations.items(), key=lambda item: item[0] != EVERY):
        with _at(place, "stations", name):
            names = [station.name for station in model.stations]
            if name != EVERY:
                _require("station", name, names, data)
            stations = [station_in(data, name)] if name in names else data["stations"]
            found = [_change_station(data, station, changes) for station in stations]
            resources = dict.fromkeys(each for own in stations for each in own["resources"])
            _change_resources(data, resources, changes, start, set().union(*found))
    for name, own in scenario.resources.items():
        with _at(place, "resources", name):
            known = [each for station in data["stations"] for each in station["resources"]]
            _require("resource", name, known, data)
            for station in data["stations"]:
                if name in station["resources"] and (rules := _new_times(station, own, name)):
                    set_times(station, name, rules)
            _change_resources(data, [name], own, start, set())
    with _at(place, "releases"):
        _change_releases(data, scenario.releases)
    try:
        return Model.model_validate(data)
    except ValidationError as error:
        fault = describe_fault(error.errors()[0], data)
        raise InputError(
            f"{place or 'The scenario'} gives a model that cannot run{fault}"
        ) from None


def repaired(scenario: Scenario, model: Model) -> set[str]:
    """The resources that a scenario has a repair for, of their own or with their station."""
    return {
        name
        for station in model.stations
        for name in station.resources
        for own in (
            scenario.resources.get(name),
            *map(scenario.stations.get, [EVERY, station.name]),
        )
        if own and own.repair
    }


@contextmanager
def _at(place: str, *keys: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{'.' * bool(place)}{dotted(*keys)}: {error}") from None


def _require(kind: str, name: str, known: Collection[str], model: Data) -> None:
    if name in known:
        return
    hint = suggest(name, known)
    if kind == "resource" and any(name == each["name"] for each in model["stations"]):
        hint = f'"{name}" is a station: put this under {dotted("stations", name)}.'
    raise InputError(f'there is no {kind} "{name}". {hint}')


def _change_station(model: Data, station: Data, changes: StationChanges) -> set[str]:
    """Returns the keys that found something to change, of those that may not."""
    _change_size(model, station, changes)
    station.update(changes.model_dump(include=_OF_STATION, exclude_none=True))
    station["times"] = _new_times(station, changes) or station["times"]
    if changes.buffer is not None:
        station["buffer"] = None if changes.buffer == "unbounded" else changes.buffer
    if changes.time_factor and station["overlap"]:  # It is a part of the processing time.
        station["overlap"] = _scaled(station["overlap"], changes.time_factor)
    found = set()
    if changes.uptime_factor and station["interruptions"]:
        station["interruptions"]["every_s"] *= changes.uptime_factor
        found.add("uptime_factor")
    setups = station["setup"]["times"] if station["setup"] else []
    for key, rules in (("setup_factor", setups), ("travel_factor", station["travel"])):
        for rule in rules if (factor := getattr(changes, key)) is not None else ():
            rule["duration"] = _scaled(rule["duration"], factor)
            found.add(key)
    for rule in station["routing"] if changes.choose else ():
        # Rework, skipped steps and scrap are not the planner's to choose.
        ways = {(move["to"] is None, move["advance"]) for move in rule["next"]}
        if len(rule["next"]) > 1 and ways == {(False, 1)}:
            rule["choose"] = changes.choose
            found.add("choose")
    return found


def _change_size(model: Data, station: Data, changes: StationChanges) -> None:
    own, more, fewer = station["resources"], changes.add_resources, changes.remove_resources
    fewer = own[-fewer:] if isinstance(fewer, int) else fewer or []
    if isinstance(more, int):
        taken = {name for each in model["stations"] for name in each["resources"]}
        names = (f"{station['name']}.{number}" for number in itertools.count(len(own) + 1))
        more = list(itertools.islice((name for name in names if name not in taken), more))
    for name in more or ():
        add_resource(model, station, name)
    for name in fewer:
        if name not in own:
            raise InputError(f'it has no resource "{name}" to remove. {suggest(name, own)}')
        remove_resource(model, station, name)
    if not own:
        raise InputError(
            f'that leaves "{station["name"]}" no resource. Keep one; to make it do less, set '
            '"slots" or a "stop".'
        )


def _new_times(station: Data, changes: ResourceChanges, resource: str = "") -> list[Data]:
    """The time rules of a station, or of one of its resources, if they change."""
    rules = [
        rule
        for rule in station["times"]
        if not resource or resource in (rule["resources"] or [resource])
    ]
    if changes.time_factor:
        return [r | {"duration": _scaled(r["duration"], changes.time_factor)} for r in rules]
    exact = {"scale": None, "observations": None}  # A time that is set rests on no log.
    if changes.mean_time:
        return [
            rule | exact | {"duration": _with_mean(rule["duration"], changes.mean_time)}
            for rule in rules
        ]
    if changes.distribution:  # The last rule has no conditions.
        return [rules[-1] | exact | {"duration": changes.distribution.model_dump()}]
    return []


def _change_resources(
    model: Data,
    names: Collection[str],
    changes: ResourceChanges,
    start: pd.Timestamp,
    found: set[str],
) -> None:
    for name in names:
        resource = model["resources"].setdefault(name, {})
        resource.update(changes.model_dump(include=_OF_RESOURCE, exclude_none=True))
        if changes.shifts:
            resource["calendar"] = _calendar(model, changes.shifts)
        if changes.uptime_factor and (failing := resource.get("breakdowns")):
            uptime = _scaled(failing["uptime"], changes.uptime_factor)
            resource["breakdowns"] = failing | {"uptime": uptime}
            found.add("uptime_factor")
        if (factor := changes.maintenance_interval_factor) and resource.get("maintenance"):
            resource["maintenance"] = [
                kind | {"every_orders": max(round(kind["every_orders"] * factor), 1)}
                for kind in resource["maintenance"]
            ]
            found.add("maintenance_interval_factor")
        stops, pace = resource.get("stops", []), resource.get("pace", [])
        if changes.mean_time or changes.distribution:  # These say all about its time.
            pace = [each for each in pace if each["until"]]
        if changes.repair:
            repair = _period(changes.repair, start)
            stops, pace = (_ended(each, repair["until"]) for each in (stops, pace))
            stops.append(repair)
        resource["stops"] = stops + [_period(each, start) for each in changes.stop]
        resource["pace"] = pace + [
            _period(each, start) | {"time_factor": each.time_factor} for each in changes.pace
        ]
        if not any(resource.values()):
            del model["resources"][name]
    for key, needed in _NEEDS.items():
        if getattr(changes, key, None) is not None and key not in found:
            raise InputError(f'the model has no {needed} here. Leave "{key}" out.')


def _period(given: Stop | PaceChange, start: pd.Timestamp) -> Data:
    def time(value: datetime | timedelta) -> datetime:
        value = start + value if isinstance(value, timedelta) else value
        return parse_time(value, start.tz, "time").to_pydatetime(warn=False)

    try:
        since, until = time(given.since), None if given.until is None else time(given.until)
    except (OverflowError, ValueError):
        raise InputError("a period lies too far ahead. Give an earlier time.") from None
    if until and until <= max(since, start):
        raise InputError(
            f'"until" ({until.isoformat()}) must be later than "since" and than the start '
            f"({start.isoformat()}). Durations count from the start."
        )
    return {"since": since, "until": until}


def _ended(periods: list[Data], end: datetime) -> list[Data]:
    """Those that have begun and would go on for ever end then."""
    return [
        each | {"until": end}
        if each["until"] is None and Period(since=each["since"]).seconds(end)[0] < 0
        else each
        for each in periods
    ]


def _calendar(model: Data, shifts: list[str]) -> str:
    name = ", ".join(shifts)
    model["calendars"][name] = shifts
    return name


def _change_releases(model: Data, changes: ReleaseChanges) -> None:
    releases, gap = model["releases"], model["releases"]["gap"]
    if changes.mean_gap:
        releases["gap"] = _with_mean(gap or {"family": "constant", "value_s": 1}, changes.mean_gap)
        releases["observations"] = None
    if (changes.rate_factor or changes.shifts) and not releases["gap"]:
        raise InputError('the model releases at no rate of its own. Set "mean_gap" or "wip_limit".')
    if changes.rate_factor:
        releases["gap"] = _scaled(gap, 1 / changes.rate_factor)
    if changes.wip_limit:
        releases["wip_limit"] = None if changes.wip_limit == "unbounded" else changes.wip_limit
    if changes.shifts:
        releases["calendar"] = _calendar(model, changes.shifts)
    if changes.mix is not None:
        for name in changes.mix:
            _require("order type", name, model["order_types"], model)
        for name, kind in model["order_types"].items():
            kind["share"] = changes.mix.get(name, 0.0)


def _scaled(duration: Data, factor: float) -> Data:
    """A distribution of the same shape. Every parameter that is a time ends in ``_s``."""
    if not factor:
        return {"family": "constant", "value_s": 0.0}
    times = {key: value for key, value in duration.items() if key.endswith("_s")}
    return duration | {
        key: [each * factor for each in value] if isinstance(value, list) else value * factor
        for key, value in times.items()
    }


def _with_mean(duration: Data, seconds: float) -> Data:
    mean = _DISTRIBUTION.validate_python(duration).mean
    return _scaled(duration, seconds / mean) if mean else {"family": "constant", "value_s": seconds}
