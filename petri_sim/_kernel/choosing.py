"""Decides whether a transition can really fire, with which tokens, and which of its rivals wins.

The event loop calls `choose` with a *candidate*: a transition whose arcs' thresholds are met, but
whose guard and tokens have not been looked at. To *bind* it is to find the tokens that it would
take, which go into `state.taken`. The *lead* is the first token from its first input. *Rivals* are
transitions that compete: the lowest rank wins, and ties are drawn by weight.

Tokens and transitions (`index`) are row numbers. `layout` explains the flags, such as `plain`.
"""

import math

from petri_sim._kernel.enabling import sleep, within
from petri_sim._kernel.evaluate import draw_next, evaluate
from petri_sim._kernel.jit import called, inlined, lowest_bit
from petri_sim._kernel.layout import NONE, RERANKED, State
from petri_sim._kernel.marking import copy_colours, rerank

# The current token of a transition without inputs: a reserved row, whose colours are zero.
BLANK = 0


@inlined
def _bind_around(state: State, index: int, lead: int) -> bool:
    """Return whether every input has enough tokens to go with this `lead`, and fill `taken`.

    The inputs are bound from last to first, so that the guard can read the others' colours.
    """
    transition, colours = state.transitions[index], state.colours
    size = 0
    for position in range(transition.inputs_end - transition.inputs - 1, -1, -1):
        arc = state.inputs[transition.inputs + position]
        token = lead if position == 0 else state.places[arc.place].head
        start, before_lead = size, False
        while token != NONE and size - start < arc.most:
            fits = arc.match == NONE or colours[token, arc.match] == colours[lead, arc.match]
            if fits and position == 0 and transition.guard != NONE:
                fits = evaluate(state, transition.guard, token) != 0.0
            if fits and before_lead and transition.inputs_end - transition.inputs == 1:
                return False  # Speed: that token has been the lead of this same batch, in vain.
            if fits:
                state.taken[size] = token
                size += 1
            elif token == lead:
                return False
            # After the lead, a batch is filled from the head of the queue.
            if token == lead:
                token, before_lead = state.places[arc.place].head, True
            else:
                token = state.tokens[token].next
            if token == lead:
                token, before_lead = state.tokens[token].next, False
        if size - start < arc.least:
            return False
        state.spans[position].start, state.spans[position].end = start, size
        if transition.peeks:
            copy_colours(state, state.taken[start], position + 1)
    return True


@inlined
def _set_alarm(state: State, guard: int, token: int) -> None:
    """Speed: let a transition sleep until its guard, ``colour <= entered(place)``, can hold.

    That place's `alarm` becomes the lowest such colour in the queue that begins with `token`.
    """
    # The guard is two instructions: the first names the colour, and the second the place.
    colour, place = state.code[guard].a, state.places[state.code[state.code[guard].next].a]
    place.alarm = math.inf
    while token != NONE:
        if state.colours[token, colour] < place.alarm:
            place.alarm = state.colours[token, colour]
        token = state.tokens[token].next


@called
def _search(state: State, index: int) -> int:
    """Return the first token in the queue with which a transition can fire, or NONE.

    On success `taken` holds the binding. A transition without inputs gets BLANK.
    """
    transition = state.transitions[index]
    place = transition.place
    if place != NONE and state.places[place].ready_count < state.inputs[transition.inputs].least:
        return NONE
    if transition.condition != NONE and evaluate(state, transition.condition, BLANK) == 0.0:
        return NONE
    if place == NONE:
        allowed = transition.guard == NONE or evaluate(state, transition.guard, BLANK) != 0.0
        return BLANK if allowed else NONE
    for row in range(transition.inputs, transition.inputs_end):
        if state.places[state.inputs[row].place].discipline == RERANKED:
            rerank(state, state.inputs[row].place)
    lead = state.places[place].head
    sifts = transition.guard != NONE and not transition.peeks
    while lead != NONE:
        token = state.tokens[lead]
        # Speed: a token that the guard refused in an earlier search is not tested again.
        refused = max(token.since, token.ready) < state.tallies[index].refused or (
            sifts and evaluate(state, transition.guard, lead) == 0.0
        )
        if not refused and _bind_around(state, index, lead):
            break
        lead = token.next
    if lead == NONE and transition.firm:
        state.tallies[index].refused = state.clock[0].now
    if lead == NONE and transition.counts:
        _set_alarm(state, transition.guard, state.places[place].head)
    return lead


@inlined
def _bind(state: State, index: int) -> int:
    """Choose the tokens that a candidate would take. Return the lead, or NONE if it cannot fire."""
    transition = state.transitions[index]
    return state.places[transition.place].head if transition.plain else _search(state, index)


@inlined
def _gather_best(state: State, first: int, lead: int) -> int:
    """Fill `ties` with the enabled rivals of the lowest rank, and return their number.

    `lead` is the first token of them all, or NONE if each must find its own.
    """
    clock, end = state.clock[0], state.transitions[first].rivals_end
    clock.looks += 1
    size, best, weight = 0, math.inf, 0.0
    for word in range(first >> 6, (end + 63) >> 6):
        candidates = state.words[word].awake & state.words[word].open & within(word, first, end)
        while candidates:
            index = (word << 6) + lowest_bit(candidates)
            candidates &= candidates - 1
            rival, token = state.rivals[index], lead
            if token == NONE:
                found = state.leads[rival.kind]
                if found.look != clock.looks:
                    found.look, found.token = clock.looks, _bind(state, index)
                token = found.token
                if token == NONE:
                    sleep(state, index, index + 1)
                    continue
            if rival.idle != NONE:
                rank = state.places[rival.idle].changed
            else:
                rank = 0.0 if rival.rank == NONE else evaluate(state, rival.rank, token)
            if size == 0 or rank < best:
                size, best, weight = 0, rank, 0.0
            elif rank != best:
                continue
            weight += rival.weight
            state.ties[size].weight, state.ties[size].transition = weight, index
            size += 1
    return size


@inlined
def _draw_tie(state: State, size: int, stream: int) -> int:
    """Return one of the first `size` transitions in `ties`, drawn by weight."""
    low = 0
    if size > 1:
        mark = draw_next(state, stream) * state.ties[size - 1].weight
        # A binary search, as the weights in `ties` are running totals.
        while size > 1:
            half = size >> 1
            low += half * (state.ties[low + half - 1].weight <= mark)
            size -= half
    return state.ties[low].transition


@inlined
def choose(state: State, first: int) -> tuple[int, int]:
    """Return the transition to fire, among `first` and its rivals, and its lead token.

    Return NONE twice if none can fire. Those that cannot are put to sleep, so that they are no
    longer candidates.
    """
    transition, lead = state.transitions[first], NONE
    if transition.alike:
        lead = _bind(state, first)
        if lead == NONE:
            sleep(state, first, transition.rivals_end)
            return NONE, NONE
        if transition.rivals_end == first + 1:
            return first, lead
    size = _gather_best(state, first, lead)
    if size == 0:
        return NONE, NONE
    index = _draw_tie(state, size, transition.stream)
    # `taken` holds the last binding that was tried, which need not be the winner's.
    if lead == NONE or (index != first and transition.inputs_end - transition.inputs > 1):
        lead = _bind(state, index)
    return index, lead
