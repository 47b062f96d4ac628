"""The flat arrays that hold a net and everything that changes while it runs.

A pair of fields ``x``, ``x_end`` is a range of rows in another array. ``NONE`` marks an absent
token, place, transition, colour or expression, and is larger than any of them. No field may be
named as an attribute of numpy's records, such as ``size``, which would hide it from plain Python.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NONE = 2**31 - 1

# Why the kernel returned.
REACHED, PAUSED, DEAD, DRAINED, NO_TOKEN_ROOM, NO_TRACE_ROOM = range(6)
ENDLESS, STALLED, BAD_DELAY, BAD_BRANCH = range(6, 10)

# Queue disciplines. A RERANKED queue's ranks change with time, so it is sorted at each use.
FIFO, LIFO, RANKED, RERANKED = range(4)

# Leading columns of the feed and of the trace; the colours follow.
FEED_TIME, FEED_PLACE, FEED_READY, FEED_COLOURS = range(4)
TRACE_TIME, TRACE_TRANSITION, TRACE_DELAY, TRACE_COLOURS = range(4)


def _record(
    floats: str = "", longs: str = "", ints: str = "", shorts: str = "", flags: str = ""
) -> np.dtype[Any]:
    groups = ((floats, "f8"), (longs, "i8"), (ints, "i4"), (shorts, "i2"), (flags, "i1"))
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


# `room` bounds the tokens that one firing makes, and the rows that it records. Once `firings`
# reaches `check_at`, the event loop asks whether it may go on. `witness` is a place that must
# empty, if there is any, and most likely one with tokens. A run that is `finishing` stops when all
# such places are empty, even before the time that it was given.
CLOCK = _record(
    floats="now serial",
    longs="key firings check_at instant_start moved_at moves witness "
    "looks last fault heap_size free spare room fed traced colours finishing",
)
# From `takers` to `wakes_end` are ranges of `wakes`: the transitions that take their first token
# from the place, and those whose choice of tokens depends on it in other ways. From `inhibits` to
# `gates_end` are ranges of `gates`. `heir` is the only transition that waits for its tokens, if
# that one asks no questions. If it just passes them on, and no one else would notice, `relay` is
# where to. A place is `watched` if it has more than takers and inhibitor arcs, or a gauge. A token
# that enters wakes nobody while `entered` is below `alarm`.
PLACE = _record(
    floats="token_time changed alarm",
    longs="entered",
    ints="head tail ready_count token_count rank wake_up_to heir relay "
    "takers on_ready on_enter on_leave wakes_end inhibits supplies gates_end",
    flags="discipline must_empty watched",
)
# `place` is that of the first input. A guard that looks at no token is a `condition`.
# A `single` transition takes one token in all, and its last output passes that on. One that is
# also `plain` takes the first of the queue whenever the counts allow. Rivals are `alike` if they
# are all of one kind. `peeks`: an expression reads another input's colours.
# `extras`: it is recorded, or has several outputs. One that `counts` has the guard
# ``colour <= entered``, and is alone in watching that place. One that is `firm` takes any token
# that passes its guard, which looks at nothing else.
TRANSITION = _record(
    ints="place delay outputs outputs_end rivals_end stream inputs inputs_end guard condition",
    flags="single plain alike peeks recorded extras counts firm",
)
# How a transition competes. A rank that is just the last change of a place is held as `idle`.
# Rivals of one `kind` would take the same first token.
RIVAL = _record(floats="weight", ints="rank idle kind")
# `unmet` counts a transition's gates that are shut. Its guard has refused every token that was
# ready before `refused`, and would do so again.
TALLY = _record(floats="refused", longs="fired unmet")
GATE = _record(ints="limit transition")
INPUT = _record(ints="place least most match moved")
OUTPUT = _record(ints="place source copies moves delay sets sets_end selector options options_end")
SET = _record(floats="increment", ints="colour value")
WAKE = _record(longs="mask word")
WORD = _record(longs="awake open")
# The value of `op` is joined to the one before by `combine`, if that is not 0. Then comes `next`.
INSTRUCTION = _record(
    floats="number", ints="a start length next", shorts="b c", flags="op combine family"
)
TOKEN = _record(floats="ready since rank", ints="next previous place")
DUE = _record(floats="time", ints="token place")
STREAM = _record(longs="name drawn")
SPAN = _record(ints="start end")
TIE = _record(floats="weight", longs="transition")
LEAD = _record(longs="look token")
# A token in a place claims `weight` units for one `share` of a gauge. A share's `claimed` units are
# granted in order, as far as the gauge's `units` go. `time` is the integral of `granted`, up to the
# time `since`.
CLAIM = _record(floats="weight units", ints="share shares shares_end")
SHARE = _record(floats="claimed granted since time")

Array = NDArray[Any]


class State(NamedTuple):
    """A net and its marking. Transitions are numbered in firing order."""

    # Never written after compilation, so forks share them.
    transitions: Array
    rivals: Array
    gates: Array  # thresholds on a place's count: inhibitor arcs, read arcs and later inputs
    inputs: Array
    outputs: Array  # row i is a copy of the last output of transition i
    sets: Array
    wakes: Array
    code: Array
    jumps: Array
    data: Array
    claims: Array
    claims_of: Array  # for each place, its range in `claims`
    feed: Array  # tokens still to be put in from outside, by time
    # Written by the kernel.
    clock: Array
    places: Array
    tallies: Array
    shares: Array
    streams: Array
    tokens: Array  # row 0 stays blank; row i + 1 holds a copy of the first token of input i
    colours: Array
    heap: Array  # tokens that are not ready yet
    words: Array  # two bits a transition, see `enabling`
    groups: Array  # one bit a word: it has a candidate
    taken: Array  # the tokens of the current binding
    spans: Array  # for each input, its range in `taken`
    ties: Array  # the rivals of the best rank, with their weights so far
    leads: Array  # by kind of rival: its first token, as found at the look with that number
    stack: Array
    trace: Array


SHARED = State._fields[: State._fields.index("clock")]
