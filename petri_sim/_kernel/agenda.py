"""The event list: the tokens whose delay has not passed yet, ordered by when it will.

`schedule` adds a token, and the event loop takes out those that are due with `pop_earliest` and
`pop_tied`. The list is `state.heap`, a heap by time in which each entry has four children. Tokens
and places are row numbers.

The rows after the last entry hold an infinite time. While a token waits here, its `rank` counts
the tokens that were scheduled before it, and that settles ties.
"""

import math

from petri_sim._kernel.jit import called, inlined
from petri_sim._kernel.layout import NONE, State
from petri_sim._kernel.memory import prefetch

# With more tokens on their way than this, a net has outgrown the processor's fastest cache.
_MANY = 128


@inlined
def _put(state: State, slot: int, time: float, token: int, place: int) -> None:
    entry = state.heap[slot]
    entry.time, entry.token, entry.place = time, token, place


@inlined
def _move(state: State, source: int, slot: int) -> None:
    entry = state.heap[source]
    _put(state, slot, entry.time, entry.token, entry.place)


@inlined
def schedule(state: State, token: int, place: int, time: float) -> None:
    """Add a token that is in `place`, and that becomes ready at `time`."""
    clock = state.clock[0]
    slot = clock.heap_size
    clock.heap_size += 1
    clock.serial += 1.0
    state.tokens[token].rank = clock.serial
    while slot > 0 and time < state.heap[(slot - 1) >> 2].time:
        _move(state, (slot - 1) >> 2, slot)
        slot = (slot - 1) >> 2
    _put(state, slot, time, token, place)


@inlined
def _look_ahead(state: State) -> None:
    """Speed: have the rows that the next events need brought from memory in the meantime."""
    heap = state.heap
    prefetch(state.places, heap[_earliest_child(state, 1)].place)
    prefetch(state.tokens, heap[0].token)
    prefetch(state.colours, heap[0].token)
    heir = state.places[heap[0].place].heir
    if heir != NONE:
        prefetch(state.transitions, heir)
        prefetch(state.tallies, heir)
        prefetch(state.outputs, heir)


@inlined
def _earliest_child(state: State, first: int) -> int:
    """Return which of the four heap rows from `first` on has the earliest time."""
    # Speed: sums of comparisons need no jumps, which the processor would often guess wrong.
    heap = state.heap
    a, b = heap[first].time, heap[first + 1].time
    c, d = heap[first + 2].time, heap[first + 3].time
    left, right = int(b < a), 2 + int(d < c)
    return first + left + (right - left) * int(min(c, d) < min(a, b))


@inlined
def pop_earliest(state: State) -> int:
    """Take out a token with the earliest time, and return it. The heap must not be empty."""
    clock, heap = state.clock[0], state.heap
    earliest = heap[0].token
    clock.heap_size -= 1
    last = heap[clock.heap_size]
    time, token, place = last.time, last.token, last.place
    last.time = math.inf
    slot = 0
    while 4 * slot + 1 < clock.heap_size:
        child = _earliest_child(state, 4 * slot + 1)
        if heap[child].time >= time:
            break
        _move(state, child, slot)
        slot = child
    if clock.heap_size > 0:
        _put(state, slot, time, token, place)
    if clock.heap_size > _MANY:
        _look_ahead(state)
    return earliest


@called
def pop_tied(state: State, first: int) -> int:
    """Take out all tokens that are due with `first`, and return how many, counting `first`.

    `first` must just have come from `pop_earliest`. They are all left in `token` of the rows after
    the heap, in the order in which they were scheduled.
    """
    clock, heap, tokens = state.clock[0], state.heap, state.tokens
    end = clock.heap_size + 1
    heap[end - 1].token = first
    while heap[0].time <= clock.now:
        token = pop_earliest(state)
        heap[clock.heap_size].token = token
    start = clock.heap_size
    gap = end - start
    while gap > 1:  # Shell's sort, for there may be two or a million.
        gap = (gap + 1) // 3 if gap > 4 else 1
        for row in range(start + gap, end):
            token, slot = heap[row].token, row
            while slot - gap >= start and tokens[heap[slot - gap].token].rank > tokens[token].rank:
                heap[slot].token = heap[slot - gap].token
                slot -= gap
            heap[slot].token = token
    return end - start
