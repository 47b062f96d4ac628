"""What a model must satisfy as a whole: names that exist, and routes that end.

Each class of the model file checks its own values. What is here needs to see several parts at once.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from ocelgen.errors import listing, suggest
from ocelgen.model.case_traps import find_trap_in_cases
from ocelgen.model.data import ModelData
from ocelgen.model.index import ModelIndex
from ocelgen.model.route_graph import RouteGraph
from ocelgen.model.rules import RouteCase, RouteRule, Rule, TimeRule, TravelRule
from ocelgen.model.stations import Setup, Station
from ocelgen.times import zone_named

#: The text values that each field of an order can have. A field that is a number has none.
_Texts = dict[str, list[str]]


def check_model(model: ModelData) -> None:
    """Raise a ValueError at the first thing that would keep the model from running."""
    index = ModelIndex(model)
    zone_named(model.timezone)
    _require_distinct("stations", [station.name for station in model.stations])
    _require_known("resources", "resource in any station called", model.resources, index.resources)
    if not any(order_type.share for order_type in model.order_types.values()):
        raise ValueError("order_types: every share is 0. Give one a share above 0")
    _require_known("releases", "calendar", [model.releases.calendar], model.calendars)
    for name, resource in model.resources.items():
        _require_known(f"resources.{name}", "calendar", [resource.calendar], model.calendars)
    texts = {"order_type": list(model.order_types), "operation": model.operations()}
    texts |= model.attributes()
    _check_rules(index, texts, "entry", model.entry)
    if any(move.to is None for rule in model.entry for move in rule.next):
        raise ValueError('entry: "to" is null. A released order must go to a station')
    for station in model.stations:
        _check_station(index, texts, station)
    if trap := RouteGraph(model).find_trap() or find_trap_in_cases(model):
        raise ValueError(
            f'routing: an order of type "{trap.order_type}" can go round {listing(trap.stations)} '
            'for ever. Give one of them a move that leads out, such as {"to": null}'
        )


def _check_station(index: ModelIndex, texts: _Texts, station: Station) -> None:
    place = f'stations["{station.name}"]'
    _require_distinct(f"{place}.resources", station.resources)
    _require_known(f"{place}.weights", "resource", station.weights, station.resources)
    for key in ("times", "routing", "travel", "delay"):
        _check_rules(index, texts, f"{place}.{key}", getattr(station, key), station.resources)
    for key in ("batch_groups", "dedicated"):
        # These need not cover every visit.
        _check_rules(index, texts, f"{place}.{key}", [*getattr(station, key), Rule()])
    if station.setup:
        _check_setup(texts, f"{place}.setup", station.setup)
    one_at_a_time = station.prepares or station.overlap
    if one_at_a_time and index.model.capacity(station) > len(station.resources):
        raise ValueError(
            f"{place}: a resource with several slots cannot have a setup or handling, or an overlap"
        )


def _check_setup(texts: _Texts, place: str, setup: Setup) -> None:
    _require_known(f"{place}.by", "field with text values called", [setup.by], _text_fields(texts))
    for rule in setup.times:
        values = [*(rule.after or ()), *(rule.before or ())]
        _require_known(f"{place}.times", setup.by, values, texts[setup.by])
    if setup.times[-1].after or setup.times[-1].before:
        raise ValueError(f"{place}.times: the last rule must have no conditions")


def _check_rules(
    index: ModelIndex,
    texts: _Texts,
    place: str,
    rules: Sequence[Rule],
    resources: Collection[str] = (),
) -> None:
    """Check one list of rules. `place` is where it is in the file, for messages."""
    for number, rule in enumerate(rules):
        at = f"{place}[{number}]"
        _require_known(at, "order type", rule.order_types, index.model.order_types)
        if isinstance(rule, TimeRule):
            _require_known(at, "resource", rule.resources, resources)
            fields = _text_fields(texts)
            _require_known(at, "attribute with text values called", rule.attributes, fields)
            if rule.scale and texts.get(rule.scale.by):
                raise ValueError(f'{at}.scale: "{rule.scale.by}" is not a number')
        if isinstance(rule, TravelRule):
            _require_known(at, "station", rule.sources, index.stations)
        if isinstance(rule, RouteRule):
            _require_known(at, "station", [move.to for move in rule.next], index.stations)
            if rule.choose == "shortest_queue" and not all(move.to for move in rule.next):
                raise ValueError(f"{at}: leaving the plant has no queue to be the shortest")
            for position, case in enumerate(rule.cases):
                _check_case(index, texts, f"{at}.cases[{position}]", case)
    if rules and not rules[-1].is_general:
        raise ValueError(f"{place}: the last rule must have no conditions, to cover all else")
    _check_blocking(index, place, [rule for rule in rules if isinstance(rule, RouteRule)])


def _check_case(index: ModelIndex, texts: _Texts, place: str, case: RouteCase) -> None:
    _require_known(place, "order type", case.order_types, index.model.order_types)
    _require_known(place, "station", [*case.visits, *(case.came_from or ())], index.stations)
    text_attributes = set(_text_fields(texts)) - {"order_type", "operation"}
    _require_known(place, "attribute with text values called", case.attributes, text_attributes)
    for field in case.at_least:
        if texts.get(field) or field in ("step", "due"):
            raise ValueError(f'{place}.at_least: "{field}" is not an attribute that is a number')


def _check_blocking(index: ModelIndex, place: str, rules: Sequence[RouteRule]) -> None:
    if all(rule.choose == "share" for rule in rules):
        return
    targets = [index.stations[move.to] for rule in rules for move in rule.next if move.to]
    buffered = [target for target in targets if target.buffer is not None]
    if any(target.blocking == "before_service" for target in buffered):
        raise ValueError(
            f"{place}: blocking before service needs the next station to be known at the start, "
            'so "choose" must be "share"'
        )


def _text_fields(texts: _Texts) -> list[str]:
    return [field for field, values in texts.items() if values]


def _require_known(
    place: str, what: str, names: Iterable[str | None] | None, known: Collection[str]
) -> None:
    for name in filter(None, names or ()):
        if name not in known:
            raise ValueError(f'{place}: there is no {what} "{name}". {suggest(name, known)}')


def _require_distinct(place: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'{place}: "{name}" is there {count} times. Give each its own name')
