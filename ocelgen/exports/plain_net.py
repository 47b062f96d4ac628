"""A model as a place/transition net: no colours, guards or inhibitor arcs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from ocelgen.errors import listing
from ocelgen.exports.omissions import omissions
from ocelgen.model.distributions import Family
from ocelgen.model.index import ModelIndex
from ocelgen.model.stations import Station
from ocelgen.net.plant_net import FINISHED, RELEASED, SOURCE, inbound, queue
from ocelgen.plant_model import Model
from ocelgen.views.traffic import Pooled, Traffic

#: Each size of batch needs transitions of its own.
LARGEST_BATCH = 50
_KEPT = """share releases gap wip_limit times duration travel sources buffer blocking weights
operation operations from_step to_step advance attributes values shares scale by intercept slope"""
# Orders move before resources are loaded, so that a batch takes all that arrive together.
_MOVING = LARGEST_BATCH + 1


@dataclass(frozen=True)
class PlainTransition:
    """It is immediate without a `duration`, and `visible` if it is an event of a log."""

    name: str
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    duration: Family | None = None
    priority: int = _MOVING
    weight: float = 1.0
    visible: bool = False


@dataclass
class PlainNet:
    """Places with their tokens at the start, when one order is still to be released."""

    places: dict[str, int] = field(default_factory=dict)
    transitions: list[PlainTransition] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, transition: PlainTransition) -> None:
        """Add a transition, and those of its places that are new."""
        for place in (*transition.inputs, *transition.outputs):
            self.places.setdefault(place, 0)
        self.transitions.append(transition)

    def final_marking(self) -> dict[str, int]:
        """Return the tokens once that order has finished."""
        return {FINISHED if name == SOURCE else name: n for name, n in self.places.items() if n}


def batch_sizes(station: Station) -> range:
    """Return the sizes of batch that get transitions at a station."""
    return range(1, min(station.batch_max, LARGEST_BATCH) + 1)


def sized(word: str, size: int, label: str) -> str:
    """Return the name of a place or transition for batches of one size."""
    return f"{word}:{label}" if size == 1 else f"{word} {size}:{label}"


def oversized_batches(model: Model) -> list[str]:
    """Return a note if any station takes batches that are too large to export."""
    names = [station.name for station in model.stations if station.batch_max > LARGEST_BATCH]
    if not names:
        return []
    return [f"Left out: batches above {LARGEST_BATCH} orders ({listing(names, 6)})."]


def plain_net(model: Model) -> PlainNet:
    """Return a model's plain net. Every limit is a place that holds what is still free."""
    return _Builder(model).net


class _Builder:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.index = ModelIndex(model)
        self.traffic = Traffic(model)
        self.net = PlainNet({SOURCE: 1})
        #: Only those that some order reaches.
        self.stations = self.traffic.stations
        self.buffers = self._expressible_buffers()
        self.net.places |= {f"room:{name}": size for name, size in self.buffers.items()}
        self.pooled: dict[str, None] = {}
        self.room_in_plant = {"room in plant": 1} if model.releases.wip_limit else {}
        self._add_releases()
        for station in self.stations.values():
            self._add_station(station)
        self.net.notes = self._notes()

    def _expressible_buffers(self) -> dict[str, int]:
        """Return the sizes of the buffers that a plain net can have, by station.

        They block one order after service, and are not in a ring, as nothing swaps orders here.
        """
        feeders = {
            name: [source for source in self.stations if name in self.traffic.moves[source]]
            for name, station in self.stations.items()
            if station.buffer and station.blocking == "after_service"
        }
        for name, sources in list(feeders.items()):
            if any(self.stations[source].batch_max > 1 for source in sources):
                del feeders[name]
        while True:
            try:
                TopologicalSorter(feeders).prepare()
            except CycleError as error:
                del feeders[error.args[1][0]]
            else:
                return {name: self.stations[name].buffer or 0 for name in feeders}

    def _add_releases(self) -> None:
        net = self.net
        releases = self.model.releases
        net.places |= dict.fromkeys(self.room_in_plant, releases.wip_limit or 0)
        waiting = SOURCE
        if releases.gap:
            waiting = RELEASED
            pace = {"next release": 1}
            net.places |= pace
            net.add(
                PlainTransition("Generate", {SOURCE: 1, **pace}, {waiting: 1, **pace}, releases.gap)
            )
        net.add(PlainTransition("Release", {waiting: 1, **self.room_in_plant}, {"left:": 1}))
        self._add_moves(None, "", {})

    def _add_station(self, station: Station) -> None:
        name = station.name
        if station.travel:
            time = self._duration(self.traffic.travel(station), name)
            arrive = PlainTransition(f"Arrive:{name}", {inbound(name): 1}, {queue(name): 1}, time)
            self.net.add(arrive)
        can_be_blocked = any(target in self.buffers for target in self.traffic.moves[name])
        for resource in station.resources:
            self._add_resource(station, resource, can_be_blocked)
        if not can_be_blocked:
            self._add_moves(name, name, {})

    def _add_resource(self, station: Station, resource: str, can_be_blocked: bool) -> None:
        """Add Produce and Route for each size of batch."""
        name = station.name
        label = self.index.label_of(resource, station)
        free = {f"free:{resource}": 1}
        self.net.places |= dict.fromkeys(free, self.model.resource(resource).slots)
        time = self._duration(self.traffic.processing(station, resource), name)
        for size in batch_sizes(station):
            busy = {sized("busy", size, label): 1}
            room = {f"room:{name}": size} if name in self.buffers else {}
            produce = PlainTransition(
                sized("Produce", size, label),
                inputs={queue(name): size, **free},
                outputs=busy | room,
                priority=size,
                weight=station.weights.get(resource, 1.0),
                visible=True,
            )
            self.net.add(produce)
            # A resource that can be blocked is free again only once its order has moved on.
            left = {f"left:{name}>{label}": 1} if can_be_blocked else {f"left:{name}": size, **free}
            self.net.add(
                PlainTransition(sized("Route", size, label), busy, left, time, visible=True)
            )
        if can_be_blocked:
            self._add_moves(name, f"{name}>{label}", free)

    def _add_moves(self, source: str | None, label: str, freed: dict[str, int]) -> None:
        """Add a transition for each way on from `source`. Moving on gives back what is `freed`."""
        moves = self.traffic.moves[source]
        left = {f"left:{label}": 1}
        for target, frequency in moves.items():
            if target is None:
                name = f"Exit:{label}"
                there = {FINISHED: 1, **self.room_in_plant, **freed}
            else:
                place = inbound(target) if self.stations[target].travel else queue(target)
                name = f"Move:{label}>{target}"
                there = {place: 1, **freed}
            if target in self.buffers:
                blocked = {f"blocked:{label}>{target}": 1}
                room = {f"room:{target}": 1}
                self.net.add(PlainTransition(f"Enter:{label}>{target}", blocked | room, there))
                there = blocked
            self.net.add(PlainTransition(name, left, there, weight=frequency / sum(moves.values())))

    def _duration(self, pooled: Pooled, station: str) -> Family:
        if not pooled.exact:
            self.pooled[station] = None
        return pooled.duration

    def _notes(self) -> list[str]:
        notes = omissions(self.model, _KEPT.split()) + oversized_batches(self.model)
        lost = [
            name
            for name, station in self.stations.items()
            if station.buffer is not None and name not in self.buffers
        ]
        if lost:
            notes.append(f"Left out: stations[].buffer ({listing(lost, 6)}).")
        if not self.traffic.memoryless:
            notes.append(
                "Tokens have no order type or step, so routes are drawn anew at each station. "
                "Each station keeps its mean number of visits."
            )
        if self.pooled:
            notes.append(
                "Times that differ between orders are pooled into a gamma distribution of the "
                f"same mean and variance ({listing(self.pooled, 6)})."
            )
        return notes
