"""A net under construction, and what its places and transitions mean in the plant.

`build_net` makes one `PlantNet`, and every module of this folder adds its part to the `net` in it.
Afterwards it tells those who run the net which firings are events of a log, and which places hold a
resource's orders. The functions here give the names of places that several modules need.

A *post* is one resource at one station. A *colour* is a named number on a token. An `Expression` is
a formula that the engine works out during the run.
"""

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
from ocelgen.model.known_routes import KnownRoutes
from ocelgen.model.state import PlantState
from ocelgen.model.stations import Station
from ocelgen.net.colours import Colours
from ocelgen.net.variants import VARIANT, Variants
from petri_sim import Branch, Expression, Net, Token, count

# The priorities of transitions, highest first. At one instant, shifts change, then orders leave,
# then they arrive, then failures and services begin, and only then are resources loaded: so a batch
# takes everyone who arrives together. LAST is for ways out of a standstill, such as a short batch.
CLOCK, LEAVING, ARRIVING, FAILING, STARTING, LAST = range(5, -1, -1)

#: Places. The token in SOURCE makes the model's own orders, and new orders wait in RELEASED to
#: enter the plant. A token in CLOSED says that no more will come.
SOURCE, RELEASED, CLOSED = "source", "released", "closed"
#: A place that has tokens once a batch has run below its least size, for lack of further orders.
EMPTYING = "emptying"
#: The place IN_PLANT has a token for each order in the plant. An order that is done goes to the
#: place FINISHED, and the transition EXIT then removes both tokens.
IN_PLANT, FINISHED, EXIT = "in plant", "finished", "Exit"
#: A place that exists if `Live.steering` is used. The steering may read its count of tokens, so
#: that copies of one simulation can try different moves.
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
    #: Moves that the caller prescribes. By (station, number of its routing rule), and then by the
    #: number of the order: a position in the rule's `next`, or -1 to leave the choice to the rule.
    steering: Mapping[tuple[str | None, int], Mapping[int, Expression | int]] = {}


class Post(NamedTuple):
    """One resource at one station, and the places of the orders it holds there."""

    station: Station
    resource: str
    #: Its name in places and transitions: the resource, or ``resource@station`` if that is shared.
    label: str
    #: Where an order is while it is processed.
    busy: str
    #: Where an order that it has taken waits for its setup or handling, if there is any.
    preparing: str | None
    #: Where a finished order waits for room, for each next station with a buffer.
    blocked: dict[str, str]
    #: Where an order spends the overlap, if there is one: the end of an operation, during which the
    #: resource can already begin the next.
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
    """Return the place with a token for each of a resource's slots that is in use.

    Only a resource with several slots has it, and only if it runs batches or serves several
    stations. For any other, the orders in its `busy` place tell as much.
    """
    return f"load:{resource}"


def set_up(resource: str) -> str:
    """Return the place whose token says what a resource ran last."""
    return f"setup:{resource}"


def total(places: Iterable[str]) -> Expression:
    """Return an expression for the number of tokens in one or more places."""
    return reduce(add, map(count, places))


class PlantNet:
    """A model's Petri net, in `net`, with what is needed to build it and to read its results.

    A new one has only the places that several parts refer to. `build_net` adds the rest.
    """

    def __init__(
        self,
        model: ModelData,
        start: datetime,
        given: Given | None,
        live: Live | None,
        variants: Variants,
        known: KnownRoutes | None = None,
    ) -> None:
        if known:
            model = known.added_to(model)
        self.model = model
        #: The routes of orders that do not go by the model's rules.
        self.known = known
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
        #: The number that stands for each order type in the colour `type`.
        self.types = self.colours.codes["order_type"]
        self.net = Net(self.colours.names)
        #: By the name of a transition: the event that its firing is in a log.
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
        """Add a place that holds orders, and return its name. A run goes on while it has any."""
        return self.net.place(name, discipline=discipline, must_empty=True)

    def mark(self, place: str, token: Token) -> None:
        """Replace the token that a place starts with, if the net has that place."""
        if place in self.net.places:
            self.net.places[place] = replace(self.net.places[place], tokens=(token,))

    def blocked_places(self, source: str, targets: Iterable[str | None]) -> dict[str, str]:
        """Add places in which finished orders wait for room, and return them by next station.

        Only those `targets` get one whose buffer is finite and blocks after service. `source` is
        the label of the post that the orders come from, or "" for the release.
        """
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
