"""One run of a net: `Simulation`, and the results that can be read from it.

A `Simulation` compiles a `Net` into arrays, and has the kernel fire transitions on them. Between
calls, its tokens can be read or changed, and the whole run can be copied (*forked*)::

    simulation = Simulation(net, seed=1, record="finish").run(until=3600)
    simulation.count("queue")  # The tokens in that place now.
    simulation.trace().time  # When "finish" fired.

A token is *ready* once its delay has passed. Its *colours* are the named numbers that it carries.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from petri_sim._assembler import hash_name
from petri_sim._compiler import compile_net, summary_of
from petri_sim._diagnosis import diagnose
from petri_sim._errors import NetError, SimulationError
from petri_sim._kernel import layout
from petri_sim._kernel.layout import NONE, Array, State
from petri_sim._kernel.loop import advance
from petri_sim._net import Net, Token, as_tokens, require_known
from petri_sim._tasks import stop_if_cancelled

# The kernel returns to Python, where Ctrl-C is noticed, after a slice of firings. A slice doubles
# from the first size up to the largest while it takes less than these seconds, and else halves.
_FIRST_SLICE, _LARGEST_SLICE, _SLICE_SECONDS = 2**13, 2**19, 0.1
# So many arrays at the start of a state never change, so forks need not copy them.
_SHARED = len(layout.SHARED)
# Speed: keeps the small arrays of forks that run side by side out of each other's cache lines.
_PADDING = bytes(128)


class Firing(NamedTuple):
    """A transition's name, and when it fired."""

    time: float
    transition: str


class Trace(NamedTuple):
    """Recorded firings, with one entry for each token taken from a first input."""

    time: NDArray[np.float64]
    #: Positions in `Simulation.transitions`.
    transition: NDArray[np.int64]
    delay: NDArray[np.float64]
    colours: dict[str, NDArray[np.float64]]


class Totals(NamedTuple):
    """Sums since the start of a run, by the name of the place or transition."""

    #: Tokens that have entered each place.
    entered: dict[str, int]
    #: The integral over time of each place's token count.
    token_time: dict[str, float]
    #: Firings of each transition.
    fired: dict[str, int]


class Sums(NamedTuple):
    """As `Totals`, in the order of `Simulation.places`, `transitions` and `shares`."""

    entered: NDArray[np.int64]
    token_time: NDArray[np.float64]
    fired: NDArray[np.int64]
    #: For each share (state) of a gauge, the units that were in it, integrated over time.
    share_time: NDArray[np.float64]


class Simulation:
    """A net with a marking and a clock.

    `marking` replaces the net's own initial tokens. `record` names the transitions whose firings
    go into `trace`, or is True for all. All state is plain arrays: a simulation can be forked and
    pickled at any point, and running to one time and then another equals running to the second.

    `seed` and `replication` together decide all random numbers. The clock begins at `start`. A run
    that needs room for more than `max_tokens` tokens at once ends with a `SimulationError`.
    """

    def __init__(
        self,
        net: Net,
        *,
        seed: int = 0,
        replication: int = 0,
        start: float = 0.0,
        marking: Mapping[str, int | Iterable[Token]] | None = None,
        record: bool | Iterable[str] = False,
        max_tokens: int = 10_000_000,
    ) -> None:
        if isinstance(record, bool):
            record = net.transitions if record else ()
        recorded = dict.fromkeys([record] if isinstance(record, str) else record)
        for name in recorded:
            require_known("transition", name, net.transitions)
        self._state, self.transitions = compile_net(net, recorded)
        self.places = tuple(net.places)
        #: Each gauge's name with that of each of its shares.
        self.shares = tuple(
            (name, share) for name, gauge in net.gauges.items() for share in gauge.shares
        )
        self._numbers = {name: number for number, name in enumerate(self.places)}
        self.colours = net.colours
        self._max_tokens = max_tokens
        self._failure: SimulationError | None = None
        self._state.clock["now"] = self._state.places["changed"] = start
        self._reseed(seed, replication)
        if marking is None:
            marking = {name: place.tokens for name, place in net.places.items() if place.tokens}
        for place, content in marking.items():
            tokens = as_tokens(content, place)
            names = {name for token in tokens for name in token.colours}
            self.put(
                place,
                {name: [token.colours.get(name, 0.0) for token in tokens] for name in names},
                ready=[start if token.ready is None else token.ready for token in tokens],
            )

    @property
    def now(self) -> float:
        """The time on the clock."""
        return float(self._state.clock["now"][0])

    def run(self, until: float = math.inf) -> Self:
        """Make every firing up to and including the time `until`, and set the clock to it.

        Without `until`, run until the `must_empty` places are empty or nothing more can fire.

        Return the simulation itself. Raise a `SimulationError` if the run cannot go on, as in a
        deadlock, and a `NetError` if `until` is in the past.
        """
        for _ in self._slices(until):
            pass
        return self

    def stream(self, until: float = math.inf, *, stop_when_empty: bool = False) -> Iterator[Trace]:
        """As `run`, yielding the recorded firings in pieces and forgetting them.

        A long run then needs no memory for its past. Where the pieces end varies from run to run.
        With `stop_when_empty`, it ends before `until` if the `must_empty` places are empty.
        """
        self._state.clock["finishing"] = stop_when_empty
        try:
            for _ in self._slices(until):
                yield self.trace(clear=True)
        finally:
            self._state.clock["finishing"] = False
        yield self.trace(clear=True)

    def _slices(self, until: float) -> Iterator[None]:
        """Run to `until`, and yield after each slice of firings but the last."""
        if not until >= self.now:
            raise NetError(f"until must not be before the clock ({self.now}), got {until}.")
        size, began = _FIRST_SLICE, time.monotonic()
        stop_if_cancelled()
        while (status := self._advance(until, size)) == layout.PAUSED:
            quick = time.monotonic() - began < _SLICE_SECONDS
            size = min(2 * size, _LARGEST_SLICE) if quick else max(size // 2, 1)
            yield
            stop_if_cancelled()
            began = time.monotonic()
        if self.now < until < math.inf and status != layout.DRAINED:
            clock = self._state.clock
            clock["instant_start"], clock["now"] = clock["firings"], until

    def step(self, until: float = math.inf) -> Firing | None:
        """Make the next firing and return it, or return None if `run(until)` would make no more."""
        if self._advance(until, 1) != layout.PAUSED:
            return None
        return Firing(self.now, self.transitions[self._state.clock["last"][0]])

    def put(
        self,
        place: str,
        colours: Mapping[str, ArrayLike] | None = None,
        *,
        at: ArrayLike | None = None,
        ready: ArrayLike | None = None,
    ) -> None:
        """Put a token into a place from outside, or one for each element if arrays are given.

        It enters at the time `at` (by default now), and can be taken from `ready` (at once).

        Raise a `NetError` for an unknown place or colour, a time that is not finite, or an `at`
        that is in the past.
        """
        number = self._number(place)
        at = self.now if at is None else at
        columns = {layout.FEED_TIME: at, layout.FEED_READY: at if ready is None else ready}
        for name, values in (colours or {}).items():
            require_known("colour", name, self.colours)
            columns[layout.FEED_COLOURS + self.colours.index(name)] = values
        arrays = np.broadcast_arrays(*(np.atleast_1d(values) for values in columns.values()))
        state = self._state
        rows = np.zeros((len(arrays[0]), state.feed.shape[1]))
        rows[:, list(columns)] = np.column_stack(arrays)
        rows[:, layout.FEED_PLACE] = number
        if not (
            np.isfinite(rows[:, : layout.FEED_COLOURS]).all() and (arrays[0] >= self.now).all()
        ):
            raise NetError(f"Tokens for {place!r} need finite times, from {self.now} on.")
        feed = np.vstack([state.feed[state.clock["fed"][0] :], rows])
        state.clock["fed"] = 0
        self._state = state._replace(feed=feed[feed[:, layout.FEED_TIME].argsort(kind="stable")])
        # This fires nothing, but lets in the tokens that are due now.
        self._advance(self.now, 0)

    def postpone(self, place: str, delay: float) -> None:
        """Make the tokens of a place that are not ready yet wait `delay` longer."""
        if not 0 <= delay < math.inf:
            raise NetError(f"delay must be finite and not negative, got {delay}.")
        state = self._state
        heap = state.heap[: state.clock["heap_size"][0]]
        own = state.tokens["place"][heap["token"]] == self._number(place)
        heap["time"][own] += delay
        state.tokens["ready"][heap["token"][own]] += delay
        heap[:] = heap[heap["time"].argsort()]  # A sorted array is a heap.

    def sort(self, place: str, key: Callable[[Token], Any]) -> None:
        """Put a place's ready tokens in the order of `key`, lowest first.

        This replaces the place's discipline: from now on, new tokens join at the back.
        """
        state, row = self._state, self._state.places[self._number(place)]
        queue = sorted(self._queue(row["head"]), key=lambda token: key(self._token(token)))
        links = [NONE, *queue, NONE]
        state.tokens["previous"][queue], state.tokens["next"][queue] = links[:-2], links[2:]
        row["head"], row["tail"], row["discipline"] = links[1], links[-2], layout.FIFO
        # A guard may look at the first token of another input, which is now a different one.
        if queue:
            wakes = state.wakes[row["takers"] : row["on_enter"]]
            np.bitwise_or.at(state.words["awake"], wakes["word"], wakes["mask"])
            state.groups[:] = summary_of(state.words)

    def count(self, place: str) -> int:
        """Return the number of tokens in a place, ready or not."""
        return int(self._state.places["token_count"][self._number(place)])

    def counts(self) -> NDArray[np.int64]:
        """Return the `count` of each of `places`."""
        return self._state.places["token_count"].astype(np.int64)

    def marking(self) -> dict[str, list[Token]]:
        """Return the tokens of each place that has any: ready ones in queue order, then others."""
        state = self._state
        order = [token for head in state.places["head"] for token in self._queue(head)]
        waiting = state.heap["token"][: state.clock["heap_size"][0]]
        rows = state.tokens[waiting]
        order += waiting[np.lexsort((rows["rank"], rows["ready"]))].tolist()
        marking: dict[str, list[Token]] = {}
        for token in order:
            place = self.places[state.tokens["place"][token]]
            marking.setdefault(place, []).append(self._token(token))
        return marking

    def totals(self) -> Totals:
        """Return counts and time integrals, from which mean queues and utilisations follow."""
        sums = self.sums()
        return Totals(
            _named(self.places, sums.entered),
            _named(self.places, sums.token_time),
            _named(self.transitions, sums.fired),
        )

    def sums(self) -> Sums:
        """Return the `totals` as arrays, which are quicker to read often, and the gauges' times."""
        state, now = self._state, self.now
        places, shares = state.places, state.shares
        where = state.tokens["place"]
        present = where != NONE
        # The kernel adds a token's time only when it leaves, so add that of those still there.
        so_far = np.bincount(where[present], now - state.tokens["since"][present], len(places))
        return Sums(
            places["entered"].copy(),
            places["token_time"] + so_far,
            state.tallies["fired"].copy(),
            shares["time"] + shares["granted"] * (now - shares["since"]),
        )

    def trace(self, *, clear: bool = False) -> Trace:
        """Return the recorded firings. With `clear`, forget them."""
        columns = self._state.trace[: self._state.clock["traced"][0]].T.copy()
        if clear:
            self._state.clock["traced"] = 0
        return Trace(
            columns[layout.TRACE_TIME],
            columns[layout.TRACE_TRANSITION].astype(np.int64),
            columns[layout.TRACE_DELAY],
            dict(zip(self.colours, columns[layout.TRACE_COLOURS :], strict=True)),
        )

    def fork(self, *, seed: int | None = None, replication: int | None = None) -> Self:
        """Return an independent copy, which also serves as a snapshot.

        It has the same future, unless it is given another seed or replication. Delays that have
        been drawn stay as they are.
        """
        twin, state = object.__new__(type(self)), self._state
        twin.__dict__.update(self.__dict__)
        twin._state = State(*state[:_SHARED], *map(_copied, state[_SHARED:]))
        twin._reseed(
            self.seed if seed is None else seed,
            self.replication if replication is None else replication,
        )
        return twin

    def _number(self, place: str) -> int:
        require_known("place", place, self._numbers)
        return self._numbers[place]

    def _queue(self, head: int) -> list[int]:
        """Return the rows of the tokens in the queue that begins with `head`, in order."""
        tokens, following = [], self._state.tokens["next"]
        while head != NONE:
            tokens.append(head)
            head = following[head]
        return tokens

    def _token(self, token: int) -> Token:
        colours = dict(zip(self.colours, self._state.colours[token].tolist(), strict=True))
        return Token(colours, float(self._state.tokens["ready"][token]))

    def _reseed(self, seed: int, replication: int) -> None:
        self.seed, self.replication = seed, replication
        self._state.clock["key"] = hash_name(f"{seed} {replication}")

    def _advance(self, until: float, budget: int) -> int:
        """Make at most `budget` firings, none after `until`, and return the kernel's status.

        The kernel cannot allocate, so its arrays are enlarged here when it asks. Raise a
        `SimulationError` if the run cannot go on, and the same again at every later call.
        """
        if self._failure is not None:
            raise self._failure
        goal = int(self._state.clock["firings"][0]) + budget
        while True:
            status = advance(self._state, until, budget)
            size = len(self._state.tokens)
            if status == layout.NO_TRACE_ROOM:
                trace = self._state.trace
                self._state = self._state._replace(trace=_resized(trace, 2 * len(trace) + 64))
            elif status == layout.NO_TOKEN_ROOM and size < self._max_tokens:
                self._grow_pool(min(2 * size + 64, self._max_tokens))
            elif status in (layout.REACHED, layout.PAUSED, layout.DRAINED) or (
                status == layout.DEAD and (until < math.inf or not self._owes())
            ):
                return status
            else:
                self._failure = diagnose(status, self._state, self.places, self.transitions)
                raise self._failure
            budget = goal - int(self._state.clock["firings"][0])

    def _owes(self) -> bool:
        """Return whether a place that must empty has tokens."""
        places = self._state.places
        return bool((places["token_count"] * places["must_empty"]).any())

    def _grow_pool(self, size: int) -> None:
        """Enlarge the arrays of tokens to `size` rows, and link the new rows into the free list."""
        state = self._state
        old = len(state.tokens)
        tokens = _resized(state.tokens, size)
        tokens["place"][old:] = NONE
        tokens["next"][old:] = np.append(np.arange(old + 1, size), state.clock["free"])
        state.clock["free"] = old
        state.clock["spare"] += size - old
        colours, heap = _resized(state.colours, size), _resized(state.heap, size + 4)
        heap["time"][len(state.heap) :] = math.inf
        self._state = state._replace(tokens=tokens, colours=colours, heap=heap)


def _copied(array: Array) -> Array:
    # Speed: numpy would copy records field by field, which takes ten times as long.
    return np.ndarray(array.shape, array.dtype, bytearray(array.tobytes() + _PADDING))


def _resized(array: Array, rows: int) -> Array:
    larger = np.zeros((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return larger


def _named(names: Iterable[str], values: Array) -> dict[str, Any]:
    return dict(zip(names, values.tolist(), strict=True))
