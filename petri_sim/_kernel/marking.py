"""Puts tokens into places and takes them out, and tells the transitions and gauges concerned.

A token is a row of `state.tokens`, the *pool*. It passes through a place in four steps:

- `enter`: it counts as being there, for inhibitor arcs and gauges.
- `enqueue`: its delay is over, so it is *ready*, and joins the place's queue, a linked list.
- `dequeue`: a transition takes it from the queue.
- `leave`: it no longer counts.

Each step opens or shuts the *gates* (thresholds of arcs) that the place's count crosses, and wakes
transitions that may now fire: see `enabling`. `where` is always the number of a place.
"""

import math

from petri_sim._kernel.agenda import schedule
from petri_sim._kernel.enabling import cross, lull, wake
from petri_sim._kernel.evaluate import evaluate
from petri_sim._kernel.gauges import update_gauges
from petri_sim._kernel.jit import called, inlined
from petri_sim._kernel.layout import FIFO, LIFO, NONE, State


@inlined
def allocate(state: State) -> int:
    """Return an unused row of the pool, with stale colours. There must be one to spare."""
    clock = state.clock[0]
    token = clock.free
    clock.free = state.tokens[token].next
    clock.spare -= 1
    if clock.spare < clock.room:
        # Have the event loop stop for more room before the next firing.
        clock.check_at = 0
    return token


@inlined
def discard(state: State, token: int) -> None:
    """Give a token's row back to the pool."""
    clock = state.clock[0]
    state.tokens[token].next = clock.free
    state.tokens[token].place = NONE
    clock.free = token
    clock.spare += 1


@inlined
def copy_colours(state: State, source: int, target: int) -> None:
    """Give the token `target` all the colours of the token `source`."""
    for colour in range(state.clock[0].colours):
        state.colours[target, colour] = state.colours[source, colour]


@inlined
def _link_after(state: State, token: int, where: int, before: int) -> None:
    """Link a token into a queue behind the token `before`, or at the head if that is NONE."""
    tokens, place = state.tokens, state.places[where]
    if before == NONE:
        after = place.head
        place.head = token
    else:
        after = tokens[before].next
        tokens[before].next = token
    tokens[token].previous = before
    tokens[token].next = after
    if after == NONE:
        place.tail = token
    else:
        tokens[after].previous = token


@inlined
def _unlink(state: State, token: int, where: int) -> None:
    tokens, place = state.tokens, state.places[where]
    before, after = tokens[token].previous, tokens[token].next
    if before == NONE:
        place.head = after
    else:
        tokens[before].next = after
    if after == NONE:
        place.tail = before
    else:
        tokens[after].previous = before


@called
def _last_ranked_before(state: State, token: int, before: int) -> int:
    """Rank a token, and return the one that it must follow, or NONE if it goes first.

    The search goes from the token `before` towards the head of the queue.
    """
    tokens = state.tokens
    rank = evaluate(state, state.places[tokens[token].place].rank, token)
    if rank != rank:  # A token without a rank goes last.
        rank = math.inf
    tokens[token].rank = rank
    while before != NONE and tokens[before].rank > rank:
        before = tokens[before].previous
    return before


@called
def rerank(state: State, place: int) -> None:
    """Sort a queue by its present ranks. An insertion sort: the queue is nearly sorted."""
    token = state.places[place].head
    while token != NONE:
        following = state.tokens[token].next
        before = _last_ranked_before(state, token, state.tokens[token].previous)
        _unlink(state, token, place)
        _link_after(state, token, place, before)
        token = following


@called
def enqueue(state: State, token: int) -> None:
    """Put a token that has become ready into the queue of its place."""
    enqueue_inline(state, token)


@inlined
def enqueue_inline(state: State, token: int) -> None:
    """As `enqueue`, but compiled into its caller."""
    where = state.tokens[token].place
    place = state.places[where]
    if place.discipline == FIFO:
        before = place.tail
    elif place.discipline == LIFO:
        before = NONE
    else:
        before = _last_ranked_before(state, token, place.tail)
    _link_after(state, token, where, before)
    place.ready_count += 1
    # Speed: beyond what any transition asks for, one more token enables nothing.
    if place.ready_count <= place.wake_up_to:
        wake(state, place.takers, place.on_enter)
    if place.watched:
        cross(state, place.supplies, place.gates_end, place.ready_count, -1)


@inlined
def dequeue(state: State, token: int, where: int) -> None:
    """Take a ready token out of its place's queue. It still counts there until `leave`."""
    place = state.places[where]
    _unlink(state, token, where)
    if place.watched:
        cross(state, place.supplies, place.gates_end, place.ready_count, 1)
    place.ready_count -= 1
    if place.ready_count == 0:
        lull(state, place.takers, place.on_ready)


@inlined
def enter(state: State, token: int, where: int, ready: float) -> int:
    """Put a token into a place. It counts there at once, but cannot be taken before `ready`.

    Return the token if it is ready now, for the caller to `enqueue` or to fire with. Otherwise
    schedule it, and return NONE.
    """
    clock, place, row = state.clock[0], state.places[where], state.tokens[token]
    row.place = where
    row.since = clock.now
    row.ready = ready
    place.token_count += 1
    place.entered += 1
    place.changed = clock.now
    cross(state, place.inhibits, place.supplies, place.token_count, 1)
    if place.watched:
        update_gauges(state, where, 1)
        if place.entered >= place.alarm:
            wake(state, place.on_enter, place.on_leave)
    if ready > clock.now:
        schedule(state, token, where, ready)
        return NONE
    return token


@inlined
def leave(state: State, token: int, where: int) -> None:
    """Count a token out of its place. It must be out of the queue already."""
    clock, place = state.clock[0], state.places[where]
    cross(state, place.inhibits, place.supplies, place.token_count, -1)
    place.token_count -= 1
    place.token_time += clock.now - state.tokens[token].since
    place.changed = clock.now
    if place.watched:
        update_gauges(state, where, -1)
        wake(state, place.on_leave, place.wakes_end)
