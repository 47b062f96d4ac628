"""What a model must satisfy as a whole: names that exist, and routes that end."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from ocelgen.errors import listing, suggest
from ocelgen.logs.times import zone_named
from ocelgen.model.plant import Model
from ocelgen.model.reachability import find_trap
from ocelgen.model.rules import RouteRule, Rule, TimeRule


def check_model(model: Model) -> None:
    """Raise a ValueError at the first thing that would keep the model from running."""
    zone_named(model.timezone)
    stations = [station.name for station in model.stations]
    _require_distinct("stations", stations)
    resources = {name for station in model.stations for name in station.resources}
    _require_known("resources", "resource in any station called", model.resources, resources)
    if not any(kind.share for kind in model.order_types.values()):
        raise ValueError("order_types: every share is 0. Give one a share above 0")

    def check_rules(place: str, rules: Sequence[Rule], resources: Collection[str] = ()) -> None:
        for number, rule in enumerate(rules):
            at = f"{place}[{number}]"
            _require_known(at, "order type", rule.order_types, model.order_types)
            if isinstance(rule, TimeRule):
                _require_known(at, "resource", rule.resources, resources)
            if isinstance(rule, RouteRule):
                _require_known(at, "station", [m.to for m in rule.next if m.to], stations)
        if rules and not rules[-1].is_general:
            raise ValueError(f"{place}: the last rule must have no conditions, to cover all else")

    check_rules("entry", model.entry)
    if any(move.to is None for rule in model.entry for move in rule.next):
        raise ValueError('entry: "to" is null. A released order must go to a station')
    for station in model.stations:
        place = f'stations["{station.name}"]'
        _require_distinct(f"{place}.resources", station.resources)
        check_rules(f"{place}.times", station.times, station.resources)
        check_rules(f"{place}.routing", station.routing)
    if trap := find_trap(model):
        raise ValueError(
            f'routing: an order of type "{trap.order_type}" can go round {listing(trap.stations)} '
            'for ever. Give one of them a move that leads out, such as {"to": null}'
        )


def _require_known(
    place: str, kind: str, names: Iterable[str] | None, known: Collection[str]
) -> None:
    for name in names or ():
        if name not in known:
            raise ValueError(f'{place}: there is no {kind} "{name}". {suggest(name, known)}')


def _require_distinct(place: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{place}: "{name}" is there {count} times. Give each its own name')
