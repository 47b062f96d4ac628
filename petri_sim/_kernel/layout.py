"""The flat arrays that hold a net and everything that changes while it runs.

`petri_sim._compiler` fills a `State` with them, and the kernel works on nothing else. Each record
type below is the row of one array. Tokens, places and transitions refer to each other by row
number, and to an expression by the row of its first instruction. A *gate* is a threshold on a
place. To *wake* a transition is to mark it as worth testing. *Rivals* are transitions that compete
by rank and weight. The package's docstring has the other words.

A pair of fields ``x``, ``x_end`` is a range of rows in another array. ``NONE`` marks an absent
token, place, transition, colour or expression, and is larger than any of them. No field may be
named as an attribute of numpy's records, such as ``size``, which would hide it from plain Python.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

NONE = 2**31 - 1

# Why the kernel returned.
# - REACHED: the next event is after the time that it was given.
# - PAUSED: it has made as many firings as it was allowed.
# - DEAD: nothing can ever fire again.
# - DRAINED: the places that must empty are empty.
# - NO_TOKEN_ROOM, NO_TRACE_ROOM: that array must grow before it can go on.
# - ENDLESS: transitions keep firing while the clock stands still.
# - STALLED: transitions keep firing, but no token moves in the places that must empty.
# - BAD_DELAY, BAD_BRANCH: a delay, or a branch's selector, had an impossible value.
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
    """Return a record type. Each argument lists, with spaces between, the fields of one type."""
    groups = ((floats, "f8"), (longs, "i8"), (ints, "i4"), (shorts, "i2"), (flags, "i1"))
    fields = [(name, kind) for names, kind in groups for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


# `room` bounds the tokens that one firing makes, and the rows that it records. Once `firings`
# reaches `check_at`, the event loop asks whether it may go on. `witness` is a place that must
# empty, if there is any, and most likely one with tokens. A run that is `finishing` stops when all
# such places are empty, even before the time that it was given.
# `key` is the hash of the seed and the replication. `free` is the first unused row of `tokens`, and
# `spare` their number. `fed` and `traced` count the rows used of `feed` and `trace`.
CLOCK = _record(
    floats="now serial",
    longs="key firings check_at instant_start moved_at moves witness "
    "looks last fault heap_size free spare room fed traced colours finishing",
)
# A place. Its queue of ready tokens runs from `head` to `tail`.
# - From `takers` to `wakes_end` are ranges of `wakes`, each ending where the next begins: the
#   transitions that take their first token from the place, and those whose choice of tokens depends
#   on it in other ways.
# - From `inhibits` to `gates_end` are ranges of `gates`: inhibitor arcs, then arcs that need
#   tokens.
# - `heir` is the only transition that waits for its tokens, if that one is `plain` and has no
#   rivals. If it just passes them on, and nothing else depends on this place, `relay` is where to.
# - A place is `watched` if it has more than takers and inhibitor arcs, or a gauge.
# - A token that enters wakes none of `on_enter` while `entered` is below `alarm`.
PLACE = _record(
    floats="token_time changed alarm",
    longs="entered",
    ints="head tail ready_count token_count rank wake_up_to heir relay "
    "takers on_ready on_enter on_leave wakes_end inhibits supplies gates_end",
    flags="discipline must_empty watched",
)
# A transition. `place` is that of the first input. A guard that looks at no token is a `condition`.
# - `single`: it takes one token in all, and its last output passes that on.
# - `plain`: it is single, and takes the first of the queue whenever the counts allow.
# - `alike`: it and its rivals are all of one `kind`, as in RIVAL.
# - `peeks`: an expression reads another input's colours.
# - `extras`: it is recorded, or has several outputs.
# - `counts`: it has the guard ``colour <= entered``, and is alone in watching that place.
# - `firm`: it takes any token that passes its guard, which looks at nothing else.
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
# An input arc takes from `least` to `most` tokens. They are `moved` if an output takes them over.
INPUT = _record(ints="place least most match moved")
# An output arc passes on the tokens of the input `source`, or makes so many `copies` of the first.
# If it `moves` them, it uses their own rows. With a `selector`, it is a branch among `options`.
OUTPUT = _record(ints="place source copies moves delay sets sets_end selector options options_end")
# A colour update: the expression `value`, or if that is NONE, the addition of `increment`.
SET = _record(floats="increment", ints="colour value")
WAKE = _record(longs="mask word")
WORD = _record(longs="awake open")
# The value of `op` is joined to the one before by `combine`, if that is not 0. Then comes `next`.
INSTRUCTION = _record(
    floats="number", ints="a start length next", shorts="b c", flags="op combine family"
)
TOKEN = _record(floats="ready since rank", ints="next previous place")
# An entry of the heap: a token, and when it becomes ready.
DUE = _record(floats="time", ints="token place")
STREAM = _record(longs="name drawn")
SPAN = _record(ints="start end")
TIE = _record(floats="weight", longs="transition")
LEAD = _record(longs="look token")
# A gauge splits the time of its `units` among states, its shares. Each token in a place asks for
# `weight` units for one `share`, and `shares` is the range of all that gauge's shares. A share's
# `claimed` units are `granted` as far as earlier shares leave any. `time` is the integral of
# `granted`, up to the time `since`.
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
