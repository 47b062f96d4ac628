"""What a model must satisfy as a whole: names that exist, and routes that end."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from ocelgen.errors import listing, suggest
from ocelgen.logs.times import zone_named
from ocelgen.model.data import ModelData
from ocelgen.model.route_graph import RouteGraph
from ocelgen.model.rules import RouteRule, Rule, TimeRule, TravelRule
from ocelgen.model.stations import Station


def check_model(model: ModelData) -> None:
    """Raise a ValueError at the first thing that would keep the model from running."""
    zone_named(model.timezone)
    _require_distinct("stations", [station.name for station in model.stations])
    resources = {name for station in model.stations for name in station.resources}
    _require_known("resources", "resource in any station called", model.resources, resources)
    if not any(kind.share for kind in model.order_types.values()):
        raise ValueError("order_types: every share is 0. Give one a share above 0")
    _require_known("releases", "calendar", [model.releases.calendar], model.calendars)
    for name, resource in model.resources.items():
        _require_known(f"resources.{name}", "calendar", [resource.calendar], model.calendars)
    texts = {"order_type": list(model.order_types), "operation": model.operations()}
    texts |= model.attributes()
    _check_rules(model, texts, "entry", model.entry)
    if any(move.to is None for rule in model.entry for move in rule.next):
        raise ValueError('entry: "to" is null. A released order must go to a station')
    for station in model.stations:
        _check_station(model, texts, station)
    if trap := RouteGraph(model).find_trap():
        raise ValueError(
            f'routing: an order of type "{trap.order_type}" can go round {listing(trap.stations)} '
            'for ever. Give one of them a move that leads out, such as {"to": null}'
        )


def _check_station(model: ModelData, texts: dict[str, list[str]], station: Station) -> None:
    place = f'stations["{station.name}"]'
    _require_distinct(f"{place}.resources", station.resources)
    _require_known(f"{place}.weights", "resource", station.weights, station.resources)
    for key in ("times", "routing", "travel", "delay"):
        _check_rules(model, texts, f"{place}.{key}", getattr(station, key), station.resources)
    for key in ("batch_groups", "dedicated"):
        # These need not cover every visit.
        _check_rules(model, texts, f"{place}.{key}", [*getattr(station, key), Rule()])
    if setup := station.setup:
        named = [field for field, values in texts.items() if values]
        _require_known(f"{place}.setup.by", "field with text values called", [setup.by], named)
        for rule in setup.times:
            values = [*(rule.after or ()), *(rule.before or ())]
            _require_known(f"{place}.setup.times", setup.by, values, texts[setup.by])
        if setup.times[-1].after or setup.times[-1].before:
            raise ValueError(f"{place}.setup.times: the last rule must have no conditions")
    one_at_a_time = setup or station.handling or station.overlap
    if one_at_a_time and model.capacity(station) > len(station.resources):
        raise ValueError(
            f"{place}: a resource with several slots cannot have a setup or handling, or an overlap"
        )


def _check_rules(
    model: ModelData,
    texts: dict[str, list[str]],
    place: str,
    rules: Sequence[Rule],
    resources: Collection[str] = (),
) -> None:
    stations = {station.name: station for station in model.stations}
    for number, rule in enumerate(rules):
        at = f"{place}[{number}]"
        _require_known(at, "order type", rule.order_types, model.order_types)
        if isinstance(rule, TimeRule):
            _require_known(at, "resource", rule.resources, resources)
            named = [field for field, values in texts.items() if values]
            _require_known(at, "attribute with text values called", rule.attributes, named)
            if rule.scale and texts.get(rule.scale.by):
                raise ValueError(f'{at}.scale: "{rule.scale.by}" is not a number')
        if isinstance(rule, TravelRule):
            _require_known(at, "station", rule.sources, stations)
        if isinstance(rule, RouteRule):
            _require_known(at, "station", [move.to for move in rule.next], stations)
            if rule.choose == "shortest_queue" and not all(move.to for move in rule.next):
                raise ValueError(f"{at}: leaving the plant has no queue to be the shortest")
    if rules and not rules[-1].is_general:
        raise ValueError(f"{place}: the last rule must have no conditions, to cover all else")
    moves = [move for rule in rules if isinstance(rule, RouteRule) for move in rule.next]
    ahead = [stations[m.to] for m in moves if m.to and stations[m.to].buffer is not None]
    if any(each.blocking == "before_service" for each in ahead) and any(
        isinstance(rule, RouteRule) and rule.choose != "share" for rule in rules
    ):
        raise ValueError(
            f"{place}: blocking before service needs the next station to be known at the start, "
            'so "choose" must be "share"'
        )


def _require_known(
    place: str, kind: str, names: Iterable[str | None] | None, known: Collection[str]
) -> None:
    for name in filter(None, names or ()):
        if name not in known:
            raise ValueError(f'{place}: there is no {kind} "{name}". {suggest(name, known)}')


def _require_distinct(place: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{place}: "{name}" is there {count} times. Give each its own name')
