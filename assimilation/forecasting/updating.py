"""The model to forecast with: mined from the log so far, or a given one brought up to date."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from assimilation.edits import station_in
from ocelgen import EventLog, InputError, Model
from ocelgen.drift.between_models.differences import differences, digest, time_rules_of
from ocelgen.generating import checked
from ocelgen.mining.pipeline import Mined, mine
from ocelgen.model.check import Check
from ocelgen.model.rules import first_applying
from ocelgen.model.stations import Station

# A resource's mean time is replaced if the log's is so many standard errors away, and this share.
_ERRORS, _APART = 4.0, 0.05
# So is the release rate, if the log has enough gaps to show their spread.
_FEWEST_GAPS = 30

Edit = Callable[[dict[str, Any]], None]


def present_model(log: EventLog, model: Model | None) -> tuple[Model, list[str]]:
    """Return the model brought up to the end of the log, and a sentence for each change.

    Without a `model`, one is mined and checked.
    """
    try:
        mined = mine(log, latest=True)
    except InputError:
        if model is None:
            raise
        return model, []
    notes = [change.told(mined.origin) for change in mined.changes]
    if model is None:
        return checked(_repairable(mined.model), log, mined.unchanged_since), notes
    current = updated(_with_load_seen(model), mined)
    return current, differences(digest(model), digest(current))


def _with_load_seen(model: Model) -> Model:
    """If a mined model does not say what load it saw, note its own rate before that moves."""
    check = model.check or Check()
    if check.releases_per_day or not model.is_estimated():
        return model
    check = check.model_copy(update={"releases_per_day": model.releases_per_day()})
    return model.model_copy(update={"check": check})


def updated(model: Model, mined: Mined, *, routes: bool = True) -> Model:
    """The model, with what the log shows to be otherwise now. The rest stays as it was given."""
    return _edited(model, list(_edits(model, mined, routes)))


def _edited(model: Model, edits: list[Edit]) -> Model:
    """Without those for which the two models are too unlike. Speed: each check takes long."""
    if not edits:
        return model
    data = model.model_dump()
    for edit in edits:
        edit(data)
    try:
        return Model.model_validate(data)
    except ValueError:
        half = len(edits) // 2
        return _edited(_edited(model, edits[:half]), edits[half:]) if half else model


def _repairable(model: Model) -> Model:
    """A station's last resource is not stopped for good: the state has it down for a while."""
    resources = {
        name: each.model_copy(update={"stops": []}) for name, each in model.resources.items()
    }
    return model.model_copy(update={"resources": resources})


def _edits(model: Model, mined: Mined, routes: bool) -> Iterator[Edit]:
    seen = _repairable(mined.model)
    changed = {(change.kind, change.subject) for change in mined.changes}
    kinds = {kind for kind, _ in changed}
    homes = {name: station for station in seen.stations for name in station.resources}
    if (routes and "route" in kinds) or set(seen.order_types) - set(model.order_types):
        yield partial(_take_routes, seen)
    releases_nothing = not (model.releases.gap or model.releases.wip_limit)
    if kinds & {"rate", "mix"} or releases_nothing or _rates_differ(model, seen):
        yield partial(_take_releases, seen)
    known = {name for station in model.stations for name in station.resources}
    rules = (rule for station in (*model.stations, *seen.stations) for rule in station.times)
    timed = {name for rule in rules for name in rule.resources or ()}
    for station in model.stations:
        # Speed: resources with no times of their own are alike.
        differ = dict[tuple[str, str | None], bool]()
        for name in station.resources:
            if ("capacity", name) in changed and name not in homes:
                yield partial(_remove, name)
            elif name in homes:
                slots = seen.resource(name).slots
                if ("capacity", name) in changed or slots > model.resource(name).slots:
                    yield partial(_set_slots, name, slots)
                key = homes[name].name, name if name in timed else None
                if key not in differ:
                    differ[key] = _times_differ(station, homes[name], name)
                if differ[key]:
                    yield partial(_take_times, station.name, homes[name], name)
        mates = (
            mate for name in station.resources if name in homes for mate in homes[name].resources
        )
        for name in dict.fromkeys(mates).keys() - known:
            yield partial(_add, station.name, seen, name)


def _rates_differ(given: Model, seen: Model) -> bool:
    """Whether the log's orders have all along come at another rate than the model's."""
    ours, theirs = given.releases_per_day(), seen.releases_per_day()
    gap, gaps = seen.releases.gap, seen.releases.observations or 0
    if not (ours and theirs and gap and gaps >= _FEWEST_GAPS):
        return False
    error = gap.variation * math.sqrt(1 / gaps + 1 / (given.releases.observations or math.inf))
    return abs(math.log(theirs / ours)) > max(_APART, _ERRORS * error)


def _times_differ(given: Station, seen: Station, resource: str) -> bool:
    """Rule by rule of the log's, each weighed by its operations."""
    ours, theirs, variance = 0.0, 0.0, 0.0
    usable = [rule for rule in given.times if not rule.resources or resource in rule.resources]
    for rule in time_rules_of(seen, resource):
        fields = {name: values[0] for name, values in rule.allowed().items()}
        fitting = first_applying(usable, fields, rule.from_step or 1)
        # Where the log's rule is broader than the model's, it is held against their average.
        pooled = time_rules_of(given, resource) if fitting.is_general else [fitting]
        weights = [each.observations or 1 for each in pooled]
        mean = sum(w * each.duration.mean for w, each in zip(weights, pooled, strict=True)) / sum(
            weights
        )
        size, spread = rule.observations or 1, max(rule.duration.spread, fitting.duration.spread)
        if rule.scale or fitting.scale or size < 2:
            continue
        ours, theirs = ours + size * mean, theirs + size * rule.duration.mean
        variance += size * spread**2 * (1 + size / sum(weights) * bool(fitting.observations))
    return abs(ours - theirs) > max(_APART * ours, _ERRORS * variance**0.5)


def _take_times(name: str, seen: Station, resource: str, data: dict[str, Any]) -> None:
    station = station_in(data, name)
    own = [r.model_dump() for r in seen.times if not r.resources or resource in r.resources]
    if station["resources"] == [resource]:
        station["times"] = [rule | {"resources": None} for rule in own]
        return
    others = [rule for rule in station["times"] if rule["resources"] != [resource]]
    station["times"] = [*(rule | {"resources": [resource]} for rule in own), *others]


def _set_slots(resource: str, slots: int, data: dict[str, Any]) -> None:
    data["resources"].setdefault(resource, {})["slots"] = slots


def _remove(resource: str, data: dict[str, Any]) -> None:
    data["resources"].pop(resource, None)
    for station in data["stations"]:
        station["resources"] = [name for name in station["resources"] if name != resource]
        station["weights"].pop(resource, None)
        station["times"] = [rule for rule in station["times"] if rule["resources"] != [resource]]
        for rule in station["times"]:
            rule["resources"] = rule["resources"] and [
                n for n in rule["resources"] if n != resource
            ]


def _add(name: str, seen: Model, resource: str, data: dict[str, Any]) -> None:
    station = station_in(data, name)
    like = data["resources"].get(station["resources"][0], {})
    data["resources"][resource] = like | {"slots": seen.resource(resource).slots, "stops": []}
    station["resources"].append(resource)
    home = next(each for each in seen.stations if resource in each.resources)
    if any(rule.resources == [resource] for rule in home.times):
        _take_times(name, home, resource, data)


def _take_routes(seen: Model, data: dict[str, Any]) -> None:
    new, own = seen.model_dump(), {station["name"]: station for station in data["stations"]}
    for station in new["stations"]:
        if station["name"] in own:
            own[station["name"]]["routing"] = station["routing"]
        else:
            data["stations"].append(station)
    data.update(entry=new["entry"], order_types=new["order_types"] | data["order_types"])


def _take_releases(seen: Model, data: dict[str, Any]) -> None:
    data["releases"] = seen.releases.model_dump()
    if name := seen.releases.calendar:
        data["calendars"][name] = seen.calendars[name]
    for name, kind in data["order_types"].items():
        kind["share"] = seen.order_types[name].share if name in seen.order_types else 0
