"""Moving tokens: the pool, each place's queue, the heap of unready tokens, and who to wake."""

import math

import numpy as np

from petri_sim._kernel.evaluate import evaluate
from petri_sim._kernel.jit import inlined, lowest_bit
from petri_sim._kernel.layout import FIFO, LIFO, NONE, State

BITS = np.int64(1) << np.arange(64)


@inlined
def wake(state: State, start: int, end: int) -> None:
    for row in range(start, end):
        entry = state.wakes[row]
        state.awake[entry.word] |= entry.mask
        state.awake_words[entry.word >> 6] |= BITS[entry.word & 63]


@inlined
def sleep(state: State, transition: int) -> None:
    word = transition >> 6
    state.awake[word] &= ~BITS[transition & 63]
    if state.awake[word] == 0:
        state.awake_words[word >> 6] &= ~BITS[word & 63]


@inlined
def is_awake(state: State, transition: int) -> bool:
    return state.awake[transition >> 6] & BITS[transition & 63] != 0


@inlined
def first_awake(state: State) -> int:
    for group in range(len(state.awake_words)):
        if state.awake_words[group] != 0:
            word = (group << 6) + lowest_bit(state.awake_words[group])
            return (word << 6) + lowest_bit(state.awake[word])
    return NONE


@inlined
def allocate(state: State) -> int:
    clock = state.clock[0]
    token = clock.free
    clock.free = state.tokens[token].next
    clock.spare -= 1
    return token


@inlined
def discard(state: State, token: int) -> None:
    clock = state.clock[0]
    state.tokens[token].next = clock.free
    state.tokens[token].place = NONE
    clock.free = token
    clock.spare += 1


@inlined
def copy_colours(state: State, source: int, target: int) -> None:
    for colour in range(state.colours.shape[1]):
        state.colours[target, colour] = state.colours[source, colour]


@inlined
def _link_after(state: State, token: int, before: int) -> None:
    tokens = state.tokens
    place = state.places[tokens[token].place]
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
def _unlink(state: State, token: int) -> None:
    tokens = state.tokens
    place = state.places[tokens[token].place]
    before, after = tokens[token].previous, tokens[token].next
    if before == NONE:
        place.head = after
    else:
        tokens[before].next = after
    if after == NONE:
        place.tail = before
    else:
        tokens[after].previous = before


@inlined
def _last_ranked_before(state: State, token: int, before: int) -> int:
    """Rank a token, and walk back from `before` to the token it must follow."""
    tokens = state.tokens
    rank = evaluate(state, state.places[tokens[token].place].rank, token)
    if rank != rank:  # A token without a rank goes last.
        rank = math.inf
    tokens[token].rank = rank
    while before != NONE and tokens[before].rank > rank:
        before = tokens[before].previous
    return before


@inlined
def rerank(state: State, place: int) -> None:
    """Sort a queue by its present ranks. An insertion sort: the queue is nearly sorted."""
    token = state.places[place].head
    while token != NONE:
        following = state.tokens[token].next
        before = _last_ranked_before(state, token, state.tokens[token].previous)
        _unlink(state, token)
        _link_after(state, token, before)
        token = following


@inlined
def make_ready(state: State, token: int) -> None:
    place = state.places[state.tokens[token].place]
    if place.discipline == FIFO:
        before = place.tail
    elif place.discipline == LIFO:
        before = NONE
    else:
        before = _last_ranked_before(state, token, place.tail)
    _link_after(state, token, before)
    place.ready_count += 1
    # Speed: beyond what any transition asks for, one more token enables nothing.
    if place.ready_count <= place.wake_up_to:
        wake(state, place.on_ready, place.on_leave)


@inlined
def _earlier(time: float, serial: int, other_time: float, other_serial: int) -> bool:
    return time < other_time or (time == other_time and serial < other_serial)


@inlined
def schedule(state: State, token: int) -> None:
    clock, heap = state.clock[0], state.heap
    time = state.tokens[token].ready
    slot = clock.heap_size
    clock.heap_size += 1
    clock.serial += 1
    while slot > 0 and time < heap[(slot - 1) >> 1].time:
        heap[slot] = heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    heap[slot].time = time
    heap[slot].serial = clock.serial
    heap[slot].token = token


@inlined
def pop_due(state: State) -> int:
    clock, heap = state.clock[0], state.heap
    token = heap[0].token
    clock.heap_size -= 1
    size = clock.heap_size
    time, serial = heap[size].time, heap[size].serial
    slot, child = 0, 1
    while child < size:
        # Reading heap[size] as a right child is harmless: it is the entry being placed.
        left, right = heap[child], heap[child + 1]
        child += _earlier(right.time, right.serial, left.time, left.serial)
        if not _earlier(heap[child].time, heap[child].serial, time, serial):
            break
        heap[slot] = heap[child]
        slot, child = child, 2 * child + 1
    heap[slot] = heap[size]
    return token


@inlined
def enter(state: State, token: int, where: int, ready: float) -> None:
    """Put a token into a place. It counts there at once, but cannot be taken before `ready`."""
    clock, place, row = state.clock[0], state.places[where], state.tokens[token]
    row.place = where
    row.since = clock.now
    row.ready = ready
    place.token_count += 1
    place.entered += 1
    place.changed = clock.now
    clock.owed += place.must_empty
    wake(state, place.on_enter, place.on_ready)
    if ready > clock.now:
        schedule(state, token)
    else:
        make_ready(state, token)


@inlined
def leave(state: State, token: int) -> None:
    clock, row = state.clock[0], state.tokens[token]
    place = state.places[row.place]
    _unlink(state, token)
    place.ready_count -= 1
    place.token_count -= 1
    place.token_time += clock.now - row.since
    place.changed = clock.now
    if place.must_empty:
        clock.owed -= 1
        clock.moved_at = clock.firings
    wake(state, place.on_leave, place.on_leave_end)
