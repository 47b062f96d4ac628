"""Fires a transition whose tokens have been chosen: takes them, and sends them to its outputs.

`fire` handles any transition. `fire_single` is the quick way for a *single* one, which takes one
token and passes it on. Tokens, places (`where`) and transitions (`index`) are row numbers.

Nothing here raises. A bad delay or branch sets the clock's `fault`. Setting its `check_at` to 0
makes the event loop check for faults, and for room, before the next firing.
"""

from petri_sim._kernel.choosing import BLANK
from petri_sim._kernel.enabling import first_candidate
from petri_sim._kernel.evaluate import evaluate
from petri_sim._kernel.jit import called, inlined
from petri_sim._kernel.layout import (
    BAD_BRANCH,
    BAD_DELAY,
    NONE,
    TRACE_COLOURS,
    TRACE_DELAY,
    TRACE_TIME,
    TRACE_TRANSITION,
    State,
)
from petri_sim._kernel.marking import (
    allocate,
    copy_colours,
    dequeue,
    discard,
    enqueue,
    enter,
    leave,
)
from petri_sim._kernel.memory import prefetch

# A delay this long counts as infinite.
_LONGEST = 1e300


@inlined
def _delay(state: State, code: int, token: int) -> float:
    """Return the value of the delay at `code`. If that is impossible, note a fault and return 0."""
    delay = evaluate(state, code, token)
    if not 0.0 <= delay < _LONGEST:
        state.clock[0].fault, state.clock[0].check_at = BAD_DELAY, 0
        return 0.0
    return delay


@called
def _record(state: State, index: int, token: int, delay: float) -> None:
    """Add a row to the trace: the time, the transition, its delay and the token's colours."""
    clock, trace = state.clock[0], state.trace
    trace[clock.traced, TRACE_TIME] = clock.now
    trace[clock.traced, TRACE_TRANSITION] = index
    trace[clock.traced, TRACE_DELAY] = delay
    for colour in range(clock.colours):
        trace[clock.traced, TRACE_COLOURS + colour] = state.colours[token, colour]
    clock.traced += 1
    clock.check_at = 0


@inlined
def _relayed(state: State, where: int) -> int:
    """Return the place in which a token ends up that is sent to `where`, and is ready at once.

    Speed: if the very next firing would only pass it on to another place, that firing is counted
    here and the other place is returned. So this must be the last thing that a firing does.
    """
    clock, place = state.clock[0], state.places[where]
    if place.relay == NONE or clock.firings >= clock.check_at:
        return where
    if place.heir >= first_candidate(state):
        return where
    place.entered += 1
    place.changed = clock.now
    _count(state, place.heir)
    return place.relay


@inlined
def _count(state: State, index: int) -> None:
    """Count one firing of a transition."""
    state.clock[0].last = index
    state.clock[0].firings += 1
    state.tallies[index].fired += 1


@inlined
def _send(state: State, row: int, token: int, delay: float, is_last: bool) -> int:
    """Send a token along the output in `row`: choose the branch, set colours, enter the place.

    Return the token if it is ready there at once, and the caller must then queue it. Otherwise
    return NONE. `is_last` says that the firing does nothing after this.
    """
    arc = state.outputs[row]
    if arc.selector != NONE:
        option = evaluate(state, arc.selector, token)
        if not 0.0 <= option < arc.options_end - arc.options:
            state.clock[0].fault, state.clock[0].check_at = BAD_BRANCH, 0
            return NONE
        arc = state.outputs[arc.options + int(option)]
    if arc.place == NONE:
        discard(state, token)
        return NONE
    for entry in range(arc.sets, arc.sets_end):
        update = state.sets[entry]
        if update.value == NONE:
            state.colours[token, update.colour] += update.increment
        else:
            state.colours[token, update.colour] = evaluate(state, update.value, token)
    if arc.delay != NONE:
        delay = _delay(state, arc.delay, token)
    where = _relayed(state, arc.place) if is_last and delay == 0.0 else arc.place
    return enter(state, token, where, state.clock[0].now + delay)


@called
def _deliver(state: State, row: int, source: int, delay: float) -> None:
    """Send the token `source`, or a copy, along an output, and queue it there if it is ready."""
    token = source
    if not state.outputs[row].moves:
        token = allocate(state)
        copy_colours(state, source, token)
        state.tokens[token].since = state.tokens[source].since
    if _send(state, row, token, delay, False) != NONE:
        enqueue(state, token)


@inlined
def fire_single(state: State, index: int, token: int) -> int:
    """Fire a `single` transition with a token that is out of its queue.

    Return the token if it is ready in its new place, but not yet in that queue. Otherwise NONE.
    """
    _count(state, index)
    transition = state.transitions[index]
    delay = 0.0
    if transition.delay != NONE:
        prefetch(state.places, state.outputs[index].place)
        delay = _delay(state, transition.delay, token)
    leave(state, token, transition.place)
    if transition.extras:
        if transition.recorded:
            _record(state, index, token, delay)
        for row in range(transition.outputs, transition.outputs_end - 1):
            _deliver(state, row, token, delay)
    # Row i of `outputs` is a copy of the last output of transition i.
    return _send(state, index, token, delay, True)


@called
def fire(state: State, index: int, lead: int) -> None:
    """Fire any transition, with the tokens that `choose` has left in `state.taken`.

    `lead` is the first token of its first input, for which the delay is worked out.
    """
    _count(state, index)
    transition, spans, taken = state.transitions[index], state.spans, state.taken
    inputs = transition.inputs_end - transition.inputs
    delay = 0.0 if transition.delay == NONE else _delay(state, transition.delay, lead)
    if inputs == 0:
        taken[0], spans[0].start, spans[0].end = BLANK, 0, 1
    else:
        for slot in range(spans[0].end):  # The first input is bound last.
            place = state.tokens[taken[slot]].place
            dequeue(state, taken[slot], place)
            leave(state, taken[slot], place)
    if transition.recorded:
        for slot in range(spans[0].start, spans[0].end):
            _record(state, index, taken[slot], delay)
    for row in range(transition.outputs, transition.outputs_end):
        arc = state.outputs[row]
        start = spans[arc.source].start
        passes = arc.copies == NONE
        for number in range(spans[arc.source].end - start if passes else arc.copies):
            _deliver(state, row, taken[start + number if passes else start], delay)
    for position in range(inputs):
        if not state.inputs[transition.inputs + position].moved:
            for slot in range(spans[position].start, spans[position].end):
                discard(state, taken[slot])
