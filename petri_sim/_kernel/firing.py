"""One transition: whether it is enabled, which tokens it takes, and what its firing does."""

import math

from petri_sim._kernel.evaluate import draw_next, evaluate
from petri_sim._kernel.jit import inlined
from petri_sim._kernel.layout import (
    BAD_BRANCH,
    BAD_DELAY,
    NONE,
    RERANKED,
    TRACE_COLOURS,
    TRACE_DELAY,
    TRACE_TIME,
    TRACE_TRANSITION,
    State,
)
from petri_sim._kernel.marking import (
    allocate,
    copy_colours,
    discard,
    enter,
    is_awake,
    leave,
    rerank,
    sleep,
)

# The current token of a transition without inputs: a reserved row, whose colours are zero.
BLANK = 0


@inlined
def _counts_allow(state: State, index: int) -> bool:
    transition = state.transitions[index]
    for row in range(transition.checks, transition.inhibitors):
        if state.places[state.checks[row].place].ready_count < state.checks[row].limit:
            return False
    for row in range(transition.inhibitors, transition.checks_end):
        if state.places[state.checks[row].place].token_count >= state.checks[row].limit:
            return False
    return True


@inlined
def _bind_around(state: State, index: int, lead: int) -> bool:
    """Fill `taken` for one choice of the first token. The guard sees the other inputs bound."""
    transition, colours = state.transitions[index], state.colours
    size = 0
    for position in range(transition.inputs_end - transition.inputs - 1, -1, -1):
        arc = state.inputs[transition.inputs + position]
        token = lead if position == 0 else state.places[arc.place].head
        start = size
        while token != NONE and size - start < arc.most:
            fits = arc.match == NONE or colours[token, arc.match] == colours[lead, arc.match]
            if fits and position == 0 and transition.guard != NONE:
                fits = evaluate(state, transition.guard, token) != 0.0
            if fits:
                state.taken[size] = token
                size += 1
            elif token == lead:
                return False
            # After the lead, a batch is filled from the head of the queue.
            token = state.places[arc.place].head if token == lead else state.tokens[token].next
            if token == lead:
                token = state.tokens[token].next
        if size - start < arc.least:
            return False
        state.spans[position, 0], state.spans[position, 1] = start, size
        if transition.peeks:
            copy_colours(state, state.taken[start], position + 1)
    return True


@inlined
def _bind(state: State, index: int) -> int:
    """Choose the tokens a transition would take. Returns the first, or NONE if it is disabled."""
    if not _counts_allow(state, index):
        return NONE
    transition = state.transitions[index]
    if transition.plain:  # Speed: one token from one place, no questions asked.
        state.taken[0] = state.places[state.inputs[transition.inputs].place].head
        state.spans[0, 0], state.spans[0, 1] = 0, 1
        return state.taken[0]
    if transition.inputs == transition.inputs_end:
        allowed = transition.guard == NONE or evaluate(state, transition.guard, BLANK) != 0.0
        return BLANK if allowed else NONE
    for row in range(transition.inputs, transition.inputs_end):
        if state.places[state.inputs[row].place].discipline == RERANKED:
            rerank(state, state.inputs[row].place)
    lead = state.places[state.inputs[transition.inputs].place].head
    while lead != NONE and not _bind_around(state, index, lead):
        lead = state.tokens[lead].next
    return lead


@inlined
def choose(state: State, first: int) -> tuple[int, int]:
    """The transition to fire among `first` and its rivals, and its first token; or NONE twice."""
    end = state.transitions[first].rivals_end
    index, chosen, best_rank, weight = first, NONE, math.inf, 0.0
    settled = end == first + 1
    while True:
        lead = _bind(state, index)
        transition = state.transitions[index]
        if lead == NONE:
            sleep(state, index)
        if settled:
            return (NONE if lead == NONE else index), lead
        if lead != NONE:
            rank = 0.0 if transition.rank == NONE else evaluate(state, transition.rank, lead)
            if chosen == NONE or rank < best_rank:
                chosen, best_rank, weight = index, rank, transition.weight
            elif rank == best_rank:
                weight += transition.weight
                if draw_next(state, transition.stream) * weight < transition.weight:
                    chosen = index
        bound = index
        index += 1
        while index < end and not is_awake(state, index):
            index += 1
        if index == end:
            if chosen == NONE or chosen == bound:
                return chosen, lead
            index, settled = chosen, True  # Bind the winner again.


@inlined
def _record(state: State, index: int, token: int, delay: float) -> None:
    clock, trace = state.clock[0], state.trace
    trace[clock.traced, TRACE_TIME] = clock.now
    trace[clock.traced, TRACE_TRANSITION] = index
    trace[clock.traced, TRACE_DELAY] = delay
    for colour in range(state.colours.shape[1]):
        trace[clock.traced, TRACE_COLOURS + colour] = state.colours[token, colour]
    clock.traced += 1


@inlined
def _send(state: State, row: int, source: int, delay: float) -> int:
    """Send a token, or a copy of it, along an output. Returns NONE, or what went wrong."""
    arc = state.outputs[row]
    moves = arc.moves
    if arc.selector != NONE:
        option = evaluate(state, arc.selector, source)
        if not 0.0 <= option < arc.options_end - arc.options:
            return BAD_BRANCH
        arc = state.outputs[arc.options + int(option)]
    if arc.place == NONE:
        if moves:
            discard(state, source)
        return NONE
    token = source
    if not moves:
        token = allocate(state)
        copy_colours(state, source, token)
    for entry in range(arc.sets, arc.sets_end):
        update = state.sets[entry]
        if update.value == NONE:
            state.colours[token, update.colour] += update.increment
        else:
            state.colours[token, update.colour] = evaluate(state, update.value, token)
    if arc.delay != NONE:
        delay = evaluate(state, arc.delay, token)
        if not 0.0 <= delay < math.inf:
            return BAD_DELAY
    enter(state, token, arc.place, state.clock[0].now + delay)
    return NONE


@inlined
def fire(state: State, index: int, lead: int) -> int:
    """Fire a transition with the binding in `taken`. Returns NONE, or what went wrong."""
    transition, spans, taken = state.transitions[index], state.spans, state.taken
    inputs = transition.inputs_end - transition.inputs
    delay = 0.0
    if transition.delay != NONE:
        delay = evaluate(state, transition.delay, lead)
        if not 0.0 <= delay < math.inf:
            return BAD_DELAY
    transition.fired += 1
    if inputs == 0:
        taken[0], spans[0, 0], spans[0, 1] = BLANK, 0, 1
    else:
        for slot in range(spans[0, 1]):  # The first input is bound last.
            leave(state, taken[slot])
        if state.places[state.inputs[transition.inputs].place].ready_count == 0:
            sleep(state, index)
    if transition.recorded:
        for slot in range(spans[0, 0], spans[0, 1]):
            _record(state, index, taken[slot], delay)
    for row in range(transition.outputs, transition.outputs_end):
        arc = state.outputs[row]
        start = spans[arc.source, 0]
        passes = arc.copies == NONE
        for number in range(spans[arc.source, 1] - start if passes else arc.copies):
            fault = _send(state, row, taken[start + number if passes else start], delay)
            if fault != NONE:
                return fault
    for position in range(inputs):
        if not state.inputs[transition.inputs + position].moved:
            for slot in range(spans[position, 0], spans[position, 1]):
                discard(state, taken[slot])
    return NONE
