"""The interpreter of guards, delays, ranks and colour updates: an accumulator and a stack."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from petri_sim._kernel.draws import mix, quantile, to_uniform
from petri_sim._kernel.jit import called, inlined, pinned
from petri_sim._kernel.layout import NONE, Array, State

NUMBER, COLOUR, COLOUR_OF, NOW, SINCE, COUNT, ENTERED, CHANGED = range(8)
DRAW, QUANTILE, PICK, LOOKUP, WORKING_TIME = range(8, 13)
JUMP, JUMP_UNLESS, SWITCH, SWITCH_COLOUR, PUSH = range(13, 18)
ADD, SUBTRACT, MULTIPLY, DIVIDE, MODULO, POWER, MINIMUM, MAXIMUM = range(18, 26)
LESS, AT_MOST, EQUAL, UNEQUAL = range(26, 30)


@inlined
def draw_next(state: State, stream: int) -> float:
    """The next number of a stream that is keyed by how often it has been used."""
    row = state.streams[stream]
    row.drawn += 1
    return to_uniform(mix(state.clock[0].key ^ row.name, row.drawn))


@called
def _combine(op: int, left: float, right: float) -> float:
    if op == ADD:
        return left + right
    if op == SUBTRACT:
        return left - right
    if op == MULTIPLY:
        return left * right
    if op == DIVIDE:
        return left / right
    if op == MODULO:
        return left % right
    if op == POWER:
        return left**right
    if op == MINIMUM:
        return min(left, right)
    if op == MAXIMUM:
        return max(left, right)
    if op == LESS:
        return 1.0 if left < right else 0.0
    if op == AT_MOST:
        return 1.0 if left <= right else 0.0
    return 1.0 if (left == right) == (op == EQUAL) else 0.0


@called
def _working_time(data: Array, at: int, size: int, now: float, work: float) -> float:
    """Time from now until `work` is done. `data` holds period, open time, then the windows."""
    period, open_time = data[at], data[at + 1]
    phase = now % period
    for window in range(at + 2, at + size, 2):
        work += max(0.0, min(phase, data[window + 1]) - data[window])
    periods = max(0.0, math.ceil(work / open_time) - 1.0)
    work -= periods * open_time
    end = 0.0
    for window in range(at + 2, at + size, 2):
        end = min(data[window] + work, data[window + 1])
        work -= data[window + 1] - data[window]
        if work <= 0.0:
            break
    return max(0.0, periods * period + end - phase)


@inlined
def evaluate(state: State, at: int, token: int) -> float:
    """Run the expression that starts at instruction `at`, with `token` as the current token."""
    # Speed: one copy of the interpreter, reached by pointer, leaves the event loop its registers.
    # The casts keep numba from compiling a copy for each kind of integer.
    return _interpret(pinned(state, state.clock[0].address), np.uint32(at), np.uint32(token))


@called
def _interpret(pointer: Sequence[State], at: Any, token: Any) -> float:
    state = pointer[0]
    data = state.data
    value = 0.0
    depth = 0
    while True:
        step = state.code[at]
        op = step.op
        at += 1
        if op == NUMBER:
            value = step.number
        elif op == SWITCH_COLOUR or op == SWITCH:
            if op == SWITCH_COLOUR:
                value = state.colours[token, step.c]
            # The jump table's first entry is the default.
            case = value - step.number
            at = int(data[step.a + (int(case) + 1 if 0.0 <= case < step.b else 0)])
        elif op == DRAW:
            if step.b == NONE:
                value = draw_next(state, step.a)
            else:
                key = state.clock[0].key ^ state.streams[step.a].name
                key = mix(key, int(state.colours[token, step.b]))
                value = to_uniform(mix(key, int(state.colours[token, step.c])))
        elif op == QUANTILE:
            value = quantile(step.c, data, step.a, step.b, value)
        elif op == COLOUR:
            value = state.colours[token, step.a]
        elif op == COLOUR_OF:
            value = state.colours[step.b, step.a]
        elif op == NOW:
            value = state.clock[0].now
        elif op == SINCE:
            value = state.tokens[token].since
        elif op == COUNT:
            value = float(state.places[step.a].token_count)
        elif op == ENTERED:
            value = float(state.places[step.a].entered)
        elif op == CHANGED:
            value = state.places[step.a].changed
        elif op == PICK:
            option = 0
            while option < step.b - 1 and value >= data[step.a + option]:
                option += 1
            value = float(option)
        elif op == LOOKUP:
            value = data[step.a + int(value)] if 0.0 <= value < step.b else math.nan
        elif op == WORKING_TIME:
            value = _working_time(data, step.a, step.b, state.clock[0].now, value)
        elif op == JUMP or op == JUMP_UNLESS:
            if op == JUMP or value == 0.0:
                at = step.a
        elif op == PUSH:
            state.stack[depth] = value
            depth += 1
        else:
            depth -= 1
            value = _combine(op, state.stack[depth], value)
        if step.last:
            return value
