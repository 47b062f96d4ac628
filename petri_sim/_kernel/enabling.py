"""Which transitions are worth a look.

A transition is *open* while its gates are: the thresholds on every place but its first input. It
is *awake* from when tokens get ready in its first input, or something changes that its guard
reads, until that place is empty or a look finds nothing to take. A *candidate* is both.
"""

import numpy as np

from petri_sim._kernel.jit import inlined, lowest_bit
from petri_sim._kernel.layout import State
from petri_sim._kernel.memory import prefetch

_ONE = np.int64(1)


@inlined
def _summarise(state: State, word: int) -> None:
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
    """The bits of a word that stand for the transitions from `start` to before `end`."""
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
    """Of these rows of `gates`, shut (`change` 1) or open (-1) those whose limit is `count`."""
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
    return state.words[index >> 6].open & (_ONE << (index & 63)) != 0


@inlined
def first_candidate(state: State) -> int:
    """With none, the number of transitions: the two bits after the last one's are always set."""
    if len(state.words) == 1:
        return lowest_bit(state.words[0].awake & state.words[0].open)
    group = 0
    while state.groups[group] == 0:
        group += 1
    word = (group << 6) + lowest_bit(state.groups[group])
    return (word << 6) + lowest_bit(state.words[word].awake & state.words[word].open)
