"""The event loop, and its compilation. `advance` is the kernel's one entry point.

The loop fires the first enabled transition, in firing order, until none is left. Then it moves the
clock to the next time at which a token becomes ready, or is due from the *feed*: the list of tokens
that are put in from outside. It never raises or allocates. It returns a status from `layout`, and
`Simulation` then makes room, raises an error or goes on.

A *candidate* is a transition that may be enabled. A place's *heir* is the only transition that
takes its tokens. The *witness* is a place that must empty, and that had tokens when last asked.
"""

import hashlib
import logging
import math
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from petri_sim._kernel import layout
from petri_sim._kernel.agenda import pop_earliest, pop_tied
from petri_sim._kernel.choosing import choose
from petri_sim._kernel.enabling import first_candidate, is_open
from petri_sim._kernel.firing import fire, fire_single
from petri_sim._kernel.jit import OPTIONS, called, inlined
from petri_sim._kernel.layout import NONE, State
from petri_sim._kernel.marking import allocate, dequeue, enqueue, enqueue_inline, enter
from petri_sim._kernel.memory import pinned

# Firings at one instant, beyond ten for each token, after which a run counts as endless.
INSTANT_LIMIT = 1_000_000
# Firings without a move of any token that must leave, after which a run counts as deadlocked.
STALL_LIMIT = 5_000_000


@called
def _ready_all(state: State, first: int) -> None:
    """Make ready a token that has just left the heap, and all that are due with it."""
    for number in range(pop_tied(state, first)):
        enqueue(state, state.heap[state.clock[0].heap_size + number].token)


@called
def _admit_fed(state: State) -> bool:
    """Put in the tokens from outside that are due. Return False if there is no room for all."""
    clock, feed = state.clock[0], state.feed
    while clock.fed < len(feed) and feed[clock.fed, layout.FEED_TIME] <= clock.now:
        if clock.spare == 0:
            return False
        token = allocate(state)
        for colour in range(clock.colours):
            state.colours[token, colour] = feed[clock.fed, layout.FEED_COLOURS + colour]
        place = int(feed[clock.fed, layout.FEED_PLACE])
        if enter(state, token, place, feed[clock.fed, layout.FEED_READY]) != NONE:
            enqueue(state, token)
        clock.fed += 1
    return True


@called
def _hindrance(state: State, goal: int) -> int:
    """Return the status that forbids another firing, or NONE, and then set when to ask again.

    `goal` is the count of firings at which the run is to pause.
    """
    clock = state.clock[0]
    limit = clock.instant_start + INSTANT_LIMIT + 10 * len(state.tokens)
    if clock.fault != NONE:
        return clock.fault
    if clock.firings >= limit:
        return layout.ENDLESS
    if clock.firings == goal:
        return layout.PAUSED
    # Room is checked before choosing, so that stopping here uses up no random number.
    if clock.spare < clock.room:
        return layout.NO_TOKEN_ROOM
    if len(state.trace) - clock.traced < clock.room:
        return layout.NO_TRACE_ROOM
    clock.check_at = min(goal, limit)
    return NONE


@called
def _find_witness(state: State) -> bool:
    """Return whether a place that must empty has tokens, and remember it, to ask it first."""
    clock = state.clock[0]
    for step in range(len(state.places)):
        where = (clock.witness + step) % len(state.places)
        if state.places[where].must_empty and state.places[where].token_count:
            clock.witness = where
            return True
    return False


@called
def _has_moved(state: State) -> bool:
    """Return whether a token has entered or left a place that must empty, since the last call."""
    clock, moves = state.clock[0], 0
    for where in range(len(state.places)):
        place = state.places[where]
        # Entries plus exits, as the exits are `entered - token_count`.
        moves += place.must_empty * (2 * place.entered - place.token_count)
    moved = moves != clock.moves
    clock.moves, clock.moved_at = moves, clock.firings
    return moved


@inlined
def _move_clock(state: State, until: float) -> int:
    """Go to the next time at which a token is due. Returns NONE, or why the run stops here."""
    clock = state.clock[0]
    following = state.heap[0].time
    if clock.fed < len(state.feed):
        following = min(following, state.feed[clock.fed, layout.FEED_TIME])
    elif (until == math.inf or clock.finishing) and clock.witness != NONE:
        if state.places[clock.witness].token_count == 0 and not _find_witness(state):
            return layout.DRAINED
        if clock.firings - clock.moved_at > STALL_LIMIT and not _has_moved(state):
            return layout.STALLED
    if following == math.inf:
        return layout.DEAD
    if following > until:
        return layout.REACHED
    clock.now = following
    clock.instant_start = clock.firings
    return NONE


@inlined
def _is_fed(state: State) -> bool:
    """Return whether a token from outside is due."""
    clock = state.clock[0]
    return clock.fed < len(state.feed) and state.feed[clock.fed, layout.FEED_TIME] <= clock.now


@inlined
def _advance(state: State, until: float, budget: int) -> int:
    """Do the work of `advance`. This is the function that numba compiles."""
    clock = state.clock[0]
    goal, clock.check_at = clock.firings + budget, 0
    if not _admit_fed(state):
        return layout.NO_TOKEN_ROOM
    # Speed: a token that has just become ready is kept in hand. Mostly the next firing takes it,
    # and then it need not go through the queue, nor wake anyone.
    token = NONE
    while True:
        status = _hindrance(state, goal) if clock.firings >= clock.check_at else NONE
        if status != NONE:
            if token != NONE:
                enqueue(state, token)
            return status
        index = first_candidate(state)
        # Nothing more can fire at this instant.
        if token == NONE and index == len(state.transitions):
            status = _move_clock(state, until)
            if status != NONE:
                return status
            if state.heap[0].time <= clock.now:
                token = pop_earliest(state)
            # If several tokens are due at once, all must be in their queues before any is taken.
            if state.heap[0].time <= clock.now or _is_fed(state):
                if token != NONE:
                    _ready_all(state, token)
                token = NONE
                if _is_fed(state) and not _admit_fed(state):
                    return layout.NO_TOKEN_ROOM
                continue
        if token != NONE:
            heir = state.places[state.tokens[token].place].heir
            # The token in hand skips its queue only if its heir is next to fire. NONE, for no heir,
            # is larger than any index.
            if heir >= index or not is_open(state, heir):
                enqueue_inline(state, token)
                token = NONE
                continue
            index = heir
        else:
            index, token = choose(state, index)
            if index == NONE:
                continue
            if not state.transitions[index].single:
                fire(state, index, token)
                token = NONE
                continue
            dequeue(state, token, state.transitions[index].place)
        token = fire_single(state, index, token)


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user, once, why nothing seems to happen."""

    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            logging.getLogger("petri_sim").warning(
                "Compiling the simulation kernel. This takes some seconds, the first time only."
            )

    def on_end(self, _: Any) -> None:
        pass


@cache
def _compile(state_type: Any) -> Callable[[State, float, int], int]:
    """Return the compiled event loop for states of this type, from numba's cache if it is there."""
    # numba's cache watches only this file. It also keys on closure variables, so this digest
    # makes a change to any other kernel file recompile too.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
    stamp = int.from_bytes(digest[:4]) + 1

    def kernel(state: State, until: float, budget: int) -> int:
        return _advance(pinned(state), until, budget) if stamp else NONE

    try:
        dispatcher = numba.njit(cache=True, **OPTIONS)(kernel)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        dispatcher = numba.njit(**OPTIONS)(kernel)
    with event.install_listener("numba:compile", _Notice()):
        return dispatcher.compile((state_type, numba.float64, numba.int64))


_lock = threading.Lock()
_kernel: list[Callable[[State, float, int], int]] = []


def advance(state: State, until: float, budget: int) -> int:
    """Fire at most `budget` transitions, none later than `until`, and return why it stopped.

    The result is one of the statuses in `layout`. `state` is changed in place. The first call
    compiles the loop, or loads it from numba's cache.
    """
    if numba.config.DISABLE_JIT:
        with np.errstate(all="ignore"):
            return _advance(state, until, budget)
    # Speed: every state has the same type, so the entry point is called without dispatch.
    if not _kernel:
        with _lock:
            _kernel.append(_compile(numba.typeof(state)))
    return _kernel[0](state, until, budget)
