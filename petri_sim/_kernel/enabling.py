"""Tracks which transitions may be able to fire, so that the event loop need not test them all.

A *gate* is a threshold on a place other than a transition's first input: an inhibitor arc, a read
arc or a later input. A transition is *open* while all its gates are met. It is *awake* from when
tokens get ready in its first input, or something changes that its guard reads, until that place is
empty or a search finds nothing to take. A *candidate* is both open and awake, and `first_candidate`
gives the one to try next.

Both flags are bits. Transition i is bit ``i & 63`` of row ``i >> 6`` of `state.words`. In the same
way, `state.groups` has a bit for each word, which is set if the word has a candidate. A row of
`state.wakes` is a set of transitions: a word, and a mask of bits in it.
"""

import numpy as np

from petri_sim._kernel.jit import inlined, lowest_bit
from petri_sim._kernel.layout import State
from petri_sim._kernel.memory import prefetch

_ONE = np.int64(1)


@inlined
def _summarise(state: State, word: int) -> None:
    """Bring a word's bit in `groups` up to date."""
    if len(state.words) > 1:  # Speed: a small net needs no summary.
        row, bit = state.words[word], _ONE << (word & 63)
        others = state.groups[word >> 6] & ~bit
        state.groups[word >> 6] = others | (bit if row.awake & row.open else 0)


@inlined
def wake(state: State, start: int, end: int) -> None:
    """Wake the transitions in these rows of `wakes`."""
    for row in range(start, end):
        entry = state.wakes[row]
        state.words[entry.word].awake |= entry.mask
        _summarise(state, entry.word)


@inlined
def lull(state: State, start: int, end: int) -> None:
    """Put the transitions in these rows of `wakes` to sleep."""
    for row in range(start, end):
        entry = state.wakes[row]
        state.words[entry.word].awake &= ~entry.mask
        _summarise(state, entry.word)


@inlined
def within(word: int, start: int, end: int) -> int:
    """Return the mask of a word's bits for the transitions from `start` to before `end`."""
    low, high = max(start - (word << 6), 0), min(end - 1 - (word << 6), 63)
    return (-_ONE << low) & ~(-2 * _ONE << high)  # type: ignore[return-value]


@inlined
def sleep(state: State, start: int, end: int) -> None:
    """Put the transitions from `start` to before `end` to sleep."""
    for word in range(start >> 6, (end + 63) >> 6):
        state.words[word].awake &= ~within(word, start, end)
        _summarise(state, word)


@inlined
def cross(state: State, start: int, end: int, count: int, change: int) -> None:
    """Of these rows of `gates`, shut (`change` 1) or open (-1) those whose limit is `count`.

    A place calls this when a token has come or is about to go, with its count including that token.
    So a gate changes only as the count crosses its limit.
    """
    for row in range(start, end):
        gate = state.gates[row]
        if gate.limit == count:
            index = gate.transition
            tally, word, bit = state.tallies[index], state.words[index >> 6], _ONE << (index & 63)
            tally.unmet += change
            if change < 0 and len(state.words) > 1:  # Speed: it may well be the next to fire.
                prefetch(state.transitions, index)
                prefetch(state.outputs, index)
            word.open = word.open & ~bit | (bit if change < 0 and tally.unmet == 0 else 0)
            _summarise(state, index >> 6)


@inlined
def is_open(state: State, index: int) -> bool:
    """Return whether all the gates of the transition `index` are met."""
    return state.words[index >> 6].open & (_ONE << (index & 63)) != 0


@inlined
def first_candidate(state: State) -> int:
    """Return the first candidate in firing order, or the number of transitions if there is none.

    The search always ends, because the two bits after the last transition's are always set.
    """
    if len(state.words) == 1:
        return lowest_bit(state.words[0].awake & state.words[0].open)
    group = 0
    while state.groups[group] == 0:
        group += 1
    word = (group << 6) + lowest_bit(state.groups[group])
    return (word << 6) + lowest_bit(state.words[word].awake & state.words[word].open)
