"""What a reader would notice between two models of a plant.

Each model is reduced to a digest of its main facts, and the digests are compared fact by fact.
Mean times are held to a plain share, with no allowance for sampling error: the question is whether
the two models behave alike, not whether the plant has changed. The changes carry no edit, because
whoever asks already has the model that they lead to. For edits, see `updates`.
"""

from typing import Any

from ocelgen.drift.between_models.means import is_clear, resource_mean_time
from ocelgen.drift.change import Change, Kind
from ocelgen.durations import format_duration
from ocelgen.plant_model import Model
from ocelgen.replay.alignment import RELEASE, Aligner

#: A model's main facts by (subject, aspect), such as ``("S4", "capacity")``. A mean is a float in
#: seconds, a route is a tuple of stations, and any other value is shown as it is.
Digest = dict[tuple[str, str], Any]

# By default, two means differ if they are further apart than this share of the larger.
_NOTICEABLE = 0.1
# An order type's usual route goes on for as long as one move has at least this chance.
_USUAL_CHANCE = 0.8
# It is cut off after so many steps, as it could otherwise go round a loop for ever.
_LONGEST_ROUTE = 2000
# Of a stretch of route that has changed, so many stations are named.
_NAMED_STATIONS = 6

# The keys of a station's summary of which the digest only notes whether the station has any.
_FEATURES = ("setup", "breakdowns", "maintenance", "travel", "delay")
# The kind of change for each aspect. Any other is a change of policy.
_KINDS: dict[str, Kind] = {
    "capacity": "capacity",
    "mean time": "time",
    "route": "route",
    "mean gap": "rate",
}
# Every station has a capacity and every order type a route, so these show that a subject is new.
_SUBJECT_WITH = {"capacity": "station", "route": "order type", "closed": "closure"}


def changes_between(old: Model, new: Model) -> list[Change]:
    """Return the `differences` from one model to another."""
    return differences(digest(old), digest(new))


def digest(model: Model) -> Digest:
    """Return a model's main facts. Keep the result if the model is compared more than once."""
    facts: Digest = {}
    for station, summary in zip(model.stations, model.summary()["stations"], strict=True):
        name = station.name
        facts[name, "capacity"] = summary["capacity"]
        facts[name, "batch size"] = f"{station.batch_min}-{station.batch_max}"
        facts[name, "dispatch rule"] = station.dispatch
        facts[name, "buffer"] = "unbounded" if station.buffer is None else station.buffer
        for feature in _FEATURES:
            facts[name, feature] = "yes" if summary[feature] else "no"
        facts[name, "shifts"] = ", ".join(model.calendars.get(summary["calendar"], ["none"]))
        for resource in station.resources:
            facts.setdefault((resource, "mean time"), resource_mean_time(station, resource))
    aligner = Aligner(model)
    for order_type in model.order_types:
        facts[order_type, "route"] = _usual_route(aligner, order_type)
    for closure in model.closures:
        facts[closure, "closed"] = "yes"
    if model.releases.gap:
        facts["releases", "mean gap"] = float(model.releases.gap.mean)
    facts["releases", "limit"] = model.releases.wip_limit or "none"
    return facts


def differences(old: Digest, new: Digest, apart: float = _NOTICEABLE) -> list[Change]:
    """Return a change for each fact that differs, such as S4's ``capacity 2 to 1``.

    Means differ if they are further `apart` than that share of the larger. A resource that came or
    went shows in the capacity of its station.
    """
    changes = []
    for (subject, aspect), after in new.items():
        evidence = _evidence(aspect, old.get((subject, aspect)), after, apart)
        if evidence:
            changes.append(Change(subject, _KINDS.get(aspect, "policy"), evidence))
    for subject, aspect in old:
        if aspect == "capacity" and (subject, aspect) not in new:
            changes.append(Change(subject, "capacity", "is no longer a station"))
    return changes


def mean_in_words(aspect: str, before: float, after: float) -> str:
    """Return the evidence for a mean in seconds that moved, as ``mean time 60 s to 90 s``."""
    return f"{aspect} {format_duration(before)} to {format_duration(after)}"


def _evidence(aspect: str, before: Any, after: Any, apart: float) -> str | None:
    """Return how one fact has changed, or None if it has not. `before` is None for a new fact."""
    if before is None:
        return f"is a new {_SUBJECT_WITH[aspect]}" if aspect in _SUBJECT_WITH else None
    if after == before:
        return None
    if isinstance(after, float):
        has_moved = is_clear(after - before, least=apart * max(after, before))
        return mean_in_words(aspect, before, after) if has_moved else None
    if aspect == "route":
        return f"route {_detour_in_words(before, after)}"
    return f"{aspect} {before} to {after}"


def _usual_route(aligner: Aligner, order_type: str) -> tuple[str, ...]:
    """Return the stations that orders pass as a rule, up to the first point where they spread."""
    route: list[str] = []
    place = RELEASE
    while len(route) < _LONGEST_ROUTE:
        onward = aligner.onward(order_type, place)
        chance = max(onward.chances)
        following = onward.places[onward.chances.index(chance)]
        if chance < _USUAL_CHANCE or following is None:
            break
        route.append(str(following.station))
        place = following
    return tuple(route)


def _detour_in_words(before: tuple[str, ...], after: tuple[str, ...]) -> str:
    """Return the stretch that differs, between what two routes begin and end with alike."""
    shared = 0
    while shared < min(len(before), len(after)) and before[shared] == after[shared]:
        shared += 1
    dropped = list(before[shared:])
    added = list(after[shared:])
    while dropped and added and dropped[-1] == added[-1]:
        dropped.pop()
        added.pop()

    where = f"at step {shared + 1}"
    if dropped and added:
        return f"{where}: {_stretch(dropped)} to {_stretch(added)}"
    if added:
        return f"{where}: now by {_stretch(added)}"
    return f"{where}: no longer by {_stretch(dropped)}"


def _stretch(stations: list[str]) -> str:
    named = " ".join(stations[:_NAMED_STATIONS])
    return f"{named} ..." if len(stations) > _NAMED_STATIONS else named
