"""The flat arrays that hold a net and everything that changes while it runs.

A pair of fields ``x``, ``x_end`` is a range of rows in another array. ``NONE`` marks an absent
token, place, colour or expression.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Speed: indexes are unsigned, which spares the check for negative ones at every array access.
NONE = 2**31 - 1

# Why the kernel returned.
REACHED, PAUSED, DEAD, DRAINED, NO_TOKEN_ROOM, NO_TRACE_ROOM = range(6)
ENDLESS, STALLED, BAD_DELAY, BAD_BRANCH = range(6, 10)

# Queue disciplines. A RERANKED queue's ranks change with time, so it is sorted at each use.
FIFO, LIFO, RANKED, RERANKED = range(4)

# Leading columns of the feed and of the trace; the colours follow.
FEED_TIME, FEED_PLACE, FEED_READY, FEED_COLOURS = range(4)
TRACE_TIME, TRACE_TRANSITION, TRACE_DELAY, TRACE_COLOURS = range(4)


def _record(floats: str = "", longs: str = "", ints: str = "") -> np.dtype[Any]:
    groups = ((floats, "f8"), (longs, "i8"), (ints, "u4"))
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


CLOCK = _record(
    floats="now",
    longs="key serial firings instant_start moved_at owed address",
    ints="last heap_size free spare fed traced drains",
)
PLACE = _record(
    floats="token_time changed",
    longs="entered",
    ints="head tail ready_count token_count discipline rank must_empty wake_up_to "
    "on_enter on_ready on_leave on_leave_end",
)
TRANSITION = _record(
    floats="weight",
    longs="fired",
    ints="checks inhibitors checks_end inputs inputs_end outputs outputs_end guard delay rank "
    "rivals_end stream peeks plain room recorded",
)
CHECK = _record(ints="place limit")
INPUT = _record(ints="place least most match moved")
OUTPUT = _record(ints="place source copies moves delay sets sets_end selector options options_end")
SET = _record(floats="increment", ints="colour value")
WAKE = _record(longs="mask", ints="word")
INSTRUCTION = _record(floats="number", ints="op a b c last")
TOKEN = _record(floats="ready since rank", ints="next previous place")
DUE = _record(floats="time", longs="serial", ints="token")
STREAM = _record(longs="name drawn")

Array = NDArray[Any]


class State(NamedTuple):
    """A net and its marking. Transitions are numbered in firing order."""

    # Never written after compilation, so forks share them.
    checks: Array
    inputs: Array
    outputs: Array
    sets: Array
    wakes: Array
    code: Array
    data: Array
    feed: Array  # tokens still to be put in from outside, by time
    # Written by the kernel.
    clock: Array
    places: Array
    transitions: Array
    streams: Array
    tokens: Array  # row 0 stays blank; row i + 1 holds a copy of the first token of input i
    colours: Array
    heap: Array  # tokens that are not ready yet
    awake: Array  # one bit a transition: it may be enabled
    awake_words: Array  # one bit a word of `awake`: it is not zero
    taken: Array  # the tokens of the current binding
    spans: Array  # for each input, its range in `taken`
    stack: Array
    trace: Array


SHARED = State._fields[: State._fields.index("clock")]
