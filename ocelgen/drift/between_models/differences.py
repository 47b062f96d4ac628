"""How one model differs from another, in words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from ocelgen.durations import format_duration
from ocelgen.errors import listing
from ocelgen.model.rules import TimeRule
from ocelgen.model.stations import Station
from ocelgen.plant_model import Model
from ocelgen.replay.alignment import RELEASE, Aligner

#: What matters in a model: by (subject, what), a mean time as a float, or else any other value.
Digest = dict[tuple[str, str], Any]

_LONGEST_ROUTE = 2000
# More subjects than this with the same change are told together. A line has so many changes.
_NAMED, _TOLD = 3, 6


def digest(model: Model) -> Digest:
    facts: Digest = {}
    for station, summary in zip(model.stations, model.summary()["stations"], strict=True):
        name = station.name
        facts[name, "capacity"] = summary["capacity"]
        facts[name, "batch size"] = f"{station.batch_min}-{station.batch_max}"
        facts[name, "dispatch rule"] = station.dispatch
        facts[name, "buffer"] = "unbounded" if station.buffer is None else station.buffer
        for key in ("setup", "breakdowns", "maintenance", "travel", "delay"):
            facts[name, key] = "yes" if summary[key] else "no"
        facts[name, "shifts"] = ", ".join(model.calendars.get(summary["calendar"], ["none"]))
        for resource in station.resources:
            facts.setdefault((resource, "mean time"), _mean_time(station, resource))
    aligner = Aligner(model)
    facts.update({(kind, "route"): _usual_route(aligner, kind) for kind in model.order_types})
    if model.releases.gap:
        facts["releases", "mean gap"] = float(model.releases.gap.mean)
    facts["releases", "limit"] = model.releases.wip_limit or "none"
    return facts


def differences(old: Digest, new: Digest, apart: float = 0.1) -> list[str]:
    """Such as ``S4 capacity 2 to 1``. A resource that came or went shows in its station's.

    Mean times differ if they are further `apart` than that share.
    """
    subjects = defaultdict(list)
    for subject, words in _changes(old, new, apart):
        subjects[words].append(subject)
    return [
        f"{subject} {words}"
        for words, own in subjects.items()
        for subject in (own if len(own) <= _NAMED else [f"{listing(own, _NAMED - 1)}:"])
    ]


def in_brief(changes: Sequence[str]) -> str:
    """The first few, for a line that is to be read."""
    rest = [f"and {len(changes) - _TOLD} more"] * (len(changes) > _TOLD)
    return "; ".join([*changes[:_TOLD], *rest])


def _changes(old: Digest, new: Digest, apart: float) -> Iterator[tuple[str, str]]:
    for (subject, what), after in new.items():
        before = old.get((subject, what))
        if before is None:
            if new_thing := {"capacity": "station", "route": "order type"}.get(what):
                yield subject, f"is a new {new_thing}"
        elif isinstance(after, float):
            if abs(after - before) > apart * max(after, before):
                yield subject, f"{what} {format_duration(before)} to {format_duration(after)}"
        elif isinstance(after, tuple) and after != before:
            yield subject, f"route {_edit(before, after)}"
        elif after != before:
            yield subject, f"{what} {before} to {after}"
    for subject, what in old:
        if what == "capacity" and (subject, what) not in new:
            yield subject, "is no longer a station"


def time_rules_of(station: Station, resource: str) -> list[TimeRule]:
    """The rules that time most of a resource's work: its own, or else the station's."""
    own = [rule for rule in station.times if resource in (rule.resources or ())]
    return own or [rule for rule in station.times if not rule.resources]


def _mean_time(station: Station, resource: str) -> float:
    rules = time_rules_of(station, resource)
    weights = [rule.observations or 1 for rule in rules]
    return float(
        sum(w * r.duration.mean for w, r in zip(weights, rules, strict=True)) / sum(weights)
    )


def _usual_route(aligner: Aligner, kind: str) -> tuple[str, ...]:
    """The stations that orders pass as a rule, up to the first point where they spread out."""
    route, place = list[str](), RELEASE
    while len(route) < _LONGEST_ROUTE:
        onward = aligner.onward(kind, place)
        chance, position = max((chance, -at) for at, chance in enumerate(onward.chances))
        if chance < 0.8 or (following := onward.places[-position]) is None:
            break
        route.append(str(following.station))
        place = following
    return tuple(route)


def _edit(before: tuple[str, ...], after: tuple[str, ...]) -> str:
    """The stretch that differs, between what the two routes begin and end with alike."""
    head = next(
        (at for at, pair in enumerate(zip(before, after, strict=False)) if len(set(pair)) > 1),
        min(len(before), len(after)),
    )
    old, new = list(before[head:]), list(after[head:])
    while old and new and old[-1] == new[-1]:
        old.pop(), new.pop()
    old_text, new_text = (" ".join(each[:6]) + " ..." * (len(each) > 6) for each in (old, new))
    if old and new:
        return f"at step {head + 1}: {old_text} to {new_text}"
    return f"at step {head + 1}: " + (f"now by {new_text}" if new else f"no longer by {old_text}")
