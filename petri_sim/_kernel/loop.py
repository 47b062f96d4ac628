"""The event loop, and its compilation."""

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
from petri_sim._kernel.firing import choose, fire
from petri_sim._kernel.jit import OPTIONS, inlined, pin
from petri_sim._kernel.layout import NONE, State
from petri_sim._kernel.marking import allocate, enter, first_awake, make_ready, pop_due

# Firings at one instant, beyond ten for each token, after which a run counts as endless.
INSTANT_LIMIT = 1_000_000
# Firings without a move of any token that must leave, after which a run counts as deadlocked.
STALL_LIMIT = 5_000_000


@inlined
def _admit_due(state: State) -> bool:
    """Make ready and put in everything that is due. False if the token pool is too small."""
    clock, feed = state.clock[0], state.feed
    while clock.heap_size > 0 and state.heap[0].time <= clock.now:
        make_ready(state, pop_due(state))
    while clock.fed < len(feed) and feed[clock.fed, layout.FEED_TIME] <= clock.now:
        if clock.spare == 0:
            return False
        token = allocate(state)
        for colour in range(state.colours.shape[1]):
            state.colours[token, colour] = feed[clock.fed, layout.FEED_COLOURS + colour]
        place = int(feed[clock.fed, layout.FEED_PLACE])
        enter(state, token, place, feed[clock.fed, layout.FEED_READY])
        clock.fed += 1
        clock.moved_at = clock.firings
    return True


@numba.njit(inline="always", **OPTIONS)  # Pasted into the entry point, so compiled only there.
def _advance(state: State, until: float, budget: int) -> int:
    """Fire at most `budget` transitions, none later than `until`, and say why it stopped."""
    clock = state.clock[0]
    clock.address = pin(state)
    while True:
        if not _admit_due(state):
            return layout.NO_TOKEN_ROOM
        while True:
            if budget == 0:
                return layout.PAUSED
            first = first_awake(state)
            if first == NONE:
                break
            # Room is checked before choosing, so that stopping here uses up no random number.
            room = state.transitions[first].room
            if clock.spare < room:
                return layout.NO_TOKEN_ROOM
            if len(state.trace) - clock.traced < room:
                return layout.NO_TRACE_ROOM
            index, lead = choose(state, first)
            if index == NONE:
                continue
            clock.last = index
            fault = fire(state, index, lead)
            if fault != NONE:
                return fault
            clock.firings += 1
            budget -= 1
            if clock.firings - clock.instant_start > INSTANT_LIMIT + 10 * len(state.tokens):
                return layout.ENDLESS
        following = state.heap[0].time if clock.heap_size > 0 else math.inf
        if clock.fed < len(state.feed):
            following = min(following, state.feed[clock.fed, layout.FEED_TIME])
        elif until == math.inf and clock.drains:
            if clock.owed == 0:
                return layout.DRAINED
            if clock.firings - clock.moved_at > STALL_LIMIT:
                return layout.STALLED
        if following == math.inf:
            return layout.DEAD
        if following > until:
            return layout.REACHED
        clock.now = following
        clock.instant_start = clock.firings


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
    # numba's cache watches only this file. It also keys on closure variables, so this digest
    # makes a change to any other kernel file recompile too.
    sources = sorted(Path(__file__).parent.glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
    stamp = int.from_bytes(digest[:4]) + 1

    def kernel(state: State, until: float, budget: int) -> int:
        return _advance(state, until, budget) if stamp else NONE

    try:
        dispatcher = numba.njit(cache=True, **OPTIONS)(kernel)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        dispatcher = numba.njit(**OPTIONS)(kernel)
    with event.install_listener("numba:compile", _Notice()):
        return dispatcher.compile((state_type, numba.float64, numba.int64))


_lock = threading.Lock()
_kernel: list[Callable[[State, float, int], int]] = []


def advance(state: State, until: float, budget: int) -> int:
    """Run the event loop, compiled on first use."""
    if numba.config.DISABLE_JIT:
        with np.errstate(all="ignore"):
            return _advance(state, until, budget)
    # Speed: every state has the same type, so the entry point is called without dispatch.
    if not _kernel:
        with _lock:
            _kernel.append(_compile(numba.typeof(state)))
    return _kernel[0](state, until, budget)
