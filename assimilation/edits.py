"""Edits to a model's plain data that both refits and scenarios make."""

from typing import Any

Data = dict[str, Any]


def station_in(model: Data, name: str) -> Data:
    return next(station for station in model["stations"] if station["name"] == name)


def add_resource(model: Data, station: Data, name: str, slots: int = 1) -> None:
    """It works like the station's first resource, without that one's stops and changes of pace."""
    like = station["resources"][0]
    station["resources"].append(name)
    if not any(name in each["resources"] for each in model["stations"] if each is not station):
        own = {"slots": slots, "stops": [], "pace": []}
        model["resources"][name] = model["resources"].get(like, {}) | own
    if like in station["weights"]:
        station["weights"][name] = station["weights"][like]
    for rule in station["times"]:
        if like in (rule["resources"] or ()):
            rule["resources"] = [*rule["resources"], name]


def remove_resource(model: Data, station: Data, name: str) -> None:
    """It stays at any other station that it serves."""
    station["resources"].remove(name)
    station["weights"].pop(name, None)
    station["times"] = [rule for rule in station["times"] if rule["resources"] != [name]]
    for rule in station["times"]:
        if name in (rule["resources"] or ()):
            rule["resources"].remove(name)
    if not any(name in each["resources"] for each in model["stations"]):
        model["resources"].pop(name, None)


def set_times(station: Data, resource: str, rules: list[Data]) -> None:
    """Make `rules` the processing times of one of a station's resources."""
    if len(station["resources"]) > 1:
        others = [rule for rule in station["times"] if rule["resources"] != [resource]]
        rules = [*(rule | {"resources": [resource]} for rule in rules), *others]
    station["times"] = rules
