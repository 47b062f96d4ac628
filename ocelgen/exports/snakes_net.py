"""A model as a coloured net of the SNAKES library, without time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ocelgen.errors import InputError, listing, suggest
from ocelgen.exports.omissions import omissions
from ocelgen.exports.plain_net import batch_sizes, oversized_batches, sized
from ocelgen.model.index import ModelIndex
from ocelgen.model.rules import Move, RouteRule, first_applying
from ocelgen.model.stations import Station
from ocelgen.net.plant_net import FINISHED, RELEASED, inbound, queue
from ocelgen.plant_model import Model

_KEPT = "batch_min batch_by operation operations from_step to_step advance releases"
#: Counts the orders that can still come to a batch station: neither queued at one, nor finished.
_MOVING = "moving"
_FIELDS = ("order_type", "operation", "step")


class Order(NamedTuple):
    """An order's token."""

    name: str
    order_type: str
    operation: str | None = None
    step: int = 0


def to_snakes(model: Model, orders: Mapping[str, str]) -> tuple[Any, list[str]]:
    """Return a ``snakes.nets.PetriNet`` that holds `orders`, and notes on what it lacks.

    `orders` gives a type for each name. Every firing sequence of the model's simulations is one of
    this net. See ``docs/exports.md``.
    """
    try:
        import snakes.nets
    except ImportError:
        raise InputError('SNAKES is not installed. Run: pip install "snakes>=0.9.33"') from None
    for name, order_type in orders.items():
        if order_type not in model.order_types:
            remedy = suggest(order_type, model.order_types)
            raise InputError(
                f'Order "{name}": the model has no order type "{order_type}". {remedy}'
            )
    builder = _Builder(snakes.nets, model, [Order(*pair) for pair in orders.items()])
    notes = ["SNAKES has no time or chance: any waiting order may go next, by any of its moves."]
    notes += omissions(model, _KEPT.split()) + oversized_batches(model)
    if names := [
        station.name for station in model.stations if set(station.batch_by) - set(_FIELDS)
    ]:
        notes.append(f"Left out: attributes in stations[].batch_by ({listing(names, 6)}).")
    if names := [
        station.name for station in model.stations if station.batch_min > 1 and builder.any_short
    ]:
        notes.append(f"Left out: stations[].batch_min ({listing(names, 6)}).")
    return builder.net, notes


class _Builder:
    """SNAKES evaluates expressions as Python, so they hold numbers and never a model's names."""

    def __init__(self, library: Any, model: Model, orders: list[Order]) -> None:
        self.lib = library
        self.model = model
        self.index = ModelIndex(model)
        self.net = library.PetriNet("plant")
        # These limits are left out, and it is they that decide when a short batch runs.
        self.any_short = bool(model.releases.wip_limit) or any(
            station.buffer is not None for station in model.stations
        )
        self.ways: list[tuple[list[RouteRule], Move]] = []
        for function in (self.may_go, self.gone, self.is_batch):
            self.net.globals[function.__name__] = function
        places: dict[str, list[Any]] = {RELEASED: orders, FINISHED: [], _MOVING: [len(orders)]}
        for station in model.stations:
            places |= {inbound(station.name): [], queue(station.name): []}
            places[f"left:{station.name}"] = []
            for name in station.resources:
                places[f"free:{name}"] = [library.dot] * model.resource(name).slots
                places[f"busy:{self.index.label_of(name, station)}"] = []
        for name, tokens in places.items():
            self.net.add_place(library.Place(name, tokens))
        self._add_moves("", RELEASED, model.entry)
        for number, station in enumerate(model.stations):
            self._add_station(number, station)

    def may_go(self, way: int, order: Order) -> bool:
        """Return whether an order's routing rule has this way among its moves."""
        rules, move = self.ways[way]
        rule = first_applying(rules, order._asdict(), order.step)
        return any(_way(allowed) == _way(move) for allowed in rule.next)

    def gone(self, way: int, order: Order) -> Order:
        """Return an order's token after it has gone this way."""
        move = self.ways[way][1]
        return order._replace(operation=move.operation, step=max(order.step + move.advance, 1))

    def is_batch(self, station: int, *orders: Order) -> bool:
        """Whether orders may share a batch. Of its permutations, only the one by name counts."""
        fields = [name for name in self.model.stations[station].batch_by if name in _FIELDS]
        kinds = {tuple(getattr(order, name) for name in fields) for order in orders}
        return len(kinds) == 1 and list(orders) == sorted(orders, key=lambda order: order.name)

    def _add(
        self, name: str, guard: str, inputs: dict[str, Any], outputs: dict[str, Any], moving: int
    ) -> None:
        """Add a transition, whose firing changes the count in `_MOVING` by `moving`."""
        self.net.add_transition(self.lib.Transition(name, self.lib.Expression(guard)))
        if moving:
            inputs[_MOVING] = self.lib.Variable("moving")
            outputs[_MOVING] = self.lib.Expression(f"moving + {moving}")
        for place, label in inputs.items():
            self.net.add_input(place, name, label)
        for place, label in outputs.items():
            self.net.add_output(place, name, label)

    def _add_moves(self, source: str, place: str, rules: list[RouteRule]) -> None:
        order = self.lib.Variable("order")
        for move in {_way(move): move for rule in rules for move in rule.next}.values():
            way = len(self.ways)
            self.ways.append((rules, move))
            if move.to is None:
                name = f"Exit:{source}"
                outputs = {FINISHED: order}
            else:
                name = f"Move:{source}>{move.to}"
                outputs = {inbound(move.to): self.lib.Expression(f"gone({way}, order)")}
            if self.net.has_transition(name):
                name += f" ({way})"
            moving = -1 if move.to is None else 0
            self._add(name, f"may_go({way}, order)", {place: order}, outputs, moving)

    def _add_station(self, number: int, station: Station) -> None:
        lib = self.lib
        name = station.name
        # An order that waits for a batch does not count as moving.
        waits = 1 if station.batch_min > 1 else 0
        order = lib.Variable("order")
        dot = lib.Value(lib.dot)
        waiting = queue(name)
        self._add(f"Arrive:{name}", "True", {inbound(name): order}, {waiting: order}, -waits)
        sizes = batch_sizes(station)
        for resource in station.resources:
            label = self.index.label_of(resource, station)
            free = f"free:{resource}"
            busy = f"busy:{label}"
            for size in sizes:
                members = [f"order{at}" for at in range(size)]
                guard = f"is_batch({number}, {', '.join(members)})"
                if size < min(station.batch_min, sizes[-1]) and not self.any_short:
                    guard += " and moving == 0"
                inputs = {
                    waiting: lib.MultiArc([lib.Variable(member) for member in members]),
                    free: dot,
                }
                outputs = {busy: lib.Expression(f"({', '.join(members)},)")}
                self._add(sized("Produce", size, label), guard, inputs, outputs, size * waits)
            outputs = {f"left:{name}": lib.Flush("list(batch)"), free: dot}
            self._add(f"Route:{label}", "True", {busy: lib.Variable("batch")}, outputs, 0)
        self._add_moves(name, f"left:{name}", station.routing)


def _way(move: Move) -> tuple[str | None, str | None, int]:
    return (move.to, move.operation, move.advance) if move.to else (None, None, 0)
