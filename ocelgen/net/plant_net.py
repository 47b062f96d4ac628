"""A net under construction, and what its places and transitions mean in the plant."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import reduce
from operator import add
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ocelgen.model.calendar import week_phase
from ocelgen.model.data import ModelData
from ocelgen.model.index import ModelIndex
from ocelgen.model.state import PlantState
from ocelgen.model.stations import Station
from ocelgen.net.colours import Colours
from ocelgen.net.variants import VARIANT, Variants
from petri_sim import Branch, Expression, Net, Token, count

# At one instant, shifts change, then orders leave, then they arrive, and only then are resources
# loaded: so a batch takes everyone who arrives together.
CLOCK, LEAVING, ARRIVING, FAILING, STARTING, LAST = range(5, -1, -1)

SOURCE, RELEASED, CLOSED = "source", "released", "closed"
#: It has tokens once a short batch has run for lack of further orders.
EMPTYING = "emptying"
IN_PLANT, FINISHED, EXIT = "in plant", "finished", "Exit"
#: In a net that is steered: a place whose count may select the moves, so that forks can differ.
TRIAL = "trial"


Part = TypeVar("Part")


class Event(NamedTuple):
    """What a transition's firing is in a log: the time column it fills, and where.

    The column ``"leave"`` is a later end of the order's previous visit, after blocking.
    """

    column: str
    station: str
    resource: str


class Given(NamedTuple):
    """Processing times that the caller supplies: ``values[first[order] + visit - 1]``.

    They are seconds, or with `as_ranks` the uniform numbers to put through the model's
    distributions. For NaN, or a visit beyond the order's own, the model draws as usual.
    """

    first: NDArray[np.int64]
    values: NDArray[np.float64]
    as_ranks: bool


class Live(NamedTuple):
    """A start from a plant's state, and not from an empty one."""

    state: PlantState
    #: Moves that are laid down. By (station, number of its routing rule), and then by the number
    #: of the order: a position in the rule's `next`, or -1 to leave the choice to the rule.
    steering: Mapping[tuple[str | None, int], Mapping[int, Expression | int]] = {}


class Post(NamedTuple):
    """One resource at one station, and the places of the orders it holds there."""

    station: Station
    resource: str
    label: str
    busy: str
    #: Where an order that it has taken waits for its setup or handling, if there is any.
    preparing: str | None
    #: Where a finished order waits for room, for each next station with a buffer.
    blocked: dict[str, str]
    #: Where an order spends the overlap, if there is one. It no longer holds the resource.
    leaving: str | None

    def places(self) -> list[str]:
        """Return the places in which an order holds the resource."""
        return [self.busy, *filter(None, [self.preparing]), *self.blocked.values()]


def inbound(station: str) -> str:
    """Return the place of orders that are on their way to a station."""
    return f"to:{station}"


def queue(station: str) -> str:
    """Return the place of orders that wait at a station."""
    return f"queue:{station}"


def load(resource: str) -> str:
    """Return the place with a token for each slot in use, where orders do not count those."""
    return f"load:{resource}"


def set_up(resource: str) -> str:
    """Return the place whose token says what a resource ran last."""
    return f"setup:{resource}"


def total(places: Iterable[str]) -> Expression:
    """Return the number of tokens in one or more places."""
    return reduce(add, map(count, places))


class PlantNet:
    """A model's net. It starts with the places that several of its parts refer to."""

    def __init__(
        self,
        model: ModelData,
        start: datetime,
        given: Given | None,
        live: Live | None,
        variants: Variants,
    ) -> None:
        self.model = model
        self.index = ModelIndex(model)
        #: Time 0 on the simulation's clock.
        self.start = start
        #: The seconds from Monday 00:00 to time 0.
        self.phase = week_phase(start)
        self.given = given
        self.live = live
        self.variants = variants
        self.colours = Colours(model)
        #: By station: the outputs by which an order that starts there claims room further on.
        self.claims: dict[str, list[Branch]] = {}
        #: By station: the place of released orders that wait for room in its buffer.
        self.at_entry: dict[str, str] = {}
        self.types = self.colours.codes["order_type"]
        self.net = Net(self.colours.names)
        self.events: dict[str, Event] = {}
        self._parts: dict[Hashable, Any] = {}
        self.stations = self.index.stations
        #: By station.
        self.posts: dict[str, list[Post]] = defaultdict(list)
        #: By resource.
        self.posts_of: dict[str, list[Post]] = defaultdict(list)
        for name in (RELEASED, IN_PLANT, FINISHED, CLOSED):
            self.net.place(name, must_empty=name == RELEASED)
        if sum(station.waits_for_batches for station in model.stations) > 1:
            self.net.place(EMPTYING)
        if live and live.steering:
            self.net.place(TRIAL)
        if len(variants):
            self.net.place(VARIANT)
        for station in model.stations:
            self.order_place(inbound(station.name))
        for resource, stations in self.index.resources.items():
            for station in stations:
                self._add_post(station, resource)

    def once(self, key: Hashable, make: Callable[[], Part]) -> Part:
        """Return the expression or arc for `key`, which is made only the first time.

        Speed: the engine then holds one copy for all its users.
        """
        if key not in self._parts:
            self._parts[key] = make()
        return self._parts[key]

    def order_place(self, name: str, discipline: str | Expression = "fifo") -> str:
        """Add a place that holds orders: a run is not over while it has any."""
        return self.net.place(name, discipline=discipline, must_empty=True)

    def mark(self, place: str, token: Token) -> None:
        """Replace the token that a place starts with, if the net has that place."""
        if place in self.net.places:
            self.net.places[place] = replace(self.net.places[place], tokens=(token,))

    def blocked_places(self, source: str, targets: Iterable[str | None]) -> dict[str, str]:
        """Add a place for each of the targets that can block an order after service."""
        return {
            name: self.order_place(f"blocked:{source}>{name}")
            for name in dict.fromkeys(filter(None, targets))
            if self.stations[name].buffer is not None
            and self.stations[name].blocking == "after_service"
        }

    def held_at(self, station: str) -> list[str]:
        """Return the places of the orders that a station's resources hold."""
        posts = self.posts[station]
        return [place for post in posts for place in (*post.places(), post.leaving) if place]

    def setup_fields(self, resource: str) -> set[str]:
        """Return the fields of an order that decide a resource's setups, at any of its stations."""
        return {station.setup.by for station in self.index.stations_of(resource) if station.setup}

    def _add_post(self, station: Station, resource: str) -> None:
        label = self.index.label_of(resource, station)
        prepares = station.prepares
        targets = [move.to for rule in station.routing for move in rule.next]
        if station.buffer == 0:  # An order that stays here keeps the place that it has.
            targets = [name for name in targets if name != station.name]
        post = Post(
            station,
            resource,
            label,
            self.order_place(f"busy:{label}"),
            self.order_place(f"preparing:{label}") if prepares else None,
            self.blocked_places(label, targets),
            self.order_place(f"leaving:{label}") if station.overlap else None,
        )
        self.posts[station.name].append(post)
        self.posts_of[resource].append(post)
